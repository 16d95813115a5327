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

use std::os::fd::AsFd;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, anyhow};
use memmap2::MmapMut;
use parking_lot::{Condvar, Mutex};
use rsbinder::{BinderResult, DeathRecipient, Interface, SIBinder, StatusCode, Strong, WIBinder};

use crate::aidl;
use crate::transport::{self, Connection, explain};

/// Why a call failed. It prints the daemon's own reason where there is one.
#[derive(Debug, thiserror::Error)]
#[error("{0:#}")]
pub struct Error(anyhow::Error);

/// How a frame's bytes are laid out. Rows are never padded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Y, then Cb, then Cr, each chroma plane half as wide and high, rounded up.
    Yuv420,
    /// Bytes in the order R, G, B, A. Alpha is ignored.
    Rgba,
}

/// How [`Format::Yuv420`] frames are encoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColorSpace {
    /// As in JPEG. The default.
    Bt601Full,
    /// As in standard-definition video.
    Bt601Limited,
    /// BT.709 with all 256 levels.
    Bt709Full,
    /// As in high-definition video.
    Bt709Limited,
}

/// Where apps are told that the camera looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Facing {
    /// At the user.
    Front,
    /// Away from the user.
    Back,
    /// Anywhere. The default.
    External,
}

/// What a camera can do.
#[derive(Debug)]
pub struct Declaration(aidl::VirtualCameraConfiguration);

impl Declaration {
    /// A camera of this name. It needs at least one [`stream`](Self::stream).
    pub fn new(name: &str) -> Self {
        Self(aidl::VirtualCameraConfiguration { name: name.into(), ..Default::default() })
    }

    /// Adds a size and format that this program can draw, up to `max_fps` times a second.
    #[must_use]
    pub fn stream(mut self, width: u32, height: u32, format: Format, max_fps: u32) -> Self {
        let [width, height, max_fps] =
            [width, height, max_fps].map(|value| i32::try_from(value).unwrap_or(i32::MAX));
        let format = match format {
            Format::Yuv420 => aidl::Format::YUV_420,
            Format::Rgba => aidl::Format::RGBA_8888,
        };
        self.0.streams.push(aidl::SupportedStream { width, height, format, maxFps: max_fps });
        self
    }

    /// Sets where the camera looks.
    #[must_use]
    pub fn facing(mut self, facing: Facing) -> Self {
        self.0.lensFacing = match facing {
            Facing::Front => aidl::LensFacing::FRONT,
            Facing::Back => aidl::LensFacing::BACK,
            Facing::External => aidl::LensFacing::EXTERNAL,
        };
        self
    }

    /// Sets how far apps must turn the picture clockwise: 0, 90, 180 or 270 degrees.
    #[must_use]
    pub fn orientation(mut self, degrees: u16) -> Self {
        self.0.sensorOrientation = degrees.into();
        self
    }

    /// Sets how YUV frames are encoded.
    #[must_use]
    pub fn color_space(mut self, color_space: ColorSpace) -> Self {
        self.0.colorSpace = match color_space {
            ColorSpace::Bt601Full => aidl::ColorSpace::BT601_FULL,
            ColorSpace::Bt601Limited => aidl::ColorSpace::BT601_LIMITED,
            ColorSpace::Bt709Full => aidl::ColorSpace::BT709_FULL,
            ColorSpace::Bt709Limited => aidl::ColorSpace::BT709_LIMITED,
        };
        self
    }
}

/// A registered camera. Dropping it unplugs the camera.
pub struct VirtualCamera {
    id: String,
    service: Strong<dyn aidl::IVirtualCameraService>,
    token: SIBinder,
    inbox: Arc<Inbox>,
    stream: Option<Stream>,
    _connection: Connection,
}

/// A buffer to draw the camera's next picture into.
pub struct Frame<'a> {
    stream: &'a mut Stream,
    index: usize,
}

struct Stream {
    id: i32,
    size: (usize, usize),
    format: Format,
    buffers: Vec<MmapMut>,
    queue: Strong<dyn aidl::IFrameQueue>,
    /// A buffer that was dequeued and not submitted.
    held: Option<usize>,
}

#[derive(Default)]
struct Inbox {
    news: Mutex<News>,
    changed: Condvar,
}

#[derive(Default)]
struct News {
    configured: Option<Stream>,
    closed: Option<i32>,
    frame_wanted: bool,
    daemon_gone: bool,
}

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

    fn connect(uri: &rsbinder::Uri, declaration: &Declaration) -> anyhow::Result<Self> {
        let connection = Connection::open(uri)?;
        let service: Strong<dyn aidl::IVirtualCameraService> =
            connection.service(aidl::VIRTUAL_CAMERA_SERVICE)?;
        let inbox = Arc::new(Inbox::default());
        service.link_to_death_arc(&inbox)?;
        let callback = aidl::BnVirtualCameraCallback::new_binder(Callback(Arc::clone(&inbox)));
        let token = callback.as_binder();
        service
            .registerCamera(&token, &declaration.0, &callback)
            .map_err(explain)
            .context("the camera was refused")?;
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
        let index = loop {
            let mut news = self.inbox.news.lock();
            self.inbox.changed.wait_while(&mut news, |news| {
                !news.frame_wanted && !news.daemon_gone && news.closed.is_none()
            });
            if news.daemon_gone {
                return Err(Error(anyhow!("the camera provider has stopped")));
            }
            let (closed, wanted) = (news.closed.take(), std::mem::take(&mut news.frame_wanted));
            self.stream = news
                .configured
                .take()
                .or(self.stream.take())
                .filter(|stream| Some(stream.id) != closed);
            drop(news);
            if let Some(stream) = self.stream.as_mut().filter(|_| wanted)
                && let Some(index) = stream.hold().map_err(Error)?
            {
                break index;
            }
        };
        let stream = self.stream.as_mut().ok_or_else(|| Error(anyhow!("the stream is closed")))?;
        Ok(Frame { stream, index })
    }
}

impl Drop for VirtualCamera {
    fn drop(&mut self) {
        // If this fails the daemon is gone, and the camera with it.
        drop(self.service.unregisterCamera(&self.token));
    }
}

impl Stream {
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

    fn hold(&mut self) -> anyhow::Result<Option<usize>> {
        if self.held.is_none() {
            let index = self.queue.dequeueBuffer().map_err(explain)?;
            self.held = usize::try_from(index).ok().filter(|&index| index < self.buffers.len());
        }
        Ok(self.held)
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

impl Inbox {
    fn post(&self, change: impl FnOnce(&mut News)) {
        change(&mut self.news.lock());
        self.changed.notify_all();
    }
}

impl DeathRecipient for Inbox {
    fn binder_died(&self, _: &WIBinder) {
        self.post(|news| news.daemon_gone = true);
    }
}

struct Callback(Arc<Inbox>);

impl Interface for Callback {}

impl aidl::IVirtualCameraCallback for Callback {
    fn onStreamConfigured(&self, stream: &aidl::InputStream) -> BinderResult<()> {
        let stream = Stream::map(stream)?;
        self.0.post(|news| news.configured = Some(stream));
        Ok(())
    }

    fn onProcessCaptureRequest(&self, _stream: i32, _frame: i32) -> BinderResult<()> {
        self.0.post(|news| news.frame_wanted = true);
        Ok(())
    }

    fn onStreamClosed(&self, stream: i32) -> BinderResult<()> {
        self.0.post(|news| (news.closed, news.frame_wanted) = (Some(stream), false));
        Ok(())
    }
}
