//! gralloc through `AHardwareBuffer` in libnativewindow.
#![allow(unsafe_code)]

use std::collections::HashMap;
use std::ffi::{c_int, c_void};
use std::path::Path;
use std::ptr::{self, NonNull};
use std::sync::OnceLock;

use anyhow::{Context, Result, ensure};
use parking_lot::Mutex;

use super::known::{self, DmaBuf, Known};
use super::layout::{BufferLayout, Component, MAX_STRIDE};
use super::native::{self, LOCK_REMEDY, SystemLibrary};
use super::{
    Allocator, Buffer, CPU_READ_OFTEN, CPU_WRITE_OFTEN, Draw, Drawable, Format, Handle, Importer,
    Spec,
};
use crate::image;

/// The library copies the handle and leaves ours alone.
const CLONE: i32 = 3;
const NO_FENCE: i32 = -1;
const USUAL_ALIGNMENTS: [usize; 7] = [1, 16, 32, 64, 128, 256, 512];

/// `AHardwareBuffer_Desc`.
#[repr(C)]
#[derive(Default)]
struct Desc {
    width: u32,
    height: u32,
    layers: u32,
    format: u32,
    usage: u64,
    stride: u32,
    reserved: u32,
    reserved_wide: u64,
}

/// `AHardwareBuffer_Plane`.
#[repr(C)]
#[derive(Clone, Copy, Default)]
struct Plane {
    data: usize,
    pixel_stride: u32,
    row_stride: u32,
}

/// `AHardwareBuffer_Planes`.
#[repr(C)]
#[derive(Default)]
struct Planes {
    count: u32,
    planes: [Plane; 4],
}

/// A pointer to an `AHardwareBuffer`.
type Raw = *mut c_void;

/// The functions of libnativewindow that are used.
#[derive(Clone, Copy)]
struct Api {
    create: unsafe extern "C" fn(*const Desc, *const c_int, i32, *mut Raw) -> c_int,
    allocate: unsafe extern "C" fn(*const Desc, *mut Raw) -> c_int,
    describe: unsafe extern "C" fn(Raw, *mut Desc),
    native_handle: unsafe extern "C" fn(Raw) -> *const c_int,
    release: unsafe extern "C" fn(Raw),
    lock: unsafe extern "C" fn(Raw, u64, i32, *const c_void, *mut *mut c_void) -> c_int,
    lock_planes: unsafe extern "C" fn(Raw, u64, i32, *const c_void, *mut Planes) -> c_int,
    unlock: unsafe extern "C" fn(Raw, *mut i32) -> c_int,
}

/// The [`Importer`] that works through libnativewindow.
pub struct HardwareBuffers {
    api: Api,
    /// The stride that each kind of buffer turned out to have. Nobody sends it, yet import checks it.
    strides: Mutex<HashMap<Spec, usize>>,
    /// The allocator as the system's properties describe it, and as it turned out to be.
    presumed: Allocator,
    examined: OnceLock<Allocator>,
}

/// One reference to an `AHardwareBuffer`.
struct Owned(NonNull<c_void>, Api);

// SAFETY: an AHardwareBuffer may be used from any thread.
unsafe impl Send for Owned {}

impl Drop for Owned {
    fn drop(&mut self) {
        // SAFETY: this gives up the one reference that was ours.
        unsafe { (self.1.release)(self.0.as_ptr()) };
    }
}

fn desc(spec: &Spec, stride: usize) -> Desc {
    let (width, height) = (spec.size.width as u32, spec.size.height as u32);
    Desc {
        width,
        height,
        layers: 1,
        format: spec.format as u32,
        usage: spec.usage,
        stride: stride as u32,
        ..Desc::default()
    }
}

impl HardwareBuffers {
    pub fn load(path: &Path, presumed: Allocator) -> Result<Self> {
        let library = SystemLibrary::open(path)?;
        // SAFETY: `Api` has the signatures of <vndk/hardware_buffer.h>.
        let api = unsafe {
            Api {
                create: library.symbol(c"AHardwareBuffer_createFromHandle")?,
                allocate: library.symbol(c"AHardwareBuffer_allocate")?,
                describe: library.symbol(c"AHardwareBuffer_describe")?,
                native_handle: library.symbol(c"AHardwareBuffer_getNativeHandle")?,
                release: library.symbol(c"AHardwareBuffer_release")?,
                lock: library.symbol(c"AHardwareBuffer_lock")?,
                lock_planes: library.symbol(c"AHardwareBuffer_lockPlanes")?,
                unlock: library.symbol(c"AHardwareBuffer_unlock")?,
            }
        };
        Ok(Self { api, strides: Mutex::default(), presumed, examined: OnceLock::new() })
    }

