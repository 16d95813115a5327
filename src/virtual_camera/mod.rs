//! Makes this program a camera that every Android app can open.
//!
//! The daemon must have virtual cameras switched on; see `docs/virtual-camera.md`.
//!
//! ```no_run
//! use v4l2_camera_provider::virtual_camera::{Declaration, Format, VirtualCamera};
//!
//! let grey = Declaration::new("Grey").stream(640, 480, Format::Rgba, 30);
//! let mut camera = VirtualCamera::register("/run/camera.sock", &grey)?;
//! loop {
//!     let mut frame = camera.next_frame()?;
//!     frame.pixels().fill(128);
//!     frame.submit()?;
//! }
//! # Ok::<(), v4l2_camera_provider::virtual_camera::Error>(())
//! ```
#![deny(missing_docs)]

mod declaration;
mod inbox;
mod lending;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::anyhow;
use rsbinder::{Interface, SIBinder, Strong};

pub use self::declaration::{ColorSpace, Declaration, Facing, Format};
use self::inbox::{Callback, Events, Inbox, OwnerStream};
pub use self::lending::{LentBuffer, Loan};
use crate::aidl;
use crate::transport::{self, Connection, explain};

/// Why a call failed. It prints the daemon's own reason where there is one.
#[derive(Debug, thiserror::Error)]
#[error("{0:#}")]
pub struct Error(pub(crate) anyhow::Error);

/// A registered camera. Dropping it unplugs the camera.
pub struct VirtualCamera {
    id: String,
    service: Strong<dyn aidl::IVirtualCameraService>,
    token: SIBinder,
    inbox: Arc<Inbox>,
    stream: Option<OwnerStream>,
    _connection: Connection,
}

/// A buffer to draw the camera's next picture into.
pub struct Frame<'a> {
    stream: &'a mut OwnerStream,
    index: usize,
    inbox: &'a Arc<Inbox>,
}

/// Marks the daemon's own refusal, which trying again cannot mend.
#[derive(Debug, thiserror::Error)]
#[error("the camera was refused")]
pub(crate) struct Refused;

impl VirtualCamera {
    /// Registers a camera with the daemon that serves `socket`.
    pub fn register(socket: impl AsRef<Path>, declaration: &Declaration) -> Result<Self, Error> {
        transport::socket_uri(socket.as_ref())
            .and_then(|uri| Self::connect(&uri, declaration))
            .map_err(Error)
    }

    /// Registers a camera through the kernel's `/dev/binder`.
    pub fn register_on_binder(declaration: &Declaration) -> Result<Self, Error> {
        let uri = transport::DEFAULT_URI.parse().map_err(anyhow::Error::from);
        uri.and_then(|uri| Self::connect(&uri, declaration)).map_err(Error)
    }

    pub(crate) fn connect(uri: &rsbinder::Uri, declaration: &Declaration) -> anyhow::Result<Self> {
        let connection = Connection::open(uri)?;
        let service: Strong<dyn aidl::IVirtualCameraService> =
            connection.service(aidl::VIRTUAL_CAMERA_SERVICE)?;
        let inbox = Arc::new(Inbox::default());
        service.link_to_death_arc(&inbox)?;
        let callback = aidl::BnVirtualCameraCallback::new_binder(Callback(Arc::clone(&inbox)));
        let token = callback.as_binder();
        service.registerCamera(&token, &declaration.0, &callback).map_err(|status| match status
            .exception_code()
        {
            rsbinder::ExceptionCode::ServiceSpecific => explain(status).context(Refused),
            _ => explain(status),
        })?;
        let id = service.getCameraId(&token).map_err(explain)?;
        Ok(Self { id, service, token, inbox, stream: None, _connection: connection })
    }

    /// The id under which apps see the camera.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Waits until an app wants a frame, which paces the caller to the app's rate.
    /// Fails once the daemon is gone.
    pub fn next_frame(&mut self) -> Result<Frame<'_>, Error> {
        while !self.wait_for_request(Duration::MAX).map_err(Error)? {}
        self.requested_frame().ok_or_else(|| Error(anyhow!("the stream is closed")))
    }

    /// Takes in the daemon's next events, if they come within `limit`, and says whether a frame is wanted.
    pub(crate) fn wait_for_request(&mut self, limit: Duration) -> anyhow::Result<bool> {
        let mut events = self.inbox.events.lock();
        let is_quiet = |events: &mut Events| {
            !events.frame_wanted && !events.daemon_gone && events.closed.is_none()
        };
        self.inbox.changed.wait_while_for(&mut events, is_quiet, limit);
        anyhow::ensure!(!events.daemon_gone, "the camera provider has stopped");
        let (closed, wanted) = (events.closed.take(), std::mem::take(&mut events.frame_wanted));
        self.stream = events
            .configured
            .take()
            .or(self.stream.take())
            .filter(|stream| Some(stream.id) != closed);
        drop(events);
        self.stream
            .as_mut()
            .filter(|_| wanted)
            .map_or(Ok(false), |stream| Ok(stream.hold()?.is_some()))
    }

    /// Whether an app has a stream open.
    pub(crate) fn is_watched(&self) -> bool {
        self.stream.is_some()
    }

    pub(crate) fn requested_frame(&mut self) -> Option<Frame<'_>> {
        let stream = self.stream.as_mut()?;
        Some(Frame { index: stream.held?, stream, inbox: &self.inbox })
    }
}

impl Drop for VirtualCamera {
    fn drop(&mut self) {
        // If this fails the daemon is gone, and the camera with it.
        drop(self.service.unregisterCamera(&self.token));
        // That also frees whatever is lent.
        self.inbox.post(|events| events.daemon_gone = true);
    }
}

impl Frame<'_> {
    /// Width and height: those of one declared stream.
    pub fn size(&self) -> (usize, usize) {
        self.stream.size
    }

    /// The format of that stream.
    pub fn format(&self) -> Format {
        self.stream.format
    }

    /// The whole picture. It holds an earlier frame, or zeros.
    pub fn pixels(&mut self) -> &mut [u8] {
        &mut self.stream.buffers[self.index]
    }

    /// Makes this the camera's picture. It repeats until the next one comes.
    pub fn submit(self) -> Result<(), Error> {
        self.stream.held = None;
        self.stream.queue.queueBuffer(self.index as i32).map_err(|status| Error(explain(status)))
    }
}
