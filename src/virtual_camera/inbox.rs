//! What the daemon has told an owner, kept until the owner's thread looks.

use std::collections::HashMap;
use std::os::fd::AsFd;
use std::sync::Arc;

use memmap2::MmapMut;
use parking_lot::{Condvar, Mutex};
use rsbinder::{BinderResult, DeathRecipient, Interface, StatusCode, Strong, WIBinder};

use super::Format;
use crate::aidl;
use crate::transport::explain;

/// A stream that the daemon has configured, with its shared buffers mapped.
pub struct OwnerStream {
    pub id: i32,
    pub size: (usize, usize),
    pub format: Format,
    pub buffers: Vec<MmapMut>,
    pub queue: Strong<dyn aidl::IFrameQueue>,
    /// A buffer that was dequeued and not submitted.
    pub held: Option<usize>,
}

/// Carries [`Events`] from the binder threads to the owner's thread.
#[derive(Default)]
pub struct Inbox {
    pub events: Mutex<Events>,
    pub changed: Condvar,
}

/// What has happened since the owner last looked.
#[derive(Default)]
pub struct Events {
    pub configured: Option<OwnerStream>,
    pub closed: Option<i32>,
    pub frame_wanted: bool,
    pub daemon_gone: bool,
    /// Each buffer that is lent and still has its `Loan`, with the outcome once it is free.
    pub loans: HashMap<i64, Option<Result<(), String>>>,
    pub next_loan: i64,
}

impl OwnerStream {
    #[allow(unsafe_code)]
    fn map(described: &aidl::InputStream) -> Result<Self, StatusCode> {
        // SAFETY: the daemon has sealed the files against shrinking, and only ever reads them.
        let buffers =
            described.buffers.iter().map(|file| unsafe { MmapMut::map_mut(&file.as_fd()) });
        Ok(Self {
            id: described.id,
            size: (described.width as usize, described.height as usize),
            format: if described.format == aidl::Format::RGBA_8888 {
                Format::Rgba
            } else {
                Format::Yuv420
            },
            buffers: buffers.collect::<Result<_, _>>()?,
            queue: described.queue.clone().ok_or(StatusCode::UnexpectedNull)?,
            held: None,
        })
    }

    pub fn hold(&mut self) -> anyhow::Result<Option<usize>> {
        if self.held.is_none() {
            let index = self.queue.dequeueBuffer().map_err(explain)?;
            self.held = usize::try_from(index).ok().filter(|&index| index < self.buffers.len());
        }
        Ok(self.held)
    }
}

impl Inbox {
    pub fn post(&self, change: impl FnOnce(&mut Events)) {
        change(&mut self.events.lock());
        self.changed.notify_all();
    }
}

impl DeathRecipient for Inbox {
    fn binder_died(&self, _: &WIBinder) {
        self.post(|events| events.daemon_gone = true);
    }
}

/// The owner's binder callback, which fills the inbox.
pub struct Callback(pub Arc<Inbox>);

impl Interface for Callback {}

impl aidl::IVirtualCameraCallback for Callback {
    fn onStreamConfigured(&self, stream: &aidl::InputStream) -> BinderResult<()> {
        let stream = OwnerStream::map(stream)?;
        self.0.post(|events| events.configured = Some(stream));
        Ok(())
    }

    fn onProcessCaptureRequest(&self, _stream: i32, _frame: i32) -> BinderResult<()> {
        self.0.post(|events| events.frame_wanted = true);
        Ok(())
    }

    fn onBufferReleased(&self, id: i64, problem: Option<&str>) -> BinderResult<()> {
        let outcome = problem.map_or(Ok(()), |problem| Err(problem.to_owned()));
        self.0.post(|events| {
            events.loans.get_mut(&id).into_iter().for_each(|loan| *loan = Some(outcome.clone()))
        });
        Ok(())
    }

    fn onStreamClosed(&self, stream: i32) -> BinderResult<()> {
        self.0.post(|events| (events.closed, events.frame_wanted) = (Some(stream), false));
        Ok(())
    }
}
