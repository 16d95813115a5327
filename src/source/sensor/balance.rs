//! Automatic white balance. The mean colour is only a first guess at the light: the answer is the
//! colour around which the bright, nearly neutral parts of the picture gather. A subject in
//! the shade of that light is then given its own.

use crate::image::{Patch, Statistics};

/// Red and blue over green that a grey can have under any lamp, on any sensor.
const PLAUSIBLE: [(f32, f32); 2] = [(0.25, 1.8), (0.22, 1.4)];
/// Darker patches are mostly noise and flare.
const DARKEST: f32 = 0.015;
/// How far from the guess a patch still counts, round by round. As logarithms.
const RADII: [f32; 4] = [0.45, 0.35, 0.25, 0.2];
/// The way that a tint goes from sun to shade, of length 1.
const COOLER: Tint = [-0.47, 0.88];
/// How far shade can be from sun, along that way and across it.
const SHADE_REACH: [f32; 2] = [0.6, 0.1];
/// The most that shade moves the answer, lest the sunlit rest turns orange.
const SHADE_SHIFT: f32 = 0.35;
/// The share of the way to a new answer that one frame goes.
const SPEED: f32 = 0.25;

/// Logarithms of red and blue over green.
type Tint = [f32; 2];

/// A patch that could be grey.
struct Candidate {
    tint: Tint,
    brightness: f32,
    is_central: bool,
}

#[derive(Clone, Debug, Default)]
pub struct AutoBalance {
    light: Option<Tint>,
    is_searching: bool,
}

impl AutoBalance {
    pub fn is_searching(&self) -> bool {
        self.is_searching
    }

    /// For red, green and blue. The least is 1, so that every colour can reach white.
    pub fn gains(&self) -> [f32; 3] {
        let [red, blue] = self.light.unwrap_or_default();
        let strongest = red.max(blue).max(0.0);
        [red, 0.0, blue].map(|tint| (strongest - tint).exp())
    }

    /// An estimate for a typical sensor, whose gains are 1.8 and 1.6 in sunlight.
    pub fn set_temperature(&mut self, kelvin: f32) {
        let warmth = (5500.0 / kelvin).ln();
        self.light = Some([0.5 * warmth - 1.8_f32.ln(), -0.95 * warmth - 1.6_f32.ln()]);
        self.is_searching = false;
    }

    /// A picture with nothing that could be grey changes nothing.
    pub fn observe(&mut self, statistics: &Statistics, black: f32) {
        self.is_searching = false;
        let Some(found) = estimate(statistics, black) else { return };
        let light = self.light.get_or_insert(found);
        for (own, found) in light.iter_mut().zip(found) {
            self.is_searching |= (found - *own).abs() > 0.05;
            *own += SPEED * (found - *own);
        }
    }
}

fn estimate(statistics: &Statistics, black: f32) -> Option<Tint> {
    let candidate = |patch: &Patch| {
        let [red, green, blue] = patch.rgb.map(|level| level - black);
        let ratios = [red / green, blue / green];
        let is_plausible =
            ratios.iter().zip(PLAUSIBLE).all(|(ratio, (low, high))| (low..high).contains(ratio));
        (green > DARKEST && is_plausible && !patch.is_clipped).then(|| Candidate {
            tint: ratios.map(f32::ln),
            brightness: green,
            is_central: patch.is_central(),
        })
    };
    let candidates = Vec::from_iter(statistics.0.iter().filter_map(candidate));
    if 50 * candidates.len() <= statistics.0.len() {
        return None;
    }
    let mean = |nearness: &dyn Fn(Tint) -> f32| {
        let (mut sum, mut weights) = ([0.0; 2], 0.0);
        for &Candidate { tint, brightness, .. } in &candidates {
            // Whites and greys reflect the most.
            let weight = brightness * brightness * nearness(tint);
            sum = [sum[0] + weight * tint[0], sum[1] + weight * tint[1]];
            weights += weight;
        }
        (weights > 0.0).then(|| sum.map(|sum| sum / weights))
    };
    let refine = |guess: Tint, radius: f32| {
        let distance = |tint: Tint| (tint[0] - guess[0]).powi(2) + (tint[1] - guess[1]).powi(2);
        mean(&|tint| (1.0 - distance(tint) / (radius * radius)).max(0.0)).unwrap_or(guess)
    };
    let main = RADII.into_iter().fold(mean(&|_| 1.0)?, refine);
    let shift = shade(&candidates, main);
    Some([0, 1].map(|i| main[i] + shift * COOLER[i]))
}

/// How much cooler than the `main` light a fifth of the middle's greys are. Bright ones may be sky,
/// and warmer ones skin, so neither moves the answer.
fn shade(candidates: &[Candidate], main: Tint) -> f32 {
    let sum = |power: i32| candidates.iter().map(|own| own.brightness.powi(power)).sum::<f32>();
    let lit = sum(3) / sum(2);
    let coolness = |own: &Candidate| {
        let [red, blue] = [own.tint[0] - main[0], own.tint[1] - main[1]];
        let (along, across) =
            (red * COOLER[0] + blue * COOLER[1], red * COOLER[1] - blue * COOLER[0]);
        let is_grey = (-0.15..SHADE_REACH[0]).contains(&along) && across.abs() < SHADE_REACH[1];
        is_grey.then_some(if own.brightness < 0.6 * lit { along } else { 0.0 })
    };
    let mut greys =
        Vec::from_iter(candidates.iter().filter(|own| own.is_central).filter_map(coolness));
    greys.sort_unstable_by(f32::total_cmp);
    // A few patches would make the answer jump as they come and go.
    let trust = (greys.len() as f32 / 60.0).min(1.0);
    trust * greys.get(greys.len() * 4 / 5).map_or(0.0, |shift| shift.clamp(0.0, SHADE_SHIFT))
}
