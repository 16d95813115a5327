//! A format, size and rate that a camera can stream.

use std::fmt;
use std::time::Duration;

use crate::image::{Crop, PixelFormat, Size, Turn};

/// The time from one frame to the next. It stays the driver's own fraction of a second, since a
/// rounded one can select the neighbouring rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interval {
    numerator: u32,
    denominator: u32,
}

impl Interval {
    pub const FPS_30: Self = Self { numerator: 1, denominator: 30 };

    /// An interval from a driver's fraction. `None` unless it is a believable rate: 0.1 to 1000 frames a
    /// second.
    pub fn new(numerator: u32, denominator: u32) -> Option<Self> {
        let interval = Self { numerator, denominator };
        (0.1..=1000.0).contains(&interval.fps()).then_some(interval)
    }

    /// Rates beyond the believable are clamped.
    pub fn from_fps(fps: f64) -> Self {
        let denominator = ((fps * 1000.0).round() as u32).clamp(100, 1_000_000);
        Self { numerator: 1000, denominator }
    }

    pub fn fraction(self) -> (u32, u32) {
        (self.numerator, self.denominator)
    }

    pub fn fps(self) -> f64 {
        f64::from(self.denominator) / f64::from(self.numerator)
    }

    pub fn nanos(self) -> i64 {
        i64::from(self.numerator) * 1_000_000_000 / i64::from(self.denominator)
    }

    pub fn duration(self) -> Duration {
        Duration::from_nanos(self.nanos() as u64)
    }
}

/// A format, size and rate that a camera can stream, with what the configuration adds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mode {
    pub format: PixelFormat,
    pub size: Size,
    pub interval: Interval,
    /// A configured limit below the device's rate, kept by dropping frames.
    pub cap: Option<Interval>,
    /// The size in square pixels, if the camera's own are not square.
    pub shape: Option<Size>,
    /// A configured part of the frames that is the picture.
    pub crop: Option<Crop>,
    /// A configured turn that makes the frames upright.
    pub turn: Turn,
    /// The thousandths of the view that it lacks, as [`Self::view`] tells.
    pub lost_view: u16,
}

impl Mode {
    pub fn new(format: PixelFormat, size: Size, interval: Interval) -> Self {
        Self {
            format,
            size,
            interval,
            cap: None,
            shape: None,
            crop: None,
            turn: Turn::NONE,
            lost_view: 0,
        }
    }

    /// The share of the width and height that it shows, of what a picture of its shape could. It is 1
    /// unless the sensor is known to crop for this mode.
    pub fn view(&self) -> f64 {
        1.0 - f64::from(self.lost_view) / 1000.0
    }

    /// The size of the upright picture, in square pixels.
    pub fn picture(&self) -> Size {
        let shape = self.shape.unwrap_or(self.size);
        self.crop.map_or(shape, |crop| crop.of(shape).size).turned(self.turn)
    }

    /// The most frames a second that it delivers.
    pub fn fps(&self) -> f64 {
        self.cap.unwrap_or(self.interval).fps()
    }

    /// Whether it delivers `fps`, counting 29.97 as 30.
    pub fn reaches(&self, fps: f64) -> bool {
        self.fps() >= fps * 0.985
    }

    /// Bytes a second on the bus.
    pub fn bandwidth(&self) -> f64 {
        self.format.frame_bytes(self.size) as f64 * self.interval.fps()
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} at {} fps", self.format, self.size, (self.fps() * 100.0).round() / 100.0)
    }
}
