//! An EDID file, as bytes or as text.
#![no_main]

use v4l2_camera_provider::internal::source::v4l2::edid;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let Ok(bytes) = edid::parse(file) else { return };
    assert_eq!(edid::parse(&bytes), Ok(bytes));
});
