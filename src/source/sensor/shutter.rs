//! The exposures that a sensor can make in one mode, and when a written one shows.

use super::SensorFacts;
use crate::source::ControlInfo;

/// The range of exposure times, in nanoseconds.
pub const EXPOSURE_NS: [i64; 2] = [10_000, 1_000_000_000];
/// Gains closer together than this are not told apart.
const GAIN_SPACING: f64 = 1.01;
const MAX_GAIN: f64 = 64.0;

/// What is written to the sensor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Setting {
    pub lines: i64,
    pub gain_code: i64,
    /// The picture's height and the vertical blanking.
    pub frame_lines: i64,
}

/// Codes in rising order, each with its gain over the first one's. Never empty.
#[derive(Clone, Debug)]
pub struct Gains(Vec<(i64, f64)>);

impl Gains {
    pub fn new(control: Option<&ControlInfo>, facts: &SensorFacts) -> Self {
        let mut steps: Vec<(i64, f64)> = Vec::new();
        if let Some(&ControlInfo { min, max, step, .. }) = control {
            let stride = step.max(max.saturating_sub(min) / 65536).max(1);
            for code in (min..=max).step_by(usize::try_from(stride).unwrap_or(usize::MAX)) {
                let factor = facts.gain.factor(code, [min, max]);
                let least = steps.last().map_or(1.0, |last| last.1 * GAIN_SPACING);
                steps.extend((least..=MAX_GAIN).contains(&factor).then_some((code, factor)));
            }
        }
        match steps.first().copied() {
            Some((_, first)) => {
                Self(steps.iter().map(|&(code, factor)| (code, factor / first)).collect())
            }
            None => Self(vec![(control.map_or(0, |info| info.default), 1.0)]),
        }
    }

    pub fn steps(&self) -> &[(i64, f64)] {
        &self.0
    }

    pub fn factor(&self, code: i64) -> f64 {
        self.0.iter().min_by_key(|step| step.0.abs_diff(code)).map_or(1.0, |step| step.1)
    }

    fn nearest(&self, factor: f64) -> i64 {
        let distance = |step: &&(i64, f64)| (step.1 / factor).ln().abs();
        self.0.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).map_or(0, |step| step.0)
    }
}

/// What bounds an automatic exposure's time.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rules {
    /// A frame may be stretched to this.
    pub longest_frame_ns: f64,
    /// Lamps pulse with this period, and a multiple of it shows no bands.
    pub flicker_ns: Option<f64>,
}

/// Converts between exposure times and gains, and the lines and codes that a sensor takes in one mode.
#[derive(Clone, Debug)]
pub struct Shutter {
    pub facts: SensorFacts,
    pub gains: Gains,
    pub line_ns: f64,
    pub min_lines: i64,
    /// A frame's length at the stream's rate, and with the most blanking.
    pub frame_lines: [i64; 2],
}

impl Shutter {
    pub fn time_ns(&self, setting: Setting) -> f64 {
        setting.lines as f64 * self.line_ns + self.facts.extra_ns
    }

    pub fn frame_ns(&self, setting: Setting) -> f64 {
        setting.frame_lines as f64 * self.line_ns
    }

    /// A setting's exposure: its time, times its gain.
    pub fn total(&self, setting: Setting) -> f64 {
        self.time_ns(setting) * self.gains.factor(setting.gain_code)
    }

    /// The frame grows to hold the exposure.
    pub fn manual(&self, time_ns: f64, gain_code: i64) -> Setting {
        let [usual, longest] = self.frame_lines;
        let lines_of = |time: f64| (time - self.facts.extra_ns) / self.line_ns;
        let [least, most] = EXPOSURE_NS.map(|time| lines_of(time as f64));
        let lines =
            (lines_of(time_ns).round() as i64).min(most as i64).min(longest - self.facts.margin);
        let lines = lines.max(least.ceil() as i64).max(self.min_lines).max(1);
        Setting {
            lines,
            gain_code,
            frame_lines: lines.saturating_add(self.facts.margin).min(longest).max(usual),
        }
    }

    /// Splits an exposure into time and gain. Time comes first, as gain adds noise. Gain makes up for what
    /// whole lines and pulses leave.
    pub fn automatic(&self, total: f64, rules: Rules) -> Setting {
        let [usual, longest] = self.frame_lines.map(|lines| lines as f64 * self.line_ns);
        let frame = rules.longest_frame_ns.min(longest).max(usual);
        let time = total.min(frame - self.facts.margin as f64 * self.line_ns);
        let time = match rules.flicker_ns.filter(|&pulse| time >= pulse) {
            Some(pulse) => (time / pulse).floor() * pulse,
            None if self.gains.steps().len() > 1 => time - self.line_ns / 2.01,
            None => time,
        };
        let setting = self.manual(time, 0);
        Setting { gain_code: self.gains.nearest(total / self.time_ns(setting)), ..setting }
    }
}

/// The latest write, and the setting before it.
#[derive(Clone, Copy, Debug)]
pub struct Written {
    pub before: Setting,
    pub setting: Setting,
    pub at: i64,
}

impl Written {
    /// How many frames after the write a frame began.
    fn age(&self, shutter: &Shutter, timestamp: i64) -> f64 {
        let period = shutter.frame_ns(self.before).max(shutter.frame_ns(self.setting));
        timestamp.saturating_sub(self.at) as f64 / period
    }

    /// Whether a frame shows all of the write, even if that just missed the start of a frame.
    pub fn has_landed(&self, shutter: &Shutter, timestamp: i64) -> bool {
        self.age(shutter, timestamp) > shutter.facts.delays.into_iter().max().unwrap_or(0).into()
    }

    /// The setting of a frame, if the sensor keeps to its delays.
    pub fn in_frame(&self, shutter: &Shutter, timestamp: i64) -> Setting {
        let age = self.age(shutter, timestamp);
        let [lines, gain, frame] = shutter
            .facts
            .delays
            .map(|delay| if age + 1.0 > delay.into() { self.setting } else { self.before });
        Setting { lines: lines.lines, gain_code: gain.gain_code, frame_lines: frame.frame_lines }
    }
}
