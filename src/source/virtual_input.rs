//! Frames that an owner process draws into shared buffers.

use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicI32, Ordering};

use memmap2::{Mmap, MmapOptions};
use nix::fcntl::{FcntlArg, SealFlag, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};
use parking_lot::Mutex;
use tokio::sync::{Notify, watch};
use tokio::time::{Instant, sleep_until, timeout_at};

use super::{
    Capture, Description, Error, Frame, FrameData, Interval, Mode, NextFrame, Result, Source, now,
};
use crate::image::{Encoding, Layout};

/// One being rendered from, one that is newer, and two for the owner.
const BUFFERS: usize = 4;

/// What the owner has to be told. Only the latest state counts, so a slow owner delays nobody.
#[derive(Clone, Default)]
pub struct Wanted {
    pub stream: Option<Arc<Queue>>,
    /// How many frames of the stream have been asked for.
    pub frames: i32,
}

pub struct VirtualInput {
    description: Description,
    /// Of YUV frames.
    encoding: Encoding,
    wanted: watch::Sender<Wanted>,
    stream_ids: Arc<AtomicI32>,
}

impl VirtualInput {
    pub fn new(description: Description, encoding: Encoding) -> (Self, watch::Receiver<Wanted>) {
        let (wanted, changes) = watch::channel(Wanted::default());
        (Self { description, encoding, wanted, stream_ids: Arc::default() }, changes)
    }
}

impl Source for VirtualInput {
    fn description(&self) -> &Description {
        &self.description
    }

    fn capture(&self) -> Result<Box<dyn Capture>> {
        let (wanted, stream_ids) = (self.wanted.clone(), Arc::clone(&self.stream_ids));
        let (encoding, interval, due) = (self.encoding, Interval::FPS_30, Instant::now());
        Ok(Box::new(VirtualCapture { encoding, wanted, stream_ids, queue: None, interval, due }))
    }
}

/// A stream's buffers, and who holds which.
pub struct Queue {
    pub id: i32,
    pub layout: Layout,
    pub files: Vec<OwnedFd>,
    mappings: Vec<Mmap>,
    state: Mutex<Holders>,
    queued: Notify,
}

#[derive(Default)]
struct Holders {
    owner: [bool; BUFFERS],
    rendering: Option<usize>,
    latest: Option<usize>,
    /// Whether `latest` has not been shown yet.
    fresh: bool,
    closed: bool,
}

impl Queue {
    #[allow(unsafe_code)]
    fn new(id: i32, layout: Layout) -> std::io::Result<Self> {
        let length = layout.format.frame_bytes(layout.size);
        let (mut files, mut mappings) = (Vec::new(), Vec::new());
        for _ in 0..BUFFERS {
            let file = memfd_create(
                c"virtual-camera",
                MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING,
            )?;
            nix::unistd::ftruncate(&file, length as _)?;
            fcntl(
                &file,
                FcntlArg::F_ADD_SEALS(
                    SealFlag::F_SEAL_SHRINK | SealFlag::F_SEAL_GROW | SealFlag::F_SEAL_SEAL,
                ),
            )?;
            // SAFETY: the seals keep every page there. The owner can change the bytes at any time,
            // but they are only ever used as pixel values, so that can at worst tear a picture.
            mappings.push(unsafe { MmapOptions::new().len(length).map(&file) }?);
            files.push(file);
        }
        Ok(Self { id, layout, files, mappings, state: Mutex::default(), queued: Notify::new() })
    }

    /// Lends a buffer to the owner.
    pub fn dequeue(&self) -> Option<usize> {
        let mut state = self.state.lock();
        let is_free = |&index: &usize| {
            !state.owner[index] && ![state.rendering, state.latest].contains(&Some(index))
        };
        let index = (0..BUFFERS).find(is_free).filter(|_| !state.closed)?;
        state.owner[index] = true;
        Some(index)
    }

    /// Takes a buffer back as the camera's picture. False if the owner did not hold it.
    pub fn enqueue(&self, index: usize) -> bool {
        let mut state = self.state.lock();
        let held = state.owner.get_mut(index).is_some_and(std::mem::take);
        if held {
            (state.latest, state.fresh) = (Some(index), true);
            self.queued.notify_one();
        }
        held
    }

    async fn wait_for(&self, ready: fn(&Holders) -> bool) {
        while !ready(&self.state.lock()) {
            self.queued.notified().await;
        }
    }

    fn show_latest(self: &Arc<Self>) -> Option<Shown> {
        let mut state = self.state.lock();
        (state.rendering, state.fresh) = (state.latest, false);
        Some(Shown { queue: Arc::clone(self), index: state.latest? })
    }
}

struct Shown {
    queue: Arc<Queue>,
    index: usize,
}

impl FrameData for Shown {
    fn buffers(&self) -> Vec<&[u8]> {
        let (Layout { format, size, .. }, mut rest) =
            (self.queue.layout, &self.queue.mappings[self.index][..]);
        format.planes(size).iter().filter_map(|plane| rest.split_off(..plane.area())).collect()
    }
}

struct VirtualCapture {
    encoding: Encoding,
    wanted: watch::Sender<Wanted>,
    stream_ids: Arc<AtomicI32>,
    queue: Option<Arc<Queue>>,
    interval: Interval,
    due: Instant,
}

impl VirtualCapture {
    fn replace_stream(&mut self, stream: Option<Arc<Queue>>) {
        if let Some(old) = std::mem::replace(&mut self.queue, stream.clone()) {
            old.state.lock().closed = true;
        }
        self.wanted.send_replace(Wanted { stream, frames: 0 });
    }
}

impl Capture for VirtualCapture {
    fn start(&mut self, mode: &Mode, _: usize) -> Result<Interval> {
        let encoding = if mode.format.is_rgb() { Encoding::JFIF } else { self.encoding };
        let layout = Layout { encoding, ..Layout::tight(mode.format, mode.size) };
        // A change of rate alone is none of the owner's business.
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
            queue.wait_for(|state| state.latest.is_some()).await;
            self.due = self.due.max(Instant::now() - period / 4);
            sleep_until(self.due).await;
            // An owner that misses its time gets a little more, and then its last frame repeats.
            let _ =
                timeout_at(self.due + period * 3 / 4, queue.wait_for(|state| state.fresh)).await;
            self.due += period;
            let shown = queue
                .show_latest()
                .ok_or_else(|| Error::BadFrame("the owner has sent no frame".into()))?;
            Ok(Frame { layout: queue.layout, timestamp: Some(now()), data: Box::new(shown) })
        })
    }

    /// The owner draws on request, so a frame from before the pause is not the one to wait for.
    fn discard_backlog(&mut self) {
        if let Some(queue) = &self.queue {
            queue.state.lock().fresh = false;
        }
    }
}

impl Drop for VirtualCapture {
    fn drop(&mut self) {
        self.replace_stream(None);
    }
}
