//! The linear handle, for systems without gralloc: one memfd or dma-buf, and ten ints.
#![allow(unsafe_code)]

use std::os::fd::{AsFd, OwnedFd};

use anyhow::{Context, Result, bail, ensure};
use memmap2::{MmapOptions, MmapRaw};

use super::dma_buf::{self, SYNC_READ, SYNC_WRITE};
use super::layout::{BufferLayout, Component};
use super::{
    Buffer, CPU_WRITE_OFTEN, Draw, Drawable, Format, Handle, Importer, Spec, native, shrink_guard,
};
use crate::image;

/// "LIN1". Then a DRM fourcc, width and height, and offset and stride for three planes.
pub const MAGIC: i32 = 0x4c49_4e31;

/// No layout of the largest stream comes near this.
const MAX_MAPPING: usize = 1 << 30;

/// The [`Importer`] of linear handles.
pub struct Linear;

/// A linear handle's memory, which stays mapped while the buffer is cached.
struct LinearBuffer {
    mapping: MmapRaw,
    layout: BufferLayout,
    /// Kept if it cannot shrink, with the offsets of Y, Cb and Cr and whether it is YUV.
    file: Option<(OwnedFd, [Component; 3], bool)>,
    /// Its caches need syncing.
    is_dma_buf: bool,
    is_writable: bool,
    shrunk: bool,
}

impl Importer for Linear {
    fn import(&self, Handle { mut fds, ints }: Handle, spec: &Spec) -> Result<Box<dyn Buffer>> {
        let counts = (fds.len(), ints.len());
        let (Some(fd), &[MAGIC, fourcc, width, height, ref planes @ ..], (1, 10)) =
            (fds.pop(), &ints[..], counts)
        else {
            bail!("a handle with {} fds and {} ints is not a linear handle", counts.0, counts.1);
        };
        ensure!(
            [width, height] == spec.size.to_i32(),
            "the buffer is {width}x{height}, but the stream needs {}",
            spec.size
        );
        ensure!(planes.iter().all(|&value| value >= 0), "a plane has a negative offset or stride");
        let fourcc = fourcc.to_le_bytes();
        let name = fourcc.escape_ascii();
        let suits = match spec.format {
            Format::Flexible => [b"NV12", b"NV21", b"YU12", b"YV12"].contains(&&fourcc),
            Format::Yv12 => &fourcc == b"YV12",
            Format::Nv21 => &fourcc == b"NV21",
            Format::Rgba | Format::Rgbx => [b"AB24", b"XB24"].contains(&&fourcc),
            Format::Blob => &fourcc == b"R8  ",
            Format::Depth16 => &fourcc == b"R16 ",
        };
        ensure!(suits, "a buffer of fourcc `{name}` does not suit a {:?} stream", spec.format);

        let length = native::file_size(&fd)
            .context("the buffer's file is empty, so no plane fits")?
            .min(MAX_MAPPING);
        // A lent buffer may come on a descriptor that only reads.
        let (mut options, is_writable) = (MmapOptions::new(), spec.usage & CPU_WRITE_OFTEN != 0);
        options.len(length);
        let mapping =
            if is_writable { options.map_raw(&fd) } else { options.map_raw_read_only(&fd) };
        let mapping = mapping.context("cannot map the buffer")?;
        let base = mapping.as_mut_ptr().expose_provenance();
        let planes =
            [0, 2, 4].map(|i| (base.saturating_add(planes[i] as usize), planes[i + 1] as usize));
        let components = Component::of_fourcc(fourcc, planes)
            .unwrap_or([Component::new(planes[0].0, planes[0].1, 1); 3]);
        let layout = BufferLayout::check(spec, components, Some(base..base + length))?;
        let offsets =
            components.map(|each| Component { address: each.address.wrapping_sub(base), ..each });
        Ok(Box::new(LinearBuffer {
            mapping,
            layout,
            is_dma_buf: native::is_dma_buf(&fd),
            file: native::cannot_shrink(&fd).then_some((fd, offsets, spec.format.is_yuv())),
            is_writable,
            shrunk: false,
        }))
    }
}

impl LinearBuffer {
    /// The layout stays mapped while `access` runs, whatever the client does to its file.
    fn guarded(
        &mut self,
        direction: u64,
        access: impl FnOnce(&BufferLayout) -> image::Result<()>,
    ) -> Result<()> {
        let dma_buf = self.file.as_ref().filter(|_| self.is_dma_buf).map(|(fd, ..)| fd);
        if let Some(fd) = dma_buf {
            dma_buf::begin_access(fd, direction).context("DMA_BUF_IOCTL_SYNC failed")?;
        }
        let (outcome, shrunk) = shrink_guard::protect(&self.mapping, || access(&self.layout));
        self.shrunk |= shrunk;
        if let Some(fd) = dma_buf {
            dma_buf::end_access(fd, direction).context("DMA_BUF_IOCTL_SYNC failed")?;
        }
        ensure!(!self.shrunk, "the client shrank the buffer's file");
        Ok(outcome?)
    }
}

impl Buffer for LinearBuffer {
    fn write(&mut self, draw: Draw<'_>) -> Result<()> {
        ensure!(self.is_writable, "the buffer was imported for reading");
        // SAFETY: the layout lies within the writable mapping, which `&mut self` holds.
        self.guarded(SYNC_WRITE, |layout| unsafe { layout.draw(draw) })
    }

    fn drawable(&self) -> Option<Drawable<'_>> {
        let &(ref fd, components, is_yuv) = self.file.as_ref()?;
        Some(Drawable::DmaBuf { fd: fd.as_fd(), length: self.mapping.len(), is_yuv, components })
    }

    fn read(&mut self, to: &mut [u8]) -> Result<()> {
        // SAFETY: the layout lies within the mapping.
        self.guarded(SYNC_READ, |layout| unsafe { layout.copy_to(to) })
    }
}
