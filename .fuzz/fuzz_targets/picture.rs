//! A picture file, as `camctl feed` reads it.
#![no_main]

use v4l2_camera_provider::internal::feeder::decode_picture;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let Ok(picture) = decode_picture(std::io::Cursor::new(file)) else { return };
    assert!(picture.width().max(picture.height()) <= 4096);
});
