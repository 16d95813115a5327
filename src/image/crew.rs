//! Threads that share the work on a frame, and sleep between frames.

use rayon_core::{ThreadPool, ThreadPoolBuilder};

/// Starts its threads when they are first needed, and ends them when it is dropped.
#[derive(Default)]
pub struct Crew(Option<ThreadPool>);

impl Crew {
    /// Does the first job on this thread, and the others beside it if threads can be had.
    pub fn run<J: Send, R: Send>(&mut self, jobs: Vec<J>, work: impl Fn(J) -> R + Sync) -> Vec<R> {
        let helpers = jobs.len().saturating_sub(1);
        if helpers > self.0.as_ref().map_or(0, ThreadPool::current_num_threads) {
            let pool =
                ThreadPoolBuilder::new().num_threads(helpers).thread_name(|_| "pixels".into());
            self.0 = pool.build().ok();
        }
        let Some(pool) = self.0.as_ref().filter(|_| helpers > 0) else {
            return jobs.into_iter().map(work).collect();
        };
        let mut outcomes: Vec<Option<R>> = jobs.iter().map(|_| None).collect();
        let (mut jobs, work) = (jobs.into_iter().zip(&mut outcomes), &work);
        pool.in_place_scope(|scope| {
            let own = jobs.next();
            jobs.for_each(|(job, outcome)| scope.spawn(move |_| *outcome = Some(work(job))));
            own.into_iter().for_each(|(job, outcome)| *outcome = Some(work(job)));
        });
        outcomes.into_iter().flatten().collect()
    }
}
