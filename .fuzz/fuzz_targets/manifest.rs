//! A VINTF manifest fragment.
#![no_main]

use v4l2_camera_provider::internal::config::Loaded;

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    let instance = Loaded::default().following(file.path()).config.instance;
    assert_eq!(instance.to_string().parse(), Ok(instance));
});
