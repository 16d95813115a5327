//! The contrast search, as a state machine that sees one frame at a time.
//!
//! The lens is sent one step further for each frame, from infinity to its nearest focus and back.
//! Nobody tells how many frames the lens lags behind, but the way back mirrors the way out:
//!
//! ```text
//! sharpness      ╱╲           ╱╲
//!           ____╱  ╲____.____╱  ╲____
//!           far        near        far     frames ─▶
//! ```
//!
//! So several delays and speeds of the lens are tried, and the one is taken under which both ways show
//! the same sharpness at each position. What they still do not share is noise. Focus is reported only
//! if the peak stands clear of that noise, and the picture then really is as sharp.

/// Steps from infinity to the nearest focus.
const STEPS: usize = 14;
/// Frames for which the lens is held before the sweep, at its turn, and after it.
const LEAD_IN: usize = 2;
const DWELL: usize = 2;
const TAIL: usize = 4;
const SWEEP_FRAMES: usize = LEAD_IN + 2 * STEPS + DWELL + TAIL;
/// The lenses that are reckoned with: their delay in frames, and the share of the remaining way that
/// they move in a frame.
const MAX_DELAY: usize = 7;
const SPEEDS: [f32; 4] = [1.0, 0.7, 0.5, 0.33];
/// A peak must be this many times the least sharpness, and this many times the noise above it.
const CLEAR_RATIO: f32 = 1.15;
const CLEAR_OF_NOISE: f32 = 8.0;
/// The share of the peak's height that the picture must regain at the chosen position.
const CONFIRMED: f32 = 0.7;
/// It has this many frames for that.
const LANDING_FRAMES: usize = 16;
/// Sharpness or light that differs by these factors from the last search's means another scene.
const OTHER_SHARPNESS: f32 = 1.4;
const OTHER_LIGHT: f32 = 2.0;
/// The scene must then hold still for this many frames.
const CALM_FRAMES: u32 = 6;
/// Dropped frames, or someone passing by, can spoil a sweep over a scene that has detail. Continuous focus
/// then sweeps again, this often at most.
const MAX_RETRIES: u32 = 3;
/// An exposure that never settles holds up a search for no more frames than this.
const MAX_WAIT: u32 = 60;

/// Where the search for focus stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FocusStatus {
    Idle,
    Scanning,
    Focused,
    Failed,
}

/// What one frame tells.
#[derive(Clone, Copy, Debug)]
pub struct FocusSample {
    /// In any unit that does not change with exposure.
    pub sharpness: f32,
    /// The scene's light, in any unit.
    pub light: f32,
    /// While exposure moves, so does the noise, which would pass for sharpness.
    pub is_exposed: bool,
}

/// The state of a search that is under way.
#[derive(Clone, Debug, Default)]
struct Search {
    /// Where the lens was before, to which it returns if nothing is found.
    origin: Option<i64>,
    /// The sharpness of each frame of the sweep so far.
    record: Vec<f32>,
    /// Frames spent waiting for exposure.
    waited: u32,
    landing: Option<Landing>,
}

/// The lens is on its way to its last position.
#[derive(Clone, Copy, Debug)]
struct Landing {
    frames_left: usize,
    /// The sharpness that confirms focus. `None` if the lens is going back to its origin.
    needed: Option<f32>,
}

/// Finds focus by contrast. It sees each frame's sharpness, and says where to move the lens.
#[derive(Clone, Debug)]
pub struct AutoFocus {
    /// Infinity, and the nearest focus.
    range: [i64; 2],
    status: FocusStatus,
    search: Option<Search>,
    /// The frame that ended the last search.
    reference: Option<FocusSample>,
    previous_sharpness: f32,
    calm_frames: u32,
    /// How often a search that finds nothing may still be repeated in this scene.
    retries_left: u32,
}

impl AutoFocus {
    pub fn new(range: [i64; 2]) -> Self {
        Self {
            range: range.map(|end| end.clamp(i32::MIN.into(), i32::MAX.into())),
            status: FocusStatus::Idle,
            search: None,
            reference: None,
            previous_sharpness: 0.0,
            calm_frames: 0,
            retries_left: 0,
        }
    }

    pub fn status(&self) -> FocusStatus {
        self.status
    }

    pub fn start(&mut self) {
        let origin = self.search.take().and_then(|search| search.origin);
        self.search = Some(Search { origin, ..Search::default() });
        (self.status, self.calm_frames, self.retries_left) =
            (FocusStatus::Scanning, 0, MAX_RETRIES);
    }

    /// Leaves the lens where it is.
    pub fn stop(&mut self) {
        (self.search, self.status) = (None, FocusStatus::Idle);
    }

