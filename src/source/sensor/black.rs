//! The black level of a sensor that does not tell it.

use crate::image::Statistics;

/// The commonest black level, as a share of the full scale. An estimate never exceeds it.
pub const USUAL_BLACK: f32 = 64.0 / 1024.0;
/// The share of the way back up that an estimate goes in one frame.
const RECOVERY: f32 = 0.05;

/// The black level after one more frame. Nothing can be darker than black, so a darker patch lowers the
/// estimate at once. It rises again slowly, since a covered lens at full gain shows noise that reaches far
/// below the true level.
pub fn next_estimate(estimate: f32, statistics: &Statistics) -> f32 {
    // A sensor's first frames may be all zeros, and tell nothing.
    if statistics.0.iter().all(|patch| patch.rgb == [0.0; 3]) {
        return estimate;
    }
    let mut levels =
        Vec::from_iter(statistics.0.iter().map(|patch| patch.rgb.into_iter().fold(1.0, f32::min)));
    let hundredth = levels.len() / 100;
    let darkest = levels.select_nth_unstable_by(hundredth, f32::total_cmp).1.min(USUAL_BLACK);
    darkest.min(estimate + RECOVERY * (darkest - estimate))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::image::Patch;

    #[test]
    fn the_estimate_recovers_from_a_covered_lens() {
        let seen = |level| {
            Statistics(vec![Patch { rgb: [level; 3], is_clipped: false, centre: [0.5; 2] }; 200])
        };
        let covered = next_estimate(USUAL_BLACK, &seen(0.02));
        assert_eq!((covered, next_estimate(covered, &seen(0.0))), (0.02, 0.02));
        let later = (0..90).fold(covered, |estimate, _| next_estimate(estimate, &seen(0.3)));
        assert!((later - USUAL_BLACK).abs() < 0.001);
    }
}
