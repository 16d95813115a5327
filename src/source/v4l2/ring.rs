//! The buffers that a driver fills, and their way in and out of its hands.

use std::ffi::c_int;
use std::ops::Range;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::{Arc, OnceLock};

use memmap2::{Mmap, MmapOptions};
use parking_lot::Mutex;
use tokio::task::block_in_place;
use v4l2_sys_mit::*;

use super::ioctl::{self, Blank, BufferCall, BufferState};
use super::node::{Node, error, text};
use crate::source::{Error, FrameData, Result, SharedMemory};

/// The stream stops once this and every frame from it are dropped.
pub struct Ring {
    node: Arc<Node>,
    buffers: Vec<Vec<MappedPlane>>,
    /// Present if the buffers may be uncached. A decoder or a scaler reads bytes twice and out of
    /// order, so each frame is then copied to this memory first.
    spare_copy: Option<Mutex<Vec<Vec<u8>>>>,
}

struct MappedPlane {
    mapping: Mmap,
    /// Exported when a GPU first wants it; `None` if the driver cannot.
    dma_buf: OnceLock<Option<OwnedFd>>,
}

/// A buffer that is out of the driver's hands.
pub struct Dequeued {
    ring: Arc<Ring>,
    index: u32,
    filled: Vec<Range<usize>>,
    copy: OnceLock<Vec<Vec<u8>>>,
}

/// Asks for cached buffers. A driver that has none clears the flag.
pub fn request_buffers(node: &Node, count: u32) -> nix::Result<v4l2_requestbuffers> {
    let mut request = v4l2_requestbuffers {
        count,
        type_: node.buffer_type(),
        memory: v4l2_memory_V4L2_MEMORY_MMAP,
        flags: V4L2_MEMORY_FLAG_NON_COHERENT as u8,
        ..Blank::blank()
    };
    ioctl::reqbufs(node, &mut request).map(|()| request)
}

/// A system-on-chip's receivers write to contiguous memory, which arm maps uncached by default.
fn may_be_uncached(node: &Node, granted: &v4l2_requestbuffers) -> bool {
    let is_cached = granted.capabilities & V4L2_BUF_CAP_SUPPORTS_MMAP_CACHE_HINTS != 0
        && u32::from(granted.flags) & V4L2_MEMORY_FLAG_NON_COHERENT != 0;
    !is_cached && text(node.capability.bus_info).starts_with("platform")
}

impl Ring {
    pub fn start(node: Arc<Node>, count: u32, has_producer: bool) -> Result<Self> {
        let granted =
            request_buffers(&node, count).map_err(|errno| error("VIDIOC_REQBUFS", errno))?;
        let spare_copy = (!has_producer && may_be_uncached(&node, &granted)).then(Mutex::default);
        let mut ring = Self { node, buffers: Vec::new(), spare_copy };
        for index in 0..granted.count.min(VIDEO_MAX_FRAME) {
            let state = ring
                .call(BufferCall::Query, index)
                .map_err(|errno| error("VIDIOC_QUERYBUF", errno))?;
            let planes = state.planes.iter().map(|plane| ring.map(plane.map_offset, plane.length));
            ring.buffers.push(planes.collect::<Result<_>>()?);
            ring.call(BufferCall::Queue, index).map_err(|errno| error("VIDIOC_QBUF", errno))?;
        }
        let mut kind = ring.node.buffer_type() as c_int;
        ioctl::streamon(&ring.node, &mut kind).map_err(|errno| error("VIDIOC_STREAMON", errno))?;
        Ok(ring)
    }

    #[allow(unsafe_code)]
    fn map(&self, offset: u64, length: usize) -> Result<MappedPlane> {
        // SAFETY: the mapping is read only through `Dequeued`, while the driver leaves it alone.
        let mapping =
            unsafe { MmapOptions::new().offset(offset).len(length).map(&self.node.as_fd()) };
        let mapping = mapping
            .map_err(|cause| Error::Other(format!("cannot map a capture buffer: {cause}")))?;
        Ok(MappedPlane { mapping, dma_buf: OnceLock::new() })
    }

    /// O_NONBLOCK does not skip a driver's lock, which gspca, for one, shares with slow USB controls.
    fn call(&self, call: BufferCall, index: u32) -> nix::Result<BufferState> {
        block_in_place(|| ioctl::buffer(&self.node, call, self.node.buffer_type(), index))
    }

    pub fn dequeue(self: &Arc<Self>) -> nix::Result<(BufferState, Dequeued)> {
        let state = self.call(BufferCall::Dequeue, 0)?;
        let filled = state.planes.iter().map(|plane| plane.filled.clone()).collect();
        let buffer =
            Dequeued { ring: Arc::clone(self), index: state.index, filled, copy: OnceLock::new() };
        Ok((state, buffer))
    }

    /// Those that are ready now, oldest first.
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
            let _ = request_buffers(&self.node, 0);
        });
    }
}

impl Dequeued {
    fn planes(&self) -> impl Iterator<Item = &MappedPlane> {
        self.ring.buffers.get(self.index as usize).into_iter().flatten()
    }
}

impl FrameData for Dequeued {
    fn buffers(&self) -> Vec<&[u8]> {
        let planes =
            self.planes().zip(&self.filled).map(|(MappedPlane { mapping, .. }, filled)| {
                mapping.get(filled.start..filled.end.min(mapping.len())).unwrap_or_default()
            });
        let Some(spare) = &self.ring.spare_copy else { return planes.collect() };
        let copy = self.copy.get_or_init(|| {
            let mut copy = std::mem::take(&mut *spare.lock());
            copy.resize_with(self.filled.len(), Vec::new);
            planes.zip(&mut copy).for_each(|(plane, copy)| plane.clone_into(copy));
            copy
        });
        copy.iter().map(Vec::as_slice).collect()
    }

    fn shared(&self) -> Vec<SharedMemory<'_>> {
        let node = &self.ring.node;
        let exported = self.planes().zip(0..).filter_map(|(plane, number)| {
            let export = || ioctl::export(node, node.buffer_type(), self.index, number).ok();
            let fd = plane.dma_buf.get_or_init(export).as_ref()?.as_fd();
            Some(SharedMemory { fd, bytes: &plane.mapping })
        });
        exported.collect()
    }
}

impl Drop for Dequeued {
    fn drop(&mut self) {
        if let (Some(copy), Some(spare)) = (self.copy.take(), &self.ring.spare_copy) {
            *spare.lock() = copy;
        }
        // A buffer that is lost here starves the stream, which is then restarted.
        if let Err(errno) = self.ring.call(BufferCall::Queue, self.index) {
            tracing::debug!("VIDIOC_QBUF failed: {errno}");
        }
    }
}