    /// Sees every frame, and returns where to send the lens. `lens` reads its present position.
    pub fn observe(
        &mut self,
        frame: FocusSample,
        is_continuous: bool,
        lens: impl FnOnce() -> Option<i64>,
    ) -> Option<i64> {
        if self.search.is_none() && is_continuous {
            self.search_if_needed(frame);
        }
        let [far, near] = self.range;
        let search = self.search.as_mut()?;
        if let Some(landing) = search.landing {
            return self.land(landing, frame);
        }
        let origin = *search.origin.get_or_insert_with(|| lens().unwrap_or(far).max(far).min(near));
        if !frame.is_exposed && search.waited < MAX_WAIT {
            search.waited += 1;
            let was_sweeping = !std::mem::take(&mut search.record).is_empty();
            return was_sweeping.then_some(origin);
        }
        search.record.push(frame.sharpness);
        let from_near = |steps: f32| near - ((near - far) as f32 * steps / STEPS as f32) as i64;
        let frame_number = search.record.len() - 1;
        if frame_number < SWEEP_FRAMES {
            return Some(from_near(sweep_order(frame_number)));
        }
        let start = STEPS as f32 * (near - origin) as f32 / (near - far).max(1) as f32;
        let fold = Fold::best(&search.record, start);
        if !fold.shows_detail() {
            self.retries_left = 0;
        }
        let peak = fold.peak();
        let needed = peak.map(|peak| peak.needed);
        search.landing = Some(Landing {
            frames_left: if peak.is_some() { LANDING_FRAMES } else { TAIL },
            needed,
        });
        Some(peak.map_or(origin, |peak| from_near(peak.steps)))
    }

    fn land(&mut self, landing: Landing, frame: FocusSample) -> Option<i64> {
        let search = self.search.as_mut()?;
        let has_risen = search.record.last().is_some_and(|&last| frame.sharpness > 1.05 * last);
        search.record.push(frame.sharpness);
        let is_confirmed = landing.needed.is_some_and(|needed| frame.sharpness >= needed);
        if landing.frames_left > 0 && (has_risen || !is_confirmed) {
            search.landing = Some(Landing { frames_left: landing.frames_left - 1, ..landing });
            return None;
        }
        self.status = match landing.needed {
            Some(_) if is_confirmed => FocusStatus::Focused,
            Some(_) => {
                search.landing = Some(Landing { frames_left: TAIL, needed: None });
                return search.origin;
            }
            None => FocusStatus::Failed,
        };
        (self.search, self.reference) = (None, Some(frame));
        None
    }

    /// Starts continuous focus's next search: at first, in another scene, or after a spoiled sweep.
    fn search_if_needed(&mut self, frame: FocusSample) {
        let differ = |a: f32, b: f32, factor: f32| a.max(b) > factor * a.min(b);
        let Some(reference) = self.reference.filter(|_| self.status != FocusStatus::Idle) else {
            return self.start();
        };
        let is_other = differ(frame.sharpness, reference.sharpness, OTHER_SHARPNESS)
            || differ(frame.light, reference.light, OTHER_LIGHT);
        let retries =
            self.retries_left.checked_sub(1).filter(|_| self.status == FocusStatus::Failed);
        let previous = std::mem::replace(&mut self.previous_sharpness, frame.sharpness);
        let is_calm = frame.is_exposed && !differ(frame.sharpness, previous, 1.1);
        let is_needed = is_other || retries.is_some();
        self.calm_frames = if is_needed && is_calm { self.calm_frames + 1 } else { 0 };
        if self.calm_frames >= CALM_FRAMES {
            self.start();
            self.retries_left = retries.filter(|_| !is_other).unwrap_or(MAX_RETRIES);
        }
    }
}

/// Where the lens is sent after this frame of the sweep, in steps from its nearest focus.
fn sweep_order(frame: usize) -> f32 {
    let (arrives, leaves) = (LEAD_IN + STEPS, LEAD_IN + STEPS + DWELL);
    (arrives.saturating_sub(frame) + frame.saturating_sub(leaves)).min(STEPS) as f32
}

/// A guess at how the lens follows its orders.
#[derive(Clone, Copy)]
struct LensModel {
    /// Frames from an order to the first frame that shows it. At least 1.
    delay: f32,
    speed: f32,
}

impl LensModel {
    /// Its position in each frame of a sweep, in steps from the nearest focus.
    fn track(self, start: f32) -> Vec<f32> {
        let (whole, part) = (self.delay as usize, self.delay.fract());
        let order = |frame: usize, delay| frame.checked_sub(delay).map_or(start, sweep_order);
        let advance = |position: &mut f32, frame| {
            let goal = order(frame, whole) * (1.0 - part) + order(frame, whole + 1) * part;
            *position += self.speed * (goal - *position);
            Some(*position)
        };
        (0..=SWEEP_FRAMES).scan(start, advance).collect()
    }
}

/// A sweep's record, folded at the frame that shows the lens at its nearest.
struct Fold {
    /// By steps from the nearest focus: the mean of the way out and the way back.
    sharpness: Vec<f32>,
    /// How much the two differ at each step.
    differences: Vec<f32>,
}

/// The best focus that a sweep has found, and the sharpness that will confirm it.
#[derive(Clone, Copy)]
struct Peak {
    /// From the nearest focus.
    steps: f32,
    needed: f32,
}