    fn own(&self, status: c_int, raw: Raw) -> Option<Owned> {
        NonNull::new(raw).filter(|_| status == 0).map(|raw| Owned(raw, self.api))
    }

    fn allocate(&self, spec: &Spec) -> Result<Owned> {
        // Every gralloc has RGBX, with which `allocator` finds out about the other formats.
        if spec.format != Format::Rgbx {
            self.allocator().check_harmless(spec.format)?;
        }
        let mut raw = ptr::null_mut();
        // SAFETY: both pointers are valid for the call.
        let status = unsafe { (self.api.allocate)(&desc(spec, 0), &mut raw) };
        self.own(status, raw).with_context(|| format!("the allocation fails with {status}"))
    }

    /// A new buffer, as a client would send it.
    pub(super) fn allocate_handle(&self, spec: &Spec) -> Result<Handle> {
        let buffer = self.allocate(spec)?;
        // SAFETY: the buffer is live, and its handle lives as long as it does.
        unsafe { native::copy_handle((self.api.native_handle)(buffer.0.as_ptr())) }
    }

    /// The stride that the allocator gives to a buffer like this.
    fn twin_stride(&self, spec: &Spec) -> Option<usize> {
        let (twin, mut described) = (self.allocate(spec).ok()?, Desc::default());
        // SAFETY: the buffer is live.
        unsafe { (self.api.describe)(twin.0.as_ptr(), &mut described) };
        Some(described.stride as usize)
    }
}

impl Importer for HardwareBuffers {
    fn allocator(&self) -> Allocator {
        if let Some(examined) = self.examined.get() {
            return *examined;
        }
        match self.presumed.examine(|spec| self.allocate_handle(spec)) {
            Ok(examined) => *self.examined.get_or_init(|| {
                tracing::info!("gralloc: {examined:?}");
                examined
            }),
            // Not remembered, as the allocator may only be late.
            Err(error) => {
                tracing::warn!("gralloc cannot be tried out, so previews are RGBX: {error:#}");
                Allocator { is_untestable: true, ..self.presumed }
            }
        }
    }

    fn import(&self, handle: Handle, spec: &Spec) -> Result<Box<dyn Buffer>> {
        let (c_handle, known) = (native::c_handle(&handle)?, Known::recognise(&handle));
        let remembered = self.strides.lock().get(spec).copied();
        let told = known.map(|known| known.pixel_stride(spec.format)).into_iter().chain(remembered);
        // A blob has one row, so its width is nearly always its stride. That spares a trial allocation.
        let told = told.chain((spec.format == Format::Blob).then_some(spec.size.width));
        let measured = told
            .chain(std::iter::once_with(|| self.twin_stride(spec)).flatten())
            .map(|stride| (stride, true));
        let guessed =
            USUAL_ALIGNMENTS.map(|alignment| (spec.size.width.next_multiple_of(alignment), false));
        let attempt = |(stride, certain): (usize, bool)| {
            let mut raw = ptr::null_mut();
            // SAFETY: the handle's words match its counts, and its fds are open during the call.
            let status = unsafe {
                (self.api.create)(&desc(spec, stride), c_handle.as_ptr(), CLONE, &mut raw)
            };
            Some((self.own(status, raw)?, stride, certain))
        };
        let (buffer, stride, certain) =
            (measured.chain(guessed).find_map(attempt)).with_context(|| {
                format!(
                    "gralloc refuses the handle as {:?} {} at any usual stride",
                    spec.format, spec.size
                )
            })?;
        if certain {
            self.strides.lock().insert(*spec, stride);
        }
        let length = handle.fds.first().and_then(native::file_size);
        let all_files = handle.fds.iter().map(native::file_size);
        let room = all_files.reduce(|sum, size| sum?.checked_add(size?)).flatten();
        Ok(Box::new(HardwareBuffer {
            buffer,
            spec: *spec,
            known,
            stride,
            length,
            room,
            dma_buf: DmaBuf::of(handle, spec),
        }))
    }
}

