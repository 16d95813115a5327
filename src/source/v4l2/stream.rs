//! Streaming from a node through memory-mapped buffers.

use std::ffi::c_int;
use std::ops::Range;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::Duration;

use memmap2::{Mmap, MmapOptions};
use nix::errno::Errno;
use tokio::io::Interest;
use v4l2_sys_mit::*;

use super::format::Format;
use super::ioctl::{self, Blank, BufferCall, BufferState, member};
use super::node::{Node, error, text};
use super::{Driver, Signal, analogue, query, signal};
use crate::image::Layout;
use crate::source::{Capture, Error, Frame, FrameData, Interval, Mode, NextFrame, Result, Tuning};

const READY: Interest = Interest::READABLE.add(Interest::ERROR);

pub struct Stream {
    running: Option<Running>,
    node: Arc<Node>,
    /// A producer's frames are good from the first, and its format and rate are not ours to set.
    has_producer: bool,
    tuning: Tuning,
}

struct Running {
    ring: Arc<Ring>,
    layout: Layout,
    interval: Interval,
    alternating_fields: bool,
    /// Many webcams' first frame is partly stale or corrupt.
    skip_next: bool,
}

/// The driver's buffers. The stream stops once this and every frame from it are dropped.
struct Ring {
    node: Arc<Node>,
    buffers: Vec<Vec<Mmap>>,
    /// gspca and its like share a lock between buffers and slow USB controls, even with O_NONBLOCK.
    may_block: bool,
}

/// A buffer that is out of the driver's hands.
struct Dequeued {
    ring: Arc<Ring>,
    index: u32,
    filled: Vec<Range<usize>>,
}

fn request_buffers(node: &Node, count: u32) -> nix::Result<u32> {
    let memory = v4l2_memory_V4L2_MEMORY_MMAP;
    let mut request =
        v4l2_requestbuffers { count, type_: node.buffer_type(), memory, ..Blank::blank() };
    ioctl::reqbufs(node, &mut request).map(|()| request.count)
}

impl Stream {
    /// Opening a node succeeds while another process streams from it; owning a buffer does not.
    pub fn claim(node: Node, tuning: Tuning) -> Result<Self> {
        match request_buffers(&node, 1).map_err(|errno| error("VIDIOC_REQBUFS", errno)) {
            Err(fatal @ (Error::Busy | Error::Gone)) => Err(fatal),
            _ => Ok(Self { running: None, node: Arc::new(node), has_producer: false, tuning }),
        }
    }

    pub fn of_producer(node: Node) -> Self {
        Self { running: None, node: Arc::new(node), has_producer: true, tuning: Tuning::default() }
    }

    /// What the driver made of the mode, while it streams.
    pub fn layout(&self) -> Option<Layout> {
        self.running.as_ref().map(|running| running.layout)
    }

    /// The frames that are ready now, oldest first.
    pub fn waiting_frames(&self) -> Result<Vec<Frame>> {
        let Some(running) = &self.running else { return Ok(Vec::new()) };
        let ready = running.ring.buffers.iter().map_while(|_| running.ring.dequeue().ok());
        ready.map(|(state, buffer)| running.frame(&state, buffer)).collect()
    }

    fn set_format(&self, mode: &Mode) -> Result<Format> {
        let (node, mut size) = (&*self.node, mode.size);
        analogue::select_input(node, &self.tuning)
            .map_err(|skip| Error::Other(skip.to_string()))?;
        // The signal may have changed its standard with no event. The picture keeps its shape.
        if !self.has_producer
            && let Some(standard) = analogue::follow_standard(node, self.tuning.standard)
        {
            size.height = standard.lines;
        }
        if let (Signal::Locked(..), mut timings) = signal::query(node) {
            // Some receivers follow the signal by themselves, and refuse to be told.
            let _ = ioctl::s_dv_timings(node, &mut timings);
        }
        let format = match Format::propose(node, ioctl::s_fmt, mode.format.fourcc(), size) {
            Err(Errno::EINVAL | Errno::ENOTTY) => Format::current(node),
            Err(Errno::EBUSY) if self.has_producer => Format::current(node),
            outcome => outcome,
        };
        let format = format.map_err(|errno| error("VIDIOC_S_FMT", errno))?;
        self.fill_buffer_with_picture();
        Ok(format)
    }

