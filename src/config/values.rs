//! Values that check themselves while they are read, so that an error has a line.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::image::{Crop, Flip, Matrix, PixelFormat, Range, Size, Turn};
use crate::source::{Standard, UsbId};

/// Stores each type as the text of its `Display` and `FromStr`.
macro_rules! as_text {
    ($($name:ty),*) => {$(
        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.trim().parse().map_err(de::Error::custom)
            }
        }
    )*};
}

as_text!(Size, PixelFormat, UsbId, Instance, Facing, FlipAxis, PrivateFormat, Level);
as_text!(ColourRange, ColourMatrix, Standard, RenderOn);

/// Declares an enum that is written as one of some words, in any letter case.
macro_rules! words {
    ($(#[$doc:meta])* $name:ident { $($variant:ident = $word:literal),* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name { $($variant),* }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self { $(Self::$variant => $word),* })
            }
        }

        impl FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                match text.to_lowercase().as_str() {
                    $($word => Ok(Self::$variant),)*
                    _ => Err(format!("`{text}` is not one of {}", [$($word),*].join(", "))),
                }
            }
        }
    };
}

words!(
    /// Where a camera looks. With `Both`, one device is listed as a back and a front camera.
    Facing { Front = "front", Back = "back", External = "external", Both = "both" }
);
words!(
    /// How the picture is mirrored.
    FlipAxis { None = "none", Horizontal = "horizontal", Vertical = "vertical", Both = "both" }
);
words!(
    /// What an IMPLEMENTATION_DEFINED stream becomes.
    PrivateFormat { Auto = "auto", YCbCr420 = "ycbcr_420_888", Yv12 = "yv12", Rgba = "rgba", Rgbx = "rgbx" }
);

impl PrivateFormat {
    /// The format that is asked for. `None` leaves the choice to a trial.
    pub fn format(self) -> Option<crate::buffer::Format> {
        use crate::buffer::Format;
        match self {
            Self::Auto => None,
            Self::YCbCr420 => Some(Format::Flexible),
            Self::Yv12 => Some(Format::Yv12),
            Self::Rgba => Some(Format::Rgba),
            Self::Rgbx => Some(Format::Rgbx),
        }
    }
}

words!(
    /// The hardware level that Android is told.
    Level { External = "external", Limited = "limited" }
);

words!(
    /// What crops, scales and converts.
    RenderOn { Cpu = "cpu", Gpu = "gpu" }
);

words!(
    /// The range that a camera really sends, where its driver says another.
    ColourRange { Full = "full", Limited = "limited" }
);
words!(
    /// The YCbCr matrix that a camera really uses, where its driver says another.
    ColourMatrix { Bt601 = "bt601", Bt709 = "bt709" }
);

impl From<ColourRange> for Range {
    fn from(range: ColourRange) -> Self {
        match range {
            ColourRange::Full => Self::Full,
            ColourRange::Limited => Self::Limited,
        }
    }
}

impl From<ColourMatrix> for Matrix {
    fn from(matrix: ColourMatrix) -> Self {
        match matrix {
            ColourMatrix::Bt601 => Self::Bt601,
            ColourMatrix::Bt709 => Self::Bt709,
        }
    }
}

impl From<FlipAxis> for Flip {
    fn from(axis: FlipAxis) -> Self {
        Self {
            horizontal: matches!(axis, FlipAxis::Horizontal | FlipAxis::Both),
            vertical: matches!(axis, FlipAxis::Vertical | FlipAxis::Both),
        }
    }
}

/// The provider's name among others: `<type>/<number>`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Instance {
    pub kind: String,
    number: u32,
}

impl Instance {
    pub fn service_name(&self) -> String {
        format!("android.hardware.camera.provider.ICameraProvider/{self}")
    }
}

impl Default for Instance {
    fn default() -> Self {
        Self { kind: "external".into(), number: 0 }
    }
}

impl fmt::Display for Instance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.kind, self.number)
    }
}

impl FromStr for Instance {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let legal = |kind: &str| {
            (1..=64).contains(&kind.len())
                && kind.bytes().all(|b| b.is_ascii_alphanumeric() || b"_-.".contains(&b))
        };
        text.split_once('/')
            .filter(|(kind, _)| legal(kind))
            .and_then(|(kind, number)| {
                Some(Self { kind: kind.to_lowercase(), number: number.parse().ok()? })
            })
            .ok_or_else(|| format!("`{text}` is not an instance name like external/0"))
    }
}

/// A whole number from `MIN` to `MAX`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "i64")]
pub struct Bounded<const MIN: u32, const MAX: u32>(u32);

impl<const MIN: u32, const MAX: u32> Bounded<MIN, MAX> {
    /// The nearest value within the bounds.
    pub fn of(value: u32) -> Self {
        Self(value.clamp(MIN, MAX))
    }

    pub fn get(self) -> u32 {
        self.0
    }
}

impl<const MIN: u32, const MAX: u32> TryFrom<i64> for Bounded<MIN, MAX> {
    type Error = String;

