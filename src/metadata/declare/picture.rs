//! The look of the picture: scenes, effects, sharpness, and the vendor tags.

use v4l2_sys_mit as sys;

use super::Declarations;
use crate::metadata::Tag;
use crate::metadata::control::{Declare, Template};
use crate::metadata::tags::*;
use crate::source::ControlId;
use crate::source::controls::id;

const EFFECTS: [(u8, u32); 6] = [
    (effect_mode::OFF, sys::v4l2_colorfx_V4L2_COLORFX_NONE),
    (effect_mode::MONO, sys::v4l2_colorfx_V4L2_COLORFX_BW),
    (effect_mode::NEGATIVE, sys::v4l2_colorfx_V4L2_COLORFX_NEGATIVE),
    (effect_mode::SOLARIZE, sys::v4l2_colorfx_V4L2_COLORFX_SOLARIZATION),
    (effect_mode::SEPIA, sys::v4l2_colorfx_V4L2_COLORFX_SEPIA),
    (effect_mode::AQUA, sys::v4l2_colorfx_V4L2_COLORFX_AQUA),
];

const SCENES: [(u8, u32); 11] = [
    (scene_mode::PORTRAIT, sys::v4l2_scene_mode_V4L2_SCENE_MODE_PORTRAIT),
    (scene_mode::LANDSCAPE, sys::v4l2_scene_mode_V4L2_SCENE_MODE_LANDSCAPE),
    (scene_mode::NIGHT, sys::v4l2_scene_mode_V4L2_SCENE_MODE_NIGHT),
    (scene_mode::BEACH, sys::v4l2_scene_mode_V4L2_SCENE_MODE_BEACH_SNOW),
    (scene_mode::SNOW, sys::v4l2_scene_mode_V4L2_SCENE_MODE_BEACH_SNOW),
    (scene_mode::SUNSET, sys::v4l2_scene_mode_V4L2_SCENE_MODE_SUNSET),
    (scene_mode::FIREWORKS, sys::v4l2_scene_mode_V4L2_SCENE_MODE_FIREWORKS),
    (scene_mode::SPORTS, sys::v4l2_scene_mode_V4L2_SCENE_MODE_SPORTS),
    (scene_mode::PARTY, sys::v4l2_scene_mode_V4L2_SCENE_MODE_PARTY_INDOOR),
    (scene_mode::CANDLELIGHT, sys::v4l2_scene_mode_V4L2_SCENE_MODE_CANDLE_LIGHT),
    (scene_mode::BARCODE, sys::v4l2_scene_mode_V4L2_SCENE_MODE_TEXT),
];

const VENDOR: &[(Tag<i32>, Tag<i32>, ControlId)] = &[
    (VENDOR_BRIGHTNESS, VENDOR_BRIGHTNESS_RANGE, id::BRIGHTNESS),
    (VENDOR_CONTRAST, VENDOR_CONTRAST_RANGE, id::CONTRAST),
    (VENDOR_SATURATION, VENDOR_SATURATION_RANGE, id::SATURATION),
    (VENDOR_HUE, VENDOR_HUE_RANGE, id::HUE),
    (VENDOR_GAMMA, VENDOR_GAMMA_RANGE, id::GAMMA),
    (VENDOR_BACKLIGHT, VENDOR_BACKLIGHT_RANGE, id::BACKLIGHT),
    (VENDOR_PAN, VENDOR_PAN_RANGE, id::PAN),
    (VENDOR_TILT, VENDOR_TILT_RANGE, id::TILT),
    (VENDOR_OPTICAL_ZOOM, VENDOR_OPTICAL_ZOOM_RANGE, id::ZOOM),
    (VENDOR_PAN_SPEED, VENDOR_PAN_SPEED_RANGE, id::PAN_SPEED),
    (VENDOR_TILT_SPEED, VENDOR_TILT_SPEED_RANGE, id::TILT_SPEED),
];

/// Android demands these of every camera. V4L2 has nothing behind them, so they are always off.
const ALWAYS_OFF: [(Tag<u8>, Tag<u8>); 5] = [
    (COLOR_CORRECTION_AVAILABLE_ABERRATION_MODES, COLOR_CORRECTION_ABERRATION_MODE),
    (LENS_INFO_AVAILABLE_OPTICAL_STABILIZATION, LENS_OPTICAL_STABILIZATION_MODE),
    (STATISTICS_INFO_AVAILABLE_FACE_DETECT_MODES, STATISTICS_FACE_DETECT_MODE),
    (STATISTICS_INFO_AVAILABLE_HOT_PIXEL_MAP_MODES, STATISTICS_HOT_PIXEL_MAP_MODE),
    (STATISTICS_INFO_AVAILABLE_LENS_SHADING_MAP_MODES, STATISTICS_LENS_SHADING_MAP_MODE),
];

