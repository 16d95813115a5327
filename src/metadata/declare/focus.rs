//! Focus, and the metering region.

use super::{Camera, offered, span, spread};
use crate::metadata::Action;
use crate::metadata::automatics::{Scan, effective_mode};
use crate::metadata::control::Declare;
use crate::metadata::tags::*;
use crate::source::ControlInfo;
use crate::source::controls::{id, pack_rect, unpack_rect};

/// The bits of [`id::REGION_USES`].
const REGION_FOR_EXPOSURE: u32 = 1;
const REGION_FOR_FOCUS: u32 = 1 << 3;

pub fn declare(camera: &mut Camera<'_>) {
    let (continuous, start, stop) =
        (camera.has(id::FOCUS_AUTO), camera.has(id::FOCUS_START), camera.has(id::FOCUS_STOP));
    // A lens whose automatic is pinned on takes no position.
    let lens = camera.device(id::FOCUS).filter(|_| !camera.pins.contains(&(id::FOCUS_AUTO, 1)));
    let focuses = continuous.or(start).is_some();
    let modes = offered([
        (af_mode::CONTINUOUS_PICTURE, continuous.is_some()),
        (af_mode::CONTINUOUS_VIDEO, continuous.is_some()),
        // Camera1 and CTS demand it of any lens that moves. A manual one locks where it is.
        (af_mode::AUTO, focuses || lens.is_some()),
        (af_mode::OFF, true),
    ]);
    let default = |video: bool| {
        if video && continuous.is_some() { af_mode::CONTINUOUS_VIDEO } else { modes[0] }
    };
    let mode = Declare::menu(AF_MODE, &modes).default_by(|template| [default(template.is_video())]);
    let mode = mode.drives([continuous, start, stop].into_iter().flatten(), move |intent, plan| {
        let mode = effective_mode(intent.settings, AF_MODE);
        // A camera without a start button makes a single scan by running its automatic for a while.
        let by_button = mode == af_mode::AUTO && start.is_some();
        if let Some(id) = continuous {
            plan.set(id, intent.automatics.frees_lens(mode) && !by_button);
        }
        let button = match intent.automatics.scan {
            Scan::Running { .. } => start,
            Scan::Cancelled => stop,
            Scan::Idle | Scan::Locked { .. } => None,
        };
        // A button is pressed whenever its planned value changes, so each scan has its own.
        let press = if let Scan::Running { since } = intent.automatics.scan { since } else { 0 };
        button.filter(|_| by_button).into_iter().for_each(|id| plan.put(id, Action::Manual(press)));
    });

    camera.menu(AF_AVAILABLE_MODES, mode);
    camera.control(
        Declare::menu(AF_TRIGGER, &[af_trigger::IDLE, af_trigger::START, af_trigger::CANCEL])
            .trigger(),
    );
    camera.state(AF_STATE, |moment| moment.device.automatics.af_state());
    distance(camera, lens, focuses);
    regions(camera, focuses);
}

/// In dioptres, for a blur of two pixels.
fn hyperfocal(camera: &Camera<'_>) -> Option<f32> {
    let config = camera.profile.camera;
    let blur_mm = 2.0 * f32::from(config.sensor_size_mm?[0]) / camera.outputs.array.width as f32;
    Some(
        1000.0 * f32::from(config.f_number?) * blur_mm / f32::from(config.focal_length_mm?).powi(2),
    )
}

fn distance(camera: &mut Camera<'_>, lens: Option<ControlInfo>, focuses: bool) {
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
    camera.state(LENS_STATE, |moment| {
        u8::from(matches!(
            moment.device.automatics.af_state(),
            af_state::ACTIVE_SCAN | af_state::PASSIVE_SCAN
        ))
    });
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

/// UVC has one region for all automatics. Where both tags set one, the focus region wins.
fn regions(camera: &mut Camera<'_>, focuses: bool) {
    let (region, uses) = (camera.device(id::REGION), camera.device(id::REGION_USES));
    let supports = |bit: u32| {
        region.is_some() && uses.as_ref().is_some_and(|uses| uses.max & i64::from(bit) != 0)
    };
    let (exposure, focus) = (supports(REGION_FOR_EXPOSURE), supports(REGION_FOR_FOCUS) && focuses);
    camera.property(MAX_REGIONS, [exposure.into(), 0, focus.into()]);
    let [left, top, width, height] = unpack_rect(region.map_or(0, |info| info.max));
    let array = camera.outputs.array.to_i32();
    let corrections = camera.profile.camera.corrections();
    let mounting = camera.outputs.mounting();
    for (tag, bit) in offered([
        ((AE_REGIONS, REGION_FOR_EXPOSURE), exposure),
        ((AF_REGIONS, REGION_FOR_FOCUS), focus),
    ]) {
        let control = Declare::custom(tag, move |region, _| {
            let &[x0, y0, x1, y1, weight] = region.first_chunk()?;
            let (x0, y0) = (x0.clamp(0, array[0]), y0.clamp(0, array[1]));
            Some(vec![
                x0,
                y0,
                x1.clamp(x0, array[0]),
                y1.clamp(y0, array[1]),
                weight.clamp(0, 1000),
            ])
        });
        camera.control(control.default([0; 5]).drives(
            [id::REGION, id::REGION_USES],
            move |intent, plan| {
                let Some([x0, y0, x1, y1, 1..=1000]) = intent.settings.array(tag) else { return };
                // Regions are given within the zoomed picture, and the driver's within the whole.
                let zoom = f64::from(intent.settings.get(ZOOM_RATIO).unwrap_or(1.0));
                let place = |x: i32, y: i32| {
                    let from_centre =
                        |at: i32, side: i32| (f64::from(at) / f64::from(side) - 0.5) / zoom;
                    let (x, y) =
                        mounting.undo((from_centre(x, array[0]), from_centre(y, array[1])));
                    let mirrored = |at: f64, is_mirrored: bool, extent: i32| {
                        ((0.5 + if is_mirrored { -at } else { at }) * f64::from(extent)).round()
                            as i32
                    };
                    [
                        mirrored(x, corrections.flip.horizontal, width),
                        mirrored(y, corrections.flip.vertical, height),
                    ]
                };
                let (a, b) = (place(x0, y0), place(x1, y1));
                let ([x0, x1], [y0, y1]) =
                    ([a[0].min(b[0]), a[0].max(b[0])], [a[1].min(b[1]), a[1].max(b[1])]);
                plan.set(
                    id::REGION,
                    pack_rect([left + x0, top + y0, (x1 - x0).max(1), (y1 - y0).max(1)]),
                );
                plan.set_bits(id::REGION_USES, bit, true);
            },
        ));
    }
}
