//! Metering regions on their way from a session to our own automatics.
//!
//! A region's control holds a rectangle on the whole sensor, as the frames lie before any configured
//! turn or flip. A mode may show only a part of the sensor, so each stream translates it anew.

use super::controls::{pack_rect, unpack_rect};
use super::{ControlId, ControlInfo, ControlKind, Mode};
use crate::image::{Region, Size};

/// The sensor's width and height, in the units of a region's control.
const SIDE: i32 = 10_000;

/// Describes a control that takes a metering region. Its default, an empty rectangle, means no region.
pub fn region_control(id: ControlId, name: &str) -> ControlInfo {
    let whole = pack_rect([0, 0, SIDE, SIDE]);
    ControlInfo { kind: ControlKind::Rect, ..ControlInfo::integer(id, name, [0, whole], 0) }
}

/// The centred part of the sensor that a mode shows, as shares of its width and height.
#[derive(Clone, Copy, Debug)]
pub struct SensorArea((f64, f64));

impl SensorArea {
    pub fn of(mode: &Mode, all_modes: &[Mode]) -> Self {
        let shape = |mode: &Mode| mode.shape.unwrap_or(mode.size);
        let (across, down) = Size::bounding(all_modes.iter().map(shape)).share_of(shape(mode));
        Self((across * mode.view(), down * mode.view()))
    }

    /// A control's value as a part of the mode's frames. `None` if none of it is in them.
    pub fn region(self, value: i64) -> Option<Region> {
        let ([left, top, width, height], (across, down)) = (unpack_rect(value), self.0);
        let in_frame = |at: i32, shown: f64| {
            (0.5 + (f64::from(at) / f64::from(SIDE) - 0.5) / shown).clamp(0.0, 1.0) as f32
        };
        let region = Region {
            across: [left, left + width].map(|x| in_frame(x, across)),
            down: [top, top + height].map(|y| in_frame(y, down)),
        };
        [region.across, region.down].iter().all(|[start, end]| start < end).then_some(region)
    }
}
