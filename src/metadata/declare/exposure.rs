//! Exposure and frame rate.

use v4l2_sys_mit as sys;

use super::{Declarations, offered, span, spread};
use crate::metadata::automatics::effective_mode;
use crate::metadata::control::{Declare, Intent};
use crate::metadata::outputs::CALL_FPS;
use crate::metadata::tags::*;
use crate::metadata::{Action, Plan};
use crate::source::controls::id;
use crate::source::{ControlId, ControlInfo, Mode};

/// V4L2 counts exposure in units of 100 µs.
const EXPOSURE_UNIT_NS: i64 = 100_000;
/// No exposure or frame is longer, so that a request ends before cameraserver gives up on it.
const LONGEST_NS: i64 = 1_000_000_000;
/// Gain has no unit, so its range is spread over these ISO numbers.
const GAIN_AS_ISO: [f64; 2] = [100.0, 1600.0];

/// The controls that turn the automatic on and off, each with its values for off and on.
#[derive(Clone, Default)]
struct Switches(Vec<(ControlId, [u32; 2])>);

impl Switches {
    fn find(camera: &Declarations<'_>) -> Self {
        let exposure = camera.device(id::EXPOSURE_AUTO).and_then(|menu| {
            let first = |values: [u32; 2]| values.into_iter().find(|&value| menu.offers(value));
            // UVC cameras have a fixed iris, and call their automatic "aperture priority".
            let off = first([
                sys::v4l2_exposure_auto_type_V4L2_EXPOSURE_MANUAL,
                sys::v4l2_exposure_auto_type_V4L2_EXPOSURE_SHUTTER_PRIORITY,
            ]);
            let on = first([
                sys::v4l2_exposure_auto_type_V4L2_EXPOSURE_AUTO,
                sys::v4l2_exposure_auto_type_V4L2_EXPOSURE_APERTURE_PRIORITY,
            ]);
            Some((menu.id, [off?, on?]))
        });
        let gains = [id::GAIN_AUTO, id::ISO_AUTO]
            .into_iter()
            .filter_map(|id| Some((camera.has(id)?, [0, 1])));
        exposure.map_or_else(Self::default, |exposure| {
            Self([exposure].into_iter().chain(gains).collect())
        })
    }

    fn ids(&self) -> Vec<ControlId> {
        self.0.iter().map(|(id, _)| *id).collect()
    }

    fn turn(&self, on: bool, plan: &mut Plan) {
        self.0.iter().for_each(|&(id, values)| plan.set(id, values[usize::from(on)]));
    }
}

fn is_manual(intent: &Intent<'_>) -> bool {
    effective_mode(intent.settings, AE_MODE) == ae_mode::OFF
}

pub fn declare(camera: &mut Declarations<'_>) {
    let switches = Switches::find(camera);
    let time = camera
        .device(id::EXPOSURE_NS)
        .or(camera.device(id::EXPOSURE))
        .filter(|info| !switches.0.is_empty() && info.max > 0);
    let flash = camera.torch.is_some();
    let modes = offered([
        (ae_mode::ON, true),
        (ae_mode::OFF, time.is_some()),
        (ae_mode::ON_AUTO_FLASH, flash),
        (ae_mode::ON_ALWAYS_FLASH, flash),
    ]);
    let mode_switches = switches.clone();
    let mode = Declare::menu(AE_MODE, &modes)
        .drives(switches.ids(), move |intent, plan| mode_switches.turn(!is_manual(intent), plan));
    camera.menu(AE_AVAILABLE_MODES, mode);
    lock(camera, switches);
    camera.property(SENSOR_INFO_MAX_FRAME_DURATION, [longest_frame(camera)]);
    if let Some(info) = time {
        exposure_time(camera, info);
        sensitivity(camera);
    }
    compensation(camera);
    frame_rate(camera);
    antibanding(camera);
    let triggers =
        [ae_precapture_trigger::IDLE, ae_precapture_trigger::START, ae_precapture_trigger::CANCEL];
    camera.control(Declare::menu(AE_PRECAPTURE_TRIGGER, &triggers).trigger());
    camera.state(AE_STATE, |frame_context| match frame_context.device.automatics.ae_state() {
        // The device refused the lock.
        ae_state::LOCKED if frame_context.device.applied.is(AE_LOCK, ae_lock::OFF) => {
            ae_state::CONVERGED
        }
        state @ (ae_state::INACTIVE | ae_state::LOCKED) => state,
        // Apps wait to see this state, however quickly metering ends.
        _ if frame_context.settings.is(AE_PRECAPTURE_TRIGGER, ae_precapture_trigger::START) => {
            ae_state::PRECAPTURE
        }
        state => state,
    });
}

