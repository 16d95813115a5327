//! Brings the device in line with the pins and the plan, and knows the values that it really holds.
//!
//! Each control that should have a value is a **goal**. A goal is written when it changes, again
//! while the device refuses it, and again after each start of a stream.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use super::memory::timed;
use crate::metadata::{Action, Plan, Readings};
use crate::session::Setup;
use crate::source::controls::{Stored, id};
use crate::source::{ControlId, ControlKind, Controls, Error, Result, now};

/// The camera's automatics move these, and refuse a write while they are on.
const SELF_MOVING: [ControlId; 6] =
    [id::EXPOSURE, id::EXPOSURE_NS, id::GAIN, id::ISO, id::FOCUS, id::TEMPERATURE];
/// The pauses after a camera says "not ready", as it may just after a switch of mode.
const NOT_READY_PAUSES_MS: [u64; 3] = [10, 30, 90];
/// A refused write is tried again after this long, then twice as long, up to the second figure.
const RETRY_NS: (i64, i64) = (100_000_000, 6_400_000_000);
/// After this many failed reads in a row, a control is no longer polled.
const MAX_FAILED_READS: u32 = 3;

/// What one control is to be set to, and when a refused write is tried again.
struct Goal {
    id: ControlId,
    action: Action,
    /// `None` for a hold with nothing to write.
    value: Option<i64>,
    /// When to write it. `None` once the device has it.
    due: Option<i64>,
    pause: i64,
    /// Write it even if the last reading agrees.
    is_forced: bool,
}

/// Brings the device's controls to what the settings ask, and puts them back at the end.
pub struct Writer {
    setup: Arc<Setup>,
    device: Box<dyn Controls>,
    /// As they were before this session.
    original: Readings,
    readings: Readings,
    goals: Vec<Goal>,
    /// Seen to change by themselves. A driver may cache any other's first reading for ever.
    live: HashSet<ControlId>,
    failed_reads: HashMap<ControlId, u32>,
    /// A write to these went unanswered.
    unwritable: HashSet<ControlId>,
    complained: HashSet<ControlId>,
    is_streaming: bool,
    last_change: i64,
}

impl Writer {
    pub fn open(setup: &Arc<Setup>) -> Self {
        let device = setup.source.controls().unwrap_or_else(|error| {
            tracing::warn!("the controls do not open, so none will work: {error}");
            Box::new(Stored::new(&[]))
        });
        let mut writer = Self {
            setup: Arc::clone(setup),
            device,
            original: Readings::new(),
            readings: Readings::new(),
            goals: Vec::new(),
            live: HashSet::new(),
            failed_reads: HashMap::new(),
            unwritable: HashSet::new(),
            complained: HashSet::new(),
            is_streaming: false,
            last_change: i64::MIN,
        };
        let values =
            setup.model.driven().into_iter().filter(|info| info.kind != ControlKind::Button);
        values.for_each(|info| writer.read(info.id));
        writer.original = writer.readings.clone();
        // A motor is put back to rest, even if it was found running or cannot be read.
        writer.original.extend([id::PAN_SPEED, id::TILT_SPEED].map(|motor| (motor, 0)));
        writer
    }

    pub fn readings(&self) -> &Readings {
        &self.readings
    }

    pub fn original(&self) -> &Readings {
        &self.original
    }

    /// When a write that may show in the picture was last done.
    pub fn last_change(&self) -> i64 {
        self.last_change
    }

    /// When a refused write is to be tried again.
    pub fn next_retry(&self) -> Option<i64> {
        self.goals.iter().filter_map(|goal| goal.due).min()
    }

    /// Reads a control that the camera may have moved.
    pub fn poll(&mut self, id: ControlId) {
        let before = self.readings.get(&id).copied();
        self.read(id);
        if before.zip(self.readings.get(&id)).is_some_and(|(before, &after)| before != after) {
            self.live.insert(id);
        }
    }

    /// Has the controls written again. Some cameras reset their controls when a stream starts, and some take
    /// writes only then.
    pub fn note_stream_start(&mut self) {
        self.is_streaming = true;
        let model = &self.setup.model;
        for goal in &mut self.goals {
            if model.control(goal.id).is_some_and(|info| info.kind != ControlKind::Button) {
                (goal.due, goal.pause, goal.is_forced) = (Some(0), RETRY_NS.0, true);
            }
        }
    }

    pub fn apply(&mut self, plan: &Plan) {
        let mut before = std::mem::take(&mut self.goals);
        let mut pins = self.setup.model.pins.clone();
        pins.sort_by_key(|(id, _)| SELF_MOVING.contains(id));
        let wanted = pins
            .into_iter()
            .map(|(id, value)| (id, Action::Set(value)))
            .chain(plan.0.iter().copied());
        let mut goals = Vec::new();
        for (id, action) in wanted {
            let earlier = before.extract_if(.., |goal| goal.id == id).next();
            goals.push(
                earlier
                    .filter(|goal| goal.action == action)
                    .unwrap_or_else(|| self.goal(id, action)),
            );
        }
        // What is no longer wanted goes back first, while its automatic is still off.
        for Goal { id, action, .. } in before {
            if let (Action::Set(_), Some(&value)) = (action, self.original.get(&id)) {
                let mut restoring = self.goal(id, Action::Set(value));
                self.pursue(&mut restoring);
                goals.extend(restoring.due.is_some().then_some(restoring));
            }
        }
        goals.iter_mut().for_each(|goal| self.pursue(goal));
        self.goals = goals;
    }

