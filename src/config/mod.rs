//! The configuration: our TOML, or the stock HAL's XML. None is needed.

mod camera;
mod stock;
mod text;
mod values;
mod vintf;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

pub use camera::CameraConfig;
pub use values::{
    BlackLevel, Bounded, ColourMatrix, ColourRange, Facing, FlipAxis, Instance, InterfaceVersion,
    Level, Orientation, Positive, PrivateFormat, RenderOn, SensorMatrix,
};
pub use vintf::INSTALLED_FRAGMENT;

use crate::image::Size;

/// Where the configuration is looked for. The first file that exists is used.
pub const SEARCH_PATH: [&str; 4] = [
    "/vendor/etc/v4l2-camera-provider.toml",
    "/vendor/etc/external_camera_config.xml",
    "/etc/v4l2-camera-provider.toml",
    "/etc/external_camera_config.xml",
];

const MAX_FILE_BYTES: u64 = 1 << 20;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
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

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct VirtualConfig {
    pub socket: Option<PathBuf>,
    pub binder: bool,
    /// Who may register cameras, besides root and the daemon's own user.
    pub uids: Vec<u32>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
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

/// A configuration that is in force, and where it came from.
#[derive(Clone, Debug, Default)]
pub struct Loaded {
    pub config: Config,
    pub path: Option<PathBuf>,
    /// Why the file was set aside for the defaults.
    pub problem: Option<String>,
}

impl Loaded {
    /// Never fails: Android's camera service would wait for ever for a provider that did not start.
    pub fn from_file(path: Option<&Path>) -> Self {
        let path = path.or_else(|| SEARCH_PATH.iter().map(Path::new).find(|path| path.exists()));
        let (config, problem) = match path.map(Config::read) {
            Some(Err(error)) => (Config::default(), Some(format!("{error:#}"))),
            Some(Ok(config)) => (config, None),
            None => (Config::default(), None),
        };
        Self { config, path: path.map(Path::to_owned), problem }
    }
}

impl std::fmt::Display for Loaded {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (&self.problem, &self.path) {
            (Some(problem), _) => write!(f, "defaults, because the file is broken: {problem}"),
            (None, Some(path)) => write!(f, "{}", path.display()),
            (None, None) => write!(f, "defaults"),
        }
    }
}

impl Config {
    pub fn read(path: &Path) -> Result<Self> {
        let read = || {
            let mut bytes = Vec::new();
            File::open(path)?.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
            ensure!(
                bytes.len() as u64 <= MAX_FILE_BYTES,
                "the file exceeds {MAX_FILE_BYTES} bytes"
            );
            Self::parse(&bytes)
        };
        read().with_context(|| path.display().to_string())
    }

    /// Tells XML from TOML by the first character, whatever the file is called.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let text = text::decode(bytes);
        let config = if text.trim_start().starts_with('<') {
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
