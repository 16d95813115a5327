//! A mapper's plane layouts, behind a valid header so that the fuzzer gets past it.
#![no_main]

use v4l2_camera_provider::internal::buffer::plane_layouts::{self, PLANE_LAYOUTS};

libfuzzer_sys::fuzz_target!(|body: &[u8]| {
    let name = b"android.hardware.graphics.common.StandardMetadataType";
    let header = [&(name.len() as i64).to_ne_bytes()[..], name, &PLANE_LAYOUTS.to_ne_bytes()];
    let bytes = [&header.concat(), body].concat();
    drop([true, false].map(|yuv| plane_layouts::components(&bytes, yuv)));
    drop([plane_layouts::stride(body), plane_layouts::allocation_size(body)]);
});
