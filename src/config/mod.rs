//! The configuration: our TOML, or the stock HAL's XML. None is needed.
//!
//! A file goes in, and a [`Config`] comes out. Its `[[camera]]` entries are merged into one [`CameraConfig`]
//! for each camera. A broken file never keeps the daemon from starting: [`Loaded`] then holds the defaults
//! and the error.
//!
//! This file and [`camera`] list the keys, whose types in [`values`] check themselves. [`load`] finds the
//! file, [`text`] and [`stock`] parse the two syntaxes, and [`vintf`] follows the installed manifest.

mod camera;
mod load;
mod stock;
#[cfg(test)]
mod tests;
mod text;
mod values;
mod vintf;

use std::path::PathBuf;

use anyhow::Result;
use serde::{Deserialize, Serialize};

pub use camera::CameraConfig;
pub use load::Loaded;
pub(crate) use values::{
    BlackLevel, Bounded, ColourMatrix, ColourRange, CropShares, FlipAxis, InterfaceVersion, Level,
    Positive, PrivateFormat, RenderOn, SensorMatrix,
};
pub use values::{Facing, Instance, Orientation};
pub use vintf::INSTALLED_FRAGMENT;

use crate::image::Size;

/// All keys of the configuration file, with defaults for those that it leaves out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    /// Whether the stock XML beside this file gives the keys that this file leaves out.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub stock_xml: bool,
    pub instance: Instance,
    pub interface_version: Option<InterfaceVersion>,
    pub first_id: Bounded<0, 1_000_000>,
    pub private_format: PrivateFormat,
    pub renderer: RenderOn,
    /// cameraserver needs more than 262152.
    pub jpeg_max_bytes: Option<Bounded<262_153, { 256 << 20 }>>,
    pub video_buffers: Bounded<2, 32>,
    pub still_buffers: Bounded<2, 32>,
    pub min_size: Option<Size>,
    pub depth: bool,
    pub board_cameras: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ignore_nodes: Vec<u32>,
    #[serde(rename = "rate_limit", skip_serializing_if = "Vec::is_empty")]
    pub rate_limits: Vec<RateLimit>,
    #[serde(rename = "depth_rate_limit", skip_serializing_if = "Vec::is_empty")]
    pub depth_rate_limits: Vec<RateLimit>,
    #[serde(rename = "camera", skip_serializing_if = "Vec::is_empty")]
    pub cameras: Vec<CameraConfig>,
    #[serde(rename = "virtual")]
    pub virtual_cameras: Option<VirtualConfig>,
}

/// The top rate of the sizes that fit in `size`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RateLimit {
    pub size: Size,
    pub fps: Positive,
}

/// The `[virtual]` table: where owners of virtual cameras connect, and who may.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct VirtualConfig {
    pub socket: Option<PathBuf>,
    pub binder: bool,
    /// Who may register cameras, besides root and the daemon's own user.
    pub uids: Vec<u32>,
    pub first_id: Option<Bounded<0, 1_000_000>>,
    /// For owners that name none.
    pub facing: Option<Facing>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            stock_xml: false,
            instance: Instance::default(),
            interface_version: None,
            first_id: Bounded::of(100),
            private_format: PrivateFormat::Auto,
            renderer: RenderOn::Cpu,
            jpeg_max_bytes: None,
            video_buffers: Bounded::of(4),
            still_buffers: Bounded::of(3),
            min_size: None,
            depth: false,
            board_cameras: true,
            ignore_nodes: Vec::new(),
            rate_limits: Vec::new(),
            depth_rate_limits: Vec::new(),
            cameras: Vec::new(),
            virtual_cameras: None,
        }
    }
}

impl Config {
    /// Tells XML from TOML by the first character, whatever the file is called.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let text = text::decode(bytes);
        let config: Self = if text.trim_start().starts_with('<') {
            stock::parse(&text)?
        } else {
            text::parse_toml(text.clone())?
        };
        if config.to_toml()?.contains(char::REPLACEMENT_CHARACTER) {
            return Err(text::encoding_error(&text));
        }
        config.check_levels()?;
        Ok(config)
    }

    pub fn version(&self) -> InterfaceVersion {
        self.interface_version.unwrap_or_default()
    }

    pub fn to_toml(&self) -> Result<String> {
        Ok(toml::to_string(self)?)
    }
}
