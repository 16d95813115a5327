//! Threads that share the work on a frame, and sleep between frames.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::Duration;

use nix::time::{ClockId, clock_gettime};

use crate::pool::Pool;

/// After this many frames in which no two jobs ran at the same time, the work is no longer split.
const MAX_SERIAL_FRAMES: usize = 4;
/// Splitting is then tried again for one frame in so many.
const RETRY: usize = 60;

/// Starts its threads when they are first needed, and ends them when it is dropped.
#[derive(Default)]
pub struct Workers {
    helpers: Option<Pool>,
    /// Since two jobs last ran at the same time.
    frames_in_turn: usize,
    /// The CPU time that the helpers have spent on jobs, in nanoseconds.
    helper_time: AtomicU64,
}

/// The CPU time of the calling thread, so far.
pub fn thread_cpu_time() -> Duration {
    clock_gettime(ClockId::CLOCK_THREAD_CPUTIME_ID).map_or(Duration::ZERO, Duration::from)
}

impl Workers {
    /// How many of the `wanted` threads the next frame is to be split for. A scheduler that is busy or
    /// saves power runs them on one core, one after the other, and then splitting only costs time.
    pub fn for_next_frame(&mut self, wanted: usize) -> usize {
        if wanted <= 1 {
            return wanted;
        }
        self.frames_in_turn = self.frames_in_turn.wrapping_add(1);
        let helps =
            self.frames_in_turn <= MAX_SERIAL_FRAMES || self.frames_in_turn.is_multiple_of(RETRY);
        if helps { wanted } else { 1 }
    }

    pub fn helper_time(&self) -> Duration {
        Duration::from_nanos(self.helper_time.load(Relaxed))
    }

    /// Does the first job on this thread, and the others beside it if threads can be had.
    pub fn run<J: Send, R: Send>(&mut self, jobs: Vec<J>, work: impl Fn(J) -> R + Sync) -> Vec<R> {
        let needed = jobs.len().saturating_sub(1);
        if needed > self.helpers.as_ref().map_or(0, |pool| pool.current_num_threads()) {
            self.helpers = Pool::start("pixels", needed).ok();
        }
        let Some(pool) = self.helpers.as_ref().filter(|_| needed > 0) else {
            return jobs.into_iter().map(work).collect();
        };
        let (running, overlapped) = (AtomicUsize::new(0), AtomicBool::new(false));
        let work = &|job| {
            overlapped.fetch_or(running.fetch_add(1, Relaxed) > 0, Relaxed);
            let outcome = work(job);
            running.fetch_sub(1, Relaxed);
            outcome
        };
        let help = &|job| {
            let (before, outcome) = (thread_cpu_time(), work(job));
            self.helper_time
                .fetch_add(thread_cpu_time().saturating_sub(before).as_nanos() as u64, Relaxed);
            outcome
        };
        let mut outcomes: Vec<Option<R>> = jobs.iter().map(|_| None).collect();
        let mut jobs = jobs.into_iter().zip(&mut outcomes);
        pool.in_place_scope(|scope| {
            let own = jobs.next();
            jobs.for_each(|(job, outcome)| scope.spawn(move |_| *outcome = Some(help(job))));
            own.into_iter().for_each(|(job, outcome)| *outcome = Some(work(job)));
        });
        if overlapped.into_inner() {
            self.frames_in_turn = 0;
        }
        outcomes.into_iter().flatten().collect()
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::sync::{Arc, Barrier};

    use super::*;

    #[test]
    fn useless_helpers_rest_until_a_retry_finds_them_useful() {
        let mut workers = Workers::default();
        let split = Vec::from_iter((1..150).filter(|_| workers.for_next_frame(2) == 2));
        assert_eq!(split, [1, 2, 3, 4, 60, 120]);

        // Neither job can end before the other has begun.
        let both = Barrier::new(2);
        for _ in 0..10 {
            assert_eq!(workers.run(vec![1, 2], |job| (both.wait(), job).1), [1, 2]);
            assert_eq!(workers.for_next_frame(2), 2);
        }
    }

    #[test]
    fn no_helper_outlives_its_pool() {
        thread_local!(static HELD: Cell<Option<Arc<()>>> = const { Cell::new(None) });
        let token = Arc::new(());
        for _ in 0..50 {
            let mut workers = Workers::default();
            workers.run(vec![None, Some(token.clone())], |job| HELD.set(job));
            assert_eq!(Arc::strong_count(&token), 2);
            drop(workers);
            assert_eq!(Arc::strong_count(&token), 1);
        }
    }
}
