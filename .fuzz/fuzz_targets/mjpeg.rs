//! A camera's JPEG frame, through scanning, splitting and decoding.
#![no_main]

use v4l2_camera_provider::internal::image::jpeg::{Decoder, Jpeg};
use v4l2_camera_provider::internal::image::{
    Image, Layout, PixelFormat, RawFrame, Renderer, Size, View,
};

libfuzzer_sys::fuzz_target!(|frame: &[u8]| {
    // Larger pictures take the same paths, only slower.
    let Some(jpeg) = Jpeg::parse(frame).ok().filter(|jpeg| jpeg.size.area() <= 500_000) else {
        return;
    };
    // In lanes and bands, however small the picture, it must give the plain path's pixels or fail as well.
    let [whole, banded] = [0, 3].map(|bands| {
        let (mut decoder, mut image) = (Decoder::default(), Image::default());
        let picture =
            decoder.decode(&jpeg, (1 << (frame.len() % 4)).into(), bands, &mut image).ok()?;
        let rows = picture
            .planar()?
            .map(|plane| Vec::from_iter((0..plane.size().height).map(|y| plane.row(y).to_vec())));
        if let Some(parsed) = jpeg.common() {
            assert!(
                decoder.complete(parsed).len() <= parsed.complete_len() && parsed.quality() > 0
            );
        }
        Some(rows)
    });
    assert!(whole == banded);
    // The first of these goes straight into its target.
    let sizes = [
        Size::new(jpeg.size.width, jpeg.size.height.div_ceil(2).max(2)).even(),
        Size::new(2 + frame.len() % 64 * 2, 24),
    ];
    let view = View::of(sizes[frame.len() / 4 % 2]);
    let raw =
        RawFrame { layout: Layout::tight(PixelFormat::MJPEG, view.size), buffers: vec![frame] };
    if let Ok(mut scene) = Renderer::default().prepare(&raw, &[view], None) {
        scene.copy(view).unwrap();
    }
});
