//! Metering regions, for our own automatics and for a UVC camera's.

use super::Declarations;
use crate::image::{Corrections, Crop, Turn};
use crate::metadata::control::Declare;
use crate::metadata::tags::*;
use crate::metadata::{Metadata, Tag};
use crate::source::ControlInfo;
use crate::source::controls::{id, pack_rect, unpack_rect};

/// The bits of [`id::REGION_USES`].
const UVC_EXPOSURE: u32 = 1;
const UVC_FOCUS: u32 = 1 << 3;

/// A control that takes a region.
struct RegionControl {
    rectangle: ControlInfo,
    /// UVC has one region for all automatics, and a bit for each that is to follow it.
    uvc_bit: Option<u32>,
}

impl RegionControl {
    fn own(camera: &Declarations<'_>, id: u32) -> Option<Self> {
        Some(Self { rectangle: camera.device(id)?, uvc_bit: None })
    }

    fn uvc(camera: &Declarations<'_>, bit: u32) -> Option<Self> {
        camera.device(id::REGION_USES).filter(|uses| uses.max & i64::from(bit) != 0)?;
        Some(Self { rectangle: camera.device(id::REGION)?, uvc_bit: Some(bit) })
    }
}

/// Returns whether taps are ours to serve. `focuses` says that the camera has an automatic focus, and
/// `has_lens` that we may move its lens. Where both tags set UVC's one region, the focus region wins.
pub fn declare(camera: &mut Declarations<'_>, focuses: bool, has_lens: bool) -> bool {
    let exposure = RegionControl::own(camera, id::EXPOSURE_REGION)
        .or(RegionControl::uvc(camera, UVC_EXPOSURE));
    let focus = (RegionControl::uvc(camera, UVC_FOCUS).filter(|_| focuses)).or(RegionControl::own(
        camera,
        id::FOCUS_REGION,
    )
    .filter(|_| has_lens));
    let is_ours = focus.as_ref().is_some_and(|target| target.uvc_bit.is_none());
    camera.property(MAX_REGIONS, [exposure.is_some().into(), 0, focus.is_some().into()]);
    for (tag, target) in [(AE_REGIONS, exposure), (AF_REGIONS, focus)] {
        target.into_iter().for_each(|target| region(camera, tag, target));
    }
    is_ours
}

fn region(
    camera: &mut Declarations<'_>,
    tag: Tag<i32>,
    RegionControl { rectangle, uvc_bit }: RegionControl,
) {
    let array = camera.outputs.array.to_i32();
    let (mounting, corrections) = (camera.outputs.mounting(), camera.profile.camera.corrections());
    let control = Declare::custom(tag, move |region, _| {
        let &[x0, y0, x1, y1, weight] = region.first_chunk()?;
        let (x0, y0) = (x0.clamp(0, array[0]), y0.clamp(0, array[1]));
        Some(vec![x0, y0, x1.clamp(x0, array[0]), y1.clamp(y0, array[1]), weight.clamp(0, 1000)])
    });
    let device = [rectangle.id].into_iter().chain(uvc_bit.map(|_| id::REGION_USES));
    camera.control(control.default([0; 5]).drives(device, move |intent, plan| {
        let Some([x0, y0, x1, y1]) = metered(intent.settings, tag) else { return };
        let zoom = f64::from(intent.settings.get(ZOOM_RATIO).unwrap_or(1.0));
        let [left, top, width, height] = unpack_rect(rectangle.max);
        let [[x0, y0], [x1, y1]] = [[x0, y0], [x1, y1]].map(|corner| {
            let (across, down) = on_sensor(corner, array, zoom, mounting, corrections);
            [across * f64::from(width), down * f64::from(height)].map(|at| at.round() as i32)
        });
        let sides = [(x1 - x0).abs().max(1), (y1 - y0).abs().max(1)];
        plan.set(
            rectangle.id,
            pack_rect([left + x0.min(x1), top + y0.min(y1), sides[0], sides[1]]),
        );
        uvc_bit.into_iter().for_each(|bit| plan.set_bits(id::REGION_USES, bit, true));
    }));
}

/// The corners of a request's region, cut to its crop region. `None` means the default region. That
/// is the answer for a region that is empty, outside the picture or of weight 0.
pub fn metered(settings: &Metadata, tag: Tag<i32>) -> Option<[i32; 4]> {
    let [x0, y0, x1, y1, weight] = settings.array(tag)?;
    let [left, top, width, height] = settings.array(SCALER_CROP_REGION)?;
    let corners @ [x0, y0, x1, y1] =
        [x0.max(left), y0.max(top), x1.min(left + width), y1.min(top + height)];
    (weight > 0 && x0 < x1 && y0 < y1).then_some(corners)
}

/// Where a point of a request lies in the camera's own frames, as shares of the sensor's sides. A
/// request's points are within the zoomed, upright picture. cameraserver has undone rotate-and-crop.
fn on_sensor(
    point: [i32; 2],
    array: [i32; 2],
    zoom: f64,
    mounting: Turn,
    Corrections { flip, crop, .. }: Corrections,
) -> (f64, f64) {
    let [x, y] = [0, 1].map(|axis| (f64::from(point[axis]) / f64::from(array[axis]) - 0.5) / zoom);
    let (x, y) = mounting.undo((x, y));
    let (x, y) =
        (0.5 + if flip.horizontal { -x } else { x }, 0.5 + if flip.vertical { -y } else { y });
    let [left, top, width, height] = crop.map_or([0.0, 0.0, 1.0, 1.0], Crop::shares);
    (left + x * width, top + y * height)
}