    /// Leaves the camera as it was found.
    pub fn restore(&mut self) {
        if self.last_change == i64::MIN {
            return;
        }
        let driven = self.setup.model.driven().into_iter();
        let mut original: Vec<_> =
            driven.filter_map(|info| Some((info.id, *self.original.get(&info.id)?))).collect();
        // Values go in before their automatic comes back on, or else after it has gone off.
        original.sort_by_key(|(id, _)| !SELF_MOVING.contains(id));
        SELF_MOVING.into_iter().for_each(|id| self.read(id));
        for _ in 0..2 {
            original.retain(|&(id, value)| {
                self.readings.get(&id) != Some(&value) && self.write(id, value).is_err()
            });
        }
    }

    fn goal(&mut self, id: ControlId, action: Action) -> Goal {
        let value = match action {
            Action::Set(value) | Action::Manual(value) => Some(value),
            Action::Hold => {
                self.poll(id);
                self.readings.get(&id).copied().filter(|_| self.live.contains(&id))
            }
        };
        // An automatic may have moved it without our knowing.
        let is_forced = SELF_MOVING.contains(&id);
        Goal { id, action, value, due: Some(0), pause: RETRY_NS.0, is_forced }
    }

    fn pursue(&mut self, goal: &mut Goal) {
        let Some(_) = goal.due.take_if(|due| *due <= now()) else { return };
        let Some(value) = goal.value else { return };
        let (id, before) = (goal.id, self.readings.get(&goal.id).copied());
        if self.unwritable.contains(&id) || (before == Some(value) && !goal.is_forced) {
            return;
        }
        let last_change = self.last_change;
        let outcome = self.write(id, value);
        // Even a camera that has reset itself held the default already.
        let is_default = self.setup.model.control(id).is_some_and(|info| info.default == value);
        if before == Some(value) && is_default && !SELF_MOVING.contains(&id) {
            self.last_change = last_change;
        }
        if let Err(error) = outcome {
            goal.due = (goal.pause <= RETRY_NS.1).then(|| now() + goal.pause);
            goal.pause *= 2;
            if self.is_streaming {
                self.complain(id, &error);
            }
        }
    }

    fn read(&mut self, id: ControlId) {
        let failures = self.failed_reads.entry(id).or_default();
        if *failures == MAX_FAILED_READS || self.setup.model.control(id).is_none() {
            return;
        }
        match self.setup.controls.read(&mut *self.device, &self.setup.model, id) {
            Some(Ok(value)) => {
                *failures = 0;
                self.readings.insert(id, value);
            }
            Some(Err(error)) => {
                *failures += 1;
                self.forget_if_moving(id);
                self.complain(id, &error);
            }
            None => self.forget_if_moving(id),
        }
    }

    /// A value that we wrote stays true without being read. One that an automatic moves does not.
    fn forget_if_moving(&mut self, id: ControlId) {
        if SELF_MOVING.contains(&id) || id == id::FOCUS_STATUS {
            self.readings.remove(&id);
        }
    }

    fn write(&mut self, id: ControlId, value: i64) -> Result<()> {
        let is_button =
            self.setup.model.control(id).is_some_and(|info| info.kind == ControlKind::Button);
        let before = self.readings.get(&id).copied();
        let outcome = self.send(id, if is_button { 1 } else { value });
        if !is_button {
            // A device may say yes and keep its old value.
            self.read(id);
        }
        let held = self.readings.get(&id).copied();
        if outcome.is_ok() || held != before {
            self.last_change = now().max(self.last_change + 1);
        }
        match (outcome?, held) {
            _ if is_button => Ok(()),
            (taken, Some(held))
                if held != taken && Some(held) == before && self.is_readable(id) =>
            {
                Err(Error::Other(format!("it stays at {held}")))
            }
            (taken, held) => {
                self.readings.insert(id, held.filter(|_| self.is_readable(id)).unwrap_or(taken));
                Ok(())
            }
        }
    }

    fn is_readable(&self, id: ControlId) -> bool {
        self.failed_reads.get(&id) == Some(&0) && !self.setup.controls.is_silent(id)
    }

    fn send(&mut self, id: ControlId, value: i64) -> Result<i64> {
        if self.unwritable.contains(&id) {
            return Err(Error::Other("it does not answer".into()));
        }
        let mut pauses = NOT_READY_PAUSES_MS.into_iter();
        loop {
            match (timed(|| self.device.set(id, value)), pauses.next()) {
                ((Err(Error::Busy), false), Some(pause)) => {
                    std::thread::sleep(Duration::from_millis(pause))
                }
                ((outcome, is_unanswered), _) => {
                    self.unwritable.extend(is_unanswered.then_some(id));
                    return outcome;
                }
            }
        }
    }

    fn complain(&mut self, id: ControlId, error: &Error) {
        if self.complained.insert(id) {
            let reason =
                if *error == Error::Busy { "it is not ready".into() } else { error.to_string() };
            tracing::warn!(
                "the control {} does not work: {reason}",
                self.setup.model.control_name(id)
            );
        }
    }
}