impl Fold {
    /// The model of the lens that fits a sweep best. `start` is where the lens was before the sweep.
    fn best(record: &[f32], start: f32) -> Self {
        let mismatch = |fold: &Self| fold.differences.iter().map(|gap| gap * gap).sum::<f32>();
        let with_speed = |speed| {
            (4..=4 * MAX_DELAY)
                .map(move |quarters| LensModel { delay: quarters as f32 / 4.0, speed })
        };
        let folds =
            SPEEDS.into_iter().flat_map(with_speed).map(|lens| Self::new(record, start, lens));
        let first = Self::new(record, start, LensModel { delay: 1.0, speed: 1.0 });
        folds.fold(first, |best, next| if mismatch(&next) < mismatch(&best) { next } else { best })
    }

    fn new(record: &[f32], start: f32, lens: LensModel) -> Self {
        let samples = Vec::from_iter(lens.track(start).into_iter().zip(record.iter().copied()));
        let nearest = |&a: &usize, &b: &usize| samples[a].0.total_cmp(&samples[b].0);
        let turn = (LEAD_IN + STEPS..samples.len()).min_by(nearest).unwrap_or(0);
        let (out, back) = (samples[..=turn].iter().rev(), samples[turn..].iter());
        let reach = |way: &[(f32, f32)]| way.iter().map(|sample| sample.0).fold(0.0, f32::max);
        let reaches = [reach(&samples[..=turn]), reach(&samples[turn..])];
        let both_at =
            |step: f32| [sharpness_at(out.clone(), step), sharpness_at(back.clone(), step)];
        // A slow lens does not get to infinity on both ways.
        let (shared_reach, farther) =
            (reaches[0].min(reaches[1]), usize::from(reaches[1] > reaches[0]));
        let sharpness = |step: f32| match both_at(step) {
            [out, back] if step <= shared_reach + 0.25 => out.midpoint(back),
            pair => pair[farther],
        };
        let difference = |step: f32| {
            let [out, back] = both_at(step.min(shared_reach));
            (out - back).abs()
        };
        let steps = (0..=STEPS).map(|step| step as f32);
        Self {
            sharpness: steps.clone().map(sharpness).collect(),
            differences: steps.skip(1).map(difference).collect(),
        }
    }

    /// Whether sharpness changed at all as the lens moved. Before a blank wall it does not.
    fn shows_detail(&self) -> bool {
        let floor = self.sharpness.iter().copied().fold(f32::MAX, f32::min);
        self.sharpness.iter().any(|&sharpness| sharpness > CLEAR_RATIO * floor)
    }

    /// Where the lens is sharpest. `None` if no position is clearly sharper than the rest.
    fn peak(&self) -> Option<Peak> {
        let (step, &top) = self.sharpness.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1))?;
        let floor = self.sharpness.iter().copied().fold(top, f32::min);
        let mut differences = self.differences.clone();
        differences.sort_unstable_by(f32::total_cmp);
        let noise = differences[differences.len() / 2];
        // A change of the scene or of its noise shows on one way only.
        let difference = self.differences[step.saturating_sub(1)];
        let is_on_both_ways = difference < 1.2 * (top - floor);
        if !(self.shows_detail() && top - floor > CLEAR_OF_NOISE * noise && is_on_both_ways) {
            return None;
        }
        // The peak is close to a bell curve, whose logarithm is a parabola. At either end of the range
        // it is fitted to the last three steps.
        let middle = step.clamp(1, STEPS - 1);
        let [before, at, after] = [middle - 1, middle, middle + 1]
            .map(|step| (self.sharpness[step] - floor).max(0.01 * (top - floor)).ln());
        let bend = before - 2.0 * at + after;
        let vertex = middle as f32 + 0.5 * (before - after) / bend;
        let steps = if bend < 0.0 {
            vertex.clamp(step as f32 - 0.5, step as f32 + 0.5)
        } else {
            step as f32
        };
        Some(Peak {
            steps: steps.clamp(0.0, STEPS as f32),
            // `top` is the mean of the way out and the way back. Confirm against the sharper of the two,
            // as something passing by may have made the peak.
            needed: floor + CONFIRMED * (top + difference / 2.0 - floor),
        })
    }
}

/// Interpolates between `samples`, which are positions with their sharpness, from the turn outwards.
/// A step that the lens did not reach gets the sharpness of the closest that it did.
fn sharpness_at<'a>(samples: impl Iterator<Item = &'a (f32, f32)>, step: f32) -> f32 {
    let mut farthest = None::<(f32, f32)>;
    for &(position, sharpness) in samples {
        match farthest {
            None if position >= step => return sharpness,
            Some((before, then)) if position >= step => {
                return then + (sharpness - then) * (step - before) / (position - before);
            }
            Some((before, _)) if position <= before => {}
            _ => farthest = Some((position, sharpness)),
        }
    }
    farthest.map_or(0.0, |(_, sharpness)| sharpness)
}

#[cfg(test)]
#[path = "search_tests.rs"]
mod tests;
