//! What is known of particular sensors, from their Linux drivers and from libcamera.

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
};

#[rustfmt::skip]
const SENSORS: [(&str, SensorFacts); 11] = {
    use GainLaw::*;
    [
        ("imx219", SensorFacts { gain: Reciprocal(256.0), margin: 4, black: Some(64),
            rates: &[(2464, 21.19), (1232, 41.85), (1080, 47.57)], ..UNKNOWN }),
        ("imx296", SensorFacts { gain: Decibel, delays: [2, 2, 2], margin: 4, black: Some(60),
            extra_ns: 14_260.0, rates: &[(1088, 60.0)] }),
        ("imx477", SensorFacts { gain: Reciprocal(1024.0), delays: [2, 2, 3], margin: 22, black: Some(64),
            rates: &[(3040, 10.0), (1520, 40.0), (1080, 50.0)], ..UNKNOWN }),
        ("imx708", SensorFacts { gain: Reciprocal(1024.0), delays: [2, 2, 3], margin: 48, black: Some(64),
            rates: &[(2592, 14.35), (1296, 56.03)], ..UNKNOWN }),
        ("ov5647", SensorFacts { gain: linear(16.0), delays: [2, 2, 2], margin: 4, black: Some(16),
            rates: &[(1944, 15.63), (1080, 30.62), (972, 43.25), (480, 58.92)], ..UNKNOWN }),
        ("ov5640", SensorFacts { gain: linear(16.0), black: Some(16), ..UNKNOWN }),
        // Its black level depends on the link's frequency.
        ("ov2740", SensorFacts { gain: linear(128.0), ..UNKNOWN }),
        ("ov01a10", SensorFacts { gain: linear(256.0), black: Some(64), ..UNKNOWN }),
        ("ov02c10", SensorFacts { gain: linear(16.0), black: Some(64), ..UNKNOWN }),
        ("ov08x40", SensorFacts { gain: linear(128.0), ..UNKNOWN }),
        ("hi556", SensorFacts { gain: Linear { offset: 16.0, unit: 16.0 }, margin: 2, ..UNKNOWN }),
    ]
};

impl SensorFacts {
    /// `entity` is a name such as `imx219 10-0010`, `imx708_wide` or `m00_b_ov5647 2-0036`.
    pub fn of(entity: &str) -> Self {
        let is_named =
            |model: &str| entity.split([' ', '_']).any(|word| word.eq_ignore_ascii_case(model));
        SENSORS.iter().find(|(model, _)| is_named(model)).map_or(UNKNOWN, |(_, facts)| *facts)
    }
}