fn lock(camera: &mut Declarations<'_>, switches: Switches) {
    let bit = camera
        .device(id::LOCK_3A)
        .is_some_and(|mask| mask.max & i64::from(sys::V4L2_LOCK_EXPOSURE) != 0);
    let (device, held) =
        (if bit { vec![id::LOCK_3A] } else { switches.ids() }, camera.has(id::EXPOSURE));
    camera.property(AE_LOCK_AVAILABLE, [u8::from(!device.is_empty())]);
    let options = offered([(ae_lock::OFF, true), (ae_lock::ON, !device.is_empty())]);
    camera.control(Declare::menu(AE_LOCK, &options).drives(device, move |intent, plan| {
        let locked = intent.settings.is(AE_LOCK, ae_lock::ON) && !is_manual(intent);
        if bit {
            plan.set_bits(id::LOCK_3A, sys::V4L2_LOCK_EXPOSURE, locked);
        } else if locked {
            switches.turn(false, plan);
            held.into_iter().for_each(|id| plan.put(id, Action::Hold));
        }
    }));
}

/// The longest frame in nanoseconds, at the camera's slowest rate or the lowest that is listed.
fn longest_frame(camera: &Declarations<'_>) -> i64 {
    let listed = camera.outputs.fps_ranges().into_iter().map(|[min, _]| f64::from(min));
    let rates = camera.outputs.modes.iter().map(Mode::fps).chain(listed);
    (1e9 / rates.fold(f64::MAX, f64::min)).ceil() as i64
}

fn exposure_time(camera: &mut Declarations<'_>, info: ControlInfo) {
    let id = info.id;
    let unit = if id == id::EXPOSURE_NS { 1 } else { EXPOSURE_UNIT_NS };
    let nanos = move |units: i64| units.saturating_mul(unit).max(unit);
    // CTS demands a range from 100 µs. Results carry what the camera made of that.
    let range = [nanos(info.min).min(EXPOSURE_UNIT_NS), nanos(info.max).min(LONGEST_NS)];
    let frame = |fps: f64| (1e9 / fps) as i64;
    let durations = [frame(camera.outputs.top_fps()), longest_frame(camera).max(range[1])];
    let usual = frame(30.0).clamp(durations[0], durations[1]);
    camera.property(SENSOR_INFO_EXPOSURE_TIME_RANGE, range);
    camera.property(SENSOR_INFO_MAX_FRAME_DURATION, [durations[1]]);
    camera.control(Declare::range(SENSOR_FRAME_DURATION, durations).default([usual]));
    let time = Declare::range(SENSOR_EXPOSURE_TIME, range)
        .default([nanos(info.default).min(usual).clamp(range[0], range[1])]);
    let time = time.drives([id], move |intent, plan| {
        if let Some(ns) = intent.settings.get(SENSOR_EXPOSURE_TIME).filter(|_| is_manual(intent)) {
            plan.put(id, Action::Manual(info.nearest((ns + unit / 2) / unit)));
        }
    });
    camera.control(time.reports(id, nanos));
}

