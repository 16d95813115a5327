//! Everything that Android is told about one camera, derived from its declarations.

use std::borrow::Cow;
use std::sync::Arc;

use super::automatics::effective_mode;
use super::control::{Control, Intent};
use super::declare::{self, OwnSearch, Profile, State, Torch};
use super::{
    Automatics, Mapping, Metadata, Outputs, Plan, Readings, Settings, TagInfo, Template, Value,
    capabilities, tags,
};
use crate::image::Size;
use crate::source::{ControlId, ControlInfo};

/// One camera as camera2 sees it. It answers for characteristics, templates, settings and results.
pub struct Model {
    pub outputs: Outputs,
    pub characteristics: Metadata,
    pub torch: Option<Torch>,
    /// The configuration's pinned controls, with the values to write.
    pub pins: Vec<(ControlId, i64)>,
    /// Frames from a write to the first frame that shows it.
    pub control_delay: i64,
    /// The most requests that may pass before a changed setting shows.
    pub max_latency: usize,
    pub own_search: OwnSearch,
    pixel_step: f32,
    device: Vec<ControlInfo>,
    controls: Vec<Control>,
    states: Vec<State>,
}

/// The device's side of a result, as it stood at one time.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DeviceState {
    /// The values of the tags that drive the device, as it took them.
    pub applied: Metadata,
    pub automatics: Automatics,
    pub readings: Readings,
}

/// What a state is read from: one frame.
pub struct FrameContext<'a> {
    pub settings: &'a Metadata,
    pub device: &'a DeviceState,
    pub timestamp: i64,
    pub frame_duration: i64,
    /// The [`crate::source::Mode::view`] of the mode that took it.
    pub view: f64,
}

impl Model {
    pub fn new(profile: &Profile<'_>) -> Arc<Self> {
        let declared = declare::all(profile);
        let declare::Declarations {
            outputs,
            mut properties,
            mut controls,
            mut states,
            torch,
            pins,
            own_search,
            pixel_step,
            ..
        } = declared;
        let known =
            |id: u32| TagInfo::by_id(id).is_some_and(|tag| tag.since <= profile.android_release);
        properties.0.retain(|&id, _| known(id));
        controls.retain(|control| known(control.tag));
        states.retain(|state| known(state.tag));

        let control_delay = profile.camera.control_delay();
        let drives = controls.iter().any(|control| control.drive.is_some());
        // A setting can miss the frame that is being exposed during its write and the one after. Two more
        // frames allow for a slow write.
        let max_latency = if drives { control_delay as usize + 4 } else { 0 };
        properties.set(tags::SYNC_MAX_LATENCY, [max_latency as i32]);

        let reports = |tag: u32| controls.iter().any(|control| control.tag == tag);
        let capabilities = capabilities::claimed(&properties, &outputs, reports);
        properties.set(tags::REQUEST_AVAILABLE_CAPABILITIES, capabilities);

        let device = profile.description.controls.clone();
        if drives {
            let driving = mappings(&controls, &device)
                .into_iter()
                .filter(|mapping| !mapping.controls.is_empty());
            let lines: String = driving
                .map(|mapping| format!("{}={}\n", mapping.tag, mapping.controls.join(",")))
                .collect();
            properties.set(tags::VENDOR_MAPPINGS, lines.bytes().chain([0]));
        }

        let list = |ids: &mut dyn Iterator<Item = u32>| {
            ids.collect::<std::collections::BTreeSet<_>>()
                .into_iter()
                .map(u32::cast_signed)
                .collect::<Vec<_>>()
        };
        let requestable = || controls.iter().map(|control| control.tag);
        let statics = list(&mut properties.0.keys().copied());
        let characteristics = properties
            .with(tags::REQUEST_AVAILABLE_CHARACTERISTICS_KEYS, statics)
            .with(tags::REQUEST_AVAILABLE_REQUEST_KEYS, list(&mut requestable()))
            .with(
                tags::REQUEST_AVAILABLE_RESULT_KEYS,
                list(&mut requestable().chain(states.iter().map(|s| s.tag))),
            );
        Arc::new(Self {
            outputs,
            characteristics,
            torch,
            pins,
            control_delay,
            max_latency,
            own_search,
            pixel_step,
            device,
            controls,
            states,
        })
    }

