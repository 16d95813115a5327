//! The flash. It is lit as a torch for the frames that need it, since a rolling shutter has no
//! moment at which a strobe would light every row.

use super::Declarations;
use crate::metadata::automatics::effective_mode;
use crate::metadata::control::{Declare, Intent};
use crate::metadata::tags::*;
use crate::source::ControlInfo;
use crate::source::controls::{LED_OFF, LED_TORCH, id};

const MAX_LEVELS: i64 = 255;

/// A camera's torch, whose strength Android counts in levels from 1.
#[derive(Clone, Debug)]
pub struct Torch {
    intensity: Option<ControlInfo>,
}

impl Torch {
    /// The intensity of level 1, and of the top level. 0 would be dark, so it is no level.
    fn ends(&self) -> [i64; 2] {
        self.intensity
            .as_ref()
            .map_or([1, 1], |info| [info.min.max(info.step).min(info.max), info.max])
    }

    pub fn levels(&self) -> i32 {
        let ([low, high], step) =
            (self.ends(), self.intensity.as_ref().map_or(1, |info| info.step.max(1)));
        (high.saturating_sub(low) / step).saturating_add(1).min(MAX_LEVELS) as i32
    }

    pub fn default_level(&self) -> i32 {
        self.intensity.as_ref().map_or(1, |info| self.level(info.default))
    }

    fn level(&self, intensity: i64) -> i32 {
        (1..=self.levels())
            .min_by_key(|&level| self.intensity(level).map(|own| own.abs_diff(intensity)))
            .unwrap_or(1)
    }

    /// The value of the intensity control, if there is one.
    pub fn intensity(&self, level: i32) -> Option<i64> {
        let levels = [1.0, f64::from(self.levels().max(2))];
        let value = super::spread(level.into(), levels, self.ends().map(|end| end as f64));
        self.intensity.as_ref().map(|info| info.nearest(value.round() as i64))
    }
}

fn wants_light(intent: &Intent<'_>) -> bool {
    let still = intent.settings.is(CAPTURE_INTENT, capture_intent::STILL_CAPTURE);
    let metering = intent.automatics.ae_state() == ae_state::PRECAPTURE;
    match effective_mode(intent.settings, AE_MODE) {
        ae_mode::ON_ALWAYS_FLASH => still || metering,
        ae_mode::ON_AUTO_FLASH => still && intent.automatics.is_dark(),
        _ => !intent.settings.is(FLASH_MODE, flash_mode::OFF),
    }
}

pub fn declare(camera: &mut Declarations<'_>) {
    let present = camera.device(id::LED_MODE).is_some_and(|modes| modes.offers(LED_TORCH));
    camera.property(FLASH_INFO_AVAILABLE, [u8::from(present)]);
    camera.state(FLASH_STATE, move |frame_context| {
        match frame_context.device.readings.get(&id::LED_MODE) {
            _ if !present => flash_state::UNAVAILABLE,
            Some(&LED_TORCH) => flash_state::FIRED,
            _ => flash_state::READY,
        }
    });
    if !present {
        return camera.control(Declare::menu(FLASH_MODE, &[flash_mode::OFF]));
    }
    let torch = Torch { intensity: camera.device(id::TORCH_INTENSITY) };
    let (levels, default) = (torch.levels(), torch.default_level());
    if levels > 1 {
        for tag in [
            FLASH_INFO_STRENGTH_MAXIMUM_LEVEL,
            FLASH_SINGLE_STRENGTH_MAX_LEVEL,
            FLASH_TORCH_STRENGTH_MAX_LEVEL,
        ] {
            camera.property(tag, [levels]);
        }
        for tag in [
            FLASH_INFO_STRENGTH_DEFAULT_LEVEL,
            FLASH_SINGLE_STRENGTH_DEFAULT_LEVEL,
            FLASH_TORCH_STRENGTH_DEFAULT_LEVEL,
        ] {
            camera.property(tag, [default]);
        }
        let (driving, reporting) = (torch.clone(), torch.clone());
        let strength = Declare::range(FLASH_STRENGTH_LEVEL, [1, levels]).default([default]);
        // CTS judges each level by a single capture.
        let strength = strength.awaited();
        let strength = strength.drives([id::TORCH_INTENSITY], move |intent, plan| {
            if let Some(value) =
                intent.settings.get(FLASH_STRENGTH_LEVEL).and_then(|level| driving.intensity(level))
            {
                plan.set(id::TORCH_INTENSITY, value);
            }
        });
        camera.control(strength.reports(id::TORCH_INTENSITY, move |value| reporting.level(value)));
    }
    let modes =
        Declare::menu(FLASH_MODE, &[flash_mode::OFF, flash_mode::SINGLE, flash_mode::TORCH]);
    camera.control(modes.drives([id::LED_MODE], |intent, plan| {
        plan.set(id::LED_MODE, if wants_light(intent) { LED_TORCH } else { LED_OFF });
    }));
    camera.torch = Some(torch);
}
