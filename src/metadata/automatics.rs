//! Android's autofocus and auto-exposure state machines, run on what a V4L2 camera lets us see.

use std::time::Duration;

use v4l2_sys_mit as sys;

use super::tags::*;
use super::{Metadata, Readings};
use crate::source::ControlId;
use crate::source::controls::{EXPOSURE_DARK, EXPOSURE_SEARCHING, id};

/// A lens or an exposure that has not moved for this long has settled. Webcams take about this
/// long to start hunting, so a scan lasts at least as long.
const SETTLE_NS: i64 = 400_000_000;
/// A scan or a metering that has not settled by then is given up.
const GIVE_UP_NS: i64 = 3_000_000_000;
/// Our own search takes a number of frames, and ends by itself unless they stop coming.
const SEARCH_LIMIT_NS: i64 = 12_000_000_000;
/// From this exposure on, in units of 100 µs, the automatic is at the limit of a 30 fps frame.
const DARK_EXPOSURE: i64 = 320;

/// Where a triggered focus scan stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum FocusScan {
    #[default]
    Idle,
    Cancelled,
    /// The camera's automatic is at work.
    Running {
        since: i64,
    },
    /// Our contrast search is at work, with the camera's automatic switched off.
    Searching {
        since: i64,
    },
    Locked {
        focused: bool,
    },
}

/// When a reading last changed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Motion {
    value: Option<i64>,
    moved_at: Option<i64>,
}

impl Motion {
    fn observe(&mut self, value: Option<i64>, now: i64) {
        if self.value.is_some() && self.value != value {
            self.moved_at = Some(now);
        }
        self.value = value;
    }

    fn is_moving(&self, now: i64) -> bool {
        self.moved_at.is_some_and(|at| now - at < SETTLE_NS)
    }
}

/// A session's autofocus and auto-exposure states, as results report them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Automatics {
    pub(super) scan: FocusScan,
    af_mode: u8,
    ae_mode: u8,
    ae_locked: bool,
    metering_since: Option<i64>,
    lens: Motion,
    exposure: Motion,
    /// The device's own focus status, where it has one.
    status: Option<u32>,
    /// What our own automatic exposure says of itself, where it runs.
    exposure_status: Option<i64>,
    now: i64,
}

/// A 3A mode, which `control.mode` OFF overrides.
pub(super) fn effective_mode(settings: &Metadata, tag: super::Tag<u8>) -> u8 {
    const OFF: u8 = 0;
    if settings.is(CONTROL_MODE, control_mode::OFF) {
        OFF
    } else {
        settings.get(tag).unwrap_or(OFF)
    }
}

impl Automatics {
    /// Takes a request's modes and triggers. `searches` says that a focus trigger is ours to serve.
    pub fn request(&mut self, settings: &Metadata, searches: bool, now: i64) {
        self.now = now;
        let mode = effective_mode(settings, AF_MODE);
        if std::mem::replace(&mut self.af_mode, mode) != mode {
            self.scan = FocusScan::Idle;
        }
        self.scan = match (settings.get(AF_TRIGGER), mode, self.scan) {
            (_, af_mode::OFF, _) => FocusScan::Idle,
            (Some(af_trigger::CANCEL), ..) => FocusScan::Cancelled,
            (Some(af_trigger::START), ..) if searches => FocusScan::Searching { since: now },
            (Some(af_trigger::START), af_mode::AUTO, _) => FocusScan::Running { since: now },
            (Some(af_trigger::START), _, FocusScan::Idle | FocusScan::Cancelled) => {
                match self.passive_state() {
                    // A picture waits for the scan in progress; video locks where the lens is.
                    af_state::PASSIVE_SCAN if mode == af_mode::CONTINUOUS_PICTURE => {
                        FocusScan::Running { since: now }
                    }
                    state => FocusScan::Locked { focused: state == af_state::PASSIVE_FOCUSED },
                }
            }
            (.., unchanged) => unchanged,
        };
        self.ae_mode = effective_mode(settings, AE_MODE);
        self.ae_locked = settings.is(AE_LOCK, ae_lock::ON);
        let metering = self.ae_mode != ae_mode::OFF && !self.ae_locked;
        match settings.get(AE_PRECAPTURE_TRIGGER) {
            Some(ae_precapture_trigger::START) if metering => self.metering_since = Some(now),
            Some(ae_precapture_trigger::IDLE) if metering => {}
            _ => self.metering_since = None,
        }
    }

    /// The controls that the camera moves by itself, and that [`Self::observe`] wants read.
    pub fn watched(&self) -> Vec<ControlId> {
        let exposing = self.ae_mode != ae_mode::OFF && !self.ae_locked;
        let focus = [id::FOCUS_STATUS, id::FOCUS].into_iter().filter(|_| self.lens_is_free());
        let search = [id::SEARCH_STATUS, id::FOCUS].into_iter().filter(|_| self.is_searching());
        focus
            .chain(search)
            .chain(
                [id::EXPOSURE, id::EXPOSURE_STATUS, id::GAIN, id::ISO]
                    .into_iter()
                    .filter(|_| exposing),
            )
            .collect()
    }

