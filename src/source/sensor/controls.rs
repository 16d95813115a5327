//! The controls of our own automatics. They look like a webcam's, so the same declarations serve.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use v4l2_sys_mit as sys;

use super::balance::AutoBalance;
use super::shutter::{EXPOSURE_NS, Gains};
use crate::source::controls::id;
use crate::source::focus::Focuser;
use crate::source::metering::region_control;
use crate::source::{ControlId, ControlInfo, ControlKind, Controls, Result};

pub const AUTOMATIC: i64 = sys::v4l2_exposure_auto_type_V4L2_EXPOSURE_AUTO as i64;
pub const MAINS_50_HZ: i64 =
    sys::v4l2_power_line_frequency_V4L2_CID_POWER_LINE_FREQUENCY_50HZ as i64;
pub const MAINS_60_HZ: i64 =
    sys::v4l2_power_line_frequency_V4L2_CID_POWER_LINE_FREQUENCY_60HZ as i64;

fn menu(id: ControlId, name: &str, menu: Vec<(i64, i64)>, default: i64) -> ControlInfo {
    let range = [menu.first(), menu.last()].map(|item| item.map_or(0, |item| item.0));
    ControlInfo { kind: ControlKind::Menu, menu, ..ControlInfo::integer(id, name, range, default) }
}

fn choices(last: i64) -> Vec<(i64, i64)> {
    (0..=last).map(|index| (index, 0)).collect()
}

/// The controls of our automatics. `gains` is `None` where exposure is not ours to set.
pub fn describe(gains: Option<&Gains>, has_lens: bool) -> Vec<ControlInfo> {
    let locks = sys::V4L2_LOCK_WHITE_BALANCE | gains.map_or(0, |_| sys::V4L2_LOCK_EXPOSURE);
    let mut controls = vec![
        ControlInfo::integer(id::WHITE_BALANCE_AUTO, "white_balance_automatic", [0, 1], 1),
        ControlInfo::integer(id::TEMPERATURE, "white_balance_temperature", [2500, 9000], 5500),
        ControlInfo::integer(id::LOCK_3A, "3a_lock", [0, locks.into()], 0),
    ];
    if let Some(gains) = gains {
        // V4L2 counts ISO in thousandths.
        let isos = gains
            .steps()
            .iter()
            .map(|&(code, factor)| (code, 1000 * (100.0 * factor).round() as i64));
        let sixths = (-12..=12).map(|sixths| (sixths + 12, sixths * 1000 / 6));
        controls.extend([
            menu(id::EXPOSURE_AUTO, "auto_exposure", choices(1), AUTOMATIC),
            ControlInfo::integer(id::EXPOSURE_NS, "exposure_time_ns", EXPOSURE_NS, 10_000_000),
            menu(id::ISO, "iso_sensitivity", isos.collect(), gains.steps()[0].0),
            menu(id::EXPOSURE_BIAS, "auto_exposure_bias", sixths.collect(), 12),
            ControlInfo::integer(id::DYNAMIC_FRAME_RATE, "exposure_dynamic_framerate", [0, 1], 1),
            menu(id::POWER_LINE, "power_line_frequency", choices(MAINS_60_HZ), MAINS_50_HZ),
            region_control(id::EXPOSURE_REGION, "exposure_region"),
            ControlInfo {
                read_only: true,
                ..ControlInfo::integer(id::EXPOSURE_STATUS, "auto_exposure_status", [0, 3], 0)
            },
        ]);
    }
    if has_lens {
        let status = ControlInfo::integer(id::FOCUS_STATUS, "auto_focus_status", [0, 7], 0);
        controls.extend([
            ControlInfo::integer(id::FOCUS_AUTO, "focus_automatic_continuous", [0, 1], 1),
            ControlInfo { read_only: true, ..status },
        ]);
        controls.extend(Focuser::controls());
    }
    controls
}

/// What the controls and the running automatics share. It outlives a stream, so the next one starts
/// from the same light.
pub struct SensorState {
    pub values: HashMap<ControlId, i64>,
    pub balance: AutoBalance,
    pub focus: Option<Focuser>,
}

impl SensorState {
    /// A control's value, or 0 if this camera lacks it.
    pub fn value(&self, id: ControlId) -> i64 {
        self.values.get(&id).copied().unwrap_or(0)
    }

    pub fn is_locked(&self, bit: u32) -> bool {
        self.value(id::LOCK_3A) & i64::from(bit) != 0
    }
}

/// The controls that a session sees: ours for the automatics, and the device's for the rest.
pub struct SensorControls {
    pub own: Arc<[ControlInfo]>,
    pub shared: Arc<Mutex<SensorState>>,
    pub device: Box<dyn Controls>,
}

impl Controls for SensorControls {
    fn get(&mut self, id: ControlId) -> Result<i64> {
        if self.own.iter().all(|info| info.id != id) {
            return self.device.get(id);
        }
        let shared = self.shared.lock();
        let of_focus = shared.focus.as_ref().and_then(|focuser| match id {
            id::FOCUS_STATUS => Some(focuser.status()),
            _ => focuser.get(id),
        });
        Ok(of_focus.unwrap_or(shared.value(id)))
    }

    fn set(&mut self, id: ControlId, value: i64) -> Result<i64> {
        let own = self.own.iter().find(|info| info.id == id);
        let value = own.map_or(value, |info| info.nearest(value));
        let mut shared = self.shared.lock();
        shared.values.extend(own.map(|_| (id, value)));
        if id == id::TEMPERATURE && shared.value(id::WHITE_BALANCE_AUTO) == 0 {
            shared.balance.set_temperature(value as f32);
        }
        let is_continuous = shared.value(id::FOCUS_AUTO) != 0;
        if let Some(focuser) = &mut shared.focus {
            focuser.note_write(id, value);
            focuser.set_continuous(is_continuous);
        }
        drop(shared);
        if own.is_some() { Ok(value) } else { self.device.set(id, value) }
    }
}
