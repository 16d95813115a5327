//! Automatic white balance.
//!
//! The mean colour is only a first guess at the light: the answer is the colour around which the
//! bright, nearly neutral parts of the picture gather. Where the sensor's curve of whites is known,
//! only colours near it count as neutral, and the answer stays near it too.

use super::tuning::ByTemperature;
use crate::image::{Patch, Statistics};

/// Red and blue over green that a grey can have under any lamp, on any sensor.
const PLAUSIBLE: [(f32, f32); 2] = [(0.25, 1.8), (0.22, 1.4)];
/// Darker patches are mostly noise and flare.
const DARKEST: f32 = 0.015;
/// How far from the guess a patch still counts, round by round. As logarithms.
const RADII: [f32; 4] = [0.45, 0.35, 0.25, 0.2];
/// How far from the curve of whites a grey patch may be, and the light itself. As logarithms.
const GREY_OFF_CURVE: f32 = 0.2;
const LIGHT_OFF_CURVE: f32 = 0.08;
/// The temperature that is assumed before the first frame.
const USUAL_KELVIN: f32 = 4500.0;
/// The share of the way to a new answer that one frame goes.
const SPEED: f32 = 0.25;

/// Logarithms of red and blue over green.
type Tint = [f32; 2];

/// A patch that could be grey.
struct GreyPatch {
    tint: Tint,
    brightness: f32,
}

/// The tint of a grey at each temperature, by rising kelvins. Empty if it is not known.
#[derive(Clone, Debug, Default)]
struct Curve(Vec<(f32, Tint)>);

impl Curve {
    /// The point of the curve that is nearest to `tint`, with its temperature.
    fn nearest(&self, tint: Tint) -> Option<(f32, Tint)> {
        let on_segment = |[(low, from), (high, to)]: &[(f32, Tint); 2]| {
            let along = (0..2).map(|i| (tint[i] - from[i]) * (to[i] - from[i])).sum::<f32>();
            let share = (along / distance(*from, *to).powi(2).max(1e-9)).clamp(0.0, 1.0);
            (low + (high - low) * share, [0, 1].map(|i| from[i] + (to[i] - from[i]) * share))
        };
        let points = self.0.array_windows().map(on_segment);
        points.min_by(|a, b| distance(a.1, tint).total_cmp(&distance(b.1, tint)))
    }

    fn is_near(&self, tint: Tint) -> bool {
        self.nearest(tint).is_none_or(|(_, white)| distance(white, tint) < GREY_OFF_CURVE)
    }

    fn pull_close(&self, tint: Tint) -> Tint {
        let Some((_, white)) = self.nearest(tint) else { return tint };
        let share = (LIGHT_OFF_CURVE / distance(white, tint)).min(1.0);
        [0, 1].map(|i| white[i] + (tint[i] - white[i]) * share)
    }
}

fn tint_at(whites: &ByTemperature, kelvin: f32) -> Option<Tint> {
    whites.at(kelvin).map(|white| [white[0].ln(), white[1].ln()])
}

fn distance(a: Tint, b: Tint) -> f32 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

/// Automatic white balance: it estimates the light's colour from each frame's statistics.
#[derive(Clone, Debug, Default)]
pub struct AutoBalance {
    whites: ByTemperature,
    curve: Curve,
    light: Option<Tint>,
    is_searching: bool,
}

impl AutoBalance {
    /// `whites` holds red and blue over green, and may be empty.
    pub fn new(whites: ByTemperature) -> Self {
        // A few points are enough, and each is tried for every patch.
        let kelvins = [2500.0, 3000.0, 3700.0, 4600.0, 5700.0, 7500.0, 9000.0];
        let curve =
            kelvins.into_iter().filter_map(|kelvin| Some((kelvin, tint_at(&whites, kelvin)?)));
        Self { curve: Curve(curve.collect()), whites, ..Self::default() }
    }

    /// The light's temperature, as far as the curve of whites tells it.
    pub fn kelvin(&self) -> f32 {
        self.light.and_then(|light| self.curve.nearest(light)).map_or(USUAL_KELVIN, |point| point.0)
    }

    pub fn is_searching(&self) -> bool {
        self.is_searching
    }

    /// The gains for red, green and blue that make the light white. The least is 1, so that every colour can
    /// reach white.
    pub fn gains(&self) -> [f32; 3] {
        let [red, blue] = self.light.unwrap_or_default();
        let strongest = red.max(blue).max(0.0);
        [red, 0.0, blue].map(|tint| (strongest - tint).exp())
    }

    pub fn set_temperature(&mut self, kelvin: f32) {
        // A typical sensor has gains of 1.8 and 1.6 in sunlight.
        let warmth = (5500.0 / kelvin).ln();
        let typical = [0.5 * warmth - 1.8_f32.ln(), -0.95 * warmth - 1.6_f32.ln()];
        self.light = Some(tint_at(&self.whites, kelvin).unwrap_or(typical));
        self.is_searching = false;
    }

    /// A picture with nothing that could be grey changes nothing.
    pub fn observe(&mut self, statistics: &Statistics, black: f32) {
        self.is_searching = false;
        // Under a light that is far from the curve, any balance is better than none.
        let found = estimate(statistics, black, &self.curve).or_else(|| {
            self.light.is_none().then(|| estimate(statistics, black, &Curve::default()))?
        });
        let Some(found) = found.map(|found| self.curve.pull_close(found)) else { return };
        let light = self.light.get_or_insert(found);
        for (own, found) in light.iter_mut().zip(found) {
            self.is_searching |= (found - *own).abs() > 0.05;
            *own += SPEED * (found - *own);
        }
    }
}

fn estimate(statistics: &Statistics, black: f32, curve: &Curve) -> Option<Tint> {
    let candidate = |patch: &Patch| {
        let [red, green, blue] = patch.rgb.map(|level| level - black);
        let ratios = [red / green, blue / green];
        let is_plausible =
            ratios.iter().zip(PLAUSIBLE).all(|(ratio, (low, high))| (low..high).contains(ratio));
        (green > DARKEST && is_plausible && !patch.is_clipped)
            .then(|| GreyPatch { tint: ratios.map(f32::ln), brightness: green })
            .filter(|candidate| curve.is_near(candidate.tint))
    };
    let candidates = Vec::from_iter(statistics.0.iter().filter_map(candidate));
    if 50 * candidates.len() <= statistics.0.len() {
        return None;
    }
    let mean = |nearness: &dyn Fn(Tint) -> f32| {
        let (mut sum, mut weights) = ([0.0; 2], 0.0);
        for &GreyPatch { tint, brightness } in &candidates {
            // Whites and greys reflect the most.
            let weight = brightness * brightness * nearness(tint);
            sum = [sum[0] + weight * tint[0], sum[1] + weight * tint[1]];
            weights += weight;
        }
        (weights > 0.0).then(|| sum.map(|sum| sum / weights))
    };
    let refine = |guess: Tint, radius: f32| {
        mean(&|tint| (1.0 - (distance(tint, guess) / radius).powi(2)).max(0.0)).unwrap_or(guess)
    };
    Some(RADII.into_iter().fold(mean(&|_| 1.0)?, refine))
}

#[cfg(test)]
#[path = "balance_tests.rs"]
mod tests;
