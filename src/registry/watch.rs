//! The events that make discovery look again. None of them is a timer.

use std::path::Path;

use nix::sys::inotify::AddWatchFlags;

use crate::readiness::FileWatch;
use crate::source::v4l2::SignalWatch;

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