    /// How soon to look again. Each look is a USB transfer, so it is rare unless someone waits.
    pub fn patience(&self) -> Duration {
        let busy = matches!(self.scan, FocusScan::Running { .. } | FocusScan::Searching { .. })
            || self.metering_since.is_some();
        let moving = self.lens.is_moving(self.now) || self.is_adjusting();
        Duration::from_millis(if busy || moving { 50 } else { 300 })
    }

    pub fn observe(&mut self, readings: &Readings, now: i64) {
        self.now = now;
        self.lens.observe(readings.get(&id::FOCUS).copied(), now);
        self.exposure.observe(readings.get(&id::EXPOSURE).copied(), now);
        self.note_focus_status(readings);
        if let FocusScan::Running { since } = self.scan {
            let verdict = match self.status {
                Some(sys::V4L2_AUTO_FOCUS_STATUS_REACHED) => Some(true),
                Some(sys::V4L2_AUTO_FOCUS_STATUS_FAILED) => Some(false),
                Some(status) if status & sys::V4L2_AUTO_FOCUS_STATUS_BUSY != 0 => None,
                _ => (now - since >= SETTLE_NS && !self.lens.is_moving(now)).then_some(true),
            };
            if let Some(focused) = verdict.or((now - since >= GIVE_UP_NS).then_some(false)) {
                self.scan = FocusScan::Locked { focused };
            }
        }
        if let FocusScan::Searching { since } = self.scan {
            let status = readings.get(&id::SEARCH_STATUS).map(|&status| status as u32);
            if status != Some(sys::V4L2_AUTO_FOCUS_STATUS_BUSY) || now - since >= SEARCH_LIMIT_NS {
                let focused = status == Some(sys::V4L2_AUTO_FOCUS_STATUS_REACHED);
                self.scan = FocusScan::Locked { focused };
            }
        }
        self.note_exposure_status(readings);
        // Our own automatic sees a light that was lit for metering only some frames later.
        let least = if self.exposure_status.is_some() { SETTLE_NS } else { 0 };
        let limit = if self.is_adjusting() { GIVE_UP_NS } else { least };
        self.metering_since.take_if(|since| now - *since >= limit);
    }

    pub fn note_focus_status(&mut self, readings: &Readings) {
        self.status = readings.get(&id::FOCUS_STATUS).map(|&status| status as u32);
    }

    pub(super) fn note_exposure_status(&mut self, readings: &Readings) {
        self.exposure_status = readings.get(&id::EXPOSURE_STATUS).copied();
    }

    fn is_adjusting(&self) -> bool {
        self.exposure_status
            .map_or(self.exposure.is_moving(self.now), |status| status & EXPOSURE_SEARCHING != 0)
    }

    fn is_searching(&self) -> bool {
        matches!(self.scan, FocusScan::Searching { .. })
    }

    /// Whether the camera's own autofocus may move the lens.
    pub(super) fn lens_is_free(&self) -> bool {
        self.frees_lens(self.af_mode)
    }

    pub(super) fn frees_lens(&self, mode: u8) -> bool {
        match mode {
            af_mode::OFF => false,
            af_mode::AUTO => matches!(self.scan, FocusScan::Running { .. }),
            _ => !matches!(self.scan, FocusScan::Searching { .. } | FocusScan::Locked { .. }),
        }
    }

    fn passive_state(&self) -> u8 {
        match self.status {
            Some(status) if status & sys::V4L2_AUTO_FOCUS_STATUS_BUSY != 0 => {
                af_state::PASSIVE_SCAN
            }
            Some(sys::V4L2_AUTO_FOCUS_STATUS_FAILED) => af_state::PASSIVE_UNFOCUSED,
            None if self.lens.is_moving(self.now) => af_state::PASSIVE_SCAN,
            _ => af_state::PASSIVE_FOCUSED,
        }
    }

    pub(super) fn af_state(&self) -> u8 {
        match (self.af_mode, self.scan) {
            (_, FocusScan::Locked { focused: true }) => af_state::FOCUSED_LOCKED,
            (_, FocusScan::Locked { focused: false }) => af_state::NOT_FOCUSED_LOCKED,
            (af_mode::AUTO, FocusScan::Running { .. } | FocusScan::Searching { .. }) => {
                af_state::ACTIVE_SCAN
            }
            (af_mode::OFF | af_mode::AUTO, _) => af_state::INACTIVE,
            (_, FocusScan::Running { .. } | FocusScan::Searching { .. }) => af_state::PASSIVE_SCAN,
            _ => self.passive_state(),
        }
    }

    pub(super) fn ae_state(&self) -> u8 {
        match self.ae_mode {
            ae_mode::OFF => ae_state::INACTIVE,
            _ if self.ae_locked => ae_state::LOCKED,
            _ if self.metering_since.is_some() => ae_state::PRECAPTURE,
            _ if self.is_adjusting() => ae_state::SEARCHING,
            ae_mode::ON_AUTO_FLASH if self.is_dark() => ae_state::FLASH_REQUIRED,
            _ => ae_state::CONVERGED,
        }
    }

    pub(super) fn is_dark(&self) -> bool {
        self.exposure.value.is_some_and(|exposure| exposure >= DARK_EXPOSURE)
            || self.exposure_status.is_some_and(|status| status & EXPOSURE_DARK != 0)
    }
}
