//! Streaming from a node through memory-mapped buffers.

use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::Duration;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use tokio::io::Interest;
use tokio::task::{block_in_place, yield_now};
use v4l2_sys_mit::*;

use super::format::NodeFormat;
use super::ioctl::{self, Blank, BufferState, member};
use super::node::{Node, error};
use super::quirks::Quirks;
use super::ring::{CaptureMemory, Dequeued, Ring, may_be_uncached, request_buffers};
use super::{Driver, Signal, analogue, query, signal};
use crate::image::Layout;
use crate::source::{
    Capture, Error, Frame, InputSettings, Interval, Mode, NextFrame, Result, WAIT_SLICE,
};

/// Several frames' time, for a device to finish a buffer that it has returned early.
const FENCE_LIMIT: Duration = Duration::from_millis(200);
const READY: Interest = Interest::READABLE.add(Interest::ERROR);

/// The [`Capture`] of a video node.
pub struct NodeCapture {
    running: Option<Running>,
    node: Arc<Node>,
    /// A producer's frames are good from the first, and its format and rate are not ours to set.
    has_producer: bool,
    input_settings: InputSettings,
}

/// A stream that has been started.
struct Running {
    ring: Arc<Ring>,
    buffers: u32,
    layout: Layout,
    interval: Interval,
    alternating_fields: bool,
    stamps_start: bool,
    /// Many webcams' first frame is partly stale or corrupt.
    skip_next: bool,
}

impl NodeCapture {
    /// Takes the node for ourselves. Opening a node succeeds while another process streams from it; owning a
    /// buffer does not.
    pub fn claim(node: Node, input_settings: InputSettings) -> Result<Self> {
        match request_buffers(&node, 1).map_err(|errno| error("VIDIOC_REQBUFS", errno)) {
            Err(fatal @ (Error::Busy | Error::Gone)) => Err(fatal),
            _ => Ok(Self {
                running: None,
                node: Arc::new(node),
                has_producer: false,
                input_settings,
            }),
        }
    }

    pub fn of_producer(node: Node) -> Self {
        Self {
            running: None,
            node: Arc::new(node),
            has_producer: true,
            input_settings: InputSettings::default(),
        }
    }

    /// What the driver made of the mode, while it streams.
    pub fn layout(&self) -> Option<Layout> {
        self.running.as_ref().map(|running| running.layout)
    }

    /// The frames that are ready now, oldest first.
    pub fn waiting_frames(&self) -> Result<Vec<Frame>> {
        let Some(running) = &self.running else { return Ok(Vec::new()) };
        let ready = running.ring.dequeue_all();
        ready.map(|(state, buffer)| running.frame(&state, buffer)).collect()
    }