pub fn declare(camera: &mut Declarations<'_>) {
    camera.menu(AVAILABLE_EFFECTS, camera.mapped(EFFECT_MODE, id::EFFECT, &EFFECTS));
    let stabilization = [(video_stabilization_mode::OFF, 0), (video_stabilization_mode::ON, 1)];
    camera.menu(
        AVAILABLE_VIDEO_STABILIZATION_MODES,
        camera.mapped(VIDEO_STABILIZATION_MODE, id::STABILIZATION, &stabilization),
    );
    scenes(camera);
    for &(tag, range_tag, id) in VENDOR {
        vendor(camera, tag, range_tag, id);
    }
    for (available, tag) in ALWAYS_OFF {
        camera.menu(available, Declare::menu(tag, &[0]));
    }
    camera.property(STATISTICS_INFO_MAX_FACE_COUNT, [0]);
    if camera.profile.description.has_our_automatics {
        camera.menu(EDGE_AVAILABLE_EDGE_MODES, efforts(EDGE_MODE));
        camera.menu(NOISE_REDUCTION_AVAILABLE_NOISE_REDUCTION_MODES, efforts(NOISE_REDUCTION_MODE));
    } else {
        edges(camera);
        let off = Declare::menu(NOISE_REDUCTION_MODE, &[noise_reduction_mode::OFF]);
        camera.menu(NOISE_REDUCTION_AVAILABLE_NOISE_REDUCTION_MODES, off);
    }
    if camera.profile.description.has_shading {
        return camera.menu(SHADING_AVAILABLE_MODES, efforts(SHADING_MODE));
    }
    // CTS would demand FAST in the templates if it were a request key.
    camera.property(SHADING_AVAILABLE_MODES, [shading_mode::OFF]);
    camera.state(SHADING_MODE, |_| shading_mode::OFF);
}

fn scenes(camera: &mut Declarations<'_>) {
    let menu = camera.device(id::SCENE).unwrap_or_default();
    let rows: Vec<_> = SCENES.into_iter().filter(|scene| menu.offers(scene.1)).collect();
    let options: Vec<u8> =
        [scene_mode::DISABLED].into_iter().chain(rows.iter().map(|row| row.0)).collect();
    // DISABLED is listed only by a camera that has no scene.
    let listed = &options[usize::from(!rows.is_empty())..];
    camera.property(AVAILABLE_SCENE_MODES, listed.to_vec());
    let focus = camera.properties.all(AF_AVAILABLE_MODES).last().copied().unwrap_or(af_mode::OFF);
    camera
        .property(SCENE_MODE_OVERRIDES, [ae_mode::ON, awb_mode::AUTO, focus].repeat(listed.len()));
    let device = rows.first().map(|_| id::SCENE);
    camera.control(Declare::menu(SCENE_MODE, &options).drives(device, move |intent, plan| {
        let active = intent.settings.is(CONTROL_MODE, control_mode::USE_SCENE_MODE);
        let scene = rows.iter().find(|row| active && intent.settings.is(SCENE_MODE, row.0));
        plan.set(id::SCENE, scene.map_or(sys::v4l2_scene_mode_V4L2_SCENE_MODE_NONE, |row| row.1));
    }));
}

/// Declares the modes that steer a raw sensor's development. Edge, noise reduction and shading modes number
/// their options alike.
fn efforts(tag: Tag<u8>) -> Declare<u8> {
    let modes = Declare::menu(tag, &[edge_mode::OFF, edge_mode::FAST, edge_mode::HIGH_QUALITY]);
    modes.default_by(|template| match template {
        Template::Still => [edge_mode::HIGH_QUALITY],
        _ => [edge_mode::FAST],
    })
}

/// Declares the edge mode by the camera's sharpness. OFF is the least sharpening, FAST what the camera was
/// found with, and HIGH_QUALITY a little more.
fn edges(camera: &mut Declarations<'_>) {
    let Some(info) = camera.device(id::SHARPNESS) else { return };
    let control = efforts(EDGE_MODE).drives([id::SHARPNESS], move |intent, plan| {
        let found =
            intent.original.get(&id::SHARPNESS).map_or(info.default, |&found| info.nearest(found));
        let more = (info.max.saturating_sub(found) / 4).max(info.step);
        match intent.settings.get(EDGE_MODE) {
            Some(edge_mode::OFF) => plan.set(id::SHARPNESS, info.min),
            Some(edge_mode::HIGH_QUALITY) => {
                plan.set(id::SHARPNESS, info.nearest(found.saturating_add(more)))
            }
            _ => {}
        }
    });
    camera.menu(EDGE_AVAILABLE_EDGE_MODES, control);
}

/// Declares the vendor tags of the controls that the camera has. Templates leave these out, so that a value set
/// outside Android stays until a request names one.
fn vendor(camera: &mut Declarations<'_>, tag: Tag<i32>, range_tag: Tag<i32>, id: ControlId) {
    let Some(info) = camera.device(id) else { return };
    let narrow = |value: i64| value.clamp(i32::MIN.into(), i32::MAX.into()) as i32;
    camera.property(range_tag, [info.min, info.max, info.step, info.default].map(narrow));
    let control =
        Declare::range(tag, [info.min, info.max].map(narrow)).drives([id], move |intent, plan| {
            if let Some(value) = intent.settings.get(tag) {
                plan.set(id, info.nearest(value.into()));
            }
        });
    camera.control(control.reports(id, narrow));
}
