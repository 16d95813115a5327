//! The buffers that a driver fills, and their way in and out of its hands.
//!
//! A system-on-chip's receiver writes to memory that arm maps uncached, and reading that is some ten
//! times slower. So a ring has one of three kinds of [`CaptureMemory`].

use std::ffi::c_int;
use std::fs::File;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::{Arc, OnceLock};

use memmap2::{Mmap, MmapOptions};
use nix::errno::Errno;
use parking_lot::Mutex;
use tokio::task::block_in_place;
use v4l2_sys_mit::*;

use super::Driver;
use super::heap::{self, HEAPS};
use super::ioctl::{self, Blank, BufferCall, BufferState};
use super::node::{Node, error, text};
use super::quirks::Quirks;
use crate::buffer::dma_buf::{SYNC_READ, begin_access, end_access};
use crate::source::{Error, FrameData, Result, SharedMemory};

/// The memory that frames are captured into, and whether they must be copied out of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CaptureMemory {
    /// The driver's own buffers, which are cached.
    Driver,
    /// Our own cached buffers, from this dma-heap.
    Heap(&'static str),
    /// The driver's own buffers, which may be uncached. A decoder or a scaler reads bytes twice and out
    /// of order, so each frame is first copied to ordinary memory.
    Copied,
}

impl CaptureMemory {
    fn v4l2(self) -> u32 {
        match self {
            Self::Heap(_) => v4l2_memory_V4L2_MEMORY_DMABUF,
            _ => v4l2_memory_V4L2_MEMORY_MMAP,
        }
    }
}

/// The stream stops once this and every frame from it are dropped.
pub struct Ring {
    node: Arc<Node>,
    memory: CaptureMemory,
    buffers: Vec<Vec<MappedPlane>>,
    /// What [`CaptureMemory::Copied`] frames are copied to.
    spare_copy: Mutex<Vec<Vec<u8>>>,
    /// Why a buffer could not be given back to the driver.
    lost_buffer: OnceLock<Errno>,
    sends_fences: bool,
}

/// One plane of a capture buffer, as it is mapped here.
struct MappedPlane {
    mapping: Mmap,
    /// A heap's buffer has it from the start. A driver's is exported when a GPU first wants it, and is
    /// `None` if the driver cannot do that.
    dma_buf: OnceLock<Option<OwnedFd>>,
}

/// A buffer that is out of the driver's hands.
pub struct Dequeued {
    ring: Arc<Ring>,
    index: u32,
    filled: Vec<Range<usize>>,
    copy: OnceLock<Vec<Vec<u8>>>,
}

/// Asks for the driver's own buffers, and that they be cached. A driver that has none ignores that.
pub fn request_buffers(node: &Node, count: u32) -> nix::Result<v4l2_requestbuffers> {
    request(node, CaptureMemory::Driver, count)
}

fn request(node: &Node, memory: CaptureMemory, count: u32) -> nix::Result<v4l2_requestbuffers> {
    let flags = if matches!(memory, CaptureMemory::Heap(_)) {
        0
    } else {
        V4L2_MEMORY_FLAG_NON_COHERENT as u8
    };
    let mut request = v4l2_requestbuffers {
        count,
        type_: node.buffer_type(),
        memory: memory.v4l2(),
        flags,
        ..Blank::blank()
    };
    ioctl::reqbufs(node, &mut request).map(|()| request)
}

/// Frees the node's buffers, and says whether new ones may be uncached.
pub fn may_be_uncached(node: &Node) -> bool {
    let takes_hints = |answer: v4l2_requestbuffers| {
        answer.capabilities & V4L2_BUF_CAP_SUPPORTS_MMAP_CACHE_HINTS != 0
    };
    text(node.capability.bus_info).starts_with("platform")
        && !request_buffers(node, 0).is_ok_and(takes_hints)
}

