//! Tells a camera's habit from damage.
//!
//! A frame that decodes to its last block may still be odd: bytes are left over, or its markers are
//! out of order. That is what a spliced or corrupt frame looks like, and also every frame of some
//! cameras. So an oddity is accepted when nearly all recent frames have it, to a like extent.

use std::collections::VecDeque;

use super::damaged;
use crate::image::Result;

const REMEMBERED_FRAMES: usize = 16;
/// The fewest frames that make a habit.
const HABIT_FRAMES: usize = 3;

/// Many webcams leave a few bytes before a marker. A decoder that had lost its place would leave more.
const STRAY_BYTES_BEFORE_RESTART: usize = 8;
const STRAY_BYTES_BEFORE_END: usize = 16;

/// What is odd about a frame that decoded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Oddities {
    /// The most surplus bytes in one restart interval.
    pub before_restart: usize,
    pub before_end: usize,
    /// Restart markers are misnumbered or absent, or a frame of several scans has no end.
    pub markers: bool,
}

/// Reads the extent of one kind of oddity.
type Measure = fn(&Oddities) -> usize;

/// Each oddity's extent, how much of it is harmless, and its name.
const KINDS: [(Measure, usize, &str); 3] = [
    (|odd| odd.before_restart, STRAY_BYTES_BEFORE_RESTART, "surplus bytes before a restart marker"),
    (|odd| odd.before_end, STRAY_BYTES_BEFORE_END, "surplus bytes after the last block"),
    (|odd| odd.markers.into(), 0, "misplaced or missing markers"),
];

/// The oddities of a camera's latest frames, against which the next one's are judged.
#[derive(Default)]
pub struct Habits {
    recent: VecDeque<Oddities>,
}

impl Habits {
    /// The oddities that this camera usually has.
    pub fn names(&self) -> Vec<&'static str> {
        let is_habit = |(measure, harmless, _): &(Measure, usize, &str)| {
            let showing = self.recent.iter().filter(|frame| measure(frame) > *harmless).count();
            showing >= HABIT_FRAMES && 2 * showing > self.recent.len()
        };
        KINDS.into_iter().filter(is_habit).map(|(.., name)| name).collect()
    }

    /// Learns from the frame, and fails if it is odd in a way that this camera usually is not.
    pub fn judge(&mut self, frame: Oddities) -> Result<()> {
        if self.recent.len() == REMEMBERED_FRAMES {
            self.recent.pop_front();
        }
        self.recent.push_back(frame);
        for (measure, harmless, name) in KINDS {
            let extent = measure(&frame);
            if extent > harmless && !is_usual(extent, self.recent.iter().map(measure).collect()) {
                return damaged(format!("the JPEG has {name}, unlike this camera's others"));
            }
        }
        Ok(())
    }
}

/// Whether an oddity of this extent is the camera's habit, and so no damage. `recent` includes `extent`.
fn is_usual(extent: usize, mut recent: Vec<usize>) -> bool {
    let showing = recent.iter().filter(|&&other| other > 0).count();
    if showing < HABIT_FRAMES || 4 * showing < 3 * recent.len() {
        return false;
    }
    let slack = STRAY_BYTES_BEFORE_END;
    let alike = recent.iter().filter(|other| other.abs_diff(extent) <= slack).count();
    let middle = median(&mut recent);
    recent.iter_mut().for_each(|other| *other = other.abs_diff(middle));
    let is_frequent = alike >= HABIT_FRAMES && 3 * (alike + 1) > recent.len() + 1;
    is_frequent || extent.abs_diff(middle) <= slack + 6 * median(&mut recent)
}

fn median(values: &mut [usize]) -> usize {
    *values.select_nth_unstable(values.len() / 2).1
}
