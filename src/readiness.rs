//! Lets a task wait for a descriptor, or for a change to a file.

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;
use std::sync::OnceLock;

use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify, InotifyEvent};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

/// Registers a duplicate of `fd` with the current runtime.
#[allow(unsafe_code)]
pub fn watch(fd: &impl AsFd, interest: Interest) -> io::Result<AsyncFd<OwnedFd>> {
    let duplicate = fd.as_fd().try_clone_to_owned()?;
    // SAFETY: an `OwnedFd` stays open and keeps its number for as long as the `AsyncFd` owns it.
    Ok(unsafe { AsyncFd::register_with_interest(duplicate, interest) }?)
}

/// It may be made on any thread, and joins the runtime when it is first waited for.
pub struct FileWatch {
    readiness: OnceLock<Option<AsyncFd<OwnedFd>>>,
    inotify: Inotify,
}

impl FileWatch {
    pub fn new(path: &Path, events: AddWatchFlags) -> io::Result<Self> {
        let inotify = Inotify::init(InitFlags::IN_NONBLOCK | InitFlags::IN_CLOEXEC)?;
        inotify.add_watch(path, events)?;
        Ok(Self { readiness: OnceLock::new(), inotify })
    }

    /// Waits for the next events. `None` if there will be no more.
    pub async fn events(&self) -> Option<Vec<InotifyEvent>> {
        let readiness =
            self.readiness.get_or_init(|| watch(&self.inotify, Interest::READABLE).ok());
        readiness
            .as_ref()?
            .async_io(Interest::READABLE, |_| Ok(self.inotify.read_events()?))
            .await
            .ok()
    }
}
