//! Focus by contrast: a coarse sweep of the lens, then a fine one around the sharpest position.

const COARSE_STEPS: i64 = 10;
const FINE_STEPS: i64 = 6;
/// A peak must stand this far above the least sharp position, or there is nothing to focus on.
const CLEAR_PEAK: f32 = 1.15;
/// Sharpness that differs by this factor from the one in focus means another scene.
const OTHER_SCENE: f32 = 1.4;
/// The scene must then hold still for this many frames.
const CALM_FRAMES: u32 = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FocusStatus {
    Idle,
    Scanning,
    Focused,
    Failed,
}

#[derive(Clone, Debug)]
struct Sweep {
    /// The next one last.
    ahead: Vec<i64>,
    is_fine: bool,
    /// Positions with their sharpness, from both sweeps.
    seen: Vec<(i64, f32)>,
    /// Where the lens was sent last.
    at: Option<i64>,
}

#[derive(Clone, Debug)]
pub struct AutoFocus {
    /// Infinity, and the nearest focus.
    range: [i64; 2],
    status: FocusStatus,
    sweep: Option<Sweep>,
    /// The sharpness just after the last scan.
    reference: Option<f32>,
    previous: f32,
    calm_frames: u32,
}

fn positions(from: i64, to: i64, steps: i64) -> Vec<i64> {
    let mut positions: Vec<_> =
        (0..=steps).rev().map(|step| from + (to - from) * step / steps).collect();
    positions.dedup();
    positions
}

impl AutoFocus {
    pub fn new(range: [i64; 2]) -> Self {
        let range = range.map(|end| end.clamp(i32::MIN.into(), i32::MAX.into()));
        Self {
            range,
            status: FocusStatus::Idle,
            sweep: None,
            reference: None,
            previous: 0.0,
            calm_frames: 0,
        }
    }

    pub fn status(&self) -> FocusStatus {
        self.status
    }

    pub fn start(&mut self) {
        let ahead = positions(self.range[0], self.range[1], COARSE_STEPS);
        self.sweep = Some(Sweep { ahead, is_fine: false, seen: Vec::new(), at: None });
        (self.status, self.reference, self.calm_frames) = (FocusStatus::Scanning, None, 0);
    }

    /// Leaves the lens where it is.
    pub fn stop(&mut self) {
        (self.sweep, self.status) = (None, FocusStatus::Idle);
    }

    /// Sees each frame that was exposed with the lens at rest. Returns where to move it.
    pub fn observe(&mut self, sharpness: f32, is_continuous: bool) -> Option<i64> {
        if self.sweep.is_none() && is_continuous && self.wants_scan(sharpness) {
            self.start();
        }
        let sweep = self.sweep.as_mut()?;
        sweep.seen.extend(sweep.at.map(|position| (position, sharpness)));
        let by_sharpness = |a: &&(i64, f32), b: &&(i64, f32)| a.1.total_cmp(&b.1);
        let (best, peak) = sweep.seen.iter().max_by(by_sharpness).copied().unwrap_or_default();
        let is_past_peak = sweep.seen.last_chunk().is_some_and(|[a, b]| a.1.max(b.1) < 0.6 * peak);
        if !sweep.is_fine && (sweep.ahead.is_empty() || is_past_peak) {
            let ([far, near], reach) =
                (self.range, (self.range[1] - self.range[0]) * 3 / (4 * COARSE_STEPS));
            sweep.ahead = positions((best - reach).max(far), (best + reach).min(near), FINE_STEPS);
            sweep.is_fine = true;
        }
        sweep.at = sweep.ahead.pop();
        if sweep.at.is_some() {
            return sweep.at;
        }
        let is_clear = sweep.seen.iter().any(|seen| peak > CLEAR_PEAK * seen.1);
        self.sweep = None;
        self.status = if is_clear { FocusStatus::Focused } else { FocusStatus::Failed };
        // With nothing to go by, most scenes are far.
        Some(if is_clear { best } else { self.range[0] + (self.range[1] - self.range[0]) / 4 })
    }

    fn wants_scan(&mut self, sharpness: f32) -> bool {
        let differs =
            |other: f32, factor: f32| sharpness.max(other) > factor * sharpness.min(other);
        let is_other = differs(*self.reference.get_or_insert(sharpness), OTHER_SCENE);
        let is_calm = !differs(std::mem::replace(&mut self.previous, sharpness), 1.1);
        self.calm_frames = if is_other && is_calm { self.calm_frames + 1 } else { 0 };
        self.status == FocusStatus::Idle || self.calm_frames >= CALM_FRAMES
    }
}
