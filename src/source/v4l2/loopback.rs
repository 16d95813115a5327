//! Reading from v4l2loopback, whose frames come from another program.

use std::ffi::c_int;
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use nix::errno::Errno;
use nix::sys::inotify::AddWatchFlags;
use tokio::task::block_in_place;
use tokio::time::{Instant, sleep_until};
use v4l2_sys_mit::v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_OUTPUT;

use super::format::NodeFormat;
use super::node::{Access, Node, error};
use super::quirks::Quirks;
use super::stream::NodeCapture;
use super::{Driver, Skip, caps, describe, ioctl};
use crate::image::Layout;
use crate::readiness::FileWatch;
use crate::source::{
    Capture, ControlId, Controls, Description, Error, Frame, Interval, Mode, NextFrame, Result, now,
};

/// The [`Capture`] of a v4l2loopback node. It repeats the last frame while the producer is silent.
pub struct Loopback {
    stream: NodeCapture,
    /// A producer that leaves closes the node.
    closes: Option<FileWatch>,
    /// The latest picture, which is whole once it has a layout.
    copy: Arc<Vec<Vec<u8>>>,
    layout: Option<Layout>,
    interval: Duration,
    /// When the next frame should come, at the rate that the node states.
    due: Instant,
}

impl Loopback {
    /// Fails unless a producer is there, with the format that `known` describes.
    pub fn claim(node: Node, path: &Path, known: &Description) -> Result<Self> {
        let closes = FileWatch::new(path, AddWatchFlags::IN_CLOSE_WRITE).ok();
        match describe(&node, None) {
            Ok(present) if present.modes == known.modes => {}
            Err(skip @ Skip::NoProducer) => return Err(Error::Other(skip.to_string())),
            _ => return Err(Error::Gone),
        }
        // Asking for a buffer would shrink the producer's queue. From version 0.15 on, a node takes
        // one reader, and setting the format that it has already makes us that one.
        let Mode { format, size, .. } = known.modes[0];
        if let Err(Errno::EBUSY) = NodeFormat::propose(&node, ioctl::s_fmt, format.fourcc(), size) {
            return Err(Error::Busy);
        }
        let (stream, interval, due) =
            (NodeCapture::of_producer(node), Duration::ZERO, Instant::now());
        Ok(Self { stream, closes, copy: Arc::default(), layout: None, interval, due })
    }

    /// The producer writes over buffers that a reader holds. It gets to the newest frame's buffer
    /// only after it has finished another frame, so a copy is whole if no other came meanwhile.
    async fn copy_newest(&mut self, mut newest: Frame) -> Result<()> {
        self.layout = None;
        loop {
            let (copy, planes) = (Arc::make_mut(&mut self.copy), newest.data.buffers());
            copy.resize_with(planes.len(), Vec::new);
            block_in_place(|| {
                planes.iter().zip(copy).for_each(|(plane, copy)| <[u8]>::clone_into(plane, copy))
            });
            match self.stream.waiting_frames()?.pop() {
                Some(newer) => newest = newer,
                None => break,
            }
            tokio::task::yield_now().await;
        }
        self.layout = Some(newest.layout);
        Ok(())
    }
}

/// Opens any node. Version 0.12.7 with `exclusive_caps` forgets that a producer which used `write`
/// has left, and after the next QUERYCAP refuses every other one. Only a closing producer that has
/// tried STREAMON reminds it, so this acts as one.
pub fn open_unstuck(path: &Path, access: Access) -> nix::Result<Node> {
    let node = Node::open(path, access)?;
    if node.device_caps() & (caps::CAPTURE | caps::OUTPUT) != 0
        || !Quirks::of(&node.identity()).has_producer
    {
        return Ok(node);
    }
    let _ = ioctl::streamon(&node, &mut (v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_OUTPUT as c_int));
    drop(node);
    Node::open(path, access)
}

async fn closed(watch: Option<&FileWatch>) {
    if async { watch?.events().await }.await.is_none() {
        std::future::pending().await
    }
}

impl Capture for Loopback {
    fn start(&mut self, mode: &Mode, buffers: usize) -> Result<Interval> {
        let interval = self.stream.start(mode, buffers)?;
        self.interval = interval.duration();
        Ok(interval)
    }

    /// A producer of a still picture is slower than it states, or rests. So when its frame is half an
    /// interval late, the last one repeats.
    fn next_frame(&mut self) -> NextFrame<'_> {
        Box::pin(async move {
            let slack = self.interval / 2;
            self.due = self.due.max(Instant::now() - slack);
            let fresh = tokio::select! {
                biased;
                () = closed(self.closes.as_ref()) => return Err(Error::Other("a program has closed the node".into())),
                frame = self.stream.next_frame() => Some(frame?),
                () = sleep_until(self.due + slack), if self.layout.is_some() => None,
            };
            if let Some(frame) = fresh {
                self.copy_newest(frame).await?;
            }
            self.due = self.due.min(Instant::now() + slack) + self.interval;
            let layout = self.layout.ok_or(Error::Unsettled)?;
            Ok(Frame { layout, timestamp: Some(now()), data: Box::new(Arc::clone(&self.copy)) })
        })
    }

    /// Does nothing. Only the newest frame is ever taken, and it may be the last for a long time.
    fn discard_backlog(&mut self) {}

    fn producer_left(&mut self) -> Pin<Box<dyn Future<Output = ()> + Send + '_>> {
        Box::pin(closed(self.closes.as_ref()))
    }
}

/// Opens the node for each call, since any open descriptor holds the next producer to the old format.
pub struct BriefControls(pub PathBuf);

impl BriefControls {
    fn open(&self) -> Result<Node> {
        open_unstuck(&self.0, Access::Query).map_err(|errno| error("open", errno))
    }
}

impl Controls for BriefControls {
    fn get(&mut self, id: ControlId) -> Result<i64> {
        self.open()?.get(id)
    }

    fn set(&mut self, id: ControlId, value: i64) -> Result<i64> {
        self.open()?.set(id, value)
    }
}
