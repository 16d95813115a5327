//! Each piece of metadata, declared once.
//!
//! A camera's [`Profile`] goes in, and each file adds its topic to the [`Declarations`], in one of three
//! kinds. A **property** is static. A **control** is a tag that requests may set, with its options, its
//! defaults and the V4L2 controls that it drives. A **state** is read for each frame.
//!
//! A declaration looks at the camera's V4L2 controls and offers only what they can do. Writes reach the
//! device in the order of declaration, which [`all`] gives. [`white_balance`] is a short one to start with.

mod exposure;
mod flash;
mod focus;
mod framing;
mod jpeg;
mod picture;
mod regions;
mod streams;
mod white_balance;

pub(crate) use flash::Torch;
pub(crate) use focus::OwnSearch;
pub(crate) use streams::PIPELINE_DEPTH;

use super::capabilities::reads_sensor_settings;
use super::control::{Control, Declare};
use super::tags::*;
use super::value::Element;
use super::{FrameContext, Metadata, Outputs, Tag, Value};
use crate::config::{CameraConfig, Config};
use crate::source::{ControlId, ControlInfo, ControlKind, Description};

/// Names that kernels before 5.17 or so gave to the same controls.
const OLD_NAMES: [(&str, &str); 5] = [
    ("exposure_auto", "auto_exposure"),
    ("exposure_absolute", "exposure_time_absolute"),
    ("exposure_auto_priority", "exposure_dynamic_framerate"),
    ("focus_auto", "focus_automatic_continuous"),
    ("white_balance_temperature_auto", "white_balance_automatic"),
];

/// All that the declarations are made from.
pub struct Profile<'a> {
    pub description: &'a Description,
    pub config: &'a Config,
    pub camera: &'a CameraConfig,
    pub android_release: u32,
}

/// A tag that only results carry, and how to read it for a frame.
pub(super) struct State {
    pub tag: u32,
    pub read: Box<dyn Fn(&FrameContext<'_>) -> Value + Send + Sync>,
}

/// One camera's declarations, while they are collected.
pub(super) struct Declarations<'a> {
    profile: &'a Profile<'a>,
    pub outputs: Outputs,
    pub properties: Metadata,
    pub controls: Vec<Control>,
    pub states: Vec<State>,
    pub torch: Option<Torch>,
    pub pins: Vec<(ControlId, i64)>,
    pub own_search: OwnSearch,
    /// The stops in one step of compensation, where that is applied to the pixels. Else 0.
    pub pixel_step: f32,
}

pub(super) fn all<'a>(profile: &'a Profile<'a>) -> Declarations<'a> {
    let outputs =
        Outputs::new(&profile.description.modes, profile.config.min_size.unwrap_or_default());
    let mut camera = Declarations {
        profile,
        outputs: Outputs {
            drawn: profile.description.has_producer,
            limited: profile.camera.is_limited(),
            ..outputs
        },
        properties: Metadata::default(),
        controls: Vec::new(),
        states: Vec::new(),
        torch: None,
        pins: pins(profile),
        own_search: OwnSearch::default(),
        pixel_step: 0.0,
    };
    for declare in [
        streams::declare,
        framing::declare,
        jpeg::declare,
        flash::declare,
        exposure::declare,
        focus::declare,
        white_balance::declare,
        picture::declare,
        control_mode,
        usual_aperture,
    ] {
        declare(&mut camera);
    }
    camera
}

fn pins(profile: &Profile<'_>) -> Vec<(ControlId, i64)> {
    let current = |name: &str| {
        OLD_NAMES.iter().find(|(old, _)| *old == name).map_or(name, |(_, new)| new).to_owned()
    };
    let pin = |(name, value): (&String, &i64)| {
        let found =
            profile.description.controls.iter().find(|info| current(&info.name) == current(name));
        if found.is_none() {
            tracing::warn!("{} has no control `{name}` to pin", profile.description.identity.card);
        }
        found.map(|info| (info.id, info.nearest(*value)))
    };
    profile.camera.controls.iter().filter_map(pin).collect()
}

