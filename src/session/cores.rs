//! Decides whether a frame's work is shared among several cores.
//!
//! Sharing costs about 15 % more CPU time. That is worth it only where one core would take so long that
//! it shows as latency, or puts the frame rate at risk.

use std::time::Duration;

/// The shares of a frame's interval on one core above which sharing starts, and below which it stops.
const START_ABOVE: f64 = 0.28;
const STOP_BELOW: f64 = 0.24;
/// A shared frame's CPU time over that on one core. Without allowing for it, sharing would keep itself on.
const SHARING_COST: f64 = 1.15;
/// The weight of the latest frame in the mean, so that one slow frame changes nothing.
const WEIGHT: f64 = 0.125;

/// Follows what a session's frames cost, and says whether to share the next one's work.
#[derive(Default)]
pub struct CoreBudget {
    /// The mean time of a frame on one core, over its interval.
    load: f64,
    shares_work: bool,
}

impl CoreBudget {
    pub fn shares_work(&self) -> bool {
        self.shares_work
    }

    /// Takes one frame's cost into account. `cpu_time` is that of all threads together.
    pub fn note_frame(&mut self, cpu_time: Duration, interval: Duration) {
        let cost = if self.shares_work { SHARING_COST } else { 1.0 };
        let load = (cpu_time.div_duration_f64(interval) / cost).min(2.0);
        self.load += WEIGHT * (load - self.load);
        self.shares_work = self.load > if self.shares_work { STOP_BELOW } else { START_ABOVE };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_is_shared_only_while_it_takes_over_a_quarter_of_the_interval() {
        let mut budget = CoreBudget::default();
        let mut after = |frames, milliseconds| {
            (0..frames).for_each(|_| {
                budget.note_frame(Duration::from_millis(milliseconds), Duration::from_millis(33))
            });
            budget.shares_work()
        };
        assert_eq!(
            [
                after(100, 3),
                after(1, 30),
                after(100, 8),
                after(10, 12),
                after(100, 10),
                after(40, 9)
            ],
            [false, false, false, true, true, false]
        );
    }
}
