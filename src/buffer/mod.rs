//! A client's buffer as memory to write.
//!
//! A client sends a [`Handle`], which only gralloc understands. An [`Importer`] makes a [`Buffer`] of it, and
//! that lends its planes as an [`image::Target`] for the time of one write. A [`Fence`]
//! says when the buffer's previous user has finished.
//!
//! Read [`linear`] first, the simple importer for Linux, and [`layout`], which checks every plane before it is
//! written. On Android, [`android`] chooses between [`mapper`] and [`hardware_buffer`]. [`mod@negotiate`] finds the
//! format for a stream by trial, and [`allocator`] and [`known`] hold what we know of particular grallocs.

mod allocator;
mod android;
pub(crate) mod dma_buf;
mod fence;
mod hardware_buffer;
mod known;
mod layout;
pub mod linear;
mod mapper;
mod native;
mod negotiate;
pub mod plane_layouts;
mod shrink_guard;
mod unwritable;

use std::os::fd::{BorrowedFd, OwnedFd};

pub use allocator::{Allocator, Module};
pub use android::Gralloc;
pub(crate) use fence::Fence;
pub(crate) use hardware_buffer::HardwareBuffers;
pub(crate) use layout::Component;
pub(crate) use mapper::Mapper;
pub(crate) use negotiate::Allocation;
pub use negotiate::{CAMERA_OUTPUT, negotiate};
pub(crate) use unwritable::Unwritable;

use crate::image::{self, Size, Target};

/// A `native_handle_t`: what gralloc needs to find a buffer.
#[derive(Debug, Default)]
pub struct Handle {
    pub fds: Vec<OwnedFd>,
    pub ints: Vec<i32>,
}

/// A dma-buf, or a memfd that cannot shrink, and all of it as it is mapped here.
#[derive(Clone, Copy)]
pub struct SharedMemory<'a> {
    pub fd: BorrowedFd<'a>,
    pub bytes: &'a [u8],
}

/// A client's buffer as a GPU can draw into it.
#[derive(Clone, Copy)]
pub enum Drawable<'a> {
    /// A dma-buf, or a memfd that cannot shrink. The addresses count from its start.
    DmaBuf { fd: BorrowedFd<'a>, length: usize, is_yuv: bool, components: [Component; 3] },
    /// The exposed address of a live `AHardwareBuffer` of RGB.
    HardwareBuffer(usize),
}

impl Handle {
    pub fn try_clone(&self) -> std::io::Result<Self> {
        let fds = self.fds.iter().map(OwnedFd::try_clone).collect::<Result<_, _>>()?;
        Ok(Self { fds, ints: self.ints.clone() })
    }
}

/// The formats that can be written, with Android's numbers for them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Format {
    Rgba = 1,
    Rgbx = 2,
    Nv21 = 0x11,
    Blob = 0x21,
    /// 4:2:0 in whatever layout the allocator likes.
    Flexible = 0x23,
    Depth16 = 0x2036_3159,
    Yv12 = 0x3231_5659,
}

impl Format {
    pub fn from_android(code: i32) -> Option<Self> {
        let all = [
            Self::Rgba,
            Self::Rgbx,
            Self::Nv21,
            Self::Blob,
            Self::Flexible,
            Self::Depth16,
            Self::Yv12,
        ];
        all.into_iter().find(|format| *format as i32 == code)
    }

    pub fn is_yuv(self) -> bool {
        matches!(self, Self::Nv21 | Self::Flexible | Self::Yv12)
    }

    /// The bytes that a pixel takes in the first plane.
    pub fn bytes_per_pixel(self) -> usize {
        match self {
            Self::Rgba | Self::Rgbx => 4,
            Self::Depth16 => 2,
            _ => 1,
        }
    }
}

/// gralloc's usage bits for a buffer that the CPU fills.
pub const CPU_WRITE_OFTEN: u64 = 0x30;
/// And for one that it reads.
pub const CPU_READ_OFTEN: u64 = 0x3;

/// What a stream's buffers were allocated as. A blob is as wide as it has bytes, and one row high.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Spec {
    pub format: Format,
    pub size: Size,
    pub usage: u64,
}

/// Turns clients' handles into buffers. There is one for each way to reach a buffer's memory.
pub trait Importer: Send + Sync {
    /// Makes a handle's memory writable. May block.
    fn import(&self, handle: Handle, spec: &Spec) -> anyhow::Result<Box<dyn Buffer>>;

    /// What makes the client's buffers. May block.
    fn allocator(&self) -> Allocator {
        Allocator::default()
    }

    /// Whether such a buffer can be allocated and then written. A client that allocates for itself,
    /// with no gralloc, can make any. May block.
    fn trial(&self, _: &Spec) -> anyhow::Result<()> {
        Ok(())
    }
}

/// The code that fills a buffer, once that is locked.
pub type Draw<'a> = &'a mut dyn FnMut(Target<'_>) -> image::Result<()>;

/// A client's buffer that has been imported, and can be written again and again.
pub trait Buffer: Send {
    /// Lends the memory to `draw`. Once this returns, the client may read it. May block.
    fn write(&mut self, draw: Draw<'_>) -> anyhow::Result<()>;

    fn drawable(&self) -> Option<Drawable<'_>>;

    /// Copies the contents to `to`, with unpadded rows, and YUV as Y, then Cb, then Cr. May block.
    fn read(&mut self, to: &mut [u8]) -> anyhow::Result<()>;
}
