//! An open `/dev/v4l-subdev*` node. Everything here concerns the active configuration.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;

use v4l2_sys_mit::*;

use super::kernel::{self, *};
use crate::image::Size;
use crate::source::Interval;
use crate::source::v4l2::ioctl::Blank;
use crate::source::v4l2::node::{Access, enumerate, open};

const ACTIVE: u32 = 1;
const IS_READ_ONLY: u32 = 1;

/// An open `/dev/v4l-subdev*` node.
pub struct Subdevice(OwnedFd);

impl AsFd for Subdevice {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl Subdevice {
    pub fn open(path: &Path, access: Access) -> nix::Result<Self> {
        open(path, access).map(Self)
    }

    /// Whether its receiver's driver sets it up, and lets nobody else.
    pub fn is_read_only(&self) -> bool {
        let mut capability = Capability::blank();
        kernel::querycap(self, &mut capability).is_ok() && capability.flags & IS_READ_ONLY != 0
    }

    pub fn codes(&self, pad: usize) -> Vec<u32> {
        enumerate(|index| {
            let mut entry = CodeEntry { pad: pad as u32, index, which: ACTIVE, ..Blank::blank() };
            kernel::enum_mbus_code(self, &mut entry).map(|()| entry.code)
        })
    }

    /// The least and the greatest size of each range. They are equal for a fixed mode.
    pub fn sizes(&self, pad: usize, code: u32) -> Vec<[Size; 2]> {
        enumerate(|index| {
            let mut entry =
                SizeEntry { index, pad: pad as u32, code, which: ACTIVE, ..Blank::blank() };
            kernel::enum_frame_size(self, &mut entry)?;
            let side = |side: u32| side.min(1 << 15) as usize;
            Ok([0, 1].map(|end| Size::new(side(entry.widths[end]), side(entry.heights[end]))))
        })
    }

    pub fn intervals(&self, pad: usize, code: u32, size: Size) -> Vec<Interval> {
        let (pad, width, height) = (pad as u32, size.width as u32, size.height as u32);
        let entries = enumerate(|index| {
            let mut entry =
                IntervalEntry { index, pad, code, width, height, which: ACTIVE, ..Blank::blank() };
            kernel::enum_frame_interval(self, &mut entry).map(|()| entry.interval)
        });
        entries
            .into_iter()
            .filter_map(|time| Interval::new(time.numerator, time.denominator))
            .collect()
    }

    /// Sets the frame interval, and returns the one that was taken. `None` if the driver has no such call.
    pub fn set_interval(&self, pad: usize, wanted: Interval) -> Option<Interval> {
        let (numerator, denominator) = wanted.fraction();
        let interval = v4l2_fract { numerator, denominator };
        let mut setting =
            PadInterval { pad: pad as u32, interval, which: ACTIVE, ..Blank::blank() };
        kernel::s_frame_interval(self, &mut setting).ok()?;
        Interval::new(setting.interval.numerator, setting.interval.denominator)
    }

    pub fn format(&self, pad: usize) -> nix::Result<BusFormat> {
        let mut query = PadFormat { which: ACTIVE, pad: pad as u32, ..Blank::blank() };
        kernel::g_fmt(self, &mut query).map(|()| query.format)
    }

    /// Returns what the driver made of it.
    pub fn set_format(&self, pad: usize, format: BusFormat) -> nix::Result<BusFormat> {
        let mut setting = PadFormat { which: ACTIVE, pad: pad as u32, format, ..Blank::blank() };
        kernel::s_fmt(self, &mut setting).map(|()| setting.format)
    }

    /// Makes the pad's rectangles cover a picture of this format. Most pads have none, and refuse.
    pub fn uncrop(&self, pad: usize, BusFormat { width, height, .. }: BusFormat) {
        for target in [V4L2_SEL_TGT_CROP, V4L2_SEL_TGT_COMPOSE] {
            let rect = v4l2_rect { left: 0, top: 0, width, height };
            let _ = kernel::s_selection(self, &mut Selection { rect, ..selection(pad, target) });
        }
    }

    /// Gives a sensor its whole array again, if it lets its crop be set.
    pub fn uncrop_sensor(&self, pad: usize) {
        let mut whole = selection(pad, V4L2_SEL_TGT_CROP_DEFAULT);
        if kernel::g_selection(self, &mut whole).is_ok() {
            let _ = kernel::s_selection(
                self,
                &mut Selection { rect: whole.rect, ..selection(pad, V4L2_SEL_TGT_CROP) },
            );
        }
    }
}

fn selection(pad: usize, target: u32) -> Selection {
    Selection { which: ACTIVE, pad: pad as u32, target, ..Blank::blank() }
}
