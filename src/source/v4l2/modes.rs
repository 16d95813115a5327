//! The modes that a node really has, from what its driver lists and confirms.

use super::quirks::Quirks;
use super::{Driver, Intervals, Signal, Sizes, Tried};
use crate::image::{MAX_SIDE, PixelFormat, Size};
use crate::source::{Interval, Mode, Standard};

/// The widths to try where a driver takes any size.
const RANGE_WIDTHS: [usize; 9] = [320, 640, 800, 960, 1280, 1440, 1920, 2560, 3840];
const RANGE_RATES: [f64; 10] = [5.0, 10.0, 15.0, 24.0, 25.0, 30.0, 50.0, 60.0, 120.0, 240.0];
const FULL_HD: Size = Size::new(1920, 1080);
/// An estimate. The driver lists 90.
const STILLS_PORT_FPS: f64 = 5.0;
/// ITU-R BT.601 samples a line 720 times, and the 4:3 picture takes 704 of them.
const BT601_WIDTHS: (usize, usize) = (720, 704);

pub fn list(
    driver: &impl Driver,
    quirks: &Quirks,
    signal: Signal,
    format: PixelFormat,
) -> Vec<Mode> {
    match signal {
        Signal::Locked(size, interval) => vec![Mode::new(format, size, interval)],
        Signal::Analogue(standard) => Vec::from_iter(analogue(driver, standard, format)),
        Signal::NotApplicable | Signal::Absent => {
            let sizes = sizes(driver, quirks, format).into_iter();
            sizes.flat_map(|size| modes_at(driver, quirks, format, size)).collect()
        }
    }
}

/// The whole picture. The driver answers for the standard that it is set to, which may be another.
fn analogue(driver: &impl Driver, standard: Standard, format: PixelFormat) -> Option<Mode> {
    let full = Size::new(BT601_WIDTHS.0, standard.lines);
    let width = match driver.try_format(format.fourcc(), full) {
        Tried::Taken(fourcc, size) => (fourcc == format.fourcc()).then_some(size.width)?,
        Tried::Refused | Tried::Unknown => full.width,
    };
    let bounds = driver.crop_bounds().filter(|(bounds, _)| bounds.height == standard.lines);
    let square_width = match bounds {
        Some((bounds, aspect)) if aspect != 1.0 => bounds.width as f64 * aspect,
        _ if width == BT601_WIDTHS.0 => {
            (standard.lines * 4 * width) as f64 / (3 * BT601_WIDTHS.1) as f64
        }
        _ => (standard.lines * 4) as f64 / 3.0,
    };
    let interval =
        if standard.lines == 480 { Interval::new(1001, 30_000) } else { Interval::new(1, 25) };
    let size = Size::checked(width, standard.lines)?;
    Some(Mode { shape: shape(size, square_width), ..Mode::new(format, size, interval?) })
}

fn shape(size: Size, square_width: f64) -> Option<Size> {
    Size::checked(2 * (square_width / 2.0).round() as usize, size.height)
        .filter(|&shape| shape != size)
}

/// Whether the largest size of a range is too large to be real. Such a size is the limit of a DMA engine, and
/// says nothing of the picture.
fn is_nominal(size: Size) -> bool {
    size.width >= MAX_SIDE
        || size.height >= MAX_SIDE
        || (size.width == size.height && size.width >= 4096)
}

fn sizes(driver: &impl Driver, quirks: &Quirks, format: PixelFormat) -> Vec<Size> {
    let fourcc = format.fourcc();
    let confirm = |size| match driver.try_format(fourcc, size) {
        Tried::Taken(taken, size) => (taken == fourcc).then_some(size),
        Tried::Refused => None,
        Tried::Unknown => Some(size),
    };
    // The current format would be whatever a program set last.
    let native = || {
        let bounds = driver.crop_bounds().map(|(size, _)| size).filter(|&size| !is_nominal(size));
        bounds.or_else(|| confirm(Size::new(MAX_SIDE, MAX_SIDE)).filter(|&size| !is_nominal(size)))
    };
    let mut sizes: Vec<Size> = match driver.sizes(fourcc) {
        Sizes::List(sizes) if !sizes.is_empty() => sizes,
        Sizes::List(_) => {
            let only = native().or_else(|| Some(driver.current_format()?.1));
            Vec::from_iter(only.and_then(confirm))
        }
        Sizes::Range { max, .. } if quirks.has_no_scaler => {
            Vec::from_iter(confirm(native().unwrap_or(max)))
        }
        Sizes::Range { min, max, step } => {
            let largest = if is_nominal(max) { native().unwrap_or(FULL_HD) } else { max };
            // That driver crops to any shape, and these are its fastest ways to HD.
            let wide = quirks.video_port.into_iter().flat_map(|port| [port, FULL_HD]);
            let sizes =
                sizes_within(min, largest, step).chain(wide.filter(|&size| max.covers(size)));
            sizes.filter_map(confirm).collect()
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

fn modes_at(driver: &impl Driver, quirks: &Quirks, format: PixelFormat, size: Size) -> Vec<Mode> {
    let mut intervals = match driver.intervals(format.fourcc(), size) {
        Intervals::List(intervals) => intervals,
        Intervals::Range { min_fps, max_fps } => usual_intervals(min_fps, max_fps),
    };
    if intervals.is_empty() {
        intervals.push(driver.current_interval().unwrap_or(Interval::FPS_30));
    }
    if let Some(port) = quirks.video_port {
        // MJPG comes from the video encoder, which takes up to 1080p at 30 fps.
        let top = match format {
            _ if !format.is_jpeg() && port.covers(size) => f64::MAX,
            PixelFormat::MJPEG if port.covers(size) => f64::MAX,
            PixelFormat::MJPEG if FULL_HD.covers(size) => 30.0,
            _ => STILLS_PORT_FPS,
        };
        intervals
            .iter_mut()
            .filter(|own| own.fps() > top)
            .for_each(|own| *own = Interval::from_fps(top));
    }
    let aspect = driver.crop_bounds().map(|(_, aspect)| aspect).filter(|&aspect| aspect != 1.0);
    let shape = aspect.and_then(|aspect| shape(size, size.width as f64 * aspect));
    intervals
        .into_iter()
        .map(|interval| Mode { shape, ..Mode::new(format, size, interval) })
        .collect()
}

/// The usual rates in a range, and its maximum.
pub fn usual_intervals(min_fps: f64, max_fps: f64) -> Vec<Interval> {
    // A maximum far beyond the usual rates only means that the driver takes any, so it is not offered.
    let (top, own) = if max_fps <= 240.0 { (max_fps, Some(max_fps)) } else { (60.0, None) };
    let usual = RANGE_RATES.into_iter().filter(|fps| (min_fps..=top).contains(fps));
    usual.chain(own.filter(|&fps| fps >= 0.1)).map(Interval::from_fps).collect()
}
