//! Keeps to a requested rate by the frames' own times, as cameras ignore the rate that they accept.
//! All times are in nanoseconds.

use std::collections::VecDeque;

const MEASURED_GAPS: usize = 8;
/// The gaps between frames that are remembered. They are enough that one burst cannot sway their median.
const FEWEST_GAPS: usize = 3;

/// Measures a stream's real frame interval, and picks the frames that make a lower rate.
pub struct Pace {
    claimed: i64,
    previous: Option<i64>,
    gaps: VecDeque<i64>,
    /// When the next frame is due, if frames are dropped to keep a lower rate.
    due: i64,
}

impl Pace {
    /// `claimed` is the interval that the driver says it has.
    pub fn new(claimed: i64) -> Self {
        Self { claimed, previous: None, gaps: VecDeque::new(), due: 0 }
    }

    /// Tells that frames were lost or skipped, so that the next gap is not taken for the camera's interval.
    pub fn interrupt(&mut self) {
        self.previous = None;
    }

    /// The camera's interval: as claimed, unless it is clearly another.
    pub fn interval(&self) -> i64 {
        let mut gaps = Vec::from(self.gaps.clone());
        gaps.sort_unstable();
        let Some(&median) = gaps.get(gaps.len() / 2) else { return self.claimed };
        let is_faster = gaps.len() >= FEWEST_GAPS && median < self.claimed * 9 / 10;
        // A lost frame makes a long gap too, so all of them have to be long.
        let is_slower = gaps.len() == MEASURED_GAPS && gaps[0] > self.claimed * 7 / 5;
        if is_faster || is_slower { median.max(1) } else { self.claimed }
    }

    /// The frame duration to report, or `None` if the frame must be dropped to keep to `period`.
    pub fn admit(&mut self, timestamp: i64, period: i64) -> Option<i64> {
        if let Some(previous) = self.previous.replace(timestamp) {
            if self.gaps.len() == MEASURED_GAPS {
                self.gaps.pop_front();
            }
            self.gaps.push_back(timestamp - previous);
        }
        let interval = self.interval();
        if period - interval <= interval / 50 {
            return Some(interval);
        }
        let late = timestamp - self.due;
        if (-period..-interval / 2).contains(&late) {
            return None;
        }
        self.due = period + if late.abs() < period { self.due } else { timestamp };
        Some(period)
    }
}

/// The driver's timestamp if it is recent and rising, else one made from the time of arrival.
/// Drivers use other clocks, other machines' clocks, and the stamps of earlier frames.
pub fn plausible_timestamp(claimed: Option<i64>, now: i64, interval: i64, earliest: i64) -> i64 {
    let recent = (now - 1_000_000_000 - 8 * interval).max(earliest)..=now;
    claimed.filter(|claimed| recent.contains(claimed)).unwrap_or((now - interval).max(earliest))
}

#[cfg(test)]
#[path = "pace_tests.rs"]
mod tests;
