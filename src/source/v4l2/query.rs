//! A real node's answers to the questions of a probe.

use v4l2_sys_mit::*;

use super::format::NodeFormat;
use super::ioctl::{self, Blank, member};
use super::node::{Node, enumerate, text};
use super::{Driver, Intervals, Signal, Sizes, Tried, analogue, controls, signal, sysfs};
use crate::image::Size;
use crate::source::{ControlInfo, Identity, Interval, Standard};

pub fn interval(fraction: v4l2_fract) -> Option<Interval> {
    Interval::new(fraction.numerator, fraction.denominator)
}

fn size(width: u32, height: u32) -> Size {
    Size::new(width.min(1 << 15) as usize, height.min(1 << 15) as usize)
}

impl Driver for Node {
    fn identity(&self) -> Identity {
        let v4l2_capability { driver, card, bus_info, .. } = self.capability;
        let mut identity = Identity {
            driver: text(driver),
            card: text(card),
            bus: text(bus_info),
            ..Identity::default()
        };
        sysfs::complete(self, &mut identity);
        identity
    }

    fn caps(&self) -> u32 {
        self.device_caps()
    }

    fn formats(&self) -> Vec<u32> {
        self.formats_for(0)
    }

    fn sizes(&self, fourcc: u32) -> Sizes {
        let entries = enumerate(|index| {
            let mut entry = v4l2_frmsizeenum { index, pixel_format: fourcc, ..Blank::blank() };
            ioctl::enum_framesizes(self, &mut entry).map(|()| entry)
        });
        match entries.first() {
            Some(first) if first.type_ != v4l2_frmsizetypes_V4L2_FRMSIZE_TYPE_DISCRETE => {
                let range = member!(first.__bindgen_anon_1.stepwise);
                Sizes::Range {
                    min: size(range.min_width, range.min_height),
                    max: size(range.max_width, range.max_height),
                    step: size(range.step_width, range.step_height),
                }
            }
            _ => {
                let discrete = entries.iter().map(|entry| member!(entry.__bindgen_anon_1.discrete));
                Sizes::List(discrete.map(|entry| size(entry.width, entry.height)).collect())
            }
        }
    }

    fn try_format(&self, fourcc: u32, size: Size) -> Tried {
        match NodeFormat::propose(self, ioctl::try_fmt, fourcc, size) {
            Ok(format) => format
                .display_size()
                .map_or(Tried::Refused, |size| Tried::Taken(format.fourcc, size)),
            Err(nix::Error::EINVAL) => Tried::Refused,
            Err(_) => Tried::Unknown,
        }
    }

    fn crop_bounds(&self) -> Option<(Size, f64)> {
        // uvcvideo gives the current format as its bounds.
        if text(self.capability.driver) == "uvcvideo" {
            return None;
        }
        let mut crop = v4l2_cropcap { type_: self.buffer_type(), ..Blank::blank() };
        ioctl::cropcap(self, &mut crop).ok()?;
        // V4L2's ratio is height over width.
        let aspect =
            f64::from(crop.pixelaspect.denominator) / f64::from(crop.pixelaspect.numerator);
        let aspect = if (0.5..=2.0).contains(&aspect) { aspect } else { 1.0 };
        Some((Size::checked(crop.bounds.width, crop.bounds.height)?, aspect))
    }

    fn current_format(&self) -> Option<(u32, Size)> {
        let format = NodeFormat::current(self).ok()?;
        Some((format.fourcc, format.display_size()?))
    }

    fn intervals(&self, pixel_format: u32, size: Size) -> Intervals {
        let (width, height) = (size.width as u32, size.height as u32);
        let entries = enumerate(|index| {
            let mut entry =
                v4l2_frmivalenum { index, pixel_format, width, height, ..Blank::blank() };
            ioctl::enum_frameintervals(self, &mut entry).map(|()| entry)
        });
        match entries.first() {
            Some(first) if first.type_ != v4l2_frmivaltypes_V4L2_FRMIVAL_TYPE_DISCRETE => {
                let range = member!(first.__bindgen_anon_1.stepwise);
                let fps = |time: v4l2_fract| {
                    f64::from(time.denominator) / f64::from(time.numerator.max(1))
                };
                Intervals::Range { min_fps: fps(range.max), max_fps: fps(range.min) }
            }
            _ => Intervals::List(
                entries
                    .iter()
                    .filter_map(|entry| interval(member!(entry.__bindgen_anon_1.discrete)))
                    .collect(),
            ),
        }
    }

    fn current_interval(&self) -> Option<Interval> {
        let mut parameters = v4l2_streamparm { type_: self.buffer_type(), ..Blank::blank() };
        ioctl::g_parm(self, &mut parameters).ok()?;
        interval(member!(parameters.parm.capture).timeperframe)
    }

    fn signal(&self, configured: Option<Standard>) -> Signal {
        match signal::query(self).0 {
            Signal::NotApplicable => analogue::wanted_standard(self, configured)
                .map_or(Signal::NotApplicable, Signal::Analogue),
            digital => digital,
        }
    }

    fn controls(&self) -> Vec<ControlInfo> {
        controls::describe(self)
    }
}
