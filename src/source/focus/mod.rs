//! Our own focus by contrast, for any camera whose lens can be moved.
//!
//! [`search`] is the algorithm, and sees only numbers. A [`Focuser`] gives it the controls by which a
//! session steers it, and moves the lens. A raw sensor has one among its automatics, and [`webcam`]
//! adds one to a camera that sends finished pictures, for the taps that its own focus cannot follow.

mod search;
mod webcam;

use v4l2_sys_mit as sys;

pub(crate) use search::{AutoFocus, FocusSample, FocusStatus};
pub(crate) use webcam::TapToFocus;

use super::controls::id;
use super::metering::region_control;
use super::{ControlId, ControlInfo, Controls};

/// Runs [`AutoFocus`] on a real lens, and offers it to sessions as controls.
#[derive(Clone, Debug)]
pub struct Focuser {
    automatic: AutoFocus,
    /// The values of [`id::FOCUS_REGION`] and [`id::FOCUS_SEARCH`].
    region: i64,
    search: i64,
    is_continuous: bool,
}

impl Focuser {
    /// `range` holds the lens's positions for infinity and for its nearest focus.
    pub fn new(range: [i64; 2]) -> Self {
        Self { automatic: AutoFocus::new(range), region: 0, search: 0, is_continuous: false }
    }

    pub fn controls() -> [ControlInfo; 3] {
        [
            region_control(id::FOCUS_REGION, "focus_region"),
            ControlInfo::integer(id::FOCUS_SEARCH, "focus_search", [0, i64::MAX], 0),
            ControlInfo {
                read_only: true,
                ..ControlInfo::integer(id::SEARCH_STATUS, "focus_search_status", [0, 7], 0)
            },
        ]
    }

    pub fn region(&self) -> i64 {
        self.region
    }

    /// Whether an app has asked for the search that is running.
    pub fn is_triggered(&self) -> bool {
        self.search != 0 && self.automatic.status() == FocusStatus::Scanning
    }

    /// The search's status, as `V4L2_CID_AUTO_FOCUS_STATUS` has it.
    pub fn status(&self) -> i64 {
        i64::from(match self.automatic.status() {
            // A continuous focus that has not searched yet is about to.
            FocusStatus::Idle if self.is_continuous => sys::V4L2_AUTO_FOCUS_STATUS_BUSY,
            FocusStatus::Idle => sys::V4L2_AUTO_FOCUS_STATUS_IDLE,
            FocusStatus::Scanning => sys::V4L2_AUTO_FOCUS_STATUS_BUSY,
            FocusStatus::Focused => sys::V4L2_AUTO_FOCUS_STATUS_REACHED,
            FocusStatus::Failed => sys::V4L2_AUTO_FOCUS_STATUS_FAILED,
        })
    }

    /// Reads one of the search's controls. `None` unless the control is one of [`Self::controls`].
    pub fn get(&self, id: ControlId) -> Option<i64> {
        match id {
            id::FOCUS_REGION => Some(self.region),
            id::FOCUS_SEARCH => Some(self.search),
            id::SEARCH_STATUS => Some(self.status()),
            _ => None,
        }
    }

    /// Sees every write to the camera's controls, of which it takes its own.
    pub fn note_write(&mut self, id: ControlId, value: i64) {
        let is_scanning = self.automatic.status() == FocusStatus::Scanning;
        match id {
            id::FOCUS_REGION if value != self.region => {
                self.region = value;
                if is_scanning || self.is_continuous {
                    self.automatic.start();
                }
            }
            id::FOCUS_SEARCH if value != self.search => {
                self.search = value;
                if value != 0 {
                    self.automatic.start();
                } else if is_scanning {
                    self.automatic.stop();
                }
            }
            id::FOCUS => self.automatic.stop(),
            _ => {}
        }
    }

    pub fn set_continuous(&mut self, is_continuous: bool) {
        let ends = std::mem::replace(&mut self.is_continuous, is_continuous) && !is_continuous;
        if ends && self.search == 0 && self.automatic.status() == FocusStatus::Scanning {
            self.automatic.stop();
        }
    }

    /// A new session knows nothing of the scene, and the lens may have gone limp since the last.
    pub fn reset(&mut self) {
        self.automatic.stop();
    }

    /// Whether [`Self::observe`] has any use for frames.
    pub fn is_active(&self) -> bool {
        self.is_continuous || self.automatic.status() == FocusStatus::Scanning
    }

    /// Sees a frame, and moves the lens. Blocks. Call it under the lock that [`Self::note_write`] takes,
    /// so that it cannot overtake a position that is set by hand.
    pub fn observe(&mut self, frame: FocusSample, device: &mut dyn Controls) {
        let lens = || device.get(id::FOCUS).ok();
        if let Some(position) = self.automatic.observe(frame, self.is_continuous, lens)
            && let Err(error) = device.set(id::FOCUS, position)
        {
            tracing::debug!("the lens does not move: {error}");
        }
    }
}
