//! A pool of threads that have ended by the time it is dropped.

use std::thread::{self, JoinHandle};

use rayon_core::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

/// A rayon pool, and its threads' handles.
pub struct Pool {
    pool: ThreadPool,
    /// After the pool, whose drop tells the threads to end but does not wait for them.
    _threads: Joined,
}

impl Pool {
    pub fn start(name: &str, count: usize) -> Result<Self, ThreadPoolBuildError> {
        let mut threads = Joined(Vec::new());
        let builder = ThreadPoolBuilder::new().num_threads(count).spawn_handler(|worker| {
            threads.0.push(thread::Builder::new().name(name.into()).spawn(|| worker.run())?);
            Ok(())
        });
        Ok(Self { pool: builder.build()?, _threads: threads })
    }
}

impl std::ops::Deref for Pool {
    type Target = ThreadPool;

    fn deref(&self) -> &ThreadPool {
        &self.pool
    }
}

/// Threads that are joined when this is dropped.
struct Joined(Vec<JoinHandle<()>>);

impl Drop for Joined {
    fn drop(&mut self) {
        // A job's panic has already reached the thread that gave it out.
        self.0.drain(..).for_each(|thread| drop(thread.join()));
    }
}
