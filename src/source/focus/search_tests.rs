use std::collections::VecDeque;

use super::*;

/// A lens of 0 to 1000 that follows its orders some frames late, before a scene.
struct Bench {
    focus: AutoFocus,
    /// The orders on their way, oldest first.
    orders: VecDeque<i64>,
    position: f32,
    /// The share of the remaining way that it moves in a frame.
    speed: f32,
    /// How far from the peak half of the detail is left.
    depth_of_field: f32,
    random: fastrand::Rng,
}

impl Bench {
    fn new(delay: usize, speed: f32, seed: u64) -> Self {
        let (focus, random) = (AutoFocus::new([0, 1000]), fastrand::Rng::with_seed(seed));
        Self {
            focus,
            orders: vec![300; delay].into(),
            position: 300.0,
            speed,
            depth_of_field: 80.0,
            random,
        }
    }

    /// Shows a scene that is sharpest at some position, if any. Returns how many orders were given.
    fn watch(
        &mut self,
        sharpest: Option<f32>,
        light: f32,
        is_exposed: bool,
        frames: usize,
    ) -> usize {
        let mut count = 0;
        for _ in 0..frames {
            self.position += self.speed * (self.orders[0] as f32 - self.position);
            let detail = sharpest.map_or(0.0, |at| {
                1.0 / (1.0 + ((self.position - at) / self.depth_of_field).powi(2))
            });
            let sharpness = (0.1 + detail) * (0.97 + 0.06 * self.random.f32());
            let last = self.orders[self.orders.len() - 1];
            let order =
                self.focus
                    .observe(FocusSample { sharpness, light, is_exposed }, true, || Some(last));
            count += usize::from(order.is_some());
            self.orders.push_back(order.unwrap_or(last));
            self.orders.pop_front();
        }
        count
    }
}

#[test]
fn the_peak_is_found_whatever_the_lens_lags() {
    for (delay, speed) in [(1, 1.0), (3, 1.0), (5, 1.0), (1, 0.5), (2, 0.6), (1, 0.35), (2, 0.4)] {
        // A lens that creeps for nine frames does not arrive in time for the narrowest peak.
        for depth_of_field in [200.0, 80.0, 50.0].into_iter().take(if speed < 0.5 { 2 } else { 3 })
        {
            let is_missed = |&seed: &u64| {
                let mut bench = Bench { depth_of_field, ..Bench::new(delay, speed, seed) };
                let sharpest = 10.0 * seed as f32;
                bench.watch(Some(sharpest), 1.0, true, 45);
                let is_sharp = (bench.position - sharpest).abs() < 0.5 * depth_of_field;
                bench.watch(Some(sharpest), 1.0, true, 10);
                !is_sharp || bench.focus.status() != FocusStatus::Focused
            };
            let missed = Vec::from_iter((0..=100).filter(is_missed));
            assert!(missed.len() <= 5, "{delay} {speed} {depth_of_field}: {missed:?}");
        }
    }
}

#[test]
fn without_contrast_nothing_is_reported_and_the_lens_goes_back() {
    for seed in 0..500 {
        let mut bench = Bench::new(3, 1.0, seed);
        bench.watch(None, 1.0, true, 50);
        assert_eq!((bench.focus.status(), bench.position), (FocusStatus::Failed, 300.0), "{seed}");
        assert_eq!(bench.watch(None, 1.0, true, 100), 0, "{seed}");
    }
}

#[test]
fn a_scene_that_changes_during_the_sweep_is_not_reported_as_in_focus_where_it_is_not() {
    for frames in 1..40 {
        let mut bench = Bench::new(3, 1.0, 0);
        bench.watch(Some(150.0), 1.0, true, frames);
        bench.watch(Some(800.0), 1.0, true, 42 - frames);
        let is_sharp = (bench.position - 800.0).abs() < 80.0;
        assert!(
            bench.focus.status() != FocusStatus::Focused || is_sharp || frames > 38,
            "{frames}"
        );
    }
}

#[test]
fn a_sweep_that_is_spoiled_is_repeated_though_the_scene_stays_the_same() {
    let mut spoiled = 0;
    for (start, length) in (0..36).flat_map(|start| [2, 5, 10].map(|length| (start, length))) {
        let mut bench = Bench::new(3, 1.0, 0);
        bench.watch(Some(700.0), 1.0, true, start);
        // Someone passes by, or frames come that were taken long before.
        bench.watch(Some(bench.position), 1.0, true, length);
        bench.watch(Some(700.0), 1.0, true, 45_usize.saturating_sub(start + length));
        spoiled += usize::from(bench.focus.status() != FocusStatus::Focused);
        bench.watch(Some(700.0), 1.0, true, 100);
        assert_eq!(bench.focus.status(), FocusStatus::Focused, "{start} {length}");
        // Within this distance, the share of the detail that confirms focus is left.
        assert!(
            (bench.position - 700.0).abs() < 0.65 * bench.depth_of_field,
            "{start} {length}: {}",
            bench.position
        );
    }
    assert!(spoiled > 10, "{spoiled}");
}

#[test]
fn a_scene_that_spoils_every_sweep_is_given_up() {
    let mut focus = AutoFocus::new([0, 1000]);
    let (mut random, mut searches, mut was_scanning) = (fastrand::Rng::with_seed(1), 0, false);
    for _ in 0..2000 {
        let is_sweeping = focus.search.as_ref().is_some_and(|search| search.landing.is_none());
        let sharpness = if is_sweeping { 2.0 + 2.0 * random.f32() } else { 1.0 };
        focus.observe(FocusSample { sharpness, light: 1.0, is_exposed: true }, true, || Some(0));
        let is_scanning = focus.status() == FocusStatus::Scanning;
        searches += u32::from(is_scanning && !was_scanning);
        was_scanning = is_scanning;
    }
    assert_eq!((searches, focus.status()), (1 + MAX_RETRIES, FocusStatus::Failed));
}

#[test]
fn it_waits_for_exposure_rests_and_follows_a_new_scene_or_light() {
    let mut bench = Bench::new(2, 1.0, 1);
    assert_eq!(bench.watch(Some(700.0), 1.0, false, 30), 0);
    for (sharpest, light) in [(700.0, 1.0), (100.0, 1.0), (100.0, 3.0)] {
        assert!(bench.watch(Some(sharpest), light, true, 60) > 0);
        assert!((bench.position - sharpest).abs() < 15.0);
        assert_eq!(bench.watch(Some(sharpest), light, true, 100), 0);
    }
}
