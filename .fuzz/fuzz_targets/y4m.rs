//! Y4M, as `camctl feed` reads it.
#![no_main]

use v4l2_camera_provider::internal::feeder::Y4m;
use v4l2_camera_provider::internal::image::Matrix;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let Ok(mut video) = Y4m::open(file, Matrix::Bt601) else { return };
    while let Ok(Some(frame)) = video.next_frame() {
        assert_eq!(frame.len(), video.layout().size.area() * 3 / 2);
    }
});
