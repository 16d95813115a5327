//! Android's side of the protocol, for `camctl` and the tests.
//!
//! A [`Provider`] is a connection that lists [`Camera`]s, and a camera opens a [`Session`], which sends
//! requests as cameraserver does. Every callback goes into the session's [`Ledger`]. That holds the provider
//! to the rules that cameraserver enforces, and keeps a [`RequestRecord`] of each request. [`Memory`] is a buffer
//! of the client's own. Read the files in that order.

mod ledger;
mod memory;
mod provider;
mod session;

use std::time::Duration;

use anyhow::{Result, ensure};
use parking_lot::{Condvar, Mutex, MutexGuard};

pub(crate) use ledger::Ledger;
pub use ledger::{Output, RequestRecord};
pub use memory::Memory;
pub use provider::{Camera, Provider};
pub use session::{PICTURE_PATIENCE, Prepared, Session};

/// Far longer than a healthy provider needs for anything, even on an emulated processor.
const PATIENCE: Duration = Duration::from_secs(30);

/// State that callbacks change and the client waits on.
#[derive(Default)]
pub struct Watched<T> {
    state: Mutex<T>,
    changed: Condvar,
}

impl<T> Watched<T> {
    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.state.lock()
    }

    pub fn update<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
        let outcome = change(&mut self.state.lock());
        self.changed.notify_all();
        outcome
    }

    pub fn wait(&self, what: &str, mut ready: impl FnMut(&T) -> bool) -> Result<MutexGuard<'_, T>> {
        let mut state = self.state.lock();
        let timed_out =
            self.changed.wait_while_for(&mut state, |state| !ready(state), PATIENCE).timed_out();
        ensure!(!timed_out, "waited {PATIENCE:?} for {what}");
        Ok(state)
    }
}
