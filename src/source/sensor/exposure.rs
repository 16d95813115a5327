//! Automatic exposure. It steps straight to the exposure that a frame calls for, waits until that
//! shows, and learns from the outcome how wrong its idea of the sensor is.

use super::shutter::{Rules, Setting, Shutter};
use crate::image::{Patch, Region, Statistics};

/// The mean that the sensor should read. White balance makes about a mid-grey of it.
const TARGET: f64 = 0.13;
/// A search ends within the first of these errors, and starts beyond the second. As logarithms.
const TOLERANCE: [f64; 2] = [0.035, 0.08];
/// The largest step, as a logarithm: about 30 times.
const LARGEST_STEP: f64 = 3.4;
/// How many frames a step may be later than the sensor's delays say.
const PATIENCE: u32 = 4;
const MAX_DIGITAL_GAIN: f64 = 4.0;
/// How many times the whole picture's weight a metering region has.
const REGION_WEIGHT: f32 = 20.0;

/// How much light a frame got.
#[derive(Clone, Copy, Debug)]
pub struct Light {
    /// A share of the range above black.
    pub mean: f64,
    /// The share of the picture that is saturated.
    pub clipped: f64,
}

impl Light {
    /// The middle counts twice. A region outweighs all the rest.
    pub fn of(statistics: &Statistics, black: f32, region: Option<Region>) -> Self {
        let is_inside = |patch: &Patch| region.is_some_and(|region| region.contains(patch.centre));
        let inside = statistics.0.iter().filter(|patch| is_inside(patch)).count();
        let region_weight = REGION_WEIGHT * statistics.0.len() as f32 / inside.max(1) as f32;
        let (mut sum, mut clipped, mut weights) = (0.0, 0.0, f32::MIN_POSITIVE);
        for patch in &statistics.0 {
            let [red, green, blue] = patch.rgb;
            let usual_weight = if patch.is_central() && inside == 0 { 2.0 } else { 1.0 };
            let weight = if is_inside(patch) { region_weight } else { usual_weight };
            sum += weight * (red + 2.0 * green + blue) / 4.0;
            clipped += weight * f32::from(patch.is_clipped);
            weights += weight;
        }
        Self {
            mean: ((sum / weights - black) / (1.0 - black)).into(),
            clipped: (clipped / weights).into(),
        }
    }
}

/// What a request asks of automatic exposure.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Aim {
    /// In stops.
    pub bias: f64,
    pub is_locked: bool,
    pub rules: Rules,
}

/// A step whose outcome is not yet known.
#[derive(Clone, Copy, Debug)]
struct ExposureStep {
    /// As a logarithm.
    size: f64,
    before: Light,
    /// Whether it changes the time, and the gain, by enough to be seen.
    moves: [bool; 2],
    waited: u32,
    /// How long it had waited when the light last moved.
    moved_after: u32,
}

/// Automatic exposure: it sees each frame's light, and says how much exposure the next should get.
#[derive(Clone, Debug)]
pub struct AutoExposure {
    aim: Option<Aim>,
    step: Option<ExposureStep>,
    /// How far the light moves for a step of 1. It is 1 if the gain law is right.
    response: f64,
    /// The latest exposures of this search that were too dark and too light, each as a logarithm
    /// with its error.
    bracket: [Option<(f64, f64)>; 2],
    /// Which of the two is the later.
    side: usize,
    /// By how many frames time and gain are later than the sensor's delays say. The first step of
    /// each is watched to find out.
    lateness: [Option<u32>; 2],
    previous_mean: f64,
    is_searching: bool,
    digital_gain: f64,
}

impl Default for AutoExposure {
    fn default() -> Self {
        Self {
            aim: None,
            step: None,
            response: 1.0,
            bracket: [None; 2],
            side: 0,
            lateness: [None; 2],
            previous_mean: 0.0,
            is_searching: true,
            digital_gain: 1.0,
        }
    }
}

impl AutoExposure {
    pub fn is_searching(&self) -> bool {
        self.is_searching
    }

    /// Whether the latest frame was within a stop of the target.
    pub fn is_close(&self) -> bool {
        let target = TARGET * self.aim.map_or(1.0, |aim| aim.bias.exp2());
        (0.5..2.0).contains(&(self.previous_mean / target))
    }

    /// What the sensor lacks in the dark.
    pub fn digital_gain(&self) -> f64 {
        self.digital_gain
    }

