//! Decides when a running stream's silence, or its damaged frames, have lasted long enough to be a fault.

use std::time::Duration;

use tokio::time::Instant;

use super::pace::Pace;
use crate::session::fallback::Fault;
use crate::source::{Interval, Mode};

/// Silence for this long and four frames is a stall.
const STALL: Duration = Duration::from_millis(1500);
/// Nothing but damaged frames for this long, and as many as this, is a fault of the mode.
const DAMAGE: (Duration, u32) = (Duration::from_millis(2500), 8);

/// One running stream, and the times at which it counts as silent or as damaged for good.
pub struct StreamWatchdog {
    pub mode: Mode,
    /// As the driver claims it.
    pub interval: Interval,
    pub pace: Pace,
    started: Instant,
    pub first_frame: Option<Instant>,
    /// Silence until then is a fault.
    pub silent_at: Instant,
    /// Since when frames have been damaged, and how many.
    damage: Option<(Instant, u32)>,
}

impl StreamWatchdog {
    pub fn new(mode: Mode, interval: Interval, first_frame_wait: Duration) -> Self {
        let started = Instant::now();
        let silent_at = started + first_frame_wait + 4 * interval.duration();
        let pace = Pace::new(interval.nanos());
        Self { mode, interval, pace, started, first_frame: None, silent_at, damage: None }
    }

    /// Starts the wait for a frame anew. Nobody has looked for frames for a while, so their absence says
    /// nothing.
    pub fn resume(&mut self) {
        self.pace.interrupt();
        self.silent_at = self.silent_at.max(self.stall_from_now());
    }

    /// Returns how long the camera took to start, if this is its first frame.
    pub fn note_frame(&mut self) -> Option<Duration> {
        self.silent_at = self.stall_from_now();
        let is_first = self.first_frame.is_none();
        let first = *self.first_frame.get_or_insert_with(Instant::now);
        is_first.then(|| (first - self.started).saturating_sub(4 * self.interval.duration()))
    }

    pub fn note_usable(&mut self) {
        self.damage = None;
    }

    pub fn note_damage(&mut self, reason: &str) -> Result<(), Fault> {
        let (since, count) = self.damage.get_or_insert((Instant::now(), 0));
        *count += 1;
        if since.elapsed() >= DAMAGE.0 && *count >= DAMAGE.1 {
            return Err(Fault::Damaged(since.elapsed(), reason.to_owned()));
        }
        Ok(())
    }

    /// What it means that [`Self::silent_at`] has passed.
    pub fn silence(&self) -> Fault {
        match self.first_frame {
            Some(_) => Fault::Stalled,
            None => Fault::Silent(self.silent_at - self.started - 4 * self.interval.duration()),
        }
    }

    fn stall_from_now(&self) -> Instant {
        Instant::now() + STALL + 4 * self.interval.duration()
    }
}
