//! Buffers that an owner lends.
//!
//! Each is copied as soon as its fence signals, and is free from then on. So the last picture can
//! repeat without holding a buffer, of which an ImageReader has few, and whatever is wrong with one
//! shows before it becomes the camera's picture.

use std::os::fd::AsFd;
use std::sync::{Arc, Weak};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tokio::runtime::Handle as Runtime;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::task::block_in_place;
use tokio::time::timeout;

use super::queue::Queue;
use crate::aidl::LentBuffer;
use crate::buffer::{CPU_WRITE_OFTEN, Fence, Format, Handle, Importer, Spec};

/// Enough for a second of frames whose fences never signal, at the highest rate.
const MAX_LOANS: usize = 64;
const FENCE_LIMIT: Duration = Duration::from_secs(1);
/// A handle has one for each plane, and one or two for gralloc itself.
const MAX_FDS: usize = 8;

/// The loans of one camera.
#[derive(Clone)]
pub struct Loans {
    importer: Arc<dyn Importer>,
    runtime: Runtime,
    places: Arc<Semaphore>,
    /// One copy at a time bounds the memory.
    copying: Arc<tokio::sync::Mutex<()>>,
    releases: mpsc::UnboundedSender<Release>,
}

/// What the owner has to be told of a buffer. It counts as lent until this is dropped.
pub struct Release {
    pub id: i64,
    pub problem: Option<String>,
    pub place: OwnedSemaphorePermit,
}

/// A buffer that an owner has lent, not yet imported.
struct Loan {
    handle: Handle,
    format: Format,
    usage: u64,
    fence: Option<Fence>,
}

impl Loans {
    pub fn new(importer: Arc<dyn Importer>) -> (Self, mpsc::UnboundedReceiver<Release>) {
        let (releases, receiver) = mpsc::unbounded_channel();
        let (runtime, places) = (Runtime::current(), Arc::new(Semaphore::new(MAX_LOANS)));
        (Self { importer, runtime, places, copying: Arc::default(), releases }, receiver)
    }

    /// Returns at once. After a failure nothing is lent.
    pub fn accept(&self, queue: Weak<Queue>, lent: &LentBuffer) -> Result<()> {
        let place = Arc::clone(&self.places).try_acquire_owned().ok();
        let place = place.with_context(|| format!("{MAX_LOANS} buffers are already lent"))?;
        let (loan, id, loans) = (Loan::new(lent)?, lent.id, self.clone());
        // Taken now, so that a late fence cannot put an older picture over a newer one.
        let turn = queue.upgrade().map_or(0, |queue| queue.take_turn());
        self.runtime.spawn(async move {
            let problem =
                loans.show(loan, &queue, turn).await.err().map(|error| format!("{error:#}"));
            problem
                .iter()
                .for_each(|problem| tracing::debug!("a lent buffer is not shown: {problem}"));
            drop(loans.releases.send(Release { id, problem, place }));
        });
        Ok(())
    }

    async fn show(&self, loan: Loan, queue: &Weak<Queue>, turn: u64) -> Result<()> {
        if let Some(fence) = &loan.fence {
            let signalled = timeout(FENCE_LIMIT, fence.signalled()).await;
            ensure!(signalled == Ok(true), "its fence did not signal within {FENCE_LIMIT:?}");
        }
        let _alone = self.copying.lock().await;
        // A stream can close at any moment, so a frame for a closed one is no error.
        let Some(queue) = queue.upgrade() else { return Ok(()) };
        let Loan { handle, format, usage, .. } = loan;
        ensure!(
            format.is_yuv() != queue.layout.format.is_rgb(),
            "a {format:?} buffer does not suit a {} stream",
            queue.layout.format
        );
        let spec = Spec { format, size: queue.layout.size, usage };
        block_in_place(|| {
            queue.fill_own(turn, |copy| self.importer.import(handle, &spec)?.read(copy))
        })
    }
}

impl Loan {
    fn new(LentBuffer { handle, format, usage, fence, .. }: &LentBuffer) -> Result<Self> {
        ensure!(handle.fds.len() <= MAX_FDS, "a handle has at most {MAX_FDS} descriptors");
        let known = Format::from_android(*format)
            .filter(|known| !matches!(known, Format::Blob | Format::Depth16));
        let fds = handle.fds.iter().map(|fd| fd.as_fd().try_clone_to_owned());
        Ok(Self {
            handle: Handle { fds: fds.collect::<Result<_, _>>()?, ints: handle.ints.clone() },
            format: known.with_context(|| format!("format {format:#x} cannot be lent"))?,
            // Without gralloc, that bit would only ask for a writable mapping.
            usage: usage.cast_unsigned()
                & if cfg!(target_os = "android") { !0 } else { !CPU_WRITE_OFTEN },
            fence: fence
                .as_ref()
                .map(|fd| fd.as_fd().try_clone_to_owned().map(Fence))
                .transpose()?,
        })
    }
}

#[cfg(test)]
mod tests {
    use rsbinder::ParcelFileDescriptor;

    use super::*;
    use crate::buffer::linear::Linear;

    #[tokio::test]
    async fn no_more_than_64_buffers_are_lent_at_once() {
        let (loans, mut releases) = Loans::new(Arc::new(Linear));
        let mut buffer =
            LentBuffer { format: crate::aidl::PixelFormat::RGBA_8888.0, ..LentBuffer::default() };
        buffer.handle.fds.push(ParcelFileDescriptor::new(tempfile::tempfile().unwrap()));
        let lend = || loans.accept(Weak::new(), &buffer);
        (0..64).for_each(|_| lend().unwrap());
        assert_eq!(lend().unwrap_err().to_string(), "64 buffers are already lent");
        drop(releases.recv().await);
        lend().unwrap();
    }
}
