//! Decides whether a node is a camera, and lists the modes that it really has.

use nix::errno::Errno;

use super::format::fourcc_name;
use crate::image::{MAX_SIDE, PixelFormat, Size};
use crate::source::{ControlInfo, Description, Identity, Interval, Mode};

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

/// Drivers whose capture nodes give out what another program has fed in.
const ISP_DRIVERS: [&str; 5] = ["bcm2835-isp", "pispbe", "ipu3-imgu", "rkispp", "rkvpss"];

/// The widths to try where a driver takes any size.
const RANGE_WIDTHS: [usize; 9] = [320, 640, 800, 960, 1280, 1440, 1920, 2560, 3840];
const RANGE_RATES: [f64; 10] = [5.0, 10.0, 15.0, 24.0, 25.0, 30.0, 50.0, 60.0, 120.0, 240.0];

/// The questions that a probe asks.
pub trait Driver {
    fn identity(&self) -> Identity;
    fn caps(&self) -> u32;
    fn formats(&self) -> Vec<u32>;
    fn sizes(&self, fourcc: u32) -> Sizes;
    /// What the driver would make of this format, if it can tell.
    fn try_format(&self, fourcc: u32, size: Size) -> Option<(u32, Size)>;
    fn current_format(&self) -> Option<(u32, Size)>;
    fn intervals(&self, fourcc: u32, size: Size) -> Intervals;
    fn current_interval(&self) -> Option<Interval>;
    fn signal(&self) -> Signal;
    fn controls(&self) -> Vec<ControlInfo>;
}

#[derive(Clone, Debug)]
pub enum Sizes {
    List(Vec<Size>),
    Range { min: Size, max: Size, step: Size },
}

