//! What the configuration sets on a capture device: its input, standard, EDID and memory.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// What the configuration says of how a node is to be captured from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct InputSettings {
    pub input: Option<Input>,
    /// `None` follows the signal.
    pub standard: Option<Standard>,
    /// `None` keeps the one that is loaded, or else loads our own.
    pub edid: Option<PathBuf>,
    /// Keeps to the driver's own buffers, even where they are uncached.
    pub avoids_heap: bool,
}

/// One of a node's video inputs, by its number or its name.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged, expecting = "an input is a number from 0, or a name")]
pub enum Input {
    Index(u32),
    Name(String),
}

impl Input {
    pub fn find(&self, names: &[String]) -> Option<usize> {
        match self {
            Self::Index(index) => Some(*index as usize).filter(|&index| index < names.len()),
            Self::Name(wanted) => {
                names.iter().position(|name| name.eq_ignore_ascii_case(wanted.trim()))
            }
        }
    }
}

impl fmt::Display for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Index(index) => write!(f, "{index}"),
            Self::Name(name) => write!(f, "{name:?}"),
        }
    }
}

/// An analogue television standard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Standard {
    name: &'static str,
    /// As a `v4l2_std_id`.
    pub mask: u64,
    /// The visible ones, of both fields.
    pub lines: usize,
}

/// The likelier ones first, for a detector that names several.
const STANDARDS: [Standard; 8] = [
    Standard { name: "ntsc", mask: 0xb000, lines: 480 },
    Standard { name: "pal", mask: 0xff, lines: 576 },
    Standard { name: "secam", mask: 0xff_0000, lines: 576 },
    Standard { name: "pal-m", mask: 0x100, lines: 480 },
    Standard { name: "pal-n", mask: 0x200, lines: 576 },
    Standard { name: "pal-nc", mask: 0x400, lines: 576 },
    Standard { name: "pal-60", mask: 0x800, lines: 480 },
    Standard { name: "ntsc-443", mask: 0x4000, lines: 480 },
];

impl Standard {
    pub fn of_mask(mask: u64) -> Option<Self> {
        STANDARDS.into_iter().find(|standard| standard.mask & mask != 0)
    }

    /// The standard to capture in. `detected` names every one that the signal may be.
    pub fn choose(configured: Option<Self>, detected: u64, current: u64) -> Option<Self> {
        let unchanged = Self::of_mask(current & detected);
        configured.or(unchanged).or(Self::of_mask(detected)).or(Self::of_mask(current))
    }
}

impl fmt::Display for Standard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}

impl FromStr for Standard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let name = text.to_lowercase().replace(['_', ' '], "-");
        STANDARDS.into_iter().find(|standard| standard.name == name).ok_or_else(|| {
            format!("`{text}` is not one of {}", STANDARDS.map(|standard| standard.name).join(", "))
        })
    }
}