    /// Sees every frame. `landed` is the sensor's setting, once the frame is sure to show it.
    /// Returns the setting to write.
    pub fn observe(
        &mut self,
        shutter: &Shutter,
        landed: Option<Setting>,
        light: Light,
        aim: Aim,
    ) -> Option<Setting> {
        let light = Light { mean: light.mean.max(1e-4), ..light };
        let previous_mean = std::mem::replace(&mut self.previous_mean, light.mean);
        let current = landed?;
        let is_steady = (light.mean / previous_mean - 1.0).abs() < 0.03;
        if !aim.is_locked && !self.has_outcome(light, is_steady) {
            return None;
        }
        let earlier = self.aim.replace(aim);
        let total = shutter.total(current);
        if aim.is_locked {
            (self.step, self.is_searching) = (None, false);
            // Compensation applies under a lock too.
            let earlier =
                earlier.filter(|earlier| (earlier.bias, earlier.rules) != (aim.bias, aim.rules))?;
            return Some(shutter.automatic(total * (aim.bias - earlier.bias).exp2(), aim.rules));
        }

        let shortfall = TARGET * aim.bias.exp2() / light.mean;
        // The mean of a clipped picture understates its light.
        let error = shortfall.ln()
            - if shortfall < 0.5 { 1.5 * light.clipped.powi(2) + 0.5 * light.clipped } else { 0.0 };
        let is_off = error.abs() > TOLERANCE[usize::from(!self.is_searching)];
        let size = if is_off { self.step_size(total.ln(), error) } else { 0.0 };
        let must_move = is_off || earlier.is_none_or(|earlier| earlier.rules != aim.rules);
        let next =
            if must_move { shutter.automatic(total * size.exp(), aim.rules) } else { current };

        let is_at_limit = shutter.automatic(2.0 * total, aim.rules) == current;
        let digital = if is_at_limit { shortfall.clamp(1.0, MAX_DIGITAL_GAIN) } else { 1.0 };
        self.digital_gain += 0.4 * (digital - self.digital_gain);
        self.is_searching = next != current || (digital / self.digital_gain - 1.0).abs() > 0.08;
        if next == current {
            self.bracket = [None; 2];
            // Time is always true, so only a gain that overshoots is worth remembering.
            let uses_gain = shutter.gains.factor(current.gain_code) > 1.2;
            self.response = if uses_gain { self.response.max(1.0) } else { 1.0 };
            return None;
        }
        let size = (shutter.total(next) / total).ln();
        let by_time = (shutter.time_ns(next) / shutter.time_ns(current)).ln();
        let moves = [by_time, size - by_time].map(|part| part.abs() > 0.15);
        self.step = Some(ExposureStep { size, moves, before: light, waited: 0, moved_after: 0 });
        Some(next)
    }

    /// How far the next step changes the exposure. Once the target has been overshot, it lies between two
    /// exposures whose light is known.
    fn step_size(&mut self, exposure: f64, error: f64) -> f64 {
        let side = usize::from(error < 0.0);
        self.bracket[side] = Some((exposure, error));
        let is_repeat = std::mem::replace(&mut self.side, side) == side;
        let Some((other, other_error)) = &mut self.bracket[1 - side] else {
            return (error / self.response).clamp(-LARGEST_STEP, LARGEST_STEP);
        };
        let response = (error - *other_error) / (*other - exposure);
        if !(0.05..20.0).contains(&response) {
            // No sensor answers so. The scene has changed.
            self.bracket = [None; 2];
            return self.step_size(exposure, error);
        }
        // A curved law would keep every step on one side, unless the far end counts for less.
        *other_error *= if is_repeat { 0.5 } else { 1.0 };
        (*other - exposure) * error / (error - *other_error)
    }

    /// Whether the last step has shown what it does, or will not.
    fn has_outcome(&mut self, light: Light, is_steady: bool) -> bool {
        let Some(step) = &mut self.step else { return true };
        let response = (light.mean / step.before.mean).ln() / step.size;
        let (is_telling, has_shown) = (step.size.abs() > 0.005, response > 0.15);
        let is_clipped = step.before.clipped.max(light.clipped) >= 0.2;
        step.moved_after = if is_steady { step.moved_after } else { step.waited };
        let waits = [0, 1]
            .map(|part| self.lateness[part].unwrap_or(PATIENCE * u32::from(step.moves[part])));
        let is_due =
            step.waited >= waits[0].max(waits[1]) && is_steady && (has_shown || !is_telling);
        if step.waited < PATIENCE && !is_due {
            step.waited += 1;
            return false;
        }
        for (lateness, moves) in self.lateness.iter_mut().zip(step.moves) {
            *lateness = lateness.or((moves && has_shown).then_some(step.moved_after));
        }
        if is_telling {
            self.response = if has_shown && !is_clipped { response.clamp(0.4, 8.0) } else { 1.0 };
        }
        self.step = None;
        true
    }
}

#[cfg(test)]
#[path = "exposure_tests.rs"]
mod tests;