    /// A composing driver keeps an earlier, smaller rectangle when the format grows.
    fn fill_buffer_with_picture(&self) {
        let selection = |target| v4l2_selection {
            type_: v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_CAPTURE,
            target,
            ..Blank::blank()
        };
        let mut default = selection(V4L2_SEL_TGT_COMPOSE_DEFAULT);
        if ioctl::g_selection(&self.node, &mut default).is_ok() {
            // A driver that cannot compose refuses, and needs no help.
            let _ = ioctl::s_selection(
                &self.node,
                &mut v4l2_selection { r: default.r, ..selection(V4L2_SEL_TGT_COMPOSE) },
            );
        }
    }

    /// Drivers with a single rate may refuse the call, or not know it.
    fn set_interval(&self, wanted: Interval) -> Interval {
        let mut parameters = v4l2_streamparm { type_: self.node.buffer_type(), ..Blank::blank() };
        let (numerator, denominator) = wanted.fraction();
        parameters.parm.capture.timeperframe = v4l2_fract { numerator, denominator };
        let taken = if self.has_producer || ioctl::s_parm(&self.node, &mut parameters).is_err() {
            self.node.current_interval()
        } else {
            query::interval(member!(parameters.parm.capture).timeperframe)
        };
        taken.unwrap_or(wanted)
    }
}

impl Capture for Stream {
    fn start(&mut self, mode: &Mode, buffers: usize) -> Result<Interval> {
        // A driver changes format only while it has no buffers, such as the one that claimed it.
        self.running = None;
        if !self.has_producer {
            let _ = request_buffers(&self.node, 0);
        }
        let format = self.set_format(mode)?;
        let mut layout = format.layout()?;
        layout.shape = Some(mode.size)
            .filter(|_| !self.has_producer && analogue::current_standard(&self.node).is_some());
        let interval = self.set_interval(mode.interval);
        let ring = Arc::new(Ring::start(Arc::clone(&self.node), buffers as u32)?);
        let alternating_fields = format.field == v4l2_field_V4L2_FIELD_ALTERNATE;
        self.running = Some(Running {
            ring,
            layout,
            interval,
            alternating_fields,
            skip_next: !self.has_producer,
        });
        Ok(interval)
    }

    fn next_frame(&mut self) -> NextFrame<'_> {
        Box::pin(async move {
            let running = self
                .running
                .as_mut()
                .ok_or_else(|| Error::Other("the stream is not started".into()))?;
            loop {
                match running.ring.dequeue() {
                    Ok((state, buffer)) if running.keeps(&state) => {
                        return running.frame(&state, buffer);
                    }
                    Ok(_) => {}
                    Err(Errno::EAGAIN) => wait_until_readable(&running.ring.node).await?,
                    Err(errno) => return Err(error("VIDIOC_DQBUF", errno)),
                }
                // A node that stays ready for ever must not starve the caller's timeout.
                tokio::task::coop::consume_budget().await;
            }
        })
    }

    fn discard_backlog(&mut self) {
        if let Some(Running { ring, skip_next, .. }) = &mut self.running {
            let discarded = ring.buffers.iter().map_while(|_| ring.dequeue().ok()).count();
            *skip_next &= discarded == 0;
        }
    }
}

