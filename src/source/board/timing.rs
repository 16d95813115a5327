//! A sensor's sizes and rates.

use super::subdevice::Subdevice;
use crate::image::Size;
use crate::source::controls::id;
use crate::source::sensor::SensorFacts;
use crate::source::v4l2::{controls, usual_intervals};
use crate::source::{Interval, Result};

/// What is offered of a sensor that takes any size, besides its largest.
const RANGE_SIZES: [Size; 4] =
    [Size::new(640, 480), Size::new(1280, 720), Size::new(1280, 960), Size::new(1920, 1080)];
/// An estimate is not trusted beyond this rate.
const ESTIMATED_FPS: f64 = 30.0;
const LOWEST_FPS: f64 = 5.0;

/// The terms of the sensor's present mode, in pixels and lines.
struct Blanking {
    pixel_rate: f64,
    horizontal: i64,
    vertical: [i64; 2],
}

impl Blanking {
    fn read(sensor: &Subdevice) -> Option<Self> {
        let (horizontal, vertical) =
            (controls::query(sensor, id::HBLANK)?, controls::query(sensor, id::VBLANK)?);
        let pixel_rate =
            controls::get_wide(sensor, id::PIXEL_RATE).filter(|&rate| rate > 0)? as f64;
        let horizontal = if horizontal.read_only {
            controls::get(sensor, id::HBLANK).ok()?
        } else {
            horizontal.default
        };
        let most = if vertical.read_only { vertical.default } else { vertical.max };
        Some(Self {
            pixel_rate,
            horizontal,
            vertical: [if vertical.read_only { most } else { vertical.min }, most],
        })
    }

    fn fps(&self, size: Size, vertical: i64) -> f64 {
        self.pixel_rate
            / (size.width as f64 + self.horizontal as f64)
            / (size.height as f64 + vertical as f64)
    }
}

/// Every size with each of its rates. Nothing is set to find them.
pub fn modes(sensor: &Subdevice, name: &str, pad: usize, code: u32) -> Vec<(Size, Interval)> {
    let current =
        sensor.format(pad).ok().and_then(|format| Size::checked(format.width, format.height));
    let ranges = sensor.sizes(pad, code);
    let within = |&[min, max]: &[Size; 2]| {
        RANGE_SIZES
            .into_iter()
            .filter(move |&size| size.covers(min) && max.covers(size))
            .chain([max])
    };
    let mut sizes: Vec<Size> =
        ranges.iter().flat_map(within).chain(current.filter(|_| ranges.is_empty())).collect();
    sizes.retain(|size| Size::checked(size.width, size.height).is_some());

    let (blanking, facts) = (Blanking::read(sensor).zip(current), SensorFacts::of(name));
    let intervals = |size: Size| {
        let listed = sensor.intervals(pad, code, size);
        let Some((blanking, current)) = blanking.as_ref().filter(|_| listed.is_empty()) else {
            return if listed.is_empty() { vec![Interval::FPS_30] } else { listed };
        };
        let [top, slowest] = blanking.vertical.map(|lines| blanking.fps(*current, lines));
        // A smaller mode may keep the line's length, and a larger one cannot be faster per pixel.
        let scale = (current.height as f64 / size.height as f64)
            * (current.width as f64 / size.width as f64).min(1.0);
        let known = facts.rates.iter().find(|rate| rate.0 == size.height).map(|rate| rate.1);
        let top =
            if sizes.len() == 1 { top } else { known.unwrap_or((top * scale).min(ESTIMATED_FPS)) };
        let top = if size == *current && known.is_some() {
            top.min(blanking.fps(size, blanking.vertical[0]) * 1.02)
        } else {
            top
        };
        usual_intervals(slowest.max(LOWEST_FPS), top)
    };
    sizes
        .iter()
        .flat_map(|&size| intervals(size).into_iter().map(move |each| (size, each)))
        .collect()
}

/// Sets the rate of a sensor that has its mode, and returns the one that it took.
pub fn set_rate(
    sensor: &Subdevice,
    pad: usize,
    size: Size,
    is_raw: bool,
    wanted: Interval,
) -> Result<Interval> {
    // A sensor with its own automatics also chooses its own blanking.
    let by_call = || sensor.set_interval(pad, wanted);
    if let Some(taken) = (!is_raw).then(by_call).flatten() {
        return Ok(taken);
    }
    let Some(blanking) = Blanking::read(sensor) else { return Ok(by_call().unwrap_or(wanted)) };
    // On most sensors it is read-only.
    drop(controls::set(sensor, id::HBLANK, blanking.horizontal));
    let [least, most] = blanking.vertical;
    let lines = (blanking.fps(Size::new(size.width, 1), 0) / wanted.fps()).round() as i64;
    let vertical = lines.saturating_sub(size.height as i64).min(most).max(least);
    let vertical =
        if least < most { controls::set(sensor, id::VBLANK, vertical)? } else { vertical };
    Ok(Interval::from_fps(blanking.fps(size, vertical)))
}
