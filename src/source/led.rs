//! A sysfs LED as a camera's flash, behind the two controls that a V4L2 flash has.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};

use super::controls::{LED_OFF, LED_TORCH, id};
use super::{ControlId, ControlInfo, ControlKind, Controls, Error, Result};

/// A light in `/sys/class/leds` that serves as a camera's flash.
#[derive(Clone, Debug)]
pub struct Led {
    directory: PathBuf,
    max_brightness: i64,
}

impl Led {
    /// Looks a light up. `name` is an entry of `/sys/class/leds`, or an absolute path to one.
    pub fn find(name: &Path) -> anyhow::Result<Self> {
        let directory = Path::new("/sys/class/leds").join(name);
        let file = directory.join("max_brightness");
        let text =
            fs::read_to_string(&file).with_context(|| format!("cannot read {}", file.display()))?;
        let max_brightness = text.trim().parse().unwrap_or(0);
        ensure!(max_brightness > 0, "{} holds no positive number", file.display());
        Ok(Self { directory, max_brightness })
    }

    pub fn describe(&self) -> [ControlInfo; 2] {
        let max = self.max_brightness;
        let menu = vec![(LED_OFF, 0), (LED_TORCH, 0)];
        let info =
            |id, name: &str| ControlInfo { id, name: name.into(), step: 1, ..Default::default() };
        [
            ControlInfo {
                kind: ControlKind::Menu,
                max: LED_TORCH,
                menu,
                ..info(id::LED_MODE, "led_mode")
            },
            ControlInfo {
                min: 1,
                max,
                default: max,
                ..info(id::TORCH_INTENSITY, "intensity_torch_mode")
            },
        ]
    }

    /// The camera's `controls`, and this LED's.
    pub fn beside(&self, controls: Box<dyn Controls>) -> Box<dyn Controls> {
        Box::new(WithLed {
            led: self.clone(),
            controls,
            mode: LED_OFF,
            intensity: self.max_brightness,
        })
    }
}

/// A camera's controls, with V4L2's flash controls added for a [`Led`].
struct WithLed {
    led: Led,
    controls: Box<dyn Controls>,
    mode: i64,
    intensity: i64,
}

impl Controls for WithLed {
    fn get(&mut self, id: ControlId) -> Result<i64> {
        match id {
            id::LED_MODE => Ok(self.mode),
            id::TORCH_INTENSITY => Ok(self.intensity),
            _ => self.controls.get(id),
        }
    }

    fn set(&mut self, id: ControlId, value: i64) -> Result<i64> {
        let (mode, intensity) = match id {
            id::LED_MODE => (value, self.intensity),
            id::TORCH_INTENSITY => (self.mode, value.clamp(1, self.led.max_brightness)),
            _ => return self.controls.set(id, value),
        };
        let file = self.led.directory.join("brightness");
        fs::write(&file, format!("{}\n", if mode == LED_OFF { 0 } else { intensity }))
            .map_err(|error| Error::Other(format!("cannot write {}: {error}", file.display())))?;
        (self.mode, self.intensity) = (mode, intensity);
        self.get(id)
    }
}
