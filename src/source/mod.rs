//! Where frames come from.
//!
//! A [`Source`] is a camera of any kind. Its [`Description`] lists [`Mode`]s and controls without opening
//! anything. It hands out a [`Capture`], which streams [`Frame`]s in one mode, and [`Controls`], which read and
//! write V4L2 controls. Sessions know no more of a camera than that.
//!
//! | Module | Source |
//! |---|---|
//! | [`v4l2`] | A `/dev/video*` node. Start here |
//! | [`board`] | A sensor or an HDMI bridge behind the media controller |
//! | [`recording`], [`test_card`] | Frames from a file or from code, which [`playback`] paces |
//! | [`sensor`] | Wraps a raw one, and adds our exposure, white balance and focus |
//! | [`focus`] | Wraps a webcam, and adds tap to focus |

pub mod board;
pub mod controls;
pub(crate) mod focus;
mod input;
mod led;
mod metering;
mod mode;
pub mod playback;
pub mod recording;
pub mod sensor;
pub mod test_card;
pub mod v4l2;

use std::fmt;
use std::future::Future;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use nix::time::{ClockId, clock_gettime};

pub use controls::{ControlId, ControlInfo, ControlKind, Controls};
pub(crate) use input::InputSettings;
pub use input::{Input, Standard};
pub(crate) use led::Led;
pub use mode::{Interval, Mode};

pub use crate::buffer::SharedMemory;
use crate::image::{Layout, RawFrame, Shading};

/// A camera. Holding one keeps no device open.
pub trait Source: Send + Sync {
    fn description(&self) -> &Description;

    /// Claims the camera's frames. May block.
    fn capture(&self) -> Result<Box<dyn Capture>>;

    /// Opens the camera's controls, which work with or without a capture. May block.
    fn controls(&self) -> Result<Box<dyn Controls>> {
        Ok(Box::new(controls::Stored::new(&self.description().controls)))
    }
}

/// A capture has a thread to itself, where blocking is cheaper than being woken through the runtime.
/// It waits for a frame in slices of this length, between which it can be cancelled.
const WAIT_SLICE: Duration = Duration::from_millis(40);

/// The future of [`Capture::next_frame`].
pub type NextFrame<'a> = Pin<Box<dyn Future<Output = Result<Frame>> + Send + 'a>>;

/// A claim on a camera's frames. Dropping it stops the stream and frees the camera.
pub trait Capture: Send {
    /// Starts or restarts streaming, and returns the interval that the device took. May block.
    /// No frame of the previous stream may still be held.
    fn start(&mut self, mode: &Mode, buffers: usize) -> Result<Interval>;

    /// The oldest frame not yet taken. Cancel-safe, and unbounded in time.
    fn next_frame(&mut self) -> NextFrame<'_>;

    /// Blocks until a frame is ready, for one [`WAIT_SLICE`] at most, and leaves it there. It is only a
    /// cheaper place to idle, so it may return at once.
    fn idle_until_frame(&mut self) {}

    /// Drops the frames that piled up while nobody wanted any.
    fn discard_backlog(&mut self);

    /// Waits until the camera's producer has left. The capture must then be dropped, as it would
    /// hold the next producer to the old format. Cancel-safe.
    fn producer_left(&mut self) -> Pin<Box<dyn Future<Output = ()> + Send + '_>> {
        Box::pin(std::future::pending())
    }
}

/// What is known of a camera without streaming from it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Description {
    pub identity: Identity,
    pub modes: Vec<Mode>,
    pub controls: Vec<ControlInfo>,
    /// Frames come from another program, which may pause or restart: silence is no fault.
    pub has_producer: bool,
    /// Facts for people, such as a grabber's inputs. One line each.
    pub notes: Vec<String>,
    /// For a camera behind the media controller.
    pub board: Option<board::Board>,
    /// Its automatics are ours, and not the device's.
    pub has_our_automatics: bool,
    /// Its lens's shading is known, and its frames carry it.
    pub has_shading: bool,
}

impl Description {
    /// The control, if it can be set to more than one value.
    pub fn adjustable(&self, id: ControlId) -> Option<&ControlInfo> {
        self.controls.iter().find(|info| info.id == id && !info.read_only && info.min < info.max)
    }
}

