//! A V4L2 driver that answers from a table, in the notation of `cameras.toml`.

use std::collections::BTreeMap;

use super::image::Size;
use super::source::v4l2::{Driver, Intervals, Signal, Sizes, Tried};
use super::source::{ControlInfo, ControlKind, Identity, Interval, Standard, controls::id};

#[derive(Clone, Debug, Default, serde::Deserialize)]
#[serde(default)]
pub struct Table {
    pub driver: String,
    pub card: String,
    pub caps: u32,
    pub modes: Vec<String>,
    pub controls: Vec<String>,
    pub bus: String,
    pub serial: Option<String>,
    #[serde(skip)]
    pub signal: Signal,
    /// The format that the driver is set to.
    pub current: Option<Size>,
    /// The driver rounds every width that it is asked for down to a multiple of this.
    pub width_alignment: usize,
    /// It refuses any size but this one.
    pub only_size: Option<Size>,
    /// With a pixel's width over its height.
    pub crop_bounds: Option<(Size, f64)>,
}

pub fn fourcc(name: &str) -> u32 {
    u32::from_le_bytes(format!("{name:<4}").as_bytes().try_into().unwrap())
}

fn size(text: &str) -> Size {
    let (width, height) = text.split_once('x').unwrap();
    Size::new(width.parse().unwrap(), height.parse().unwrap())
}

impl Table {
    pub fn webcam(modes: &[&str]) -> Self {
        let modes = modes.iter().map(|&mode| mode.to_owned()).collect();
        Self {
            driver: "uvcvideo".into(),
            card: "Webcam".into(),
            bus: "usb-1".into(),
            caps: 0x0420_0001,
            modes,
            ..Self::default()
        }
    }

    pub fn real_cameras() -> BTreeMap<String, Self> {
        toml::from_str(include_str!("cameras.toml")).unwrap()
    }

    pub fn real(name: &str) -> Self {
        Self::real_cameras().remove(name).unwrap()
    }

    /// A small camera with the controls of a real one.
    pub fn with_controls_of(name: &str) -> Self {
        Self { controls: Self::real(name).controls, ..Self::webcam(&["YUYV 320x240 @ 30 15"]) }
    }

    pub fn and_controls(mut self, more: &[&str]) -> Self {
        self.controls.extend(more.iter().map(|&control| control.to_owned()));
        self
    }

    /// Each format with its sizes and its rates.
    pub fn rows(&self) -> Vec<(u32, Vec<&str>, Vec<f64>)> {
        let mut rows = Vec::new();
        for line in &self.modes {
            let (left, rates) = line.split_once('@').unwrap_or((line, ""));
            let mut words = left.split_whitespace();
            let (formats, sizes) = (words.next().unwrap(), words.collect::<Vec<_>>());
            let rates: Vec<f64> =
                rates.split_whitespace().map(|rate| rate.parse().unwrap()).collect();
            rows.extend(
                formats.split(',').map(|format| (fourcc(format), sizes.clone(), rates.clone())),
            );
        }
        rows
    }
}

impl Driver for Table {
    fn identity(&self) -> Identity {
        let Self { driver, card, bus, serial, .. } = self.clone();
        let usb = bus.starts_with("usb").then(|| "046d:0825".parse().unwrap());
        Identity { driver, card, bus, serial, usb, ..Identity::default() }
    }

    fn caps(&self) -> u32 {
        self.caps
    }

    fn formats(&self) -> Vec<u32> {
        let mut formats: Vec<_> = self.rows().iter().map(|row| row.0).collect();
        formats.dedup();
        formats
    }

    fn sizes(&self, fourcc: u32) -> Sizes {
        let words: Vec<_> =
            self.rows().into_iter().filter(|row| row.0 == fourcc).flat_map(|row| row.1).collect();
        match words.first().and_then(|word| word.split_once("..")) {
            Some((min, rest)) => {
                let (max, step) = rest.split_once('/').unwrap();
                Sizes::Range { min: size(min), max: size(max), step: size(step) }
            }
            None => Sizes::List(words.into_iter().map(size).collect()),
        }
    }

    fn try_format(&self, fourcc: u32, size: Size) -> Tried {
        if self.only_size.is_some_and(|only| only != size) {
            return Tried::Refused;
        }
        Tried::Taken(
            fourcc,
            Size::new(size.width - size.width % self.width_alignment.max(1), size.height),
        )
    }

    fn crop_bounds(&self) -> Option<(Size, f64)> {
        self.crop_bounds
    }

    fn current_format(&self) -> Option<(u32, Size)> {
        Some((*self.formats().first()?, self.current?))
    }

    fn intervals(&self, fourcc: u32, size: Size) -> Intervals {
        let rows = self.rows().into_iter().filter(|row| row.0 == fourcc);
        let listed = rows.filter(|row| {
            row.1.iter().any(|word| word.contains("..") || *word == size.to_string())
        });
        match listed.map(|row| (row.1[0].contains(".."), row.2)).next() {
            Some((true, rates)) if rates.len() == 2 => {
                Intervals::Range { min_fps: rates[0], max_fps: rates[1] }
            }
            other => Intervals::List(
                other.unwrap_or_default().1.into_iter().map(Interval::from_fps).collect(),
            ),
        }
    }

    fn current_interval(&self) -> Option<Interval> {
        None
    }

    fn signal(&self, _: Option<Standard>) -> Signal {
        self.signal
    }

    fn controls(&self) -> Vec<ControlInfo> {
        let control = |line: &String| {
            let words: Vec<&str> = line.split_whitespace().collect();
            let [min, max, step, default] = [2, 3, 4, 5].map(|i| words[i].parse().unwrap());
            let item = |word: &&str| {
                let (index, number) = word.split_once('=').unwrap_or((word, "0"));
                (index.parse().unwrap(), number.parse().unwrap())
            };
            let (id, menu) = (
                u32::from_str_radix(&words[0][2..], 16).unwrap(),
                words[6..].iter().map(item).collect::<Vec<_>>(),
            );
            let kind = match id {
                id::FOCUS_START | id::FOCUS_STOP => ControlKind::Button,
                id::REGION => ControlKind::Rect,
                _ if menu.is_empty() => ControlKind::Integer,
                _ => ControlKind::Menu,
            };
            ControlInfo {
                id,
                name: words[1].into(),
                kind,
                min,
                max,
                step,
                default,
                read_only: id == id::FOCUS_STATUS,
                menu,
            }
        };
        self.controls.iter().map(control).collect()
    }
}