impl Ring {
    /// Starts on the first heap that works, or else with [`CaptureMemory::Copied`]. A driver checks a buffer
    /// only when it is queued, so the one way to know is to try.
    pub fn start_on_heap(node: &Arc<Node>, count: u32) -> Result<Self> {
        let mut refusals = Vec::new();
        for heap in HEAPS.into_iter().filter(|heap| std::fs::exists(heap).unwrap_or(true)) {
            match Self::start(node, count, CaptureMemory::Heap(heap)) {
                Ok(ring) => return Ok(ring),
                Err(refusal) => refusals.push(format!("{heap}: {refusal}")),
            }
        }
        let reason =
            if refusals.is_empty() { "there is no dma-heap".into() } else { refusals.join("; ") };
        Self::start_copying(node, count, &reason)
    }

    pub fn start_copying(node: &Arc<Node>, count: u32, reason: &str) -> Result<Self> {
        let ring = Self::start(node, count, CaptureMemory::Copied)?;
        tracing::info!("copying each frame out of the driver's memory: {reason}");
        Ok(ring)
    }

    pub fn start(node: &Arc<Node>, count: u32, memory: CaptureMemory) -> Result<Self> {
        let heap = match memory {
            CaptureMemory::Heap(path) => {
                Some(File::open(path).map_err(|cause| Error::Other(cause.to_string()))?)
            }
            _ => None,
        };
        let granted =
            request(node, memory, count).map_err(|errno| error("VIDIOC_REQBUFS", errno))?;
        let (node, spare_copy, lost_buffer) = (Arc::clone(node), Mutex::default(), OnceLock::new());
        let sends_fences = Quirks::of(&node.identity()).sends_fences;
        let mut ring =
            Self { node, memory, buffers: Vec::new(), spare_copy, lost_buffer, sends_fences };
        for index in 0..granted.count.min(VIDEO_MAX_FRAME) {
            let state = ring
                .call(BufferCall::Query, index)
                .map_err(|errno| error("VIDIOC_QUERYBUF", errno))?;
            let planes = state.planes.iter().map(|plane| match &heap {
                Some(heap) => MappedPlane::from_heap(heap, plane.length),
                None => MappedPlane::map(ring.node.as_fd(), plane.map_offset, plane.length),
            });
            ring.buffers.push(planes.collect::<Result<_>>()?);
            ring.queue(index).map_err(|errno| error("VIDIOC_QBUF", errno))?;
        }
        let mut kind = ring.node.buffer_type() as c_int;
        ioctl::streamon(&ring.node, &mut kind).map_err(|errno| error("VIDIOC_STREAMON", errno))?;
        Ok(ring)
    }

    pub fn is_on_heap(&self) -> bool {
        matches!(self.memory, CaptureMemory::Heap(_))
    }

    pub fn lost_buffer(&self) -> Option<Errno> {
        self.lost_buffer.get().copied()
    }

    /// Makes a buffer ioctl, as a call that may block. O_NONBLOCK does not skip a driver's lock, which gspca,
    /// for one, shares with slow USB controls.
    fn call(&self, call: BufferCall<'_>, index: u32) -> nix::Result<BufferState> {
        block_in_place(|| {
            ioctl::buffer(&self.node, call, [self.node.buffer_type(), self.memory.v4l2()], index)
        })
    }

    fn planes(&self, index: u32) -> impl Iterator<Item = &MappedPlane> {
        self.buffers.get(index as usize).into_iter().flatten()
    }

    /// The dma-bufs to queue a buffer with. Empty unless the buffer is from a heap.
    fn own_planes(&self, index: u32) -> impl Iterator<Item = &OwnedFd> {
        self.planes(index)
            .filter(|_| self.is_on_heap())
            .filter_map(|plane| plane.dma_buf.get()?.as_ref())
    }

    fn queue(&self, index: u32) -> nix::Result<()> {
        self.call(
            BufferCall::Queue(&Vec::from_iter(self.own_planes(index).map(AsFd::as_fd))),
            index,
        )
        .map(drop)
    }

    pub fn dequeue(self: &Arc<Self>) -> nix::Result<(BufferState, Dequeued)> {
        let mut state = self.call(BufferCall::Dequeue, 0)?;
        if self.sends_fences {
            state.adopt_rockchip_fence();
        }
        let filled = state.planes.iter().map(|plane| plane.filled.clone()).collect();
        let buffer =
            Dequeued { ring: Arc::clone(self), index: state.index, filled, copy: OnceLock::new() };
        Ok((state, buffer))
    }

