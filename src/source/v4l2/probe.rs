//! Decides whether a node is a camera, and describes it.

use nix::errno::Errno;

use super::format::fourcc_name;
use super::modes;
use super::quirks::Quirks;
use crate::image::{PixelFormat, Size};
use crate::source::{ControlInfo, Description, Identity, Interval, Standard};

/// The `device_caps` bits that the verdict rests on.
pub mod caps {
    use v4l2_sys_mit::*;

    pub const CAPTURE: u32 = V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_VIDEO_CAPTURE_MPLANE;
    pub const OUTPUT: u32 = V4L2_CAP_VIDEO_OUTPUT | V4L2_CAP_VIDEO_OUTPUT_MPLANE;
    pub const MEMORY_TO_MEMORY: u32 = V4L2_CAP_VIDEO_M2M | V4L2_CAP_VIDEO_M2M_MPLANE;
    pub const METADATA: u32 = V4L2_CAP_META_CAPTURE | V4L2_CAP_META_OUTPUT;
    pub const MEDIA_CONTROLLER: u32 = V4L2_CAP_IO_MC;
    pub const STREAMING: u32 = V4L2_CAP_STREAMING;
}

/// The questions that a probe asks.
pub trait Driver {
    fn identity(&self) -> Identity;
    fn caps(&self) -> u32;
    fn formats(&self) -> Vec<u32>;
    fn sizes(&self, fourcc: u32) -> Sizes;
    fn try_format(&self, fourcc: u32, size: Size) -> Tried;
    /// The source's whole picture, and a pixel's width over its height.
    fn crop_bounds(&self) -> Option<(Size, f64)>;
    fn current_format(&self) -> Option<(u32, Size)>;
    fn intervals(&self, fourcc: u32, size: Size) -> Intervals;
    fn current_interval(&self) -> Option<Interval>;
    /// What the input receives. An analogue input's detected standard gives way to a `configured` one.
    fn signal(&self, configured: Option<Standard>) -> Signal;
    fn controls(&self) -> Vec<ControlInfo>;
}

/// What a driver would make of a format.
#[derive(Clone, Copy, Debug)]
pub enum Tried {
    Taken(u32, Size),
    Refused,
    /// It cannot be asked, and is taken at its word.
    Unknown,
}

/// A driver's answer to `VIDIOC_ENUM_FRAMESIZES`.
#[derive(Clone, Debug)]
pub enum Sizes {
    List(Vec<Size>),
    Range { min: Size, max: Size, step: Size },
}

/// A driver's answer to `VIDIOC_ENUM_FRAMEINTERVALS`.
#[derive(Clone, Debug)]
pub enum Intervals {
    List(Vec<Interval>),
    Range { min_fps: f64, max_fps: f64 },
}

/// What arrives at an HDMI or analogue input.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Signal {
    /// The node is no video input.
    #[default]
    NotApplicable,
    Absent,
    Locked(Size, Interval),
    Analogue(Standard),
}

/// Why a node is not offered as a camera.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Skip {
    #[error("permission to open it is denied")]
    Denied,
    #[error("it does not open as a V4L2 device: {}", .0.desc())]
    Unreadable(Errno),
    #[error("it is a metadata node")]
    Metadata,
    #[error("it is a codec or scaler")]
    Codec,
    #[error("it is a node of an image processor")]
    Isp,
    #[error("it does not capture video")]
    NoCapture,
    #[error("it has no streaming I/O")]
    NoStreaming,
    #[error("it works only through the media controller")]
    MediaController,
    #[error("it is a capture node of the board camera {0:?}")]
    BoardNode(String),
    /// A part of a board that is no camera by itself. Reports leave it out.
    #[error("it is no sensor")]
    BoardPart,
    #[error("{0}")]
    Board(String),
    #[error("it gives only raw Bayer data, in a packing that is not supported ({0})")]
    Bayer(String),
    #[error("none of its formats is supported ({0})")]
    NoFormat(String),
    #[error("it has no usable frame size")]
    NoSize,
    #[error("it is a loopback node with no producer")]
    NoProducer,
    #[error("its input has no signal")]
    NoSignal,
    #[error("it is the infrared sensor beside a colour camera")]
    Infrared,
    #[error("it is a depth sensor")]
    Depth,
    #[error("the configuration {0}")]
    Configured(String),
}

