//! A sensor's tuning file.
#![no_main]

use v4l2_camera_provider::internal::source::sensor::{AutoBalance, Tuning};

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    let tuning = Tuning::find("imx219", Some(file.path())).tuning;
    let kelvin = AutoBalance::new(tuning.whites.clone()).kelvin();
    assert!(tuning.matrix(kelvin).as_flattened().iter().all(|entry| entry.abs() <= 4.001));
    let shading = tuning.shading(kelvin, [1.0; 2]);
    assert!(shading.is_none_or(|shading| shading.at([0.0; 2]).iter().all(|&gain| gain > 0.99)));
});
