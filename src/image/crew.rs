//! Threads that share the work on a frame, and sleep between frames.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use rayon_core::{ThreadPool, ThreadPoolBuilder};

/// Starts its threads when they are first needed, and ends them when it is dropped.
#[derive(Default)]
pub struct Crew {
    pool: Option<ThreadPool>,
    record: Record,
}

impl Crew {
    /// Does the first job on this thread, and the others beside it if other cores can be had.
    pub fn run<J: Send, R: Send>(&mut self, jobs: Vec<J>, work: impl Fn(J) -> R + Sync) -> Vec<R> {
        let helpers = jobs.len().saturating_sub(1);
        if helpers > self.pool.as_ref().map_or(0, ThreadPool::current_num_threads) {
            let pool =
                ThreadPoolBuilder::new().num_threads(helpers).thread_name(|_| "pixels".into());
            self.pool = pool.build().ok();
        }
        let Some(pool) = self.pool.as_ref().filter(|_| helpers > 0 && self.record.calls_helpers())
        else {
            return jobs.into_iter().map(work).collect();
        };
        let (running, overlapped) = (AtomicUsize::new(0), AtomicBool::new(false));
        let work = &|job| {
            overlapped.fetch_or(running.fetch_add(1, Relaxed) > 0, Relaxed);
            let outcome = work(job);
            running.fetch_sub(1, Relaxed);
            outcome
        };
        let mut outcomes: Vec<Option<R>> = jobs.iter().map(|_| None).collect();
        let mut jobs = jobs.into_iter().zip(&mut outcomes);
        pool.in_place_scope(|scope| {
            let own = jobs.next();
            jobs.for_each(|(job, outcome)| scope.spawn(move |_| *outcome = Some(work(job))));
            own.into_iter().for_each(|(job, outcome)| *outcome = Some(work(job)));
        });
        if overlapped.into_inner() {
            self.record = Record::default();
        }
        outcomes.into_iter().flatten().collect()
    }
}

/// Whether helpers have been of use. A busy scheduler, or one that saves power, runs them on the
/// caller's core, one after the other. Waking them then only costs time.
#[derive(Default)]
struct Record {
    runs_without_overlap: usize,
}

impl Record {
    const PATIENCE: usize = 6;
    /// After that they are tried once in so many runs.
    const RETRY: usize = 31;

    fn calls_helpers(&mut self) -> bool {
        self.runs_without_overlap = self.runs_without_overlap.wrapping_add(1);
        self.runs_without_overlap <= Self::PATIENCE
            || self.runs_without_overlap.is_multiple_of(Self::RETRY)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn useless_helpers_rest_until_a_retry_finds_them_useful() {
        let mut crew = Crew::default();
        let calls = Vec::from_iter((1..93).filter(|_| crew.record.calls_helpers()));
        assert_eq!(calls, [1, 2, 3, 4, 5, 6, 31, 62]);

        // Neither job can end before the other has begun.
        let both = Barrier::new(2);
        for _ in 0..20 {
            assert_eq!(crew.run(vec![1, 2], |job| (both.wait(), job).1), [1, 2]);
        }

        crew.record.runs_without_overlap = Record::PATIENCE;
        let thread = || std::thread::current().id();
        assert_eq!(crew.run(vec![(); 2], |()| thread()), [thread(); 2]);
    }
}
