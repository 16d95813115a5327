//! What is known of a camera's controls from one session to the next.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::metadata::{Model, Readings};
use crate::source::{self, ControlId, Controls, Source};

/// A call that fails after this long was not answered at all.
const UNANSWERED: Duration = Duration::from_secs(1);

/// What sessions have learned of a camera's controls: the values found, and which do not answer.
#[derive(Default)]
pub struct ControlMemory {
    /// The values that templates depend on, as the camera's owner left them.
    found: Mutex<Readings>,
    /// Each read of these would block for 5 s.
    silent: Mutex<HashSet<ControlId>>,
}

impl ControlMemory {
    pub fn found(&self) -> Readings {
        self.found.lock().clone()
    }

    /// Reads what [`Self::found`] gives. Blocks.
    pub fn look(&self, source: &dyn Source, model: &Model) {
        let wanted = model.template_controls();
        let Some(Ok(mut device)) = (!wanted.is_empty()).then(|| source.controls()) else { return };
        let read = |id| Some((id, self.read(&mut *device, model, id)?.ok()?));
        let found = wanted.into_iter().filter_map(read).collect();
        *self.found.lock() = found;
    }

    pub(super) fn is_silent(&self, id: ControlId) -> bool {
        self.silent.lock().contains(&id)
    }

    /// Reads a control from the device. `None` for a control that has stopped answering.
    pub(super) fn read(
        &self,
        device: &mut dyn Controls,
        model: &Model,
        id: ControlId,
    ) -> Option<source::Result<i64>> {
        if self.is_silent(id) {
            return None;
        }
        let (outcome, is_unanswered) = timed(|| device.get(id));
        if is_unanswered {
            tracing::warn!(
                "the control {} does not answer, and is not read again",
                model.control_name(id)
            );
            self.silent.lock().insert(id);
        }
        Some(outcome).filter(|_| !is_unanswered)
    }
}

/// The call's outcome, and whether it went unanswered.
pub(super) fn timed(call: impl FnOnce() -> source::Result<i64>) -> (source::Result<i64>, bool) {
    let began = Instant::now();
    let outcome = call();
    let is_unanswered = outcome.is_err() && began.elapsed() >= UNANSWERED;
    (outcome, is_unanswered)
}
