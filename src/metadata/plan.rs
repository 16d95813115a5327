//! What a request asks of the device's controls.

use std::collections::HashMap;

use crate::source::ControlId;

/// The last known value of each control.
pub type Readings = HashMap<ControlId, i64>;

/// What is to be done with one V4L2 control.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// The control goes back to its earlier value once no plan names it.
    Set(i64),
    /// The control belongs to an automatic while no plan names it, and its value is then unknown.
    Manual(i64),
    /// Keep the value that the automatic had reached before this plan switched it off. It is written
    /// back only if the reading is known to follow the automatic.
    Hold,
}

/// Actions in an order that works: declarations put each switch before the values it governs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Plan(pub Vec<(ControlId, Action)>);

impl Plan {
    pub fn get(&self, id: ControlId) -> Option<Action> {
        self.0.iter().find(|(planned, _)| *planned == id).map(|(_, action)| *action)
    }

    /// Replaces an earlier action on the same control, in its place.
    pub(super) fn put(&mut self, id: ControlId, action: Action) {
        match self.0.iter_mut().find(|(planned, _)| *planned == id) {
            Some((_, earlier)) => *earlier = action,
            None => self.0.push((id, action)),
        }
    }

    pub(super) fn set(&mut self, id: ControlId, value: impl Into<i64>) {
        self.put(id, Action::Set(value.into()));
    }

    /// Adds to a bit mask that several declarations share.
    pub(super) fn set_bits(&mut self, id: ControlId, bits: u32, on: bool) {
        let earlier = if let Some(Action::Set(mask)) = self.get(id) { mask } else { 0 };
        self.set(id, earlier | if on { bits.into() } else { 0 });
    }

    /// Whether the device holds what the plan asks of these controls.
    pub(super) fn is_met(&self, ids: &[ControlId], readings: &Readings) -> bool {
        ids.iter().all(|id| match self.get(*id) {
            Some(Action::Set(value)) => readings.get(id).is_none_or(|reading| *reading == value),
            _ => true,
        })
    }
}