fn sensitivity(camera: &mut Declarations<'_>) {
    let iso = camera
        .device(id::ISO)
        .map(|info| (iso_steps(&info), info))
        .filter(|(steps, _)| steps.len() > 1);
    let Some((steps, info)) =
        iso.or_else(|| camera.device(id::GAIN).map(|info| (gain_steps(&info), info)))
    else {
        return;
    };
    let (id, governed) =
        (info.id, camera.has(id::GAIN_AUTO).or(camera.has(id::ISO_AUTO)).is_some());
    let isos = steps.iter().map(|step| step.1);
    let range = [isos.clone().min().unwrap_or(100), isos.max().unwrap_or(100)];
    let readings = steps.clone();
    let to_iso = move |value: i64| {
        readings.iter().min_by_key(|step| step.0.abs_diff(value)).map_or(100, |step| step.1)
    };
    camera.property(SENSOR_INFO_SENSITIVITY_RANGE, range);
    let control = Declare::range(SENSOR_SENSITIVITY, range).default([to_iso(info.default)]).drives(
        [id],
        move |intent, plan| {
            let wanted = intent.settings.get(SENSOR_SENSITIVITY).filter(|_| is_manual(intent));
            if let Some(&(value, _)) =
                wanted.and_then(|iso| steps.iter().min_by_key(|step| step.1.abs_diff(iso)))
            {
                // Without a switch of its own, gain may outlast manual mode, and so must be put back.
                plan.put(id, if governed { Action::Manual(value) } else { Action::Set(value) });
            }
        },
    );
    camera.control(control.reports(id, to_iso));
}

/// Each menu index with its ISO number. V4L2 asks for ISO times 1000, but some drivers give it plain.
fn iso_steps(info: &ControlInfo) -> Vec<(i64, i32)> {
    let scale = if info.menu.iter().any(|&(_, number)| number >= 50_000) { 1000 } else { 1 };
    let steps = info
        .menu
        .iter()
        .filter_map(|&(index, number)| Some((index, i32::try_from(number / scale).ok()?)));
    steps.filter(|step| step.1 > 0).collect()
}

/// The gain that is nearest to each whole ISO number, with its own ISO number.
fn gain_steps(info: &ControlInfo) -> Vec<(i64, i32)> {
    let gains = (GAIN_AS_ISO[0] as i32..=GAIN_AS_ISO[1] as i32)
        .map(|iso| spread(iso.into(), GAIN_AS_ISO, span(info)));
    let with_iso = |gain: i64| (gain, spread(gain as f64, span(info), GAIN_AS_ISO).round() as i32);
    let mut steps: Vec<_> = gains.map(|gain| with_iso(info.nearest(gain.round() as i64))).collect();
    steps.dedup();
    steps
}

/// Declares exposure compensation by the camera's own bias. V4L2's bias is in thousandths of a stop, as a range
/// or as a menu of numbers.
fn compensation(camera: &mut Declarations<'_>) {
    let info = camera.device(id::EXPOSURE_BIAS).unwrap_or_default();
    let mut steps = info.menu.clone();
    if steps.is_empty() {
        steps.extend(
            (-24..=24).map(|sixths| info.nearest(sixths * 1000 / 6)).map(|value| (value, value)),
        );
    }
    steps.retain(|step| step.1.unsigned_abs() <= 16_000);
    steps.sort_by_key(|step| step.1);
    steps.dedup();
    let widest_gap = steps.windows(2).map(|pair| pair[1].1 - pair[0].1).max().unwrap_or(0);
    let per_stop =
        if widest_gap == 0 { 1 } else { ((1000 + widest_gap / 2) / widest_gap).clamp(1, 6) };
    let count = move |thousandths: i64| ((thousandths * per_stop) as f64 / 1000.0).round() as i32;
    let range = [
        steps.first().map_or(0, |step| count(step.1).min(0)),
        steps.last().map_or(0, |step| count(step.1).max(0)),
    ];
    if range == [0, 0] && !camera.outputs.is_depth() {
        return compensation_of_pixels(camera);
    }
    camera.property(AE_COMPENSATION_RANGE, range);
    camera.property(AE_COMPENSATION_STEP, [[i32::from(range != [0, 0]), per_stop as i32]]);
    let readings = steps.clone();
    let device = (range != [0, 0]).then_some(id::EXPOSURE_BIAS);
    let control = Declare::range(AE_EXPOSURE_COMPENSATION, range).default([0]).drives(
        device,
        move |intent, plan| {
            let wanted = i64::from(intent.settings.get(AE_EXPOSURE_COMPENSATION).unwrap_or(0))
                * 1000
                / per_stop;
            if let Some(step) = steps
                .iter()
                .min_by_key(|step| step.1.abs_diff(wanted))
                .filter(|_| !is_manual(intent))
            {
                plan.put(id::EXPOSURE_BIAS, Action::Manual(step.0));
            }
        },
    );
    let report = move |value: i64| {
        readings.iter().min_by_key(|step| step.0.abs_diff(value)).map_or(0, |step| count(step.1))
    };
    camera.control(control.reports(id::EXPOSURE_BIAS, report));
}

