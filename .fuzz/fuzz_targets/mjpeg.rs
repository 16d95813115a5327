//! A camera's JPEG frame, through scanning, splitting and decoding.
#![no_main]

use v4l2_camera_provider::internal::image::jpeg::Parsed;
use v4l2_camera_provider::internal::image::{Layout, PixelFormat, RawFrame, Renderer, Size, View};

libfuzzer_sys::fuzz_target!(|frame: &[u8]| {
    let Ok(parsed) = Parsed::new(frame) else { return };
    assert!(parsed.complete().len() == parsed.complete_len() && parsed.quality() > 0);
    assert!(parsed.bands(4).iter().all(|rows| !rows.is_empty()));
    // Larger pictures take the same paths, only slower.
    if parsed.size().area() <= 500_000 {
        let view = View::of(Size::new(2 + frame.len() % 64 * 2, 24));
        let raw =
            RawFrame { layout: Layout::tight(PixelFormat::MJPEG, view.size), buffers: vec![frame] };
        if let Ok(mut scene) = Renderer::default().prepare(&raw, &[view], None) {
            scene.copy(view).unwrap();
        }
    }
});
