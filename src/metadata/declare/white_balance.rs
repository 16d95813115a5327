//! White balance, by the driver's presets or by colour temperature.

use v4l2_sys_mit as sys;

use super::{Declarations, offered};
use crate::metadata::Action;
use crate::metadata::automatics::effective_mode;
use crate::metadata::control::Declare;
use crate::metadata::tags::*;
use crate::source::ControlId;
use crate::source::controls::id;

const PRESETS: [(u8, u32); 9] = [
    (awb_mode::AUTO, sys::v4l2_auto_n_preset_white_balance_V4L2_WHITE_BALANCE_AUTO),
    (awb_mode::OFF, sys::v4l2_auto_n_preset_white_balance_V4L2_WHITE_BALANCE_MANUAL),
    (awb_mode::INCANDESCENT, sys::v4l2_auto_n_preset_white_balance_V4L2_WHITE_BALANCE_INCANDESCENT),
    // V4L2's plain fluorescent is about 4000 K, and its "H" about 5000 K.
    (
        awb_mode::WARM_FLUORESCENT,
        sys::v4l2_auto_n_preset_white_balance_V4L2_WHITE_BALANCE_FLUORESCENT,
    ),
    (awb_mode::FLUORESCENT, sys::v4l2_auto_n_preset_white_balance_V4L2_WHITE_BALANCE_FLUORESCENT_H),
    (awb_mode::DAYLIGHT, sys::v4l2_auto_n_preset_white_balance_V4L2_WHITE_BALANCE_DAYLIGHT),
    (awb_mode::CLOUDY_DAYLIGHT, sys::v4l2_auto_n_preset_white_balance_V4L2_WHITE_BALANCE_CLOUDY),
    (awb_mode::TWILIGHT, sys::v4l2_auto_n_preset_white_balance_V4L2_WHITE_BALANCE_HORIZON),
    (awb_mode::SHADE, sys::v4l2_auto_n_preset_white_balance_V4L2_WHITE_BALANCE_SHADE),
];

const KELVIN: [(u8, i64); 7] = [
    (awb_mode::INCANDESCENT, 2850),
    (awb_mode::WARM_FLUORESCENT, 3200),
    (awb_mode::FLUORESCENT, 4200),
    (awb_mode::DAYLIGHT, 5500),
    (awb_mode::CLOUDY_DAYLIGHT, 6500),
    (awb_mode::SHADE, 7500),
    (awb_mode::TWILIGHT, 9000),
];

/// Each mode that the camera has, with the writes that select it.
fn modes(camera: &Declarations<'_>) -> Vec<(u8, Vec<(ControlId, Action)>)> {
    if let Some(menu) =
        camera.device(id::WHITE_BALANCE_PRESET).filter(|menu| menu.offers(PRESETS[0].1))
    {
        let presets = PRESETS.into_iter().filter(|preset| menu.offers(preset.1));
        return presets
            .map(|(mode, value)| (mode, vec![(menu.id, Action::Set(value.into()))]))
            .collect();
    }
    let Some(switch) = camera.has(id::WHITE_BALANCE_AUTO) else {
        return vec![(awb_mode::AUTO, Vec::new())];
    };
    let (on, off) = ((switch, Action::Set(1)), (switch, Action::Set(0)));
    let mut modes = vec![(awb_mode::AUTO, vec![on]), (awb_mode::OFF, vec![off])];
    if let Some(scale) = camera.device(id::TEMPERATURE) {
        let reachable =
            KELVIN.into_iter().filter(|&(_, kelvin)| scale.nearest(kelvin).abs_diff(kelvin) <= 150);
        modes.extend(reachable.map(|(mode, kelvin)| {
            (mode, vec![off, (scale.id, Action::Manual(scale.nearest(kelvin)))])
        }));
    }
    modes
}

pub fn declare(camera: &mut Declarations<'_>) {
    let modes = modes(camera);
    let options: Vec<u8> = modes.iter().map(|(mode, _)| *mode).collect();
    let device: Vec<_> =
        modes.last().into_iter().flat_map(|(_, writes)| writes).map(|(id, _)| *id).collect();
    let off = modes.iter().find(|(mode, _)| *mode == awb_mode::OFF).map(|(_, writes)| writes[0]);
    let mode = Declare::menu(AWB_MODE, &options).drives(device, move |intent, plan| {
        let selected =
            modes.iter().filter(|(mode, _)| *mode == effective_mode(intent.settings, AWB_MODE));
        selected.flat_map(|(_, writes)| writes).for_each(|&(id, action)| plan.put(id, action));
    });
    camera.menu(AWB_AVAILABLE_MODES, mode);

    let bit = camera
        .device(id::LOCK_3A)
        .is_some_and(|mask| mask.max & i64::from(sys::V4L2_LOCK_WHITE_BALANCE) != 0);
    // The preset "manual" sets fixed gains and does not keep the present ones, so it cannot serve as a lock.
    let off = off.filter(|(id, _)| *id == id::WHITE_BALANCE_AUTO);
    let (device, held) =
        (if bit { Some(id::LOCK_3A) } else { off.map(|(id, _)| id) }, camera.has(id::TEMPERATURE));
    camera.property(AWB_LOCK_AVAILABLE, [u8::from(device.is_some())]);
    let options = offered([(awb_lock::OFF, true), (awb_lock::ON, device.is_some())]);
    camera.control(Declare::menu(AWB_LOCK, &options).drives(device, move |intent, plan| {
        let locked = intent.settings.is(AWB_LOCK, awb_lock::ON)
            && effective_mode(intent.settings, AWB_MODE) == awb_mode::AUTO;
        if bit {
            plan.set_bits(id::LOCK_3A, sys::V4L2_LOCK_WHITE_BALANCE, locked);
        } else if locked {
            off.into_iter()
                .chain(held.map(|id| (id, Action::Hold)))
                .for_each(|(id, action)| plan.put(id, action));
        }
    }));
    camera.state(AWB_STATE, |frame_context| {
        let real = |tag| frame_context.device.applied.get(tag);
        match real(AWB_MODE).unwrap_or_else(|| effective_mode(frame_context.settings, AWB_MODE)) {
            awb_mode::AUTO
                if real(AWB_LOCK).or(frame_context.settings.get(AWB_LOCK))
                    == Some(awb_lock::ON) =>
            {
                awb_state::LOCKED
            }
            awb_mode::AUTO
                if frame_context.device.readings.get(&id::BALANCE_SEARCHING) == Some(&1) =>
            {
                awb_state::SEARCHING
            }
            awb_mode::AUTO => awb_state::CONVERGED,
            _ => awb_state::INACTIVE,
        }
    });
}
