//! gralloc through the stable-C mapper, version 5.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::path::Path;
use std::ptr;

use anyhow::{Context, Result, ensure};

use super::known::{self, DmaBuf, Known};
use super::layout::{BufferLayout, Component};
use super::native::{self, LOCK_REMEDY, SystemLibrary};
use super::{
    Buffer, CPU_READ_OFTEN, CPU_WRITE_OFTEN, Draw, Drawable, Handle, Importer, Spec, plane_layouts,
};
use crate::image;

const VERSION: u32 = 5;
const NO_FENCE: c_int = -1;
const MAX_METADATA_BYTES: usize = 1 << 16;

/// `buffer_handle_t`.
type BufferHandle = *const c_int;

/// `ARect`. All zeros means the whole buffer.
#[repr(C)]
#[derive(Default)]
struct Rect([i32; 4]);

/// The start of `AIMapper`, up to the last function that is used.
#[repr(C)]
#[derive(Clone, Copy)]
struct Table {
    version: u32,
    import: unsafe extern "C" fn(BufferHandle, *mut BufferHandle) -> i32,
    free: unsafe extern "C" fn(BufferHandle) -> i32,
    get_transport_size: usize,
    lock: unsafe extern "C" fn(BufferHandle, u64, Rect, c_int, *mut *mut c_void) -> i32,
    unlock: unsafe extern "C" fn(BufferHandle, *mut c_int) -> i32,
    flush_reread_and_get_metadata: [usize; 3],
    get_standard_metadata: unsafe extern "C" fn(BufferHandle, i64, *mut c_void, usize) -> i32,
}

/// The [`Importer`] that works through the vendor's mapper library.
pub struct Mapper(Table);

impl Mapper {
    pub fn load(path: &Path) -> Result<Self> {
        let library = SystemLibrary::open(path)?;

        // SAFETY: this is the signature in IMapper.h.
        let load = unsafe {
            library
                .symbol::<unsafe extern "C" fn(*mut *const Table) -> i32>(c"AIMapper_loadIMapper")?
        };
        let mut table = ptr::null();
        // SAFETY: the pointer is valid for the call.
        let status = unsafe { load(&mut table) };
        ensure!(status == 0 && !table.is_null(), "AIMapper_loadIMapper failed with {status}");
        // Mappers export their version under differing names, so only the table's is asked for.
        // SAFETY: in every version the table starts with this number.
        let version = unsafe { *table.cast::<u32>() };
        ensure!(version >= VERSION, "the mapper has version {version}, not {VERSION}");
        // SAFETY: from version 5 on the table starts like this, and all its functions are mandatory.
        Ok(Self(unsafe { *table }))
    }
}

impl Importer for Mapper {
    fn import(&self, handle: Handle, spec: &Spec) -> Result<Box<dyn Buffer>> {
        let (c_handle, mut raw) = (native::c_handle(&handle)?, ptr::null());
        // SAFETY: the handle's words match its counts, and its fds are open; the mapper copies them.
        let status = unsafe { (self.0.import)(c_handle.as_ptr(), &mut raw) };
        ensure!(status == 0 && !raw.is_null(), "the mapper refuses the handle with error {status}");
        let imported = Imported(raw, self.0);
        let known = Known::recognise(&handle);
        let stated = imported.metadata(plane_layouts::PLANE_LAYOUTS);
        let stated = stated
            .map(|bytes| plane_layouts::components(&bytes, spec.format.is_yuv()))
            .transpose()?
            .flatten();
        let offsets = match stated {
            Some(components) => components,
            None => {
                let stride = imported
                    .metadata(plane_layouts::STRIDE)
                    .and_then(|bytes| plane_layouts::stride(&bytes).ok());
                let stride = stride.or(known.map(|known| known.pixel_stride(spec.format)));
                known::derive(
                    spec,
                    known,
                    0,
                    stride.context("the mapper gives neither a plane layout nor a stride")?,
                )?
            }
        };
        let length = imported
            .metadata(plane_layouts::ALLOCATION_SIZE)
            .and_then(|bytes| plane_layouts::allocation_size(&bytes).ok());
        let length = length
            .filter(|&length| length > 0)
            .or_else(|| handle.fds.first().and_then(native::file_size));
        let buffer = MappedBuffer {
            imported,
            spec: *spec,
            offsets,
            length,
            dma_buf: DmaBuf::of(handle, spec),
        };
        // The layout is checked before any lock, at a made-up address, as only its sizes matter here.
        buffer.layout_at(1)?;
        Ok(Box::new(buffer))
    }
}

