//! Gives a stage a thread to itself.
//!
//! On the shared async thread, each blocking call first hands all other tasks to another thread, which
//! costs three wake-ups. A stage that blocks for every frame is cheaper where blocking is free.

use tokio::runtime::Handle;
use tokio::task::spawn_blocking;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::{Error, Result};

/// Runs a stage on a thread of the blocking pool. Dropping the returned future ends the stage at its next wait,
/// as it would end a task.
pub fn on_own_thread(
    stage: impl Future<Output = Result<()>> + Send + 'static,
) -> impl Future<Output = Result<()>> {
    let (runtime, stop) = (Handle::current(), CancellationToken::new());
    let stage = stop.clone().run_until_cancelled_owned(stage.in_current_span());
    let (thread, guard) = (spawn_blocking(move || runtime.block_on(stage)), stop.drop_guard());
    async move {
        let _guard = guard;
        let outcome = thread
            .await
            .map_err(|error| Error::Internal(format!("a pipeline stage stopped: {error}")))?;
        outcome.unwrap_or(Ok(()))
    }
}
