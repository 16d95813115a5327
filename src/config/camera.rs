//! The `[[camera]]` entries.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::ensure;
use serde::{Deserialize, Deserializer, Serialize};

use super::{
    BlackLevel, Bounded, ColourMatrix, ColourRange, Config, CropShares, Facing, FlipAxis, Level,
    Orientation, Positive, SensorMatrix,
};
use crate::image::{Corrections, Flip, PixelFormat, Size, Turn};
use crate::source::controls::control_name;
use crate::source::sensor::Calibration;
use crate::source::{Identity, Input, InputSettings, Standard, UsbId};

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
    pub level: Option<Level>,
    pub facing: Option<Facing>,
    pub orientation: Option<Orientation>,
    pub crop: Option<CropShares>,
    pub flip: Option<FlipAxis>,
    pub rotate: Option<Orientation>,
    pub range: Option<ColourRange>,
    pub matrix: Option<ColourMatrix>,
    pub input: Option<Input>,
    pub standard: Option<Standard>,
    pub edid: Option<PathBuf>,
    pub dma_heap: Option<bool>,
    pub tuning: Option<PathBuf>,
    pub black_level: Option<BlackLevel>,
    pub color_matrix: Option<SensorMatrix>,
    pub format: Option<PixelFormat>,
    pub sizes: Option<Vec<Size>>,
    pub quirks: Option<bool>,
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

    pub fn turn(&self) -> Turn {
        self.rotate.map_or(Turn::NONE, Into::into)
    }

    /// What the renderer has to do to each frame. `flip` is meant for the upright picture, and is done before
    /// the turn.
    pub fn corrections(&self) -> Corrections {
        let mut flip: Flip = self.flip.map(Into::into).unwrap_or_default();
        if self.turn().is_sideways() {
            flip = Flip { horizontal: flip.vertical, vertical: flip.horizontal };
        }
        Corrections {
            crop: self.crop.map(Into::into),
            flip,
            matrix: self.matrix.map(Into::into),
            range: self.range.map(Into::into),
        }
    }

    pub fn input_settings(&self) -> InputSettings {
        InputSettings {
            input: self.input.clone(),
            standard: self.standard,
            edid: self.edid.clone(),
            avoids_heap: self.dma_heap == Some(false),
        }
    }

    pub fn calibration(&self) -> Calibration {
        Calibration {
            black: self.black_level.map(Into::into),
            matrix: self.color_matrix.map(Into::into),
            tuning_file: self.tuning.clone(),
        }
    }

    pub fn is_limited(&self) -> bool {
        self.level == Some(Level::Limited)
    }

    /// Whether it selects every camera that `other` does.
    fn includes(&self, other: &Self) -> bool {
        let implied = |own: &Option<String>, other| own.is_none() || own == other;
        let part_of = |part: &String| other.card.as_ref().is_some_and(|card| card.contains(part));
        self.usb_id.is_none_or(|id| other.usb_id == Some(id))
            && implied(&self.serial, &other.serial)
            && implied(&self.driver, &other.driver)
            && implied(&self.bus, &other.bus)
            && self.card.as_ref().is_none_or(part_of)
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
        take!(id, ignore, level, facing, orientation, crop, flip, format, sizes, quirks, max_fps);
        take!(
            rotate,
            range,
            matrix,
            input,
            standard,
            edid,
            dma_heap,
            tuning,
            black_level,
            color_matrix
        );
        take!(focal_length_mm, sensor_size_mm, f_number, nearest_focus_cm, control_delay, led);
        self.controls.extend(later.controls.clone());
        self
    }
}

impl Config {
    /// `entry`, with what other entries say about every camera that it selects.
    pub fn merged(&self, entry: &CameraConfig) -> CameraConfig {
        let applying = self.cameras.iter().filter(|other| other.includes(entry));
        applying.fold(CameraConfig::default(), CameraConfig::overridden_by)
    }

    /// Refuses a hardware level for which the entries lack keys. LIMITED promises facts about the lens that
    /// V4L2 cannot tell.
    pub(super) fn check_levels(&self) -> anyhow::Result<()> {
        for (number, entry) in (1..).zip(&self.cameras).filter(|(_, entry)| entry.is_limited()) {
            let merged = self.merged(entry);
            let keys = [
                ("`focal_length_mm`", merged.focal_length_mm.is_some()),
                ("`sensor_size_mm`", merged.sensor_size_mm.is_some()),
                ("`f_number`", merged.f_number.is_some()),
            ];
            let missing = Vec::from_iter(keys.iter().filter(|(_, set)| !set).map(|(key, _)| *key));
            ensure!(
                missing.is_empty(),
                "[[camera]] number {number}, `level`: a limited camera also needs {}",
                missing.join(", ")
            );
        }
        Ok(())
    }

    /// What is legal, and probably not what its writer wants.
    pub fn remarks(&self) -> Vec<&'static str> {
        let from_zero = self.first_id.get() == 0;
        let unprofiled =
            |entry: &CameraConfig| entry.is_limited() && entry.id.is_none() && !from_zero;
        Vec::from_iter(self.cameras.iter().any(unprofiled).then_some(
            "a limited camera needs a recording profile for its id: set `first_id = 0`, and install the output of `camctl media-profiles`",
        ))
    }

    /// Whether an entry would select `camera` if sysfs gave its USB id and serial number.
    pub fn needs_sysfs_for(&self, camera: &Identity) -> bool {
        let unreadable = camera.bus.starts_with("usb") && camera.usb.is_none();
        let blind = |entry: &CameraConfig| {
            (entry.usb_id.is_some() || entry.serial.is_some())
                && CameraConfig { usb_id: None, serial: None, ..entry.clone() }.selects(camera)
        };
        unreadable && self.cameras.iter().any(blind)
    }

    /// All entries that select `camera`, the later over the earlier.
    pub fn camera(&self, camera: &Identity) -> CameraConfig {
        self.cameras
            .iter()
            .filter(|entry| entry.selects(camera))
            .fold(CameraConfig::default(), CameraConfig::overridden_by)
    }
}
