//! A configuration, as TOML or as the stock XML.
#![no_main]

use v4l2_camera_provider::internal::config::Config;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let Ok(config) = Config::parse(file) else { return };
    let written = config.to_toml().unwrap();
    assert_eq!(Config::parse(written.as_bytes()).unwrap().to_toml().unwrap(), written);
});