fn control_mode(camera: &mut Declarations<'_>) {
    let offers = |tag, mode| camera.properties.all(tag).contains(&mode);
    let manual =
        offers(AE_AVAILABLE_MODES, ae_mode::OFF) && offers(AWB_AVAILABLE_MODES, awb_mode::OFF);
    let scenes = !offers(AVAILABLE_SCENE_MODES, scene_mode::DISABLED);
    let modes = offered([
        (control_mode::AUTO, true),
        (control_mode::OFF, manual),
        (control_mode::USE_SCENE_MODE, scenes),
    ]);
    camera.menu(CONTROL_AVAILABLE_MODES, Declare::menu(CONTROL_MODE, &modes));
}

/// Gives results an aperture. READ_SENSOR_SETTINGS must be claimed where its conditions are met, and then owes
/// an aperture in every result. V4L2 does not tell, so unless one is configured, it is a webcam's usual one.
fn usual_aperture(camera: &mut Declarations<'_>) {
    const F_NUMBER: f32 = 2.0;
    let reports = |tag: u32| camera.controls.iter().any(|control| control.tag == tag);
    if reads_sensor_settings(&camera.properties, reports) && !reports(LENS_APERTURE.id) {
        camera.property(LENS_INFO_AVAILABLE_APERTURES, [F_NUMBER]);
        camera.state(LENS_APERTURE, |_| F_NUMBER);
    }
}

/// The options whose condition holds.
fn offered<T>(options: impl IntoIterator<Item = (T, bool)>) -> Vec<T> {
    options.into_iter().filter(|(_, works)| *works).map(|(option, _)| option).collect()
}

impl Declarations<'_> {
    /// The device's control, if requests may set it: it exists, has a choice, and is not pinned.
    fn device(&self, id: ControlId) -> Option<ControlInfo> {
        let free = self.pins.iter().all(|(pinned, _)| *pinned != id);
        let has_choice = |info: &ControlInfo| {
            info.min < info.max || matches!(info.kind, ControlKind::Button | ControlKind::Rect)
        };
        self.profile
            .description
            .controls
            .iter()
            .find(|info| info.id == id && free && !info.read_only && has_choice(info))
            .cloned()
    }

    /// `id`, if [`Self::device`] has it.
    fn has(&self, id: ControlId) -> Option<ControlId> {
        self.device(id).map(|info| info.id)
    }

    fn property<T: Element>(&mut self, tag: Tag<T>, values: impl IntoIterator<Item = T>) {
        self.properties.set(tag, values);
    }

    fn control<T: Element>(&mut self, control: Declare<T>) {
        self.controls.push(control.0);
    }

    /// A menu, with the property that lists its options.
    fn menu<T: Element + PartialOrd>(&mut self, available: Tag<T>, control: Declare<T>) {
        let mut options: Vec<T> =
            control.0.options.iter().filter_map(T::unwrap).flatten().copied().collect();
        options.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        self.property(available, options);
        self.control(control);
    }

    fn state<T: Element>(
        &mut self,
        tag: Tag<T>,
        read: impl Fn(&FrameContext<'_>) -> T + Send + Sync + 'static,
    ) {
        self.states.push(State {
            tag: tag.id,
            read: Box::new(move |frame_context| T::wrap(vec![read(frame_context)])),
        });
    }

    /// The rows of `table` that menu control `id` has, as a tag that drives it. With no such
    /// control, the tag has the first row's option alone.
    fn mapped(&self, tag: Tag<u8>, id: ControlId, table: &[(u8, u32)]) -> Declare<u8> {
        let offers = |info: &ControlInfo, value: u32| {
            info.offers(value) || (info.menu.is_empty() && i64::from(value) <= info.max)
        };
        let device = self.device(id);
        let rows: Vec<_> = table
            .iter()
            .copied()
            .filter(|row| device.as_ref().is_some_and(|info| offers(info, row.1)))
            .collect();
        if rows.len() < 2 {
            return Declare::menu(tag, &[table[0].0]);
        }
        let options: Vec<u8> = rows.iter().map(|row| row.0).collect();
        Declare::menu(tag, &options).drives([id], move |intent, plan| {
            if let Some(row) = rows.iter().find(|row| intent.settings.is(tag, row.0)) {
                plan.set(id, row.1);
            }
        })
    }
}

/// `value`'s place between `from`'s ends, carried over to `to`.
fn spread(value: f64, from: [f64; 2], to: [f64; 2]) -> f64 {
    to[0] + (value - from[0]) / (from[1] - from[0]) * (to[1] - to[0])
}

fn span(info: &ControlInfo) -> [f64; 2] {
    [info.min as f64, info.max as f64]
}
