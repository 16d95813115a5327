//! Zoom, rotate-and-crop and mute, which rendering does for every camera.

use super::Declarations;
use crate::metadata::control::Declare;
use crate::metadata::tags::sensor_test_pattern_mode::{BLACK, COLOR_BARS, OFF, SOLID_COLOR};
use crate::metadata::tags::*;

const MAX_ZOOM: i32 = 4;

pub fn declare(camera: &mut Declarations<'_>) {
    let max_zoom = if camera.outputs.is_depth() { 1 } else { MAX_ZOOM };
    let (ratios, array) = ([1.0, max_zoom as f32], camera.outputs.array.to_i32());
    camera.property(SCALER_AVAILABLE_MAX_DIGITAL_ZOOM, [ratios[1]]);
    camera.property(SCALER_CROPPING_TYPE, [scaler_cropping_type::CENTER_ONLY]);
    camera.property(ZOOM_RATIO_RANGE, ratios);
    camera.control(Declare::range(ZOOM_RATIO, ratios).default([1.0]));
    let centred = Declare::custom(SCALER_CROP_REGION, move |region, _| {
        let &[_, _, width, height] = region else { return None };
        let clamp = |side: i32, full: i32| side.clamp((full / max_zoom).max(2), full);
        let (width, height) = (clamp(width, array[0]), clamp(height, array[1]));
        Some(vec![(array[0] - width) / 2, (array[1] - height) / 2, width, height])
    });
    camera.control(centred.default([0, 0, array[0], array[1]]));

    if !camera.outputs.is_depth() {
        rotate_and_crop(camera);
    }
    camera.property(SENSOR_AVAILABLE_TEST_PATTERN_MODES, [OFF, SOLID_COLOR, COLOR_BARS]);
    // Whoever asks for an unknown pattern does not want the camera's picture either.
    let pattern = Declare::custom(SENSOR_TEST_PATTERN_MODE, |mode, _| {
        Some(vec![
            mode.first()
                .copied()
                .map(|mode| if (OFF..=COLOR_BARS).contains(&mode) { mode } else { BLACK })?,
        ])
    });
    camera.control(pattern.default([OFF]));
    let colour = Declare::custom(SENSOR_TEST_PATTERN_DATA, |data, _| {
        (data.len() == 4).then(|| data.to_vec())
    });
    camera.control(colour.default([0; 4]));
}

/// Declares rotate-and-crop. cameraserver replaces AUTO by the turn that the app needs. If AUTO does arrive,
/// none is needed.
fn rotate_and_crop(camera: &mut Declarations<'_>) {
    use scaler_rotate_and_crop::{AUTO, NONE};
    camera.property(SCALER_AVAILABLE_ROTATE_AND_CROP_MODES, NONE..=AUTO);
    let resolved = Declare::custom(SCALER_ROTATE_AND_CROP, |mode, _| {
        Some(vec![mode.first().copied().filter(|&mode| mode < AUTO).unwrap_or(NONE)])
    });
    camera.control(resolved.default([AUTO]));
}
