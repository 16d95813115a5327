//! A virtual camera as sessions see it: it asks its owner for frames, and paces them.

use std::sync::Arc;
use std::sync::atomic::{AtomicI32, Ordering};

use tokio::sync::watch;
use tokio::time::{Instant, sleep_until, timeout_at};

use super::queue::Queue;
use crate::image::{Encoding, Layout};
use crate::source::{
    Capture, Description, Error, Frame, Interval, Mode, NextFrame, Result, Source, now,
};

/// What the owner has to be told. Only the latest state counts, so a slow owner delays nobody.
#[derive(Clone, Default)]
pub struct OwnerOrders {
    pub stream: Option<Arc<Queue>>,
    /// How many frames of the stream have been asked for.
    pub frames: i32,
}

/// The [`Source`] for one virtual camera.
pub struct VirtualSource {
    description: Description,
    /// Of YUV frames.
    encoding: Encoding,
    wanted: watch::Sender<OwnerOrders>,
    stream_ids: Arc<AtomicI32>,
}

impl VirtualSource {
    pub fn new(
        description: Description,
        encoding: Encoding,
    ) -> (Self, watch::Receiver<OwnerOrders>) {
        let (wanted, changes) = watch::channel(OwnerOrders::default());
        (Self { description, encoding, wanted, stream_ids: Arc::default() }, changes)
    }
}

impl Source for VirtualSource {
    fn description(&self) -> &Description {
        &self.description
    }

    fn capture(&self) -> Result<Box<dyn Capture>> {
        let (wanted, stream_ids) = (self.wanted.clone(), Arc::clone(&self.stream_ids));
        let (encoding, interval, due) = (self.encoding, Interval::FPS_30, Instant::now());
        Ok(Box::new(VirtualCapture { encoding, wanted, stream_ids, queue: None, interval, due }))
    }
}

/// A virtual camera's [`Capture`], which repeats the latest picture when the owner is slow.
struct VirtualCapture {
    encoding: Encoding,
    wanted: watch::Sender<OwnerOrders>,
    stream_ids: Arc<AtomicI32>,
    queue: Option<Arc<Queue>>,
    interval: Interval,
    due: Instant,
}

impl VirtualCapture {
    fn replace_stream(&mut self, stream: Option<Arc<Queue>>) {
        if let Some(old) = std::mem::replace(&mut self.queue, stream.clone()) {
            old.close();
        }
        self.wanted.send_replace(OwnerOrders { stream, frames: 0 });
    }
}

impl Capture for VirtualCapture {
    fn start(&mut self, mode: &Mode, _: usize) -> Result<Interval> {
        let encoding = if mode.format.is_rgb() { Encoding::JFIF } else { self.encoding };
        let layout = Layout { encoding, ..Layout::tight(mode.format, mode.size) };
        // The owner gets a new stream only for a new size or format. A new rate just changes our pace.
        if self.queue.as_ref().is_none_or(|queue| queue.layout != layout) {
            let queue = Queue::new(self.stream_ids.fetch_add(1, Ordering::Relaxed), layout);
            self.replace_stream(Some(Arc::new(
                queue.map_err(|error| Error::Other(format!("cannot allocate buffers: {error}")))?,
            )));
        }
        (self.interval, self.due) = (mode.interval, Instant::now());
        Ok(mode.interval)
    }

    fn next_frame(&mut self) -> NextFrame<'_> {
        Box::pin(async move {
            let queue = self
                .queue
                .clone()
                .ok_or_else(|| Error::Other("the stream is not started".into()))?;
            let period = self.interval.duration();
            self.wanted.send_modify(|wanted| wanted.frames = wanted.frames.wrapping_add(1));
            queue.wait_for_picture(false).await;
            self.due = self.due.max(Instant::now() - period / 4);
            sleep_until(self.due).await;
            // An owner that misses its time gets a little more, and then its last frame repeats.
            let _ = timeout_at(self.due + period * 3 / 4, queue.wait_for_picture(true)).await;
            self.due += period;
            let shown = queue
                .show_latest()
                .ok_or_else(|| Error::BadFrame("the owner has sent no frame".into()))?;
            Ok(Frame { layout: queue.layout, timestamp: Some(now()), data: shown })
        })
    }

    /// The owner draws on request, so a frame from before the pause is not the one to wait for.
    fn discard_backlog(&mut self) {
        if let Some(queue) = &self.queue {
            queue.mark_stale();
        }
    }
}

impl Drop for VirtualCapture {
    fn drop(&mut self) {
        self.replace_stream(None);
    }
}