/// What tells one camera from another, and what the configuration selects it by.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Identity {
    /// The port, as V4L2's `bus_info` names it.
    pub bus: String,
    /// Tells apart the cameras of one device, such as colour and infrared.
    pub function: String,
    pub card: String,
    pub driver: String,
    pub usb: Option<UsbId>,
    pub manufacturer: Option<String>,
    pub serial: Option<String>,
}

/// A USB device's vendor and product ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct UsbId {
    pub vendor: u16,
    pub product: u16,
}

impl fmt::Display for UsbId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04x}:{:04x}", self.vendor, self.product)
    }
}

impl std::str::FromStr for UsbId {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let hex = |part: &str| {
            u16::from_str_radix(part.trim().to_lowercase().trim_start_matches("0x"), 16).ok()
        };
        text.split_once(':')
            .and_then(|(vendor, product)| {
                Some(Self { vendor: hex(vendor)?, product: hex(product)? })
            })
            .ok_or_else(|| format!("`{text}` is not a USB id like 046d:082d"))
    }
}

/// One frame. Dropping it gives its memory back to the camera.
pub struct Frame {
    pub layout: Layout,
    /// When exposure began, on the clock of [`now`], if the source claims to know.
    pub timestamp: Option<i64>,
    pub data: Box<dyn FrameData>,
}

/// A frame's bytes, and what its source knows about them.
pub trait FrameData: Send + Sync {
    fn buffers(&self) -> Vec<&[u8]>;

    /// The memory behind those buffers, where a GPU could import it.
    fn shared(&self) -> Vec<SharedMemory<'_>> {
        Vec::new()
    }

    /// The values that controls had for this very frame, where the source knows them.
    fn readings(&self) -> &[(ControlId, i64)] {
        &[]
    }

    /// The kind of memory that a device has captured it into, for the dump.
    fn memory(&self) -> Option<&'static str> {
        None
    }

    /// The shading of a raw sensor's lens, in this frame's mode and light.
    fn shading(&self) -> Option<&Arc<Shading>> {
        None
    }
}

impl FrameData for Arc<Vec<Vec<u8>>> {
    fn buffers(&self) -> Vec<&[u8]> {
        self.iter().map(Vec::as_slice).collect()
    }
}

impl Frame {
    pub fn owned(layout: Layout, bytes: Vec<u8>) -> Self {
        Self { layout, timestamp: None, data: Box::new(Arc::new(vec![bytes])) }
    }

    pub fn raw(&self) -> RawFrame<'_> {
        RawFrame { layout: self.layout, buffers: self.data.buffers() }
    }
}

/// Why a camera gave no frame or refused a call.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("the camera is gone")]
    Gone,
    #[error("another process is using the camera")]
    Busy,
    #[error("there is not enough USB bandwidth; move the camera to another USB controller")]
    NoBandwidth,
    /// This frame is lost, but the stream goes on.
    #[error("{0}")]
    BadFrame(String),
    /// The frame is whole, but was exposed before a control took effect. The stream goes on.
    #[error("the frame is older than its settings")]
    Unsettled,
    #[error("{0}")]
    Other(String),
}

pub type Result<T> = std::result::Result<T, Error>;

/// The next frame that is whole and shows its settings, within 10 s. For reading a camera without a session.
pub async fn next_whole_frame(capture: &mut dyn Capture) -> Result<Frame> {
    const LIMIT: Duration = Duration::from_secs(10);
    let deadline = tokio::time::Instant::now() + LIMIT;
    loop {
        match tokio::time::timeout_at(deadline, capture.next_frame()).await {
            Ok(Err(Error::BadFrame(_) | Error::Unsettled)) => {}
            Ok(outcome) => return outcome,
            Err(_) => return Err(Error::Other(format!("the camera sent no frame for {LIMIT:?}"))),
        }
    }
}

/// Nanoseconds on `CLOCK_MONOTONIC`, the clock of frame timestamps.
pub fn now() -> i64 {
    // It fails only for a clock that does not exist.
    clock_gettime(ClockId::CLOCK_MONOTONIC).map_or(0, |time| Duration::from(time).as_nanos() as i64)
}
