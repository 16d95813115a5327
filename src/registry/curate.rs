//! Applies the configuration to what a camera can do.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::known;
use crate::config::{CameraConfig, Config, Facing, Orientation, RateLimit};
use crate::image::Size;
use crate::metadata::{Model, Profile};
use crate::source::controls::id;
use crate::source::focus::TapToFocus;
use crate::source::sensor::RawSensor;
use crate::source::v4l2::Skip;
use crate::source::{
    self, Capture, ControlInfo, Controls, Description, Interval, Led, Mode, Source,
};

const SMALLEST_CROP: Size = Size::new(16, 16);

/// A camera as it will be offered.
#[derive(Clone)]
pub struct Candidate {
    source: Arc<dyn Source>,
    pub description: Description,
    pub settings: CameraConfig,
    pub is_virtual: bool,
    /// Board cameras and raw sensors take their ids after the other cameras.
    pub comes_last: bool,
    /// What keeps the configuration from taking effect.
    pub warnings: Vec<String>,
    led: Option<Led>,
}

impl Candidate {
    pub fn new(mut source: Arc<dyn Source>, config: &Config) -> Result<Self, Skip> {
        let mut description = source.description().clone();
        let mut settings = config.camera(&description.identity);
        if settings.ignore == Some(true) {
            return Err(Skip::Configured("ignores this camera".into()));
        }
        let is_raw = description.modes.iter().all(|mode| mode.format.is_bayer());
        let comes_last = description.board.as_ref().map_or(is_raw, |board| board.is_newcomer);
        if settings.quirks != Some(false) {
            known::apply_quirks(&mut description, settings.sizes.is_some());
        }
        description.modes = usable_modes(&description, config, &settings)?;
        if let Some(board) = &mut description.board {
            board
                .pads
                .retain(|(format, _)| description.modes.iter().any(|mode| mode.format == *format));
            adopt_mounting(&description.controls, &mut settings);
        }
        let mut warnings = Vec::new();
        if RawSensor::is_needed(&description) {
            let sensor = RawSensor::new(source, description, &settings.calibration());
            warnings.extend(sensor.tuning_refusals().iter().cloned());
            source = Arc::new(sensor);
            description = source.description().clone();
        } else if let Some(focusing) = TapToFocus::new(&source, &description)
            && !description.modes.iter().any(|mode| mode.format.is_depth())
        {
            source = Arc::new(focusing);
            description = source.description().clone();
        }
        if description.modes.iter().any(|mode| mode.format.is_depth()) {
            warnings.extend(settings.rotate.map(|_| "`rotate` does not apply to depth".to_owned()));
            warnings.extend(settings.crop.map(|_| "`crop` does not apply to depth".to_owned()));
        } else {
            description.modes.iter_mut().for_each(|mode| mode.turn = settings.turn());
        }
        replace_impossible_defaults(&*source, &mut description.controls);
        if config.needs_sysfs_for(&description.identity) {
            warnings.push(
                "no `usb_id` or `serial` entry can match it, because sysfs is unreadable: label its USB path for SELinux, or select it by `card` or `bus`"
                    .to_owned(),
            );
        }
        let find_led = |name| {
            Led::find(name)
                .map_err(|error| warnings.push(format!("it has no flash: {error:#}")))
                .ok()
        };
        let led = settings.led.as_deref().and_then(find_led);
        for control in led.iter().flat_map(Led::describe) {
            description.controls.retain(|own| own.id != control.id);
            description.controls.push(control);
        }
        Ok(Self { source, description, settings, is_virtual: false, comes_last, warnings, led })
    }

    /// An owner chooses its camera's name, so no `[[camera]]` entry may match on it.
    pub fn of_owner(source: Arc<dyn Source>, settings: CameraConfig) -> Self {
        Self {
            description: source.description().clone(),
            source,
            settings,
            is_virtual: true,
            comes_last: false,
            warnings: Vec::new(),
            led: None,
        }
    }

    pub fn model(&self, config: &Config, android_release: u32) -> Arc<Model> {
        Model::new(&Profile {
            description: &self.description,
            config,
            camera: &self.settings,
            android_release,
        })
    }
}

impl Source for Candidate {
    fn description(&self) -> &Description {
        &self.description
    }

    fn capture(&self) -> source::Result<Box<dyn Capture>> {
        self.source.capture()
    }

    fn controls(&self) -> source::Result<Box<dyn Controls>> {
        let controls = self.source.controls()?;
        Ok(if let Some(led) = &self.led { led.beside(controls) } else { controls })
    }
}