/// A client's buffer that has been imported as an `AHardwareBuffer`, with what is known of its layout.
struct HardwareBuffer {
    buffer: Owned,
    spec: Spec,
    known: Option<Known>,
    /// In pixels.
    stride: usize,
    /// The size of the handle's first file, which bounds a layout that we derive ourselves.
    length: Option<usize>,
    /// The size of all its files, which no plane can exceed.
    room: Option<usize>,
    dma_buf: Option<DmaBuf>,
}

impl HardwareBuffer {
    /// Locks the buffer if gralloc states a layout that can be believed.
    fn lock_planes(&self, usage: u64) -> Result<Option<[Component; 3]>> {
        if self.spec.format == Format::Blob {
            return Ok(None);
        }
        let (Owned(raw, api), mut locked) = (&self.buffer, Planes::default());
        // SAFETY: the buffer is live, and `locked` has the C layout.
        if unsafe { (api.lock_planes)(raw.as_ptr(), usage, NO_FENCE, ptr::null(), &mut locked) }
            != 0
        {
            return Ok(None);
        }
        let needed = if self.spec.format.is_yuv() { 3 } else { 1 };
        // Android 16 may give RGB a row stride of -1.
        let is_stated = |plane: &Plane| {
            plane.data != 0 && (1..=MAX_STRIDE).contains(&(plane.row_stride as usize))
        };
        if (locked.count as usize) < needed || !locked.planes[..needed].iter().all(is_stated) {
            return self.unlock().map(|()| None);
        }
        let component = |plane: Plane| {
            Component::new(plane.data, plane.row_stride as usize, plane.pixel_stride as usize)
        };
        Ok(Some([0, 1, 2].map(|i| component(locked.planes[i]))))
    }

    fn lock_flat(&self, usage: u64) -> Result<usize> {
        let (Owned(raw, api), mut base) = (&self.buffer, ptr::null_mut());
        // SAFETY: the buffer is live.
        let status = unsafe { (api.lock)(raw.as_ptr(), usage, NO_FENCE, ptr::null(), &mut base) };
        ensure!(
            status == 0,
            "AHardwareBuffer_lock failed with {status} for {:?}; {LOCK_REMEDY}",
            self.spec.format
        );
        Ok(base.expose_provenance())
    }

    fn unlock(&self) -> Result<()> {
        // SAFETY: the buffer is live and locked. Without a place for a fence, the call waits.
        let status = unsafe { (self.buffer.1.unlock)(self.buffer.0.as_ptr(), ptr::null_mut()) };
        ensure!(status == 0, "AHardwareBuffer_unlock failed with {status}");
        Ok(())
    }

    /// Locks the buffer, runs `access` on it, and unlocks it. gralloc keeps the memory mapped for `usage` while
    /// `access` runs.
    fn locked(
        &self,
        usage: u64,
        access: impl FnOnce(BufferLayout) -> image::Result<()>,
    ) -> Result<()> {
        let layout = match self.lock_planes(usage)? {
            Some(components) => BufferLayout::check(&self.spec, components, None)
                .and_then(|layout| layout.within(self.room)),
            None => {
                let derive = |base| known::derive(&self.spec, self.known, base, self.stride);
                // Naming the missing function explains more than a failed lock would.
                derive(0)?;
                let base = self.lock_flat(usage)?;
                let allocation = self.length.map(|length| base..base.saturating_add(length));
                let mapped = Some(base).filter(|&base| base != 0);
                mapped
                    .with_context(|| {
                        format!("gralloc locked the buffer at a null address; {LOCK_REMEDY}")
                    })
                    .and_then(derive)
                    .and_then(|components| BufferLayout::check(&self.spec, components, allocation))
            }
        };
        layout.and_then(|layout| Ok(access(layout)?)).and(self.unlock())
    }
}

impl Buffer for HardwareBuffer {
    fn write(&mut self, draw: Draw<'_>) -> Result<()> {
        // SAFETY: the buffer is locked for writing.
        self.locked(CPU_WRITE_OFTEN, |layout| unsafe { layout.draw(draw) })
    }

    fn drawable(&self) -> Option<Drawable<'_>> {
        // Android imports YUV only as a whole, which most drivers cannot draw into.
        if self.spec.format.is_yuv() {
            return self.dma_buf.as_ref().map(DmaBuf::drawable);
        }
        Some(Drawable::HardwareBuffer(self.buffer.0.as_ptr().expose_provenance()))
    }

    fn read(&mut self, to: &mut [u8]) -> Result<()> {
        // SAFETY: the buffer is locked.
        self.locked(CPU_READ_OFTEN, |layout| unsafe { layout.copy_to(to) })
    }
}