    /// The controls whose values [`Self::template`] wants `found`.
    pub fn template_controls(&self) -> Vec<ControlId> {
        self.controls.iter().filter_map(|control| Some(control.adopt.as_ref()?.0)).collect()
    }

    pub fn template(&self, template: Template, found: &Readings) -> Metadata {
        let default =
            |control: &Control| Some((control.tag, control.default_for(template, found)?));
        Metadata(self.controls.iter().filter_map(default).collect())
    }

    /// Keeps the tags that this camera has, clamps their values, and fills in the missing ones.
    pub fn legalise(&self, requested: &Metadata, high_speed: bool, found: &Readings) -> Settings {
        let legal = |control: &Control| {
            let legal = |value: &Value| (control.legalise)(value, high_speed);
            let default = || legal(&control.default_for(Template::Preview, found)?);
            Some((control.tag, requested.0.get(&control.tag).and_then(legal).or_else(default)?))
        };
        Settings::new(Metadata(self.controls.iter().filter_map(legal).collect()), &self.outputs)
    }

    /// Whether streams of these sizes can run with a session's parameters as they are.
    pub fn supports(&self, parameters: &Metadata, sizes: &[Size], high_speed: bool) -> bool {
        let legal = self.legalise(parameters, high_speed, &Readings::new());
        let keys =
            [tags::AE_TARGET_FPS_RANGE.id, tags::VIDEO_STABILIZATION_MODE.id, tags::ZOOM_RATIO.id];
        let is_kept = |id| parameters.0.get(id).is_none_or(|value| legal.0.get(id) == Some(value));
        let [lowest, _] = parameters.array(tags::AE_TARGET_FPS_RANGE).unwrap_or_default();
        keys.iter().all(is_kept)
            && sizes.iter().all(|&size| self.outputs.reaches(size, lowest.into()))
    }

    /// What a later request without settings means: the same, with every trigger idle.
    pub fn repeated(&self, settings: &Settings) -> Settings {
        let mut values = Metadata::clone(settings);
        let triggers = self.controls.iter().filter(|control| control.is_trigger);
        values.0.extend(
            triggers.filter_map(|control| Some((control.tag, control.defaults[0].clone()?))),
        );
        Settings::new(values, &self.outputs)
    }

    pub fn has_trigger(&self, settings: &Metadata) -> bool {
        self.controls
            .iter()
            .any(|c| c.is_trigger && settings.0.get(&c.tag) != c.defaults[0].as_ref())
    }

    /// Whether a mode differs. Apps expect a result to echo its request's modes, so such a request
    /// waits for the device. A value that slides, such as brightness, may lag instead.
    pub fn switches_mode(&self, before: &Metadata, after: &Metadata) -> bool {
        let mut modes = self.controls.iter().filter(|control| control.is_awaited);
        modes.any(|control| before.0.get(&control.tag) != after.0.get(&control.tag))
    }

    /// The stops of compensation that rendering has to apply, because the device cannot.
    pub fn pixel_compensation(&self, settings: &Metadata) -> f32 {
        let is_automatic = effective_mode(settings, tags::AE_MODE) != tags::ae_mode::OFF;
        let steps = settings.get(tags::AE_EXPOSURE_COMPENSATION).filter(|_| is_automatic);
        self.pixel_step * steps.unwrap_or(0) as f32
    }

    pub fn plan(&self, settings: &Metadata, automatics: &Automatics, original: &Readings) -> Plan {
        let (intent, mut plan) = (Intent { settings, automatics, original }, Plan::default());
        self.controls
            .iter()
            .filter_map(|control| control.drive.as_ref())
            .for_each(|drive| drive(&intent, &mut plan));
        plan
    }