/// Facing and orientation as the firmware has them, unless they are configured.
fn adopt_mounting(controls: &[ControlInfo], settings: &mut CameraConfig) {
    let value = |id| controls.iter().find(|info| info.id == id).map(|info| info.default);
    let facing = value(id::FACING)
        .and_then(|index| [Facing::Front, Facing::Back].get(usize::try_from(index).ok()?));
    settings.facing = settings.facing.or(facing.copied());
    // V4L2 counts counter-clockwise. A user who sets `rotate` has corrected the mounting already.
    let clockwise = value(id::ROTATION)
        .filter(|_| settings.rotate.is_none())
        .map(|degrees| 360 - degrees.rem_euclid(360));
    settings.orientation = settings
        .orientation
        .or(clockwise.and_then(|degrees| Orientation::try_from(degrees % 360).ok()));
}

/// Takes the value found on the device instead, or else the middle of the range.
fn replace_impossible_defaults(source: &dyn Source, controls: &mut [ControlInfo]) {
    for info in controls.iter_mut().filter(|info| !info.is_possible(info.default)) {
        let found = source.controls().and_then(|mut device| device.get(info.id)).ok();
        let middle = info.nearest(info.min.midpoint(info.max));
        info.default = found.filter(|&found| info.is_possible(found)).unwrap_or(middle);
    }
}

fn usable_modes(
    camera: &Description,
    config: &Config,
    settings: &CameraConfig,
) -> Result<Vec<Mode>, Skip> {
    let mut modes = camera.modes.clone();
    let unless_empty = |modes: &[Mode], what: String| {
        if modes.is_empty() { Err(Skip::Configured(what)) } else { Ok(()) }
    };
    if let Some(format) = settings.format {
        // A board's sensor keeps the flips of the last stream, and they change its mosaic's order.
        let may_be_flipped =
            camera.board.is_some() && !modes.iter().any(|mode| mode.format == format);
        let is_reordered = |mode: &Mode| may_be_flipped && mode.format.is_stored_like(format);
        modes.retain(|mode| mode.format == format || is_reordered(mode));
        unless_empty(&modes, format!("forces the format {format}, which it lacks"))?;
    }
    if let Some(sizes) = &settings.sizes {
        let own = Vec::from_iter(
            BTreeSet::from_iter(modes.iter().map(|mode| (mode.size.width, mode.size.height)))
                .iter()
                .map(|(width, height)| format!("{width}x{height}")),
        );
        modes.retain(|mode| sizes.contains(&mode.size));
        unless_empty(
            &modes,
            format!("names none of its sizes in `sizes`; it has {}", own.join(", ")),
        )?;
    }
    if let Some(crop) = settings.crop {
        modes
            .iter_mut()
            .filter(|mode| !mode.format.is_depth())
            .for_each(|mode| mode.crop = Some(crop.into()));
        modes.retain(|mode| mode.crop.is_none() || mode.picture().covers(SMALLEST_CROP));
        unless_empty(
            &modes,
            format!("has a `crop` that leaves less than {SMALLEST_CROP} of every size"),
        )?;
    }
    // A camera is of one kind: finished colour if it can be, else depth if that is wanted, else a
    // mosaic, else grey. Colour that is still linear is of a kind with the mosaic.
    let is_linear = camera.board.as_ref().is_some_and(|board| board.is_linear);
    let rank = |mode: &Mode| match mode.format {
        format if format.is_depth() && config.depth => 1,
        format if format.is_bayer() => 2,
        format if format.is_grey() => 3,
        format if format.is_depth() => 4,
        _ if is_linear => 2,
        _ => 0,
    };
    let best = modes.iter().map(rank).min().ok_or(Skip::NoSize)?;
    if best == 4 {
        return Err(Skip::Depth);
    }
    modes
        .retain(|mode| rank(mode) == best && mode.size.covers(config.min_size.unwrap_or_default()));
    unless_empty(&modes, "asks for a larger `min_size` than it has".into())?;
    let limits = if best == 1 { &config.depth_rate_limits } else { &config.rate_limits };
    let capped: Vec<_> =
        modes.iter().filter_map(|mode| cap(mode, &modes, limits, settings)).collect();
    unless_empty(&capped, "has no rate limit that covers any of its sizes".into())?;
    Ok(capped)
}

/// The mode under its limit, if it is still needed. Sizes that no limit covers are dropped, as in
/// the stock HAL. A size whose every rate is too fast keeps its slowest, and drops frames.
fn cap(mode: &Mode, all: &[Mode], limits: &[RateLimit], settings: &CameraConfig) -> Option<Mode> {
    let by_size = match limits {
        [] => f64::MAX,
        _ => limits.iter().find(|limit| limit.size.covers(mode.size))?.fps.get(),
    };
    let limit = settings.max_fps.map_or(by_size, |fps| fps.get().min(by_size));
    if mode.fps() <= limit * 1.015 {
        return Some(*mode);
    }
    let siblings =
        all.iter().filter(|other| (other.format, other.size) == (mode.format, mode.size));
    let superseded =
        siblings.into_iter().any(|other| other.reaches(limit) && other.fps() < mode.fps());
    (!superseded).then_some(Mode { cap: Some(Interval::from_fps(limit)), ..*mode })
}