    fn try_from(value: i64) -> Result<Self, String> {
        let within = u32::try_from(value).ok().filter(|value| (MIN..=MAX).contains(value));
        within.map(Self).ok_or_else(|| format!("{value} is not between {MIN} and {MAX}"))
    }
}

impl<const MIN: u32, const MAX: u32> From<Bounded<MIN, MAX>> for usize {
    fn from(value: Bounded<MIN, MAX>) -> Self {
        value.0 as usize
    }
}

/// The version of Android's camera interfaces that is served. Version 2 adds nothing of use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "i64", into = "i32")]
pub enum InterfaceVersion {
    #[default]
    V1 = 1,
    V3 = 3,
}

impl TryFrom<i64> for InterfaceVersion {
    type Error = String;

    fn try_from(number: i64) -> Result<Self, String> {
        match number {
            1 => Ok(Self::V1),
            3 => Ok(Self::V3),
            _ => Err(format!("{number} is not an interface version of 1 or 3")),
        }
    }
}

impl From<InterfaceVersion> for i32 {
    fn from(version: InterfaceVersion) -> Self {
        version as Self
    }
}

/// A rate or a length.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub struct Positive(f64);

impl Positive {
    pub fn get(self) -> f64 {
        self.0
    }
}

impl TryFrom<f64> for Positive {
    type Error = String;

    fn try_from(value: f64) -> Result<Self, String> {
        (0.1..=1000.0)
            .contains(&value)
            .then_some(Self(value))
            .ok_or_else(|| format!("{value} is not between 0.1 and 1000"))
    }
}

impl From<Positive> for f32 {
    fn from(value: Positive) -> Self {
        value.0 as f32
    }
}

/// Degrees clockwise that a picture must be turned to be upright.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "i64")]
pub struct Orientation(i32);

impl TryFrom<i64> for Orientation {
    type Error = String;

    fn try_from(degrees: i64) -> Result<Self, String> {
        match degrees {
            0 | 90 | 180 | 270 => Ok(Self(degrees as i32)),
            _ => Err(format!("{degrees} is not an orientation of 0, 90, 180 or 270")),
        }
    }
}

impl From<Orientation> for Turn {
    fn from(orientation: Orientation) -> Self {
        Self::quarters((orientation.0 / 90) as u8)
    }
}

impl From<Orientation> for i32 {
    fn from(orientation: Orientation) -> Self {
        orientation.0
    }
}

/// Left, top, width and height, as shares of the frame.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "[f64; 4]")]
pub struct CropShares([f64; 4]);

impl TryFrom<[f64; 4]> for CropShares {
    type Error = String;

    fn try_from(shares @ [left, top, width, height]: [f64; 4]) -> Result<Self, String> {
        // Thirds that are written as 0.667 and 0.334 add up to a little more than 1.
        let is_inside =
            |start: f64, length: f64| start >= 0.0 && length > 0.0 && start + length <= 1.005;
        (is_inside(left, width) && is_inside(top, height)).then_some(Self(shares)).ok_or_else(|| {
            format!("{shares:?} is empty or not inside the frame; write [left, top, width, height] as shares from 0 to 1")
        })
    }
}

impl From<CropShares> for Crop {
    fn from(shares: CropShares) -> Self {
        Self::new(shares.0)
    }
}

/// What a sensor reads in the dark, on a scale of 10 bits.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub struct BlackLevel(f64);

impl TryFrom<f64> for BlackLevel {
    type Error = String;

    fn try_from(level: f64) -> Result<Self, String> {
        let problem =
            || format!("{level} is not between 0 and 255; a black level is on a scale of 10 bits");
        (0.0..=255.0).contains(&level).then_some(Self(level)).ok_or_else(problem)
    }
}

impl From<BlackLevel> for f32 {
    fn from(level: BlackLevel) -> Self {
        level.0 as f32
    }
}

/// From a sensor's balanced RGB to sRGB's primaries, row by row.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "WrittenMatrix")]
pub struct SensorMatrix([[f64; 3]; 3]);

/// Tuning files have the nine numbers in one list.
#[derive(Deserialize)]
#[serde(untagged, expecting = "a colour matrix is three rows of three numbers")]
enum WrittenMatrix {
    Rows([[f64; 3]; 3]),
    Flat([f64; 9]),
}

impl TryFrom<WrittenMatrix> for SensorMatrix {
    type Error = String;

    fn try_from(written: WrittenMatrix) -> Result<Self, String> {
        let rows = match written {
            WrittenMatrix::Rows(rows) => rows,
            WrittenMatrix::Flat(all) => {
                std::array::from_fn(|row| std::array::from_fn(|column| all[3 * row + column]))
            }
        };
        match rows.as_flattened().iter().find(|entry| !(-4.0..=4.0).contains(*entry)) {
            Some(entry) => {
                Err(format!("{entry} is not between -4 and 4; each row should add up to about 1"))
            }
            None => Ok(Self(rows)),
        }
    }
}

impl From<SensorMatrix> for [[f32; 3]; 3] {
    fn from(matrix: SensorMatrix) -> Self {
        matrix.0.map(|row| row.map(|entry| entry as f32))
    }
}