    /// What results say while `settings` are in force and the controls hold `readings`.
    pub fn device_state(
        &self,
        settings: &Metadata,
        automatics: &Automatics,
        original: &Readings,
        readings: &Readings,
    ) -> DeviceState {
        let plan = self.plan(settings, automatics, original);
        let real_option = |control: &Control| {
            let mut options =
                control.options.iter().filter(|_| !plan.is_met(&control.device, readings));
            let fits = |option: &&Value| {
                let mut alternative = settings.clone();
                alternative.0.insert(control.tag, (*option).clone());
                self.plan(&alternative, automatics, original).is_met(&control.device, readings)
            };
            options.find(fits).cloned()
        };
        let applied =
            self.controls.iter().filter(|control| control.drive.is_some()).filter_map(|control| {
                let value = control
                    .report
                    .as_ref()
                    .map_or_else(|| real_option(control), |report| report(readings));
                Some((control.tag, value?))
            });
        DeviceState {
            applied: Metadata(applied.collect()),
            automatics: automatics.clone(),
            readings: readings.clone(),
        }
    }

    /// `state`, corrected by the `readings` that a frame came with.
    pub fn in_frame<'a>(
        &self,
        state: &'a DeviceState,
        readings: &[(ControlId, i64)],
    ) -> Cow<'a, DeviceState> {
        if readings.is_empty() {
            return Cow::Borrowed(state);
        }
        let mut state = state.clone();
        state.readings.extend(readings.iter().copied());
        state.automatics.note_exposure_status(&state.readings);
        let driving = self.controls.iter().filter(|control| control.drive.is_some());
        let reported = driving
            .filter_map(|control| Some((control.tag, control.report.as_ref()?(&state.readings)?)));
        state.applied.0.extend(reported);
        Cow::Owned(state)
    }

    pub fn result(&self, frame_context: &FrameContext<'_>) -> Metadata {
        let mut result = frame_context.settings.clone();
        // A value that could not be read is left out. The requested one might be a lie.
        for control in self
            .controls
            .iter()
            .filter(|control| control.report.is_some() && control.drive.is_some())
        {
            result.0.remove(&control.tag);
        }
        result.0.extend(frame_context.device.applied.0.clone());
        result.0.extend(self.states.iter().map(|state| (state.tag, (state.read)(frame_context))));
        // A mode that crops the sensor shows less than was asked for.
        if let Some([_, _, width, height]) = result.array(tags::SCALER_CROP_REGION) {
            let [across, down] = self.outputs.array.to_i32();
            let [width, height] =
                [width, height].map(|side| (f64::from(side) * frame_context.view).round() as i32);
            result.set(
                tags::SCALER_CROP_REGION,
                [(across - width) / 2, (down - height) / 2, width, height],
            );
        }
        result
    }

    /// The controls that a session may change, in declaration order.
    pub fn driven(&self) -> Vec<&ControlInfo> {
        let declared = self.controls.iter().flat_map(|control| control.device.iter().copied());
        let mut driven: Vec<&ControlInfo> = Vec::new();
        for info in
            self.pins.iter().map(|(id, _)| *id).chain(declared).filter_map(|id| self.control(id))
        {
            if !driven.contains(&info) {
                driven.push(info);
            }
        }
        driven
    }

    pub fn control(&self, id: ControlId) -> Option<&ControlInfo> {
        self.device.iter().find(|info| info.id == id)
    }

    pub fn control_name(&self, id: ControlId) -> &str {
        self.control(id).map_or("?", |info| &info.name)
    }

    /// Every settable tag, with the V4L2 controls behind it.
    pub fn mappings(&self) -> Vec<Mapping> {
        mappings(&self.controls, &self.device)
    }
}

fn mappings(controls: &[Control], device: &[ControlInfo]) -> Vec<Mapping> {
    let name = |id: &ControlId| Some(device.iter().find(|info| info.id == *id)?.name.clone());
    let mapping = |control: &Control| {
        let tag = TagInfo::by_id(control.tag)?;
        let options = control.options.iter().map(|option| tag.show(option)).collect();
        Some(Mapping {
            tag: tag.name,
            options,
            controls: control.device.iter().filter_map(name).collect(),
        })
    };
    controls.iter().filter_map(mapping).collect()
}
