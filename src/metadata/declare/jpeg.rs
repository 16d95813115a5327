//! The settings of a still.

use super::Declarations;
use crate::metadata::control::Declare;
use crate::metadata::tags::*;

/// cameraserver gives even the smallest JPEG stream this many bytes, and wants a larger maximum.
const MIN_BUFFER_BYTES: usize = 256 * 1024 + 8;

pub fn declare(camera: &mut Declarations<'_>) {
    let roomy = camera.outputs.largest().area() * 3 / 2 + MIN_BUFFER_BYTES;
    camera.property(
        JPEG_MAX_SIZE,
        [camera.profile.config.jpeg_max_bytes.map_or(roomy, usize::from) as i32],
    );
    camera.control(Declare::range(JPEG_QUALITY, [1, 100]).default([95]));
    camera.control(Declare::range(JPEG_THUMBNAIL_QUALITY, [1, 100]).default([85]));
    let right_angle =
        |degrees: &[i32], _| Some(vec![(degrees.first()?.rem_euclid(360) + 45) / 90 % 4 * 90]);
    camera.control(Declare::custom(JPEG_ORIENTATION, right_angle).default([0]));

    let thumbnails: Vec<_> = camera.outputs.thumbnails().iter().map(|size| size.to_i32()).collect();
    let largest = thumbnails.last().copied().unwrap_or_default();
    camera.property(JPEG_AVAILABLE_THUMBNAIL_SIZES, thumbnails.concat());
    let nearest = Declare::custom(JPEG_THUMBNAIL_SIZE, move |size, _| {
        let &[width, height] = size else { return None };
        let distance = |known: &&[i32; 2]| {
            u64::from(known[0].abs_diff(width)) + u64::from(known[1].abs_diff(height))
        };
        thumbnails.iter().min_by_key(distance).map(|size| size.to_vec())
    });
    camera.control(nearest.default(largest));

    camera.control(Declare::custom(JPEG_GPS_COORDINATES, |position, _| match *position {
        [north, east, up] if position.iter().all(|value| value.is_finite()) => {
            Some(vec![north.clamp(-90.0, 90.0), east.clamp(-180.0, 180.0), up])
        }
        _ => None,
    }));
    camera.control(Declare::range(JPEG_GPS_TIMESTAMP, [i64::MIN, i64::MAX]));
    // Android defines 32 characters and a NUL.
    camera.control(Declare::custom(JPEG_GPS_PROCESSING_METHOD, |text, _| {
        Some(text.iter().copied().take(33).collect())
    }));
}