    /// Takes the buffers that are ready now, oldest first.
    pub fn dequeue_all(self: &Arc<Self>) -> impl Iterator<Item = (BufferState, Dequeued)> {
        self.buffers.iter().map_while(|_| self.dequeue().ok())
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        block_in_place(|| {
            // These fail only if the device is gone, and closing the node cleans up then.
            let _ = ioctl::streamoff(&self.node, &mut (self.node.buffer_type() as c_int));
            self.buffers.clear();
            let _ = request(&self.node, self.memory, 0);
        });
    }
}

impl MappedPlane {
    #[allow(unsafe_code)]
    fn map(file: BorrowedFd<'_>, offset: u64, length: usize) -> Result<Self> {
        // SAFETY: the mapping is read only through `Dequeued`, while the driver leaves it alone.
        let mapping = unsafe { MmapOptions::new().offset(offset).len(length).map(&file) };
        let mapping = mapping
            .map_err(|cause| Error::Other(format!("cannot map a capture buffer: {cause}")))?;
        Ok(Self { mapping, dma_buf: OnceLock::new() })
    }

    fn from_heap(heap: &File, length: usize) -> Result<Self> {
        let refusal = |errno: Errno| {
            Error::Other(format!("cannot allocate {length} bytes: {}", errno.desc()))
        };
        let buffer = heap::allocate(heap, length).map_err(refusal)?;
        let mapped = Self::map(buffer.as_fd(), 0, length)?;
        Ok(Self { dma_buf: Some(buffer).into(), ..mapped })
    }
}

impl Dequeued {
    /// Makes the device's writes visible to the CPU. To be called once the device has finished writing, and
    /// before the first read.
    pub fn begin_reading(&self) -> nix::Result<()> {
        block_in_place(|| {
            self.ring.own_planes(self.index).try_for_each(|plane| begin_access(plane, SYNC_READ))
        })
    }
}

impl FrameData for Dequeued {
    fn buffers(&self) -> Vec<&[u8]> {
        let planes = self.ring.planes(self.index).zip(&self.filled).map(
            |(MappedPlane { mapping, .. }, filled)| {
                mapping.get(filled.start..filled.end.min(mapping.len())).unwrap_or_default()
            },
        );
        if self.ring.memory != CaptureMemory::Copied {
            return planes.collect();
        }
        let copy = self.copy.get_or_init(|| {
            let mut copy = std::mem::take(&mut *self.ring.spare_copy.lock());
            copy.resize_with(self.filled.len(), Vec::new);
            planes.zip(&mut copy).for_each(|(plane, copy)| plane.clone_into(copy));
            copy
        });
        copy.iter().map(Vec::as_slice).collect()
    }

    fn shared(&self) -> Vec<SharedMemory<'_>> {
        let node = &self.ring.node;
        let exported = self.ring.planes(self.index).zip(0..).filter_map(|(plane, number)| {
            let export = || ioctl::export(node, node.buffer_type(), self.index, number).ok();
            let fd = plane.dma_buf.get_or_init(export).as_ref()?.as_fd();
            Some(SharedMemory { fd, bytes: &plane.mapping })
        });
        exported.collect()
    }

    fn memory(&self) -> Option<&'static str> {
        Some(match self.ring.memory {
            CaptureMemory::Driver => "the driver's",
            CaptureMemory::Heap(path) => path,
            CaptureMemory::Copied => "the driver's, copied as it may be uncached",
        })
    }
}

impl Drop for Dequeued {
    fn drop(&mut self) {
        let ring = &self.ring;
        if let Some(copy) = self.copy.take() {
            *ring.spare_copy.lock() = copy;
        }
        let ended = block_in_place(|| {
            ring.own_planes(self.index).try_for_each(|plane| end_access(plane, SYNC_READ))
        });
        // A buffer that is lost here starves the stream, which is then restarted.
        if let Err(errno) = ended.and_then(|()| ring.queue(self.index)) {
            tracing::debug!("VIDIOC_QBUF failed: {errno}");
            ring.lost_buffer.get_or_init(|| errno);
        }
    }
}
