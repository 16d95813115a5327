//! A capture request, as it arrives and as it travels through the stages.

use std::os::fd::OwnedFd;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::{Demand, OutputStream, Returned, Span};
use crate::buffer::{Buffer, Fence, Handle};
use crate::metadata::{Settings, tags};

/// More requests than this are in flight only if the client has stopped taking results.
pub const MAX_IN_FLIGHT: usize = 128;

/// A capture request as the client sent it, not yet checked.
#[derive(Debug, Default)]
pub struct NewRequest {
    pub number: i32,
    /// A metadata packet; empty for the same as before.
    pub settings: Vec<u8>,
    /// Names what the request uses that this provider never offers.
    pub unsupported: Option<&'static str>,
    pub outputs: Vec<NewOutput>,
}

/// One buffer of a [`NewRequest`].
#[derive(Debug, Default)]
pub struct NewOutput {
    pub stream_id: i32,
    pub buffer_id: i64,
    /// Sent the first time only.
    pub handle: Option<Handle>,
    pub fences: Vec<OwnedFd>,
}

/// The cache and at most one request share it, so the lock is never contended.
pub type SharedBuffer = Arc<Mutex<Box<dyn Buffer>>>;

/// A request that has been accepted, with legal settings and imported buffers.
pub struct Request {
    pub settings: Arc<Settings>,
    pub demand: Demand,
    /// It is a still amid a recording, or follows one. Neither may wait for the camera.
    pub amid_recording: bool,
    pub outputs: Vec<Output>,
    /// Cancelled by a flush.
    pub cancel: CancellationToken,
    pub ticket: Arc<Ticket>,
    pub arrived: Instant,
    pub span: Span,
}

impl Request {
    pub fn is_still(&self) -> bool {
        self.outputs.iter().any(|output| output.stream.is_jpeg())
            || self.settings.is(tags::CAPTURE_INTENT, tags::capture_intent::STILL_CAPTURE)
    }
}

/// One buffer of a [`Request`], to be filled or failed.
pub struct Output {
    pub stream: OutputStream,
    pub buffer_id: i64,
    pub buffer: SharedBuffer,
    /// Present until it has signalled. A buffer that still has one must not be written.
    pub fence: Option<Fence>,
}

impl Output {
    /// Writes the buffer and gives it up. A failure loses this buffer alone.
    pub fn fill(self, write: impl FnOnce(&mut dyn Buffer) -> anyhow::Result<()>) -> Returned {
        if self.fence.is_some() {
            return self.fail("its fence did not signal");
        }
        let outcome = write(&mut **self.buffer.lock());
        self.give_up(outcome.err().map(|error| format!("{error:#}")))
    }

    pub fn fail(self, reason: &str) -> Returned {
        self.give_up(Some(reason.to_owned()))
    }

    fn give_up(self, error: Option<String>) -> Returned {
        Returned {
            stream_id: self.stream.id,
            buffer_id: self.buffer_id,
            error,
            fence: self.fence.map(|fence| fence.0),
        }
    }
}

/// Counts a request as in flight until the client has been told all about it.
pub struct Ticket(watch::Sender<usize>);

impl Ticket {
    pub fn issue(in_flight: &watch::Sender<usize>) -> Arc<Self> {
        in_flight.send_modify(|count| *count += 1);
        Arc::new(Self(in_flight.clone()))
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        self.0.send_modify(|count| *count -= 1);
    }
}
