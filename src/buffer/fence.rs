//! A sync fence: a descriptor that becomes readable when a buffer's previous user is done.

use std::os::fd::{AsFd, OwnedFd};
use std::time::Duration;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use tokio::io::Interest;

/// An acquire or release fence, as a sync file's descriptor.
#[derive(Debug)]
pub struct Fence(pub OwnedFd);

impl Fence {
    /// Whether it signals within `limit`. Blocks.
    pub fn signals_within(&self, limit: Duration) -> bool {
        let mut fds = [PollFd::new(self.0.as_fd(), PollFlags::POLLIN)];
        while poll(&mut fds, PollTimeout::try_from(limit).unwrap_or(PollTimeout::MAX))
            == Err(Errno::EINTR)
        {}
        fds[0].revents().is_some_and(|events| events.contains(PollFlags::POLLIN))
    }

    /// Waits until it signals, or until it is clear that it never will.
    pub async fn signalled(&self) -> bool {
        if !self.signals_within(Duration::ZERO)
            && let Ok(watch) = crate::readiness::watch(&self.0, Interest::READABLE)
        {
            drop(watch.ready(Interest::READABLE | Interest::ERROR).await);
        }
        self.signals_within(Duration::ZERO)
    }
}
