//! Notices that a client's process has died.

use std::sync::Arc;

use rsbinder::{DeathRecipient, SIBinder, WIBinder};

/// Runs a closure when a client's process dies.
struct OnDeath<F>(F);

impl<F: Fn() + Send + Sync> DeathRecipient for OnDeath<F> {
    fn binder_died(&self, _: &WIBinder) {
        self.0();
    }
}

/// Keeps watching for the death of a binder's process until it is dropped.
pub struct DeathWatch {
    binder: SIBinder,
    recipient: Arc<dyn DeathRecipient>,
}

impl DeathWatch {
    pub fn new(
        binder: SIBinder,
        on_death: impl Fn() + Send + Sync + 'static,
    ) -> rsbinder::Result<Self> {
        let recipient: Arc<dyn DeathRecipient> = Arc::new(OnDeath(on_death));
        binder.link_to_death(Arc::downgrade(&recipient))?;
        Ok(Self { binder, recipient })
    }
}

impl Drop for DeathWatch {
    fn drop(&mut self) {
        // This fails once the binder is dead, when there is nothing left to undo.
        let _ = self.binder.unlink_to_death(Arc::downgrade(&self.recipient));
    }
}
