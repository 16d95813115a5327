//! The events that make discovery look again. None of them is a timer.

use std::os::fd::OwnedFd;
use std::path::Path;

use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify, InotifyEvent};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use crate::source::v4l2::SignalWatch;

pub struct FileWatch {
    readiness: AsyncFd<OwnedFd>,
    inotify: Inotify,
}

impl FileWatch {
    pub fn new(path: &Path, events: AddWatchFlags) -> std::io::Result<Self> {
        let inotify = Inotify::init(InitFlags::IN_NONBLOCK | InitFlags::IN_CLOEXEC)?;
        inotify.add_watch(path, events)?;
        Ok(Self { readiness: crate::readiness::watch(&inotify, Interest::READABLE)?, inotify })
    }

    pub async fn events(&self) -> Option<Vec<InotifyEvent>> {
        self.readiness.async_io(Interest::READABLE, |_| Ok(self.inotify.read_events()?)).await.ok()
    }
}

/// What feeds a node whose modes can change.
pub enum Input {
    /// A producer that leaves closes the node. Watching all of `/dev` for that would wake the
    /// daemon whenever anything writes to `/dev/null`.
    Producer(FileWatch),
    Signal(SignalWatch),
}

impl Input {
    pub fn follow(path: &Path, has_producer: bool) -> Option<Self> {
        if has_producer {
            FileWatch::new(path, AddWatchFlags::IN_CLOSE_WRITE).ok().map(Self::Producer)
        } else {
            SignalWatch::open(path).map(Self::Signal)
        }
    }

    /// Waits for a change. False if there will be no more.
    pub async fn changed(&self) -> bool {
        match self {
            Self::Producer(watch) => watch.events().await.is_some(),
            Self::Signal(watch) => watch.changed().await,
        }
    }
}
