//! Writes plans to the device: only what changed, and with the values that it took.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::metadata::{Action, Model, Plan, Readings};
use crate::session::Setup;
use crate::source::controls::{Stored, id};
use crate::source::{self, ControlId, ControlKind, Controls, now};

/// The camera's automatics move these, so after a switch they are not where we last saw them.
const SELF_MOVING: [ControlId; 5] = [id::EXPOSURE, id::GAIN, id::ISO, id::FOCUS, id::TEMPERATURE];

pub struct Knobs {
    device: Box<dyn Controls>,
    model: Arc<Model>,
    /// As they were before this session.
    original: Readings,
    readings: Readings,
    planned: HashMap<ControlId, Action>,
    complained: HashSet<ControlId>,
    last_write: i64,
}

impl Knobs {
    pub fn open(setup: &Setup) -> Self {
        let model = Arc::clone(&setup.model);
        let device = setup.source.controls().unwrap_or_else(|error| {
            tracing::warn!("the controls do not open, so none will work: {error}");
            Box::new(Stored::new(&[]))
        });
        let (original, readings, planned, complained) = Default::default();
        let mut knobs =
            Self { device, model, original, readings, planned, complained, last_write: i64::MIN };
        let model = &setup.model;
        model
            .driven()
            .iter()
            .filter(|info| info.kind != ControlKind::Button)
            .for_each(|info| knobs.refresh(info.id));
        knobs.original = knobs.readings.clone();
        knobs
            .write_in_any_order(&model.pins)
            .into_iter()
            .for_each(|(id, error)| knobs.complain(id, &error));
        knobs
    }

    pub fn readings(&self) -> &Readings {
        &self.readings
    }

    pub fn last_write(&self) -> i64 {
        self.last_write
    }

    /// Reads a control again, if the camera has it.
    pub fn refresh(&mut self, id: ControlId) {
        match self.model.control(id).map(|_| self.device.get(id)) {
            Some(Ok(value)) => drop(self.readings.insert(id, value)),
            Some(Err(error)) => self.complain(id, &error),
            None => {}
        }
    }

    pub fn apply(&mut self, plan: &Plan) {
        let before = std::mem::replace(&mut self.planned, plan.0.iter().copied().collect());
        let changes: Vec<_> =
            plan.0.iter().copied().filter(|(id, action)| before.get(id) != Some(action)).collect();
        changes
            .iter()
            .filter(|(_, action)| *action == Action::Hold)
            .for_each(|&(id, _)| self.refresh(id));
        // What is no longer wanted goes back first, while its automatic is still off.
        let dropped = before
            .iter()
            .filter(|(id, action)| matches!(action, Action::Set(_)) && plan.get(**id).is_none());
        let mut writes: Vec<_> =
            dropped.filter_map(|(&id, _)| Some((id, *self.original.get(&id)?))).collect();
        writes.extend(changes.into_iter().filter_map(|(id, action)| match action {
            Action::Set(value) | Action::Manual(value) => Some((id, value)),
            Action::Hold => Some((id, *self.readings.get(&id)?)),
        }));
        let start = self.last_write;
        for (id, value) in writes {
            let stale = self.last_write != start && SELF_MOVING.contains(&id);
            if (stale || self.readings.get(&id) != Some(&value))
                && let Err(error) = self.write(id, value)
            {
                self.complain(id, &error);
            }
        }
    }

    /// Leaves the camera as it was found.
    pub fn restore(&mut self) {
        if self.last_write == i64::MIN {
            return;
        }
        let driven = self.model.driven().into_iter();
        let mut original: Vec<_> =
            driven.filter_map(|info| Some((info.id, *self.original.get(&info.id)?))).collect();
        // Values go in before their automatic comes back on.
        original.sort_by_key(|(id, _)| !SELF_MOVING.contains(id));
        SELF_MOVING.into_iter().for_each(|id| self.refresh(id));
        // What still fails belongs to an automatic, or to a camera that is gone.
        self.write_in_any_order(&original);
    }

    /// A value is refused while its automatic is on, so the refused ones get a second try.
    fn write_in_any_order(
        &mut self,
        values: &[(ControlId, i64)],
    ) -> Vec<(ControlId, source::Error)> {
        let mut attempt = |&(id, value): &(ControlId, i64)| {
            if self.readings.get(&id) == Some(&value) {
                None
            } else {
                self.write(id, value).err().map(|error| (id, error))
            }
        };
        let refused: Vec<_> = values.iter().filter(|value| attempt(value).is_some()).collect();
        refused.into_iter().filter_map(attempt).collect()
    }

    fn write(&mut self, id: ControlId, value: i64) -> source::Result<()> {
        let is_button = self.model.control(id).is_some_and(|info| info.kind == ControlKind::Button);
        let taken = self.device.set(id, if is_button { 1 } else { value });
        self.last_write = now().max(self.last_write + 1);
        match taken {
            _ if is_button => {}
            Ok(value) => drop(self.readings.insert(id, value)),
            Err(_) => self.refresh(id),
        }
        taken.map(drop)
    }

    fn complain(&mut self, id: ControlId, error: &source::Error) {
        if self.complained.insert(id) {
            let name = self.model.control(id).map_or("?", |info| &info.name);
            tracing::warn!("the control {name} does not work: {error}");
        }
    }
}