/// A handle that the mapper has imported. Dropping it frees the import.
struct Imported(BufferHandle, Table);

// SAFETY: IMapper must be thread-safe, and its handles belong to the process.
unsafe impl Send for Imported {}

impl Imported {
    fn metadata(&self, kind: i64) -> Option<Vec<u8>> {
        let read = |bytes: &mut [u8]| {
            // SAFETY: the handle is live, and the mapper writes no more than the stated length.
            let needed = unsafe {
                (self.1.get_standard_metadata)(self.0, kind, bytes.as_mut_ptr().cast(), bytes.len())
            };
            usize::try_from(needed).ok().filter(|needed| (1..=MAX_METADATA_BYTES).contains(needed))
        };
        let mut bytes = vec![0; 512];
        let needed = read(&mut bytes)?;
        let complete = needed <= bytes.len();
        bytes.resize(needed, 0);
        (complete || read(&mut bytes)? == needed).then_some(bytes)
    }
}

impl Drop for Imported {
    fn drop(&mut self) {
        // SAFETY: the handle is live and is not used again.
        unsafe { (self.1.free)(self.0) };
    }
}

/// A client's buffer, which the mapper locks for each write.
struct MappedBuffer {
    imported: Imported,
    spec: Spec,
    /// With addresses counted from the buffer's start.
    offsets: [Component; 3],
    length: Option<usize>,
    dma_buf: Option<DmaBuf>,
}

impl MappedBuffer {
    fn layout_at(&self, base: usize) -> Result<BufferLayout> {
        ensure!(base != 0, "the mapper locked the buffer at a null address; {LOCK_REMEDY}");
        let components = self
            .offsets
            .map(|offset| Component { address: base.saturating_add(offset.address), ..offset });
        BufferLayout::check(
            &self.spec,
            components,
            self.length.map(|length| base..base.saturating_add(length)),
        )
    }

    /// The mapper keeps the memory mapped for `usage` while `access` runs.
    fn locked(
        &self,
        usage: u64,
        access: impl FnOnce(BufferLayout) -> image::Result<()>,
    ) -> Result<()> {
        let Imported(raw, table) = self.imported;
        let (mut base, mut fence) = (ptr::null_mut(), NO_FENCE);
        // SAFETY: the handle is live.
        let status = unsafe { (table.lock)(raw, usage, Rect::default(), NO_FENCE, &mut base) };
        ensure!(status == 0, "the mapper cannot lock the buffer: error {status}; {LOCK_REMEDY}");
        let outcome =
            self.layout_at(base.expose_provenance()).and_then(|layout| Ok(access(layout)?));
        // SAFETY: the handle is live and locked.
        let status = unsafe { (table.unlock)(raw, &mut fence) };
        ensure!(status == 0, "the mapper cannot unlock the buffer: error {status}");
        // SAFETY: the fence of a successful unlock belongs to the caller.
        outcome.and(unsafe { native::finish(fence) })
    }
}

impl Buffer for MappedBuffer {
    fn write(&mut self, draw: Draw<'_>) -> Result<()> {
        // SAFETY: the buffer is locked for writing.
        self.locked(CPU_WRITE_OFTEN, |layout| unsafe { layout.draw(draw) })
    }

    fn drawable(&self) -> Option<Drawable<'_>> {
        self.dma_buf.as_ref().map(DmaBuf::drawable)
    }

    fn read(&mut self, to: &mut [u8]) -> Result<()> {
        // SAFETY: the buffer is locked.
        self.locked(CPU_READ_OFTEN, |layout| unsafe { layout.copy_to(to) })
    }
}