impl Skip {
    /// ffmpeg's name for what a camera sends, if that is only compressed video.
    pub fn video_codec(&self) -> Option<&'static str> {
        let Self::NoFormat(names) = self else { return None };
        [("H264", "h264"), ("HEVC", "hevc")]
            .into_iter()
            .find(|(fourcc, _)| names.contains(fourcc))
            .map(|(_, codec)| codec)
    }

    /// What a user can do about it, if it may be a problem at all.
    pub fn advice(&self) -> Option<&'static str> {
        Some(match self {
            Self::Denied => {
                "on Android add the ueventd rule and the SELinux policy; on Linux join the group `video`"
            }
            Self::Unreadable(_) => {
                "look for the driver's error in `dmesg`; in a container, pass the node in again"
            }
            Self::MediaController => {
                "its sensor is the camera, and needs /dev/media* and /dev/v4l-subdev* to be there and readable"
            }
            Self::Board(_) => {
                "look for the sensor's driver in `dmesg`, and at the graph with `media-ctl -p`"
            }
            Self::Bayer(_) => {
                "this sensor needs an image processor: use libcamera or the vendor's own for it"
            }
            Self::NoFormat(_) | Self::NoSize | Self::NoStreaming => {
                "convert its video with ffmpeg and pipe it into `camctl feed`"
            }
            Self::NoProducer => {
                "start the program that writes to it; the camera then appears by itself"
            }
            Self::NoSignal => "connect a source; the camera then appears by itself",
            Self::Infrared => "to list it, match it in a [[camera]] entry with `ignore = false`",
            Self::Depth => "to list it, set `depth = true`",
            Self::Configured(_) => {
                "`v4l2-camera-provider --check-config FILE` shows the settings in force"
            }
            Self::Metadata
            | Self::Codec
            | Self::Isp
            | Self::NoCapture
            | Self::BoardNode(_)
            | Self::BoardPart => return None,
        })
    }
}

impl From<Errno> for Skip {
    fn from(errno: Errno) -> Self {
        if matches!(errno, Errno::EACCES | Errno::EPERM) {
            Self::Denied
        } else {
            Self::Unreadable(errno)
        }
    }
}

pub fn describe(driver: &impl Driver, standard: Option<Standard>) -> Result<Description, Skip> {
    let identity = driver.identity();
    let quirks @ Quirks { has_producer, .. } = Quirks::of(&identity);
    check_role(driver.caps(), &quirks)?;
    let signal = driver.signal(standard);
    if signal == Signal::Absent {
        return Err(Skip::NoSignal);
    }
    let mut fourccs = driver.formats();
    // Until a producer fixes its size, a loopback node lists nothing or a range.
    let is_fixed =
        |&fourcc: &u32| matches!(driver.sizes(fourcc), Sizes::List(sizes) if !sizes.is_empty());
    if has_producer && !fourccs.iter().any(is_fixed) {
        return Err(Skip::NoProducer);
    }
    let current = driver.current_format().map(|(fourcc, _)| fourcc);
    if fourccs.is_empty() || (quirks.hides_bayer && current.is_some_and(is_bayer)) {
        fourccs = Vec::from_iter(current);
    }
    let mut formats: Vec<_> =
        fourccs.iter().copied().filter_map(PixelFormat::from_fourcc).collect();
    formats.retain(|format| !(quirks.hides_bayer && format.is_bayer()));
    if formats.is_empty() {
        let names =
            fourccs.iter().map(|&fourcc| fourcc_name(fourcc)).collect::<Vec<_>>().join(", ");
        return Err(if fourccs.iter().copied().any(is_bayer) {
            Skip::Bayer(names)
        } else {
            Skip::NoFormat(names)
        });
    }
    let mut modes = Vec::new();
    for mode in formats.into_iter().flat_map(|format| modes::list(driver, &quirks, signal, format))
    {
        if !modes.contains(&mode) {
            modes.push(mode);
        }
    }
    if modes.is_empty() {
        return Err(Skip::NoSize);
    }
    let notes = match signal {
        Signal::Analogue(standard) => vec![format!("standard: {standard}")],
        _ => Vec::new(),
    };
    Ok(Description {
        identity,
        modes,
        controls: driver.controls(),
        has_producer,
        notes,
        ..Description::default()
    })
}

fn check_role(device_caps: u32, quirks: &Quirks) -> Result<(), Skip> {
    let (has, loopback) = (|cap: u32| device_caps & cap != 0, quirks.has_producer);
    Err(match () {
        () if loopback && !has(caps::CAPTURE) => Skip::NoProducer,
        () if has(caps::MEMORY_TO_MEMORY)
            || (has(caps::CAPTURE) && has(caps::OUTPUT) && !loopback) =>
        {
            Skip::Codec
        }
        () if !has(caps::CAPTURE) && has(caps::METADATA) => Skip::Metadata,
        () if quirks.is_isp => Skip::Isp,
        () if !has(caps::CAPTURE) => Skip::NoCapture,
        () if has(caps::MEDIA_CONTROLLER) => Skip::MediaController,
        () if !has(caps::STREAMING) => Skip::NoStreaming,
        () => return Ok(()),
    })
}

fn is_bayer(fourcc: u32) -> bool {
    let name = fourcc_name(fourcc);
    ["BA8", "BA1", "BG1", "GB", "GR", "RG1", "RGGB", "BYR", "pB", "pG", "pg", "pR", "ip3"]
        .iter()
        .any(|start| name.starts_with(start))
}
