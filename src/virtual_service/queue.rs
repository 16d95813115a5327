//! A stream's buffers, who holds which, and which is the camera's picture.

use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;

use memmap2::{Mmap, MmapOptions};
use nix::fcntl::{FcntlArg, SealFlag, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};
use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::image::Layout;
use crate::source::{FrameData, SharedMemory};

/// A stream's buffers: one that is being rendered from, one with a newer picture, and two for the owner.
const BUFFERS: usize = 4;

/// The buffers that the daemon shares with an owner for one stream.
pub struct Queue {
    pub id: i32,
    pub layout: Layout,
    pub files: Vec<OwnedFd>,
    mappings: Vec<Mmap>,
    state: Mutex<State>,
    queued: Notify,
}

/// Where a picture lies: in a shared buffer, or in our copy of a lent one.
#[derive(Clone)]
enum QueuedPicture {
    /// The index of a buffer that the owner drew into.
    Shared(usize),
    /// The copy of a lent buffer.
    Own(Arc<Vec<u8>>),
}

/// Who holds each of a queue's buffers, and which picture is the latest.
#[derive(Default)]
struct State {
    with_owner: [bool; BUFFERS],
    rendering: Option<QueuedPicture>,
    latest: Option<QueuedPicture>,
    /// Whether `latest` has not been shown yet.
    fresh: bool,
    /// How many frames the owner has sent, and which of them is `latest`.
    turns: u64,
    latest_turn: u64,
    /// The memory of all [`QueuedPicture::Own`], in use or not.
    copies: Vec<Arc<Vec<u8>>>,
    closed: bool,
}

impl Queue {
    #[allow(unsafe_code)]
    pub fn new(id: i32, layout: Layout) -> std::io::Result<Self> {
        let length = layout.format.frame_bytes(layout.size);
        let (mut files, mut mappings) = (Vec::new(), Vec::new());
        for _ in 0..BUFFERS {
            let file = memfd_create(
                c"virtual-camera",
                MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING,
            )?;
            nix::unistd::ftruncate(&file, length as _)?;
            let seals = SealFlag::F_SEAL_SHRINK | SealFlag::F_SEAL_GROW | SealFlag::F_SEAL_SEAL;
            fcntl(&file, FcntlArg::F_ADD_SEALS(seals))?;
            // SAFETY: the seals keep every page there. The owner can change the bytes at any time,
            // but they are only ever used as pixel values, so that can at worst tear a picture.
            mappings.push(unsafe { MmapOptions::new().len(length).map(&file) }?);
            files.push(file);
        }
        Ok(Self { id, layout, files, mappings, state: Mutex::default(), queued: Notify::new() })
    }

    /// Hands a buffer to the owner.
    pub fn dequeue(&self) -> Option<usize> {
        let mut state = self.state.lock();
        let is_free = |&index: &usize| {
            let is_it = |picture: &QueuedPicture| matches!(*picture, QueuedPicture::Shared(own) if own == index);
            !state.with_owner[index] && !state.rendering.iter().chain(&state.latest).any(is_it)
        };
        let index = (0..BUFFERS).find(is_free).filter(|_| !state.closed)?;
        state.with_owner[index] = true;
        Some(index)
    }

    /// Takes a buffer back as the camera's picture. False if the owner did not hold it.
    pub fn enqueue(&self, index: usize) -> bool {
        let mut state = self.state.lock();
        let held = state.with_owner.get_mut(index).is_some_and(std::mem::take);
        if held {
            state.turns += 1;
            let turn = state.turns;
            self.publish(&mut state, QueuedPicture::Shared(index), turn);
        }
        held
    }

    /// A place in the order of frames, for [`Self::fill_own`].
    pub fn take_turn(&self) -> u64 {
        let mut state = self.state.lock();
        state.turns += 1;
        state.turns
    }

    /// Makes what `fill` writes the camera's picture, unless it fails or a later turn came first.
    pub fn fill_own(
        &self,
        turn: u64,
        fill: impl FnOnce(&mut [u8]) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let unused =
            self.state.lock().copies.extract_if(.., |copy| Arc::strong_count(copy) == 1).next();
        let mut copy = unused.unwrap_or_else(|| Arc::new(vec![0; self.mappings[0].len()]));
        fill(Arc::make_mut(&mut copy).as_mut_slice())?;
        let mut state = self.state.lock();
        state.copies.push(Arc::clone(&copy));
        self.publish(&mut state, QueuedPicture::Own(copy), turn);
        Ok(())
    }

    fn publish(&self, state: &mut State, picture: QueuedPicture, turn: u64) {
        if turn > state.latest_turn {
            (state.latest, state.latest_turn, state.fresh) = (Some(picture), turn, true);
            self.queued.notify_one();
        }
    }

    /// Waits for a picture, which must not have been shown yet if `fresh`.
    pub async fn wait_for_picture(&self, fresh: bool) {
        let is_ready = |state: &State| state.latest.is_some() && (state.fresh || !fresh);
        while !is_ready(&self.state.lock()) {
            self.queued.notified().await;
        }
    }

    pub fn show_latest(self: &Arc<Self>) -> Option<Box<dyn FrameData>> {
        let mut state = self.state.lock();
        (state.rendering, state.fresh) = (state.latest.clone(), false);
        Some(Box::new(Shown { queue: Arc::clone(self), picture: state.latest.clone()? }))
    }

    pub fn mark_stale(&self) {
        self.state.lock().fresh = false;
    }

    pub fn close(&self) {
        self.state.lock().closed = true;
    }
}

/// A queued picture as a frame's data, while a session renders it.
struct Shown {
    queue: Arc<Queue>,
    picture: QueuedPicture,
}

impl FrameData for Shown {
    fn buffers(&self) -> Vec<&[u8]> {
        let mut rest = match &self.picture {
            QueuedPicture::Shared(index) => &self.queue.mappings[*index][..],
            QueuedPicture::Own(copy) => copy,
        };
        let Layout { format, size, .. } = self.queue.layout;
        format.planes(size).iter().filter_map(|plane| rest.split_off(..plane.area())).collect()
    }

    fn shared(&self) -> Vec<SharedMemory<'_>> {
        let QueuedPicture::Shared(index) = self.picture else { return Vec::new() };
        vec![SharedMemory {
            fd: self.queue.files[index].as_fd(),
            bytes: &self.queue.mappings[index],
        }]
    }
}
