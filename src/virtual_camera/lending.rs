//! Showing a buffer of the owner's own, in place of drawing into the daemon's.

use std::os::fd::OwnedFd;
use std::sync::Arc;

use anyhow::anyhow;
use rsbinder::{NativeHandle, ParcelFileDescriptor, StatusCode};

use super::inbox::{Events, Inbox};
use super::{Error, Format, Frame};
use crate::aidl;
use crate::buffer::{self, linear};
use crate::transport::explain;

/// A buffer of this program's own, for [`Frame::lend`]. It has the frame's size, and is RGB or YUV as
/// the frame is.
#[derive(Debug)]
pub struct LentBuffer {
    fds: Vec<OwnedFd>,
    kind: Kind,
    fence: Option<OwnedFd>,
}

/// Whether a lent buffer is plain memory with known planes, or gralloc's.
#[derive(Debug)]
enum Kind {
    Linear { fourcc: [u8; 4], planes: Vec<(u32, u32)> },
    Hardware { ints: Vec<i32>, format: i32, usage: u64 },
}

/// A buffer that is lent. It must not be drawn into until it is free.
pub struct Loan {
    id: i64,
    inbox: Arc<Inbox>,
}

impl LentBuffer {
    /// A dma-buf or a memfd, for a daemon on Linux. `fourcc` is DRM's `AB24`, `XB24`, `NV12`, `NV21`,
    /// `YU12` or `YV12`, and `planes` has each plane's offset and stride in bytes, in memory order.
    pub fn linear(fd: OwnedFd, fourcc: [u8; 4], planes: &[(u32, u32)]) -> Self {
        Self { fds: vec![fd], kind: Kind::Linear { fourcc, planes: planes.to_vec() }, fence: None }
    }

    /// A HardwareBuffer, for a daemon on Android: the descriptors and ints of its native handle, and
    /// the format and usage of its description. The usage must let the CPU read it.
    pub fn hardware(fds: Vec<OwnedFd>, ints: &[i32], format: i32, usage: u64) -> Self {
        Self { fds, kind: Kind::Hardware { ints: ints.to_vec(), format, usage }, fence: None }
    }

    /// Sets a descriptor that becomes readable when the picture is complete, such as a sync fence.
    #[must_use]
    pub fn fence(self, fence: OwnedFd) -> Self {
        Self { fence: Some(fence), ..self }
    }
}

impl Frame<'_> {
    /// Makes `buffer` the camera's picture, in place of [`pixels`](Self::pixels). It repeats until the
    /// next one comes, though the buffer is free as soon as the daemon has copied it.
    pub fn lend(self, buffer: LentBuffer) -> Result<Loan, Error> {
        let (ints, format, usage) = match buffer.kind {
            Kind::Hardware { ints, format, usage } => (ints, format, usage.cast_signed()),
            Kind::Linear { fourcc, mut planes } => {
                let (width, height) = self.size();
                let mut ints =
                    vec![linear::MAGIC, i32::from_le_bytes(fourcc), width as i32, height as i32];
                planes.resize(planes.len().max(3), (0, 0));
                ints.extend(
                    planes
                        .iter()
                        .flat_map(|&(offset, stride)| [offset, stride].map(u32::cast_signed)),
                );
                let is_rgb = self.format() == Format::Rgba;
                (
                    ints,
                    if is_rgb { buffer::Format::Rgba } else { buffer::Format::Flexible } as i32,
                    0,
                )
            }
        };
        let loan = Loan::new(self.inbox);
        let handle = NativeHandle {
            fds: buffer.fds.into_iter().map(ParcelFileDescriptor::new).collect(),
            ints,
        };
        let fence = buffer.fence.map(ParcelFileDescriptor::new);
        match self.stream.queue.lendBuffer(&aidl::LentBuffer {
            id: loan.id,
            handle,
            format,
            usage,
            fence,
        }) {
            Ok(()) => Ok(loan),
            Err(status) if status.transaction_error() == StatusCode::UnknownTransaction => {
                Err(Error(anyhow!("this camera provider is too old to take lent buffers")))
            }
            Err(status) => Err(Error(explain(status))),
        }
    }
}

impl Loan {
    fn new(inbox: &Arc<Inbox>) -> Self {
        let mut events = inbox.events.lock();
        let id = events.next_loan;
        events.next_loan += 1;
        events.loans.insert(id, None);
        Self { id, inbox: Arc::clone(inbox) }
    }

    fn outcome(&self, events: &Events) -> Option<Result<(), String>> {
        let told = events.loans.get(&self.id).cloned().flatten();
        told.or_else(|| events.daemon_gone.then(|| Err("the camera is gone".into())))
    }

    /// Whether the buffer may be drawn into again.
    pub fn is_free(&self) -> bool {
        self.outcome(&self.inbox.events.lock()).is_some()
    }

    /// Waits until the buffer is free. An error says why it was not shown; it is free all the same.
    pub fn wait(self) -> Result<(), Error> {
        let mut events = self.inbox.events.lock();
        loop {
            match self.outcome(&events) {
                Some(outcome) => return outcome.map_err(|problem| Error(anyhow!(problem))),
                None => self.inbox.changed.wait(&mut events),
            }
        }
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        self.inbox.events.lock().loans.remove(&self.id);
    }
}