    fn set_format(&self, mode: &Mode) -> Result<NodeFormat> {
        let (node, mut size) = (&*self.node, mode.size);
        analogue::select_input(node, &self.input_settings)
            .map_err(|skip| Error::Other(skip.to_string()))?;
        // The signal may have changed its standard with no event. The picture keeps its shape.
        if !self.has_producer
            && let Some(standard) = analogue::follow_standard(node, self.input_settings.standard)
        {
            size.height = standard.lines;
        }
        if let (Signal::Locked(..), mut timings) = signal::query(node) {
            // Some receivers follow the signal by themselves, and refuse to be told.
            let _ = ioctl::s_dv_timings(node, &mut timings);
        }
        let format = match NodeFormat::propose(node, ioctl::s_fmt, mode.format.fourcc(), size) {
            Err(Errno::EINVAL | Errno::ENOTTY) => NodeFormat::current(node),
            Err(Errno::EBUSY) if self.has_producer => NodeFormat::current(node),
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

    /// Starts a stream whose heap buffers have failed again, with the driver's own. Fails if the stream
    /// was not on a heap.
    fn leave_heap(&mut self, failure: Error) -> Result<()> {
        let is_retried =
            |running: &mut Running| running.ring.is_on_heap() && failure != Error::Gone;
        let Some(running) = self.running.take_if(is_retried) else { return Err(failure) };
        drop(running.ring);
        let ring = Ring::start_copying(&self.node, running.buffers, &failure.to_string())?;
        self.running = Some(Running { ring: Arc::new(ring), skip_next: true, ..running });
        Ok(())
    }

    /// Asks for a frame interval. Drivers with a single rate may refuse the call, or not know it.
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

impl Capture for NodeCapture {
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
        let (node, buffers) = (&self.node, buffers as u32);
        let ring = Arc::new(match !self.has_producer && may_be_uncached(node) {
            false => Ring::start(node, buffers, CaptureMemory::Driver)?,
            true if self.input_settings.avoids_heap => {
                Ring::start(node, buffers, CaptureMemory::Copied)?
            }
            true => Ring::start_on_heap(node, buffers)?,
        });
        let alternating_fields = format.field == v4l2_field_V4L2_FIELD_ALTERNATE;
        self.running = Some(Running {
            ring,
            buffers,
            layout,
            interval,
            alternating_fields,
            stamps_start: Quirks::of(&self.node.identity()).stamps_start,
            skip_next: !self.has_producer,
        });
        Ok(interval)
    }

    fn next_frame(&mut self) -> NextFrame<'_> {
        Box::pin(async move {
            loop {
                let running = self
                    .running
                    .as_mut()
                    .ok_or_else(|| Error::Other("the stream is not started".into()))?;
                if let Some(errno) =
                    running.ring.lost_buffer().filter(|_| running.ring.is_on_heap())
                {
                    block_in_place(|| self.leave_heap(error("VIDIOC_QBUF", errno)))?;
                    continue;
                }
                let is_broken = wait_for_frame(&self.node, self.has_producer)
                    .await
                    .map_err(|cause| Error::Other(format!("cannot watch the node: {cause}")))?;
                match running.ring.dequeue() {
                    Ok((state, buffer)) if running.keeps(&state) => {
                        match running.frame(&state, buffer) {
                            Err(failure @ Error::Other(_)) => {
                                block_in_place(|| self.leave_heap(failure))?
                            }
                            outcome => return outcome,
                        }
                    }
                    // A driver that has lost its buffers says so at once, every time.
                    Err(Errno::EAGAIN) if is_broken => {
                        tokio::time::sleep(Duration::from_millis(10)).await
                    }
                    Ok(_) | Err(Errno::EAGAIN) => {}
                    Err(errno) => block_in_place(|| self.leave_heap(error("VIDIOC_DQBUF", errno)))?,
                }
                // A node that stays ready for ever must not starve the caller's timeout.
                tokio::task::coop::consume_budget().await;
            }
        })
    }

    fn idle_until_frame(&mut self) {
        // A poll would start the stream of a node that has none. An error is left for `next_frame` to find.
        if self.running.is_some() && !self.has_producer {
            let _ = poll_for_a_slice(&self.node);
        }
    }

    fn discard_backlog(&mut self) {
        if let Some(Running { ring, skip_next, .. }) = &mut self.running {
            let discarded = ring.dequeue_all().count();
            *skip_next &= discarded == 0;
        }
    }
}

/// Waits until the node has a frame or reports an error, and says whether it is an error.
async fn wait_for_frame(node: &Node, has_producer: bool) -> std::io::Result<bool> {
    if has_producer {
        // v4l2loopback joins its wait queue only when it is polled while empty, so a lasting epoll
        // registration may never hear from it. Its poll never sleeps.
        return Ok(crate::readiness::watch(node, READY)?.ready(READY).await?.ready().is_error());
    }
    // Even a poll takes the driver's lock, so the runtime's own thread must not be the one to watch.
    loop {
        match poll_for_a_slice(node) {
            Ok(None) | Err(Errno::EINTR) => yield_now().await,
            outcome => return Ok(outcome? != Some(PollFlags::POLLIN)),
        }
    }
}

/// What the node reports within one [`WAIT_SLICE`], if anything.
fn poll_for_a_slice(node: &Node) -> nix::Result<Option<PollFlags>> {
    let mut fds = [PollFd::new(node.as_fd(), PollFlags::POLLIN)];
    let slice = PollTimeout::try_from(WAIT_SLICE).unwrap_or(PollTimeout::ZERO);
    let count = block_in_place(|| poll(&mut fds, slice))?;
    Ok((count > 0).then(|| fds[0].revents().unwrap_or(PollFlags::POLLERR)))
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
        if buffer
            .fence
            .as_ref()
            .is_some_and(|fence| !block_in_place(|| fence.signals_within(FENCE_LIMIT)))
        {
            return Err(Error::BadFrame("the device has not finished writing it".into()));
        }
        data.begin_reading().map_err(|errno| error("DMA_BUF_IOCTL_SYNC", errno))?;
        let timestamp =
            start_of_frame(buffer.timestamp, buffer.flags, self.interval, self.stamps_start);
        Ok(Frame { layout: self.layout, timestamp, data: Box::new(data) })
    }
}

/// When a frame's exposure began. `None` if the driver's `stamp` is on another clock than ours.
fn start_of_frame(stamp: i128, flags: u32, interval: Interval, stamps_start: bool) -> Option<i64> {
    let is_monotonic = flags & V4L2_BUF_FLAG_TIMESTAMP_MASK == V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC;
    let is_start =
        stamps_start || flags & V4L2_BUF_FLAG_TSTAMP_SRC_MASK == V4L2_BUF_FLAG_TSTAMP_SRC_SOE;
    let start = stamp - if is_start { 0 } else { interval.nanos().into() };
    i64::try_from(start).ok().filter(|_| is_monotonic)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::Identity;

    #[test]
    fn an_interval_is_taken_off_only_where_the_driver_stamps_the_end() {
        let start = |driver: &str| {
            let quirks = Quirks::of(&Identity { driver: driver.into(), ..Identity::default() });
            start_of_frame(
                100_000_000,
                V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC,
                Interval::FPS_30,
                quirks.stamps_start,
            )
        };
        assert_eq!(["unicam", "rp1-cfe", "isys"].map(start), [Some(100_000_000); 3]);
        assert_eq!(["rkisp1", "ipu3-cio2"].map(start), [Some(66_666_667); 2]);
    }
}
