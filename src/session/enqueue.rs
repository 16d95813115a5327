//! The second stage: waits for a request's fences and its turn, then sends its settings to the device.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::{Instant, timeout_at};

use super::controls::{ControlsHandle, SettingsUpdate};
use super::deadline::DRAIN_LIMIT;
use super::request::Request;
use super::{Result, Setup};
use crate::metadata::Settings;
use crate::source::now;

/// A consumer that holds a buffer for longer loses it, so that the other streams go on.
const FENCE_LIMIT: Duration = Duration::from_secs(1);

/// A request at the head of the queue.
pub struct Enqueued {
    pub request: Request,
    /// The oldest generation of settings that its frame may show.
    pub needs: u64,
    /// Held until it has its frame. Settings applied sooner would land on an earlier request.
    pub turn: OwnedSemaphorePermit,
}

pub async fn run(
    setup: Arc<Setup>,
    mut accepted: mpsc::Receiver<Request>,
    controls: ControlsHandle,
    next: mpsc::Sender<Enqueued>,
) -> Result<()> {
    let turns = Arc::new(Semaphore::new(1));
    let mut history = History::default();
    while let Some(mut request) = accepted.recv().await {
        let cancel = request.cancel.clone();
        cancel.run_until_cancelled(wait_for_fences(&mut request)).await;
        let Ok(turn) = Arc::clone(&turns).acquire_owned().await else { break };
        let needs =
            if cancel.is_cancelled() { 0 } else { history.advance(&setup, &request, &controls) };
        request.span.enqueued = now();
        if next.send(Enqueued { request, needs, turn }).await.is_err() {
            break;
        }
    }
    Ok(())
}

async fn wait_for_fences(request: &mut Request) {
    let deadline = (Instant::now() + FENCE_LIMIT).min(request.arrived + DRAIN_LIMIT);
    for output in &mut request.outputs {
        if let Some(fence) = &output.fence
            && timeout_at(deadline, fence.signalled()).await == Ok(true)
        {
            output.fence = None;
        }
    }
}

/// Numbers each change of settings, and knows how far behind a frame may be.
#[derive(Default)]
struct History {
    settings: Option<Arc<Settings>>,
    generation: u64,
    /// The generations of the latest requests, oldest first.
    recent: VecDeque<u64>,
    needed: u64,
}

impl History {
    fn advance(&mut self, setup: &Setup, request: &Request, controls: &ControlsHandle) -> u64 {
        let (model, settings) = (&setup.model, &request.settings);
        let triggers = model.has_trigger(settings);
        let switches =
            self.settings.as_ref().is_none_or(|before| model.switches_mode(before, settings));
        let exact = triggers || ((request.is_still() || switches) && !request.amid_recording);
        let changed = triggers || self.settings.as_ref() != Some(settings);
        self.generation += u64::from(changed);
        if changed || controls.wants_waking() {
            let sent = controls.sender.try_send(SettingsUpdate {
                generation: self.generation,
                settings: Arc::clone(settings),
                exact,
            });
            self.settings = sent.ok().map(|()| Arc::clone(settings));
        }
        self.recent.push_back(self.generation);
        let overdue =
            if self.recent.len() > model.max_latency { self.recent.pop_front() } else { None };
        self.needed = self.needed.max(if exact { self.generation } else { overdue.unwrap_or(0) });
        self.needed
    }
}