/// Registers anew for each wait. v4l2loopback joins its wait queue only when it is polled while
/// empty, so a lasting epoll registration may never hear from it.
async fn wait_until_readable(node: &Node) -> Result<()> {
    let unwatchable = |cause| Error::Other(format!("cannot watch the node: {cause}"));
    let watch = crate::readiness::watch(node, READY).map_err(unwatchable)?;
    if watch.ready(READY).await.map_err(unwatchable)?.ready().is_error() {
        // A driver that has lost its buffers says so at once, every time.
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    Ok(())
}

impl Running {
    fn keeps(&mut self, state: &BufferState) -> bool {
        // Showing both fields in turn would make the picture jump by half a line.
        let other_field = self.alternating_fields && state.field == v4l2_field_V4L2_FIELD_BOTTOM;
        !std::mem::take(&mut self.skip_next) && !other_field
    }

    fn frame(&self, buffer: &BufferState, data: Dequeued) -> Result<Frame> {
        if buffer.flags & V4L2_BUF_FLAG_ERROR != 0 {
            return Err(Error::BadFrame("the driver flagged it as corrupt".into()));
        }
        let monotonic =
            buffer.flags & V4L2_BUF_FLAG_TIMESTAMP_MASK == V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC;
        let at_start = buffer.flags & V4L2_BUF_FLAG_TSTAMP_SRC_MASK == V4L2_BUF_FLAG_TSTAMP_SRC_SOE;
        let began = buffer.timestamp - if at_start { 0 } else { self.interval.nanos().into() };
        let timestamp = i64::try_from(began).ok().filter(|_| monotonic);
        Ok(Frame { layout: self.layout, timestamp, data: Box::new(data) })
    }
}

impl Ring {
    fn start(node: Arc<Node>, count: u32) -> Result<Self> {
        let granted =
            request_buffers(&node, count).map_err(|errno| error("VIDIOC_REQBUFS", errno))?;
        let v4l2_capability { driver, bus_info, .. } = node.capability;
        let may_block = text(bus_info).starts_with("usb") && text(driver) != "uvcvideo";
        let mut ring = Self { node, buffers: Vec::new(), may_block };
        for index in 0..granted.min(VIDEO_MAX_FRAME) {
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
    fn map(&self, offset: u64, length: usize) -> Result<Mmap> {
        // SAFETY: the mapping is read only through `Dequeued`, while the driver leaves it alone.
        let mapping =
            unsafe { MmapOptions::new().offset(offset).len(length).map(&self.node.as_fd()) };
        mapping.map_err(|cause| Error::Other(format!("cannot map a capture buffer: {cause}")))
    }

    fn call(&self, call: BufferCall, index: u32) -> nix::Result<BufferState> {
        let ioctl = || ioctl::buffer(&self.node, call, self.node.buffer_type(), index);
        if self.may_block { tokio::task::block_in_place(ioctl) } else { ioctl() }
    }

    fn dequeue(self: &Arc<Self>) -> nix::Result<(BufferState, Dequeued)> {
        let state = self.call(BufferCall::Dequeue, 0)?;
        let filled = state.planes.iter().map(|plane| plane.filled.clone()).collect();
        let buffer = Dequeued { ring: Arc::clone(self), index: state.index, filled };
        Ok((state, buffer))
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        // These fail only if the device is gone, and closing the node cleans up then.
        let _ = ioctl::streamoff(&self.node, &mut (self.node.buffer_type() as c_int));
        self.buffers.clear();
        let _ = request_buffers(&self.node, 0);
    }
}

impl FrameData for Dequeued {
    fn buffers(&self) -> Vec<&[u8]> {
        let planes =
            self.ring.buffers.get(self.index as usize).into_iter().flatten().zip(&self.filled);
        planes
            .map(|(map, filled)| {
                map.get(filled.start..filled.end.min(map.len())).unwrap_or_default()
            })
            .collect()
    }
}

impl Drop for Dequeued {
    fn drop(&mut self) {
        // A buffer that is lost here starves the stream, which is then restarted.
        if let Err(errno) = self.ring.call(BufferCall::Queue, self.index) {
            tracing::debug!("VIDIOC_QBUF failed: {errno}");
        }
    }
}
