//! Decides what to try next when a mode brings no usable frame.
//!
//! A format at a size that fails is given up, at all of its rates, and stays so while the camera is
//! plugged in. Only when all have failed does the session end, and the next one then tries them anew.

use std::fmt;
use std::time::Duration;

use crate::image::{PixelFormat, Size};
use crate::source::Mode;

/// The waits for a first frame after none, one and two silent starts. Some cameras take 4 s or
/// more, and never get there if they are restarted sooner. After the third, the mode is to blame.
const FIRST_FRAME_WAITS: [Duration; 3] =
    [Duration::from_secs(3), Duration::from_secs(6), Duration::from_secs(12)];
/// A camera with a single format and size still gets this many starts.
const MIN_STARTS: usize = FIRST_FRAME_WAITS.len();
/// A camera that still sends frames, if only damaged ones, gets this long to recover.
const MIN_DAMAGE_TIME: Duration = Duration::from_secs(15);

/// A mode without its rate. Faults are counted for all rates together.
type FormatAtSize = (PixelFormat, Size);

fn way(mode: &Mode) -> FormatAtSize {
    (mode.format, mode.size)
}

/// How a stream has failed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The first frame did not come within this time.
    Silent(Duration),
    Stalled,
    /// Every frame was unusable for this long, the last one for this reason.
    Damaged(Duration, String),
    /// A call to the driver failed.
    Driver(String),
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Silent(wait) => write!(f, "no frame came within {:.0} s", wait.as_secs_f64()),
            Self::Stalled => write!(f, "the camera has stopped sending frames"),
            Self::Damaged(_, reason) => write!(f, "no frame was usable: {reason}"),
            Self::Driver(message) => f.write_str(message),
        }
    }
}

/// What the capture task is to do after a fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    /// Start the same mode again.
    Retry,
    /// Choose again.
    TryAnother,
    EndSession,
}

/// Which of a camera's modes have worked, and which have been given up.
#[derive(Debug, Default)]
pub struct Fallback {
    given_up: Vec<(FormatAtSize, Fault)>,
    /// Those that have brought a usable frame.
    proven: Vec<FormatAtSize>,
    /// The longest that a first frame has taken.
    slowest_start: Duration,
    /// Since the last usable frame.
    faults: Vec<(FormatAtSize, Fault)>,
}

impl Fallback {
    /// Forgets the failures of whatever has worked before, since those had a passing cause.
    pub fn begin_session(&mut self) {
        self.faults.clear();
        self.given_up.retain(|(way, _)| !self.proven.contains(way));
    }

    pub fn allows(&self, mode: &Mode) -> bool {
        self.given_up.iter().all(|(failed, _)| *failed != way(mode))
    }

    /// Whether the mode was given up because no frame came at all.
    pub fn was_silent(&self, mode: &Mode) -> bool {
        let is_silent = |fault: &Fault| matches!(fault, Fault::Silent(_));
        self.given_up.iter().any(|(failed, fault)| *failed == way(mode) && is_silent(fault))
    }

    /// How many sizes of a format have failed, unless one has worked.
    pub fn suspicion(&self, format: PixelFormat) -> usize {
        if self.proven.iter().any(|way| way.0 == format) {
            return 0;
        }
        self.given_up.iter().filter(|(way, _)| way.0 == format).count()
    }

    pub fn first_frame_wait(&self) -> Duration {
        let silences = self.faults.iter().filter(|(_, fault)| matches!(fault, Fault::Silent(_)));
        let wait = FIRST_FRAME_WAITS.get(silences.count()).unwrap_or(&FIRST_FRAME_WAITS[0]);
        (*wait).max(self.slowest_start.mul_f64(1.5))
    }

    /// Takes back the failures of modes that were given less time than this camera turns out to need.
    pub fn note_first_frame(&mut self, after: Duration) {
        self.slowest_start = self.slowest_start.max(after).min(FIRST_FRAME_WAITS[2]);
        self.given_up.retain(|(_, fault)| !matches!(fault, Fault::Silent(wait) if *wait < after));
    }

    pub fn note_usable(&mut self, mode: &Mode) {
        self.faults.clear();
        if !self.proven.contains(&way(mode)) {
            self.proven.push(way(mode));
        }
    }

    /// Records that a mode has failed, and decides what follows. `candidates` are all modes that could be
    /// chosen.
    pub fn note_fault(&mut self, mode: &Mode, fault: Fault, candidates: &[Mode]) -> Next {
        let repeats = self.faults.last().is_some_and(|(last, _)| *last == way(mode));
        self.faults.push((way(mode), fault.clone()));
        let may_pass =
            self.proven.contains(&way(mode)) || matches!(fault, Fault::Driver(_) | Fault::Stalled);
        if may_pass && !repeats {
            return Next::Retry;
        }
        self.given_up.push((way(mode), fault));
        if candidates.iter().any(|mode| self.allows(mode)) {
            return Next::TryAnother;
        }
        // What failed long ago, or only once, gets another chance first.
        self.given_up.clear();
        let has_failed = |mode| self.faults.iter().any(|(failed, _)| *failed == way(mode));
        let damage = self.faults.iter().filter_map(|(_, fault)| match fault {
            Fault::Damaged(time, _) => Some(*time),
            _ => None,
        });
        let is_patient =
            damage.reduce(|sum, time| sum + time).is_some_and(|sum| sum < MIN_DAMAGE_TIME);
        let is_over =
            self.faults.len() >= MIN_STARTS && candidates.iter().all(has_failed) && !is_patient;
        if is_over { Next::EndSession } else { Next::TryAnother }
    }
}

/// A line for each format and size that is given up.
impl fmt::Display for Fallback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut ways = self.given_up.iter();
        ways.try_for_each(|((format, size), fault)| {
            writeln!(f, "given up: {format} {size}: {fault}")
        })
    }
}

#[cfg(test)]
#[path = "fallback_tests.rs"]
mod tests;