/// Declares the compensation that rendering does: two stops either way, in thirds.
fn compensation_of_pixels(camera: &mut Declarations<'_>) {
    const PER_STOP: i32 = 3;
    let range = [-2 * PER_STOP, 2 * PER_STOP];
    camera.property(AE_COMPENSATION_RANGE, range);
    camera.property(AE_COMPENSATION_STEP, [[1, PER_STOP]]);
    camera.control(Declare::range(AE_EXPOSURE_COMPENSATION, range).default([0]));
    camera.pixel_step = 1.0 / PER_STOP as f32;
}

fn frame_rate(camera: &mut Declarations<'_>) {
    let normal = camera.outputs.fps_ranges();
    let fast: Vec<_> =
        camera.outputs.high_speed().iter().flat_map(|&(_, fps)| [[30, fps], [fps, fps]]).collect();
    let nearest = |ranges: &[[i32; 2]], [min, max]: [i32; 2]| {
        ranges.iter().copied().min_by_key(|range| (range[1].abs_diff(max), range[0].abs_diff(min)))
    };
    let [min, top] = nearest(&normal, [30, 30]).unwrap_or([30, 30]);
    let video = [min, top];
    let preview = normal.iter().copied().find(|range| range[1] == top).unwrap_or(video);
    camera.property(AE_AVAILABLE_TARGET_FPS_RANGES, normal.concat());
    let control = Declare::custom(AE_TARGET_FPS_RANGE, move |range, high_speed| {
        let range @ [min, max] = range.try_into().ok()?;
        // Rates below a video call's are not listed, and still served.
        if 1 <= min && min <= max && max < CALL_FPS.min(top) {
            return Some(range.into());
        }
        let ranges = if high_speed { [&fast[..], &normal].concat() } else { normal.clone() };
        nearest(&ranges, range).map(Vec::from)
    });
    let control = control.default_by(|template| if template.is_video() { video } else { preview });
    let switch = camera.has(id::DYNAMIC_FRAME_RATE);
    let control = control.adopts(switch, move |_, found| (found == 0).then(|| video.into()));
    camera.control(control.drives(switch, |intent, plan| {
        let variable =
            intent.settings.array(AE_TARGET_FPS_RANGE).is_some_and(|[min, max]| min < max);
        plan.set(id::DYNAMIC_FRAME_RATE, variable && !is_manual(intent));
    }));
}

fn antibanding(camera: &mut Declarations<'_>) {
    let mut table = [
        (
            ae_antibanding_mode::AUTO,
            sys::v4l2_power_line_frequency_V4L2_CID_POWER_LINE_FREQUENCY_AUTO,
        ),
        (
            ae_antibanding_mode::HZ_50,
            sys::v4l2_power_line_frequency_V4L2_CID_POWER_LINE_FREQUENCY_50HZ,
        ),
        (
            ae_antibanding_mode::HZ_60,
            sys::v4l2_power_line_frequency_V4L2_CID_POWER_LINE_FREQUENCY_60HZ,
        ),
        (
            ae_antibanding_mode::OFF,
            sys::v4l2_power_line_frequency_V4L2_CID_POWER_LINE_FREQUENCY_DISABLED,
        ),
    ];
    // Without an automatic, the frequency that the camera was sold for is the best default.
    if camera.device(id::POWER_LINE).is_some_and(|info| info.default == i64::from(table[2].1)) {
        table.swap(1, 2);
    }
    // CTS leaves a choice only between the two frequencies, and only without an automatic.
    let choice = camera.device(id::POWER_LINE).filter(|menu| !menu.offers(table[0].1));
    let control = camera.mapped(AE_ANTIBANDING_MODE, id::POWER_LINE, &table);
    let choice = choice.filter(|_| control.0.drive.is_some());
    let control = control.adopts(choice.map(|menu| menu.id), move |_, found| {
        table[1..3].iter().find(|row| i64::from(row.1) == found).map(|row| vec![row.0])
    });
    camera.menu(AE_AVAILABLE_ANTIBANDING_MODES, control);
    camera.state(STATISTICS_SCENE_FLICKER, |_| statistics_scene_flicker::NONE);
}
