//! An open camera: capture requests go in, and shutters, results and filled buffers come out, in order.
//!
//! [`Session`] is the handle that binder threads use, and [`Setup`] is what all sessions of one camera
//! share. Behind it a [`request`] passes three stages. Beside them, one task each owns a thing that can
//! block, so that a stuck driver, encoder or client holds up nothing else.
//!
//! ```text
//! binder ─▶ accept ─▶ enqueue ─────────▶ dequeue ─▶ delivery ─▶ the client
//!                        │ settings       ▲  ▲  │       ▲
//!                        ▼                │  │  └▶ still ┘  encodes JPEGs
//!                     controls ─ timeline ┘  │ frames
//!                                         capture
//! ```
//!
//! Say request 7 switches exposure to manual. [`accept`] checks it and imports its buffer. [`enqueue`]
//! waits until request 6 has its frame, then sends the settings to [`controls`] as generation 2. That
//! writes them, and notes on its timeline when the write was done. [`dequeue`] takes frames from
//! [`capture`] and passes over those that were exposed before then. It draws the next into the buffer,
//! and [`delivery`] calls the client. Had no frame come, [`deadline`] would have failed the request.
//!
//! Read the files in that order, then [`actor`], which starts and ends them all. [`streams`] judges
//! a stream configuration, and [`choice`] picks the camera's mode for it, avoiding those that [`fallback`]
//! has seen fail.

mod accept;
mod actor;
mod cache;
mod capture;
mod choice;
mod controls;
mod cores;
mod deadline;
mod delivery;
mod dequeue;
mod enqueue;
mod fallback;
mod request;
mod stats;
mod still;
mod streams;
mod thread;

use std::sync::{Arc, OnceLock, mpsc as sync_mpsc};
use std::time::Duration;

use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

pub use choice::{Demand, choose_mode};
pub(crate) use controls::ControlMemory;
pub(crate) use delivery::{Listener, Notice, Returned};
pub(crate) use fallback::Fallback;
pub(crate) use request::{NewOutput, NewRequest};
pub(crate) use stats::{Span, Stats};
pub(crate) use streams::{Configuration, NewConfiguration, NewStream, OutputStream};

use self::accept::Accept;
use self::actor::{Actor, Command};
use crate::buffer::Importer;
use crate::config::Config;
use crate::image::Corrections;
use crate::metadata::{Metadata, Model, Template};
use crate::source::{self, Source};

/// Even a stuck driver or client gets its answer in this time.
const ANSWER_WITHIN: Duration = Duration::from_secs(8);

/// Why a call failed, in the kinds that Android tells apart.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    IllegalArgument(String),
    #[error("{0}")]
    InUse(String),
    #[error("{0}")]
    Unsupported(&'static str),
    #[error("the camera is disconnected")]
    Disconnected,
    #[error("{0}")]
    Internal(String),
}

pub type Result<T> = std::result::Result<T, Error>;

impl From<source::Error> for Error {
    fn from(error: source::Error) -> Self {
        match error {
            source::Error::Gone => Self::Disconnected,
            source::Error::Busy => Self::InUse(error.to_string()),
            other => Self::Internal(other.to_string()),
        }
    }
}

/// Returns [`Error::IllegalArgument`] unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        if !$condition {
            return Err($crate::session::Error::IllegalArgument(format!($($message)*)));
        }
    };
}
pub(crate) use require;

/// What every session of one camera works with.
pub struct Setup {
    pub id: u32,
    pub source: Arc<dyn Source>,
    pub model: Arc<Model>,
    /// For EXIF.
    pub make_and_model: [String; 2],
    pub config: Arc<Config>,
    pub corrections: Corrections,
    pub importer: Arc<dyn Importer>,
    /// Cancelled once the camera is unplugged, by whoever notices first.
    pub gone: CancellationToken,
    /// What sessions have learned of its modes and its controls.
    pub fallback: Arc<parking_lot::Mutex<Fallback>>,
    pub controls: Arc<ControlMemory>,
    /// Of the current session, or else the last.
    pub stats: parking_lot::Mutex<Stats>,
}

impl Setup {
    /// A request template. Where Android leaves the choice, it has the values that were found on the device.
    pub fn template(&self, template: Template) -> Metadata {
        self.model.template(template, &self.controls.found())
    }
}

/// The way to a session's actor. Its methods block, and are for binder threads.
/// Dropping it closes the session.
pub struct Session {
    accept: Arc<parking_lot::Mutex<Option<Accept>>>,
    commands: mpsc::UnboundedSender<Command>,
    /// What every call gets once the session has ended.
    ended: Arc<OnceLock<Error>>,
    pub setup: Arc<Setup>,
}

impl Session {
    /// Claims the camera. `lease` is dropped once the session has let go of the device.
    pub fn open(
        runtime: &tokio::runtime::Handle,
        setup: Arc<Setup>,
        listener: Box<dyn Listener>,
        lease: impl Send + 'static,
    ) -> Result<Self> {
        let capture = setup.source.capture()?;
        *setup.stats.lock() = Stats::default();
        setup.controls.look(&*setup.source, &setup.model);
        let (commands, inbox) = mpsc::unbounded_channel();
        let ended = Arc::new(OnceLock::new());
        let span = tracing::info_span!("camera", id = setup.id);
        let actor = {
            let _within = (runtime.enter(), span.enter());
            Actor::start(Arc::clone(&setup), capture, listener)
        };
        let accept = Arc::clone(&actor.accept);
        runtime.spawn(actor::run(actor, inbox, Arc::clone(&ended), lease).instrument(span));
        Ok(Self { accept, commands, ended, setup })
    }

    pub fn configure(&self, wanted: &NewConfiguration) -> Result<Arc<Configuration>> {
        self.check_open()?;
        let configuration = Arc::new(Configuration::new(wanted, &self.setup)?);
        self.with_accept(|accept| accept.configure(Arc::clone(&configuration)))?;
        Ok(configuration)
    }

    /// Takes all of `requests` or none. `forget` lists buffers as stream id and buffer id.
    pub fn submit(&self, requests: Vec<NewRequest>, forget: Vec<(i32, i64)>) -> Result<()> {
        self.with_accept(|accept| {
            accept.forget(&forget);
            accept.admit(requests)
        })?
    }

    /// Returns once every request has been finished or failed.
    pub fn flush(&self) -> Result<()> {
        self.ask(Command::Flush)
    }

    /// Returns once the camera is free, unless its driver is stuck. It cannot fail, and may be repeated.
    pub fn close(&self) {
        let _ = self.ask(|reply| Command::Close(Some(reply)));
    }

    /// Closes without waiting.
    pub fn abandon(&self) {
        let _ = self.commands.send(Command::Close(None));
    }

    pub fn check_open(&self) -> Result<()> {
        self.ended.get().cloned().map_or(Ok(()), Err)
    }

    fn with_accept<T>(&self, call: impl FnOnce(&mut Accept) -> T) -> Result<T> {
        let mut accept = self.accept.lock();
        self.check_open()?;
        accept.as_mut().map(call).ok_or(Error::Disconnected)
    }

    fn ask(&self, command: impl FnOnce(actor::Reply) -> Command) -> Result<()> {
        let (reply, answer) = sync_mpsc::sync_channel(1);
        // If the actor is gone, so is `reply`, which ends the wait.
        drop(self.commands.send(command(reply)));
        let silent = || Err(Error::Internal("the session does not answer".into()));
        answer
            .recv_timeout(ANSWER_WITHIN)
            .unwrap_or_else(|_| self.check_open().and_then(|()| silent()))
    }
}
