//! Automatic exposure on simulated sensors, with their delays, noise and clipping.

use super::super::shutter::{Gains, Rules, Setting, Shutter, Written};
use super::super::table::{GainLaw, SensorFacts};
use super::{Aim, AutoExposure, Light};
use crate::image::Statistics;
use crate::source::ControlInfo;

const BLACK: f32 = 0.0625;
const LINE_NS: f64 = 18_900.0;

/// A sensor as it really is, and what the automatic believes of it.
struct Simulation {
    shutter: Shutter,
    true_gain: GainLaw,
    gain_codes: [i64; 2],
    true_delays: [usize; 2],
    automatic: AutoExposure,
    aim: Aim,
    written: Written,
    /// The registers as each frame so far began.
    registers: Vec<Setting>,
    random: fastrand::Rng,
}

impl Simulation {
    fn new(believed: &str, real: &str, gain_codes: [i64; 2], true_delays: [usize; 2]) -> Self {
        let (facts, [min, max]) = (SensorFacts::of(believed), gain_codes);
        let gains =
            Gains::new(Some(&ControlInfo { min, max, step: 1, ..Default::default() }), &facts);
        let shutter =
            Shutter { facts, gains, line_ns: LINE_NS, min_lines: 4, frame_lines: [1763, 65535] };
        let setting = shutter.manual(1e7, min);
        Self {
            shutter,
            true_gain: SensorFacts::of(real).gain,
            gain_codes,
            true_delays,
            automatic: AutoExposure::default(),
            aim: Aim::default(),
            written: Written { before: setting, setting, at: i64::MIN },
            registers: vec![setting; 8],
            random: fastrand::Rng::with_seed(7),
        }
    }

    /// The true exposure of each frame, times the light. A write follows its frame, during the next.
    fn run(&mut self, light: f64, frames: usize) -> Vec<f64> {
        let period = (1763.0 * LINE_NS) as i64;
        let mut frame = || {
            let number = self.registers.len() - 1;
            let [exposed, amplified] =
                self.true_delays.map(|delay| self.registers[number + 1 - delay]);
            let gain = self.true_gain.factor(amplified.gain_code, self.gain_codes);
            let level = light * gain * exposed.lines as f64 * LINE_NS / 1e7;
            // Reflectances over seven stops, with noise.
            let mut patch = |index: i32| {
                let noise = 0.004 * (self.random.f32() - 0.5) * gain.sqrt() as f32;
                (1, [BLACK + noise + level as f32 * (index as f32 * 0.035 - 7.0).exp2(); 3])
            };
            let light = Light::of(
                &Statistics::of_colours(&Vec::from_iter((0..200).map(&mut patch))),
                BLACK,
                None,
            );
            let timestamp = number as i64 * period;
            self.registers.push(self.written.setting);
            let landed =
                self.written.has_landed(&self.shutter, timestamp).then_some(self.written.setting);
            if let Some(setting) = self.automatic.observe(&self.shutter, landed, light, self.aim) {
                self.written = Written {
                    before: self.written.setting,
                    setting,
                    at: timestamp + period + 1_000_000,
                };
            }
            level
        };
        (0..frames).map(|_| frame()).collect()
    }

    /// Fails unless each tenfold change of light is made good within `frames`, and stays so.
    #[track_caller]
    fn assert_settles(&mut self, lights: &[f64], frames: usize) {
        // The mean reflectance is 0.2.
        let wanted = 0.13 * f64::from(1.0 - BLACK) / 0.202;
        self.run(lights[0], 90);
        for &light in &lights[1..] {
            let levels = self.run(light, frames + 200);
            let (settled, last) = (&levels[frames - 1..], levels[levels.len() - 1]);
            assert!(
                settled.iter().all(|level| (level / wanted - 1.0).abs() < 0.1),
                "at {light}: {:.2?}",
                &levels[..60]
            );
            assert!(
                settled.iter().all(|level| (level / last - 1.0).abs() <= 0.02),
                "at {light}: {:.3?}",
                &levels[..60]
            );
            assert!(!self.automatic.is_searching());
        }
    }
}

const TENFOLD_STEPS: [f64; 7] = [0.4, 0.04, 0.4, 4.0, 40.0, 4.0, 0.4];

#[test]
fn exposure_settles_within_15_frames() {
    for (name, codes, delays) in [
        ("imx219", [0, 232], [2, 1]),
        ("ov5647", [16, 1023], [2, 2]),
        ("imx477", [0, 978], [2, 2]),
        ("imx296", [0, 480], [2, 2]),
    ] {
        for flicker_ns in [None, Some(1e7)] {
            let mut simulation = Simulation::new(name, name, codes, delays);
            simulation.aim.rules.flicker_ns = flicker_ns;
            simulation.assert_settles(&TENFOLD_STEPS, 15);
        }
    }
}

#[test]
fn exposure_settles_within_45_frames_with_a_wrong_law_and_delay() {
    for (believed, real, codes) in
        [("new", "imx219", [0, 232]), ("new", "imx296", [0, 480]), ("imx296", "hi556", [0, 240])]
    {
        for delays in [[1, 1], [4, 2], [3, 5]] {
            println!("{real} taken for {believed}, with delays of {delays:?}");
            Simulation::new(believed, real, codes, delays).assert_settles(&TENFOLD_STEPS, 45);
        }
    }
}

/// Over its range, this gain is between 60 times weaker and 20 times stronger than it is taken for.
#[test]
fn exposure_settles_even_with_an_absurd_law() {
    Simulation::new("hi556", "imx477", [0, 978], [3, 5]).assert_settles(&TENFOLD_STEPS, 60);
}

#[test]
fn exposure_obeys_locks_compensation_flicker_and_the_rate() {
    let mut simulation = Simulation::new("imx219", "imx219", [0, 232], [2, 1]);
    let settled = simulation.run(0.25, 30)[29];
    simulation.aim.is_locked = true;
    assert_eq!(simulation.run(0.5, 30)[29], 2.0 * settled);
    simulation.aim.bias = -1.0;
    assert!((simulation.run(0.5, 30)[29] / settled - 1.0).abs() < 0.02);

    let mut time_ms = |light, flicker_ns, longest_frame_ns| {
        simulation.aim = Aim { rules: Rules { longest_frame_ns, flicker_ns }, ..Aim::default() };
        simulation.run(light, 40);
        let time = simulation.shutter.time_ns(simulation.written.setting);
        (
            (time / 1e5).round() / 10.0,
            simulation.written.setting.frame_lines,
            simulation.automatic.digital_gain().round(),
        )
    };
    assert_eq!(time_ms(0.22, Some(1e7), 0.0), (20.0, 1763, 1.0));
    assert_eq!(time_ms(0.22, Some(1e9 / 120.0), 0.0), (25.0, 1763, 1.0));
    assert_eq!(time_ms(0.02, Some(1e7), 1e9 / 15.0), (60.0, 3179, 1.0));
    assert_eq!(time_ms(0.006, None, 0.0), (33.2, 1763, 3.0));
}