#[derive(Clone, Debug)]
pub enum Intervals {
    List(Vec<Interval>),
    Range { min_fps: f64, max_fps: f64 },
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Signal {
    /// The node is no digital video input.
    #[default]
    NotApplicable,
    Absent,
    Locked(Size, Interval),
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
    #[error("it gives only raw Bayer data ({0})")]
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
    /// What a user can do about it, if it may be a problem at all.
    pub fn advice(&self) -> Option<&'static str> {
        Some(match self {
            Self::Denied => {
                "on Android add the ueventd rule and the SELinux policy; on Linux join the group `video`"
            }
            Self::Unreadable(_) => {
                "look for the driver's error in `dmesg`; in a container, pass the node in again"
            }
            Self::MediaController | Self::Bayer(_) => {
                "this sensor needs an image processor: use libcamera for it"
            }
            Self::NoFormat(_) | Self::NoSize | Self::NoStreaming => {
                "convert its video with ffmpeg and pipe it into `camctl feed`"
            }
            Self::NoProducer => {
                "start the program that writes to it; the camera then appears by itself"
            }
            Self::NoSignal => {
                "connect a source, and load an EDID if the input has none; the camera then appears by itself"
            }
            Self::Infrared => "to list it, match it in a [[camera]] entry with `ignore = false`",
            Self::Depth => "to list it, set `depth = true`",
            Self::Configured(_) => {
                "`v4l2-camera-provider --check-config FILE` shows the settings in force"
            }
            Self::Metadata | Self::Codec | Self::Isp | Self::NoCapture => return None,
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

pub fn describe(driver: &impl Driver) -> Result<Description, Skip> {
    let identity = driver.identity();
    let has_producer = identity.driver == "v4l2 loopback";
    check_role(&identity, driver.caps(), has_producer)?;
    let signal = driver.signal();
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
    if fourccs.is_empty() {
        fourccs.extend(driver.current_format().map(|(fourcc, _)| fourcc));
    }
    let formats: Vec<_> = fourccs.iter().copied().filter_map(PixelFormat::from_fourcc).collect();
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
    for format in formats {
        let sized: Vec<_> = match signal {
            Signal::Locked(size, interval) => vec![Mode::new(format, size, interval)],
            _ => sizes(driver, format)
                .into_iter()
                .flat_map(|size| modes_at(driver, format, size))
                .collect(),
        };
        for mode in sized {
            if !modes.contains(&mode) {
                modes.push(mode);
            }
        }
    }
    if modes.is_empty() {
        return Err(Skip::NoSize);
    }
    Ok(Description { identity, modes, controls: driver.controls(), has_producer })
}

fn check_role(identity: &Identity, device_caps: u32, loopback: bool) -> Result<(), Skip> {
    let has = |cap: u32| device_caps & cap != 0;
    // On Rockchip's ISP the main path is the camera, and the other nodes are taps on the same one.
    let rockchip_tap = identity.driver.starts_with("rkisp") && !identity.card.ends_with("mainpath");
    Err(match () {
        () if loopback && !has(caps::CAPTURE) => Skip::NoProducer,
        () if has(caps::MEMORY_TO_MEMORY)
            || (has(caps::CAPTURE) && has(caps::OUTPUT) && !loopback) =>
        {
            Skip::Codec
        }
        () if !has(caps::CAPTURE) && has(caps::METADATA) => Skip::Metadata,
        () if rockchip_tap || ISP_DRIVERS.iter().any(|isp| identity.driver.starts_with(isp)) => {
            Skip::Isp
        }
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

fn sizes(driver: &impl Driver, format: PixelFormat) -> Vec<Size> {
    let fourcc = format.fourcc();
    let current = || driver.current_format().map(|(_, size)| size);
    // A driver without TRY_FMT is taken at its word.
    let confirm = |size| match driver.try_format(fourcc, size) {
        Some((taken, size)) => (taken == fourcc).then_some(size),
        None => Some(size),
    };
    let mut sizes: Vec<Size> = match driver.sizes(fourcc) {
        Sizes::List(sizes) if !sizes.is_empty() => sizes,
        Sizes::List(_) => current().and_then(confirm).into_iter().collect(),
        Sizes::Range { min, max, step } => {
            // Such a maximum is the limit of a DMA engine, and says nothing of the picture.
            let nominal = max.width > MAX_SIDE
                || max.height > MAX_SIDE
                || (max.width == max.height && max.width >= 4096);
            let native = if nominal { current().unwrap_or(Size::new(1920, 1080)) } else { max };
            sizes_within(min, native, step).filter_map(confirm).collect()
        }
    };
    sizes.retain(|size| Size::checked(size.width, size.height).is_some());
    sizes
}

/// Sizes of the largest one's shape. A driver's scaler would squeeze the picture into any other.
fn sizes_within(min: Size, max: Size, step: Size) -> impl Iterator<Item = Size> {
    let align = |side: usize, min: usize, step: usize| {
        min + side.saturating_sub(min).next_multiple_of(step.max(1))
    };
    let scaled = RANGE_WIDTHS.into_iter().map(move |width| {
        let height = (width * max.height).div_ceil(max.width.max(1)).next_multiple_of(2);
        Size::new(align(width, min.width, step.width), align(height, min.height, step.height))
    });
    let same_shape = move |size: &Size| (size.aspect() / max.aspect() - 1.0).abs() < 0.02;
    scaled.filter(move |&size| max.covers(size)).filter(same_shape).chain([max])
}

fn modes_at(driver: &impl Driver, format: PixelFormat, size: Size) -> Vec<Mode> {
    let mut intervals = match driver.intervals(format.fourcc(), size) {
        Intervals::List(intervals) => intervals,
        Intervals::Range { min_fps, max_fps } => {
            // Beyond the usual rates, a maximum is the driver's way to say "any".
            let (top, own) = if max_fps <= 240.0 { (max_fps, Some(max_fps)) } else { (60.0, None) };
            let usual = RANGE_RATES.into_iter().filter(|fps| (min_fps..=top).contains(fps));
            usual.chain(own.filter(|&fps| fps >= 0.1)).map(Interval::from_fps).collect()
        }
    };
    if intervals.is_empty() {
        intervals.push(driver.current_interval().unwrap_or(Interval::FPS_30));
    }
    intervals.into_iter().map(|interval| Mode::new(format, size, interval)).collect()
}
