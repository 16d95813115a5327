//! The `[[camera]]` entries.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Deserializer, Serialize};

use super::{Bounded, Config, Facing, FlipAxis, Orientation, Positive};
use crate::image::PixelFormat;
use crate::source::controls::control_name;
use crate::source::{Identity, UsbId};

/// The first five keys select cameras, and an entry with none of them selects all.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CameraConfig {
    pub usb_id: Option<UsbId>,
    #[serde(deserialize_with = "folded")]
    pub serial: Option<String>,
    #[serde(deserialize_with = "folded")]
    pub card: Option<String>,
    #[serde(deserialize_with = "folded")]
    pub driver: Option<String>,
    #[serde(deserialize_with = "folded")]
    pub bus: Option<String>,

    pub id: Option<Bounded<0, 1_000_000>>,
    pub ignore: Option<bool>,
    pub facing: Option<Facing>,
    pub orientation: Option<Orientation>,
    pub flip: Option<FlipAxis>,
    pub format: Option<PixelFormat>,
    pub max_fps: Option<Positive>,
    pub focal_length_mm: Option<Positive>,
    pub sensor_size_mm: Option<[Positive; 2]>,
    pub f_number: Option<Positive>,
    pub nearest_focus_cm: Option<Positive>,
    pub control_delay: Option<Bounded<0, 8>>,
    pub led: Option<PathBuf>,
    #[serde(deserialize_with = "pins", skip_serializing_if = "BTreeMap::is_empty")]
    pub controls: BTreeMap<String, i64>,
}

fn folded<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    Ok(Some(String::deserialize(deserializer)?.trim().to_lowercase()))
}

fn pins<'de, D: Deserializer<'de>>(deserializer: D) -> Result<BTreeMap<String, i64>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "a control takes a whole number, true or false")]
    enum Pin {
        Number(i64),
        Switch(bool),
    }
    let pins = BTreeMap::<String, Pin>::deserialize(deserializer)?.into_iter();
    let number = |pin| match pin {
        Pin::Number(number) => number,
        Pin::Switch(on) => on.into(),
    };
    Ok(pins.map(|(name, pin)| (control_name(&name), number(pin))).collect())
}

impl CameraConfig {
    /// Frames from a write to the first frame that shows it. A webcam stamps a frame when it
    /// starts to arrive, which is a frame after its exposure began.
    pub fn control_delay(&self) -> i64 {
        self.control_delay.map_or(1, Bounded::get).into()
    }

    fn selects(&self, camera: &Identity) -> bool {
        let equal = |wanted: &Option<String>, own: &str| {
            wanted.as_ref().is_none_or(|wanted| *wanted == own.to_lowercase())
        };
        self.usb_id.is_none_or(|id| camera.usb == Some(id))
            && equal(&self.serial, camera.serial.as_deref().unwrap_or_default())
            && equal(&self.driver, &camera.driver)
            && equal(&self.bus, &camera.bus)
            && self.card.as_ref().is_none_or(|part| camera.card.to_lowercase().contains(part))
    }

    fn overridden_by(mut self, later: &Self) -> Self {
        macro_rules! take {
            ($($key:ident),*) => { $(self.$key = later.$key.clone().or(self.$key);)* };
        }
        take!(id, ignore, facing, orientation, flip, format, max_fps);
        take!(focal_length_mm, sensor_size_mm, f_number, nearest_focus_cm, control_delay, led);
        self.controls.extend(later.controls.clone());
        self
    }
}

impl Config {
    /// All entries that select `camera`, the later over the earlier.
    pub fn camera(&self, camera: &Identity) -> CameraConfig {
        self.cameras
            .iter()
            .filter(|entry| entry.selects(camera))
            .fold(CameraConfig::default(), CameraConfig::overridden_by)
    }
}
