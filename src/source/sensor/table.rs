//! What is known of particular sensors, from their Linux drivers and from libcamera.

use crate::image::Size;

/// How an `ANALOGUE_GAIN` code becomes a factor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GainLaw {
    /// (code + offset) / unit
    Linear { offset: f64, unit: f64 },
    /// n / (n - code)
    Reciprocal(f64),
    /// The code counts tenths of a decibel.
    Decibel,
    /// Proportional to the code, or if codes start at 0, rising evenly by four stops.
    Unknown,
}

impl GainLaw {
    pub fn factor(self, code: i64, [min, max]: [i64; 2]) -> f64 {
        let code = code as f64;
        match self {
            Self::Linear { offset, unit } => (code + offset) / unit,
            Self::Reciprocal(n) => n / (n - code),
            Self::Decibel => 10_f64.powf(code / 200.0),
            Self::Unknown if min > 0 && max / min <= 256 => code / min as f64,
            Self::Unknown => 16_f64.powf((code - min as f64) / (max as f64 - min as f64)),
        }
    }
}

/// What a sensor's driver does not tell through V4L2.
#[derive(Clone, Copy, Debug)]
pub struct SensorFacts {
    pub gain: GainLaw,
    /// Frames from a write to the first frame that shows it: exposure, gain and blanking.
    pub delays: [u32; 3],
    /// The lines by which exposure must stay below the frame's length.
    pub margin: i64,
    /// On a scale of 10 bits.
    pub black: Option<u16>,
    /// Added to every exposure.
    pub extra_ns: f64,
    /// The top rate of the mode of each height. Its driver tells it only once the mode is set.
    pub rates: &'static [(usize, f64)],
    /// Its pixels. `None` if its largest mode is taken for them.
    pub array: Option<Size>,
    /// A mode of this height bins by 2 and crops, though binning by 4 would fit in the array.
    pub cropped_height: Option<usize>,
    /// Black levels that differ from `black`, each with its link frequency in MHz.
    pub black_by_link: &'static [(i64, u16)],
    /// Its driver undoes a firmware rotation of 180 degrees.
    pub turns_itself: bool,
}

const fn linear(unit: f64) -> GainLaw {
    GainLaw::Linear { offset: 0.0, unit }
}

const UNKNOWN: SensorFacts = SensorFacts {
    gain: GainLaw::Unknown,
    delays: [2, 1, 2],
    margin: 8,
    black: None,
    extra_ns: 0.0,
    rates: &[],
    array: None,
    cropped_height: None,
    black_by_link: &[],
    turns_itself: false,
};

#[rustfmt::skip]
const SENSORS: &[(&str, SensorFacts)] = {
    use GainLaw::*;
    &[
        ("imx219", SensorFacts { gain: Reciprocal(256.0), margin: 4, black: Some(64),
            rates: &[(2464, 21.19), (1232, 41.85), (1080, 47.57)],
            array: Some(Size::new(3280, 2464)), cropped_height: Some(480), ..UNKNOWN }),
        ("imx296", SensorFacts { gain: Decibel, delays: [2, 2, 2], margin: 4, black: Some(60),
            extra_ns: 14_260.0, rates: &[(1088, 60.0)], ..UNKNOWN }),
        ("imx477", SensorFacts { gain: Reciprocal(1024.0), delays: [2, 2, 3], margin: 22, black: Some(64),
            rates: &[(3040, 10.0), (1520, 40.0), (1080, 50.0)], array: Some(Size::new(4056, 3040)), ..UNKNOWN }),
        ("imx708", SensorFacts { gain: Reciprocal(1024.0), delays: [2, 2, 3], margin: 48, black: Some(64),
            rates: &[(2592, 14.35), (1296, 56.03)], array: Some(Size::new(4608, 2592)), ..UNKNOWN }),
        ("ov5647", SensorFacts { gain: linear(16.0), delays: [2, 2, 2], margin: 4, black: Some(16),
            rates: &[(1944, 15.63), (1080, 30.62), (972, 43.25), (480, 58.92)],
            array: Some(Size::new(2592, 1944)), ..UNKNOWN }),
        ("ov5640", SensorFacts { gain: linear(16.0), black: Some(16), turns_itself: true, ..UNKNOWN }),
        ("ov2740", SensorFacts { gain: linear(128.0), black_by_link: &[(180, 64), (360, 16)], ..UNKNOWN }),
        ("ov01a10", SensorFacts { gain: linear(256.0), black: Some(64), ..UNKNOWN }),
        ("ov02c10", SensorFacts { gain: linear(16.0), black: Some(64), ..UNKNOWN }),
        ("ov08x40", SensorFacts { gain: linear(128.0), ..UNKNOWN }),
        ("hi556", SensorFacts { gain: Linear { offset: 16.0, unit: 16.0 }, margin: 2, ..UNKNOWN }),
    ]
};

/// The sensor's model in the name of its entity, such as `imx219 10-0010`, `imx708_wide` or Rockchip's
/// `m00_b_ov5647 2-0036`. `None` unless it could be a file's name.
pub fn model_of(entity: &str) -> Option<&str> {
    let word = entity.split(' ').next()?;
    let model = match word.splitn(3, '_').collect::<Vec<_>>()[..] {
        [module, "b" | "f", model] if module.starts_with('m') => model,
        _ => word,
    };
    let is_plain = model.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
    (is_plain && !model.is_empty()).then_some(model)
}

impl SensorFacts {
    pub fn of(entity: &str) -> Self {
        Self::find(entity).unwrap_or(UNKNOWN)
    }

    pub fn is_known(entity: &str) -> bool {
        Self::find(entity).is_some()
    }

    fn find(entity: &str) -> Option<Self> {
        let is_named =
            |model: &str| entity.split([' ', '_']).any(|word| word.eq_ignore_ascii_case(model));
        SENSORS.iter().find(|(model, _)| is_named(model)).map(|(_, facts)| *facts)
    }

    /// The shares of the `array`'s width and height that a mode shows. A raw sensor does not scale: it
    /// bins by 2 or 4, and crops the rest.
    pub fn shares(&self, array: Size, mode: Size) -> [f64; 2] {
        let binned = |by: usize| {
            [(mode.width, array.width), (mode.height, array.height)]
                .map(|(own, all)| (by * own) as f64 / all as f64)
        };
        let most = if self.cropped_height == Some(mode.height) { 2 } else { 4 };
        let fits = |&by: &usize| by <= most && binned(by).iter().all(|&share| share < 1.03);
        binned([4, 2].into_iter().find(fits).unwrap_or(1)).map(|share| share.min(1.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gain_laws_give_their_drivers_values() {
        let factor = |name, code| SensorFacts::of(name).gain.factor(code, [0, 1000]);
        assert_eq!(
            [
                factor("imx219 10-0010", 192),
                factor("imx708_wide", 960),
                factor("m00_b_ov5647 2-0036", 48)
            ],
            [4.0, 16.0, 3.0]
        );
        assert_eq!([factor("imx296 1-001a", 200), factor("hi556 3-0020", 240)], [10.0, 16.0]);
    }
}
