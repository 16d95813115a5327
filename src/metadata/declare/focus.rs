//! Focus.

use super::{Declarations, offered, regions, span, spread};
use crate::metadata::automatics::{FocusScan, effective_mode};
use crate::metadata::control::Declare;
use crate::metadata::tags::*;
use crate::metadata::{Action, Metadata};
use crate::source::ControlInfo;
use crate::source::controls::id;

/// Which triggers run our own contrast search.
#[derive(Clone, Copy, Debug, Default)]
pub struct OwnSearch {
    /// A trigger with a region, which the camera's own automatic would not follow.
    for_taps: bool,
    /// Any trigger in the mode AUTO, as the camera has no automatic of its own.
    for_every_scan: bool,
}

impl OwnSearch {
    pub fn serves(self, settings: &Metadata) -> bool {
        (self.for_taps && regions::metered(settings, AF_REGIONS).is_some())
            || (self.for_every_scan && effective_mode(settings, AF_MODE) == af_mode::AUTO)
    }
}

pub fn declare(camera: &mut Declarations<'_>) {
    let (continuous, start, stop) =
        (camera.has(id::FOCUS_AUTO), camera.has(id::FOCUS_START), camera.has(id::FOCUS_STOP));
    // A lens whose automatic is pinned on takes no position.
    let lens = camera.device(id::FOCUS).filter(|_| !camera.pins.contains(&(id::FOCUS_AUTO, 1)));
    let focuses = continuous.or(start).is_some();
    // Regions come first, so that a search starts on the new one.
    let for_taps = regions::declare(camera, focuses, lens.is_some());
    let device_scans = focuses && !camera.profile.description.has_our_automatics;
    camera.own_search = OwnSearch { for_taps, for_every_scan: for_taps && !device_scans };
    let search = camera.has(id::FOCUS_SEARCH).filter(|_| for_taps);
    let modes = offered([
        (af_mode::CONTINUOUS_PICTURE, continuous.is_some()),
        (af_mode::CONTINUOUS_VIDEO, continuous.is_some()),
        // Camera1 and CTS demand it of any lens that moves.
        (af_mode::AUTO, focuses || lens.is_some()),
        (af_mode::OFF, true),
    ]);
    let default = |video: bool| {
        if video && continuous.is_some() { af_mode::CONTINUOUS_VIDEO } else { modes[0] }
    };
    let mode = Declare::menu(AF_MODE, &modes).default_by(|template| [default(template.is_video())]);
    let mode = mode.drives(
        [continuous, start, stop, search].into_iter().flatten(),
        move |intent, plan| {
            let mode = effective_mode(intent.settings, AF_MODE);
            // A camera without a start button makes a single scan by running its automatic for a while.
            let by_button = mode == af_mode::AUTO && start.is_some();
            if let Some(id) = continuous {
                plan.set(id, intent.automatics.frees_lens(mode) && !by_button);
            }
            if let FocusScan::Searching { since } = intent.automatics.scan {
                plan.set(id::FOCUS_SEARCH, since);
            }
            let button = match intent.automatics.scan {
                FocusScan::Running { .. } => start,
                FocusScan::Cancelled => stop,
                FocusScan::Idle | FocusScan::Searching { .. } | FocusScan::Locked { .. } => None,
            };
            // A button is pressed whenever its planned value changes. So each scan plans its start time.
            let press =
                if let FocusScan::Running { since } = intent.automatics.scan { since } else { 0 };
            button
                .filter(|_| by_button)
                .into_iter()
                .for_each(|id| plan.put(id, Action::Manual(press)));
        },
    );

    camera.menu(AF_AVAILABLE_MODES, mode);
    camera.control(
        Declare::menu(AF_TRIGGER, &[af_trigger::IDLE, af_trigger::START, af_trigger::CANCEL])
            .trigger(),
    );
    camera.state(AF_STATE, |frame_context| frame_context.device.automatics.af_state());
    distance(camera, lens, focuses);
}

/// The hyperfocal distance in dioptres, for a blur of two pixels.
fn hyperfocal(camera: &Declarations<'_>) -> Option<f32> {
    let config = camera.profile.camera;
    let blur_mm = 2.0 * f32::from(config.sensor_size_mm?[0]) / camera.outputs.array.width as f32;
    Some(
        1000.0 * f32::from(config.f_number?) * blur_mm / f32::from(config.focal_length_mm?).powi(2),
    )
}

fn distance(camera: &mut Declarations<'_>, lens: Option<ControlInfo>, focuses: bool) {
    // In dioptres. 0 is how a camera says that its focus is fixed.
    let nearest = match camera.profile.camera.nearest_focus_cm {
        _ if !focuses && lens.is_none() => 0.0,
        centimetres => 100.0 / centimetres.map_or(10.0, f32::from),
    };
    camera.property(LENS_INFO_MINIMUM_FOCUS_DISTANCE, [nearest]);
    if let Some(dioptres) = hyperfocal(camera) {
        let reachable = if nearest > 0.0 { dioptres.min(nearest) } else { dioptres };
        camera.property(LENS_INFO_HYPERFOCAL_DISTANCE, [reachable]);
    }
    camera.property(
        LENS_INFO_FOCUS_DISTANCE_CALIBRATION,
        [lens_info_focus_distance_calibration::UNCALIBRATED],
    );
    camera.state(LENS_STATE, |frame_context| {
        u8::from(matches!(
            frame_context.device.automatics.af_state(),
            af_state::ACTIVE_SCAN | af_state::PASSIVE_SCAN
        ))
    });
    if nearest == 0.0 {
        camera.state(LENS_FOCUS_DISTANCE, |_| 0.0);
    }
    let Some(lens) = lens else { return };
    let (dioptres, positions) = ([0.0, f64::from(nearest)], span(&lens));
    let control = Declare::range(LENS_FOCUS_DISTANCE, [0.0, nearest]).default([0.0]).drives(
        [id::FOCUS],
        move |intent, plan| {
            let manual = effective_mode(intent.settings, AF_MODE) == af_mode::OFF;
            if let Some(distance) = intent.settings.get(LENS_FOCUS_DISTANCE).filter(|_| manual) {
                plan.put(
                    id::FOCUS,
                    Action::Manual(
                        lens.nearest(spread(distance.into(), dioptres, positions).round() as i64),
                    ),
                );
            }
        },
    );
    camera.control(
        control.reports(id::FOCUS, move |position| {
            spread(position as f64, positions, dioptres) as f32
        }),
    );
}
