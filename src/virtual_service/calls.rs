//! The calls between the daemon and one owner.

use std::sync::{Arc, Weak};
use std::time::Duration;

use rsbinder::{BinderResult, Interface, ParcelFileDescriptor, StatusCode, Strong};
use tokio::sync::{OwnedSemaphorePermit, watch};
use tokio::task::block_in_place;
use tokio_util::sync::CancellationToken;

use super::loan::{Loans, Release};
use super::queue::Queue;
use super::source::OwnerOrders;
use crate::aidl::{
    BnFrameQueue, Format, IFrameQueue, IVirtualCameraCallback, InputStream, LentBuffer,
};
use crate::buffer::Importer;
use crate::hal::illegal;

/// How long unregistering waits for the owner to be told that its stream is closed.
pub const CLOSE_NOTICE_LIMIT: Duration = Duration::from_millis(500);

/// Sends the owner its callbacks until `finished`. Only this task ever waits for the owner.
pub async fn inform(
    callback: Strong<dyn IVirtualCameraCallback>,
    mut wanted: watch::Receiver<OwnerOrders>,
    importer: Arc<dyn Importer>,
    finished: CancellationToken,
    _place: OwnedSemaphorePermit,
) {
    let (mut told, (loans, mut releases)) = (OwnerOrders::default(), Loans::new(importer));
    let call = |call: &dyn Fn() -> BinderResult<()>| {
        if let Err(error) = block_in_place(call) {
            tracing::debug!("a call to a camera's owner failed: {error}");
        }
    };
    loop {
        let goes_on = tokio::select! {
            () = finished.cancelled() => false,
            changed = wanted.changed() => changed.is_ok(),
            Some(Release { id, problem, place: _place }) = releases.recv() => {
                call(&|| callback.onBufferReleased(id, problem.as_deref()));
                continue;
            }
        };
        let now = if goes_on { wanted.borrow_and_update().clone() } else { OwnerOrders::default() };
        call(&|| tell(&callback, &told, &now, &loans));
        if !goes_on {
            return block_in_place(|| drop(callback));
        }
        told = now;
    }
}

fn tell(
    callback: &Strong<dyn IVirtualCameraCallback>,
    before: &OwnerOrders,
    now: &OwnerOrders,
    loans: &Loans,
) -> BinderResult<()> {
    let id = |wanted: &OwnerOrders| wanted.stream.as_ref().map(|queue| queue.id);
    let is_new = id(before) != id(now);
    if let Some(old) = id(before).filter(|_| is_new) {
        callback.onStreamClosed(old)?;
    }
    let Some(queue) = &now.stream else { return Ok(()) };
    if is_new {
        callback.onStreamConfigured(&describe(queue, loans)?)?;
    }
    if now.frames != if is_new { 0 } else { before.frames } {
        callback.onProcessCaptureRequest(queue.id, now.frames.wrapping_sub(1))?;
    }
    Ok(())
}

fn describe(queue: &Arc<Queue>, loans: &Loans) -> Result<InputStream, StatusCode> {
    let [width, height] = queue.layout.size.to_i32();
    let buffers = queue.files.iter().map(|file| file.try_clone().map(ParcelFileDescriptor::new));
    Ok(InputStream {
        id: queue.id,
        width,
        height,
        format: if queue.layout.format.is_rgb() { Format::RGBA_8888 } else { Format::YUV_420 },
        buffers: buffers.collect::<Result<_, _>>()?,
        queue: Some(BnFrameQueue::new_binder(FrameQueue(Arc::downgrade(queue), loans.clone()))),
    })
}

/// Weak, so that an owner cannot keep a closed stream's memory alive in the daemon.
struct FrameQueue(Weak<Queue>, Loans);

impl Interface for FrameQueue {}

impl IFrameQueue for FrameQueue {
    fn dequeueBuffer(&self) -> BinderResult<i32> {
        Ok(self.0.upgrade().and_then(|queue| queue.dequeue()).map_or(-1, |index| index as i32))
    }

    /// A stream can close at any moment, so a frame for a closed one is no error.
    fn queueBuffer(&self, index: i32) -> BinderResult<()> {
        let accepted = self
            .0
            .upgrade()
            .is_none_or(|queue| usize::try_from(index).is_ok_and(|index| queue.enqueue(index)));
        accepted.then_some(()).ok_or_else(|| illegal(format!("buffer {index} was not dequeued")))
    }

    fn lendBuffer(&self, buffer: &LentBuffer) -> BinderResult<()> {
        self.1.accept(Weak::clone(&self.0), buffer).map_err(|error| illegal(format!("{error:#}")))
    }
}
