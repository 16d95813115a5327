//! Each fast path, held to the plain path's picture.

use super::jpeg::{spec, still};
use super::photo::{mjpeg, psnr};
use super::*;
use crate::support::image::Shortcuts;
use crate::support::image::jpeg::{Exif, Jpeg, StillSpec};

fn outputs(frame: &[u8], shortcuts: Shortcuts, views: &[View]) -> Vec<Vec<u8>> {
    let mut renderer = Renderer::new(Default::default(), shortcuts);
    let mut scene = renderer
        .prepare(&RawFrame { layout: layout("MJPG", HD), buffers: vec![frame] }, views, None)
        .unwrap();
    views
        .iter()
        .map(|&view| draw(&mut scene, view, b"NV12", Encoding::JFIF).bytes().to_vec())
        .collect()
}

#[test]
fn decoding_in_lanes_and_bands_is_exact() {
    for (size, restart_markers) in
        [(HD, true), (HD, false), (Size::new(1600, 1010), true), (Size::new(1000, 810), false)]
    {
        let frame = mjpeg(size, 4.0, 0, 80, restart_markers);
        for (decode_threads, divisor) in [(1, 1), (2, 4), (2, 1), (3, 1), (4, 2), (3, 8)] {
            let (view, one) = (
                View::of(size.subsampled(Size::new(divisor, divisor)).even()),
                Shortcuts { reduced_decode: true, ..Shortcuts::NONE },
            );
            assert!(
                outputs(&frame, Shortcuts { decode_threads, ..one }, &[view])
                    == outputs(&frame, one, &[view])
            );
        }
    }
}

#[test]
fn decoding_at_a_reduced_scale_matches() {
    let frame = mjpeg(HD, 4.0, 0, 80, false);
    let zoomed = View { zoom: 2.0, ..View::of(Size::new(320, 180)) };
    for view in [Size::new(640, 360), Size::new(320, 180), Size::new(160, 90), QVGA]
        .map(View::of)
        .into_iter()
        .chain([zoomed])
    {
        let [fast, plain] = [true, false].map(|reduced_decode| {
            outputs(&frame, Shortcuts { reduced_decode, ..Shortcuts::NONE }, &[view]).remove(0)
        });
        assert!(
            fast != plain && psnr(&fast, &plain) > 38.0,
            "{view:?}: {} dB",
            psnr(&fast, &plain)
        );
    }
    // A zoom that needs every pixel gets them.
    let all = [View { zoom: 2.0, ..View::of(Size::new(640, 360)) }];
    assert!(outputs(&frame, Shortcuts::default(), &all) == outputs(&frame, Shortcuts::NONE, &all));
}

#[test]
fn scaling_from_a_larger_output_matches() {
    let (frame, views) = (
        mjpeg(HD, 4.0, 0, 80, false),
        [Size::new(960, 720), Size::new(640, 360), Size::new(480, 360), Size::new(320, 180)]
            .map(View::of),
    );
    let [fast, plain] = [true, false]
        .map(|cascade| outputs(&frame, Shortcuts { cascade, ..Shortcuts::NONE }, &views));
    assert!(fast[1] == plain[1], "a wider output was cut from a narrower one");
    assert!(
        fast[3] != plain[3]
            && fast.iter().zip(&plain).all(|(fast, plain)| psnr(fast, plain) > 38.0)
    );
}

#[test]
fn the_cameras_jpeg_passes_through_only_when_nothing_would_change() {
    let frame = mjpeg(VGA, 4.0, 0, 80, true);
    assert_eq!(Jpeg::parse(&frame).unwrap().common().unwrap().quality(), 80);
    let (own, scan) = (Rgb::of_jpeg(&super::jpeg::completed(&frame)), &frame[frame.len() - 1000..]);
    let take = |spec: StillSpec, shortcuts| still(&frame, VGA, &spec, shortcuts, &Exif::default());
    let (fast, plain) = (take(spec(VGA), Shortcuts::default()), take(spec(VGA), Shortcuts::NONE));
    assert!(
        fast.ends_with(scan)
            && fast.windows(2).any(|pair| pair == [0xff, 0xc4])
            && Rgb::of_jpeg(&fast).pixels == own.pixels
    );
    for [fast, plain] in [
        [&fast, &plain].map(|jpeg| Rgb::of_jpeg(jpeg)),
        [&fast, &plain].map(|jpeg| thumbnail_of(jpeg).unwrap()),
    ] {
        assert!(psnr(fast.pixels.as_flattened(), plain.pixels.as_flattened()) > 33.0);
    }
    let changed = [
        StillSpec { quality: 50, ..spec(VGA) },
        StillSpec { view: View { zoom: 1.5, ..View::of(VGA) }, ..spec(VGA) },
        StillSpec { capacity: frame.len(), ..spec(VGA) },
        spec(QVGA),
    ];
    assert!(changed.into_iter().all(|spec| !take(spec, Shortcuts::default()).ends_with(scan)));
}

#[test]
fn a_passed_through_jpeg_is_still_checked() {
    let frame = mjpeg(VGA, 4.0, 0, 80, false);
    let short = [&frame[..frame.len() / 2], &[0xff, 0xd9]].concat();
    let (raw, spec) = (
        RawFrame { layout: layout("MJPG", VGA), buffers: vec![&short] },
        StillSpec { thumbnail: None, ..spec(VGA) },
    );
    assert!(matches!(
        Renderer::default().prepare(&raw, &[], Some(&spec)),
        Err(image::Error::Damaged(_))
    ));
}

#[test]
fn scaling_three_to_two_is_bilinear() {
    let (from, to) = (Size::new(192, 108), Size::new(128, 72));
    let [luma, ..] = super::photo::planes(from, 40.0, 0);
    let scaled = render(layout("GREY", from), &luma, to).unwrap();
    for (index, pixel) in scaled.pixels.iter().enumerate() {
        let [x, y] = [index % to.width, index / to.width].map(|at| (at as f64 + 0.5) * 1.5 - 0.5);
        let weighted = |(dx, dy): (usize, usize)| {
            let (column, row) = (x as usize + dx, y as usize + dy);
            let weight = (1.0 - (x - column as f64).abs()) * (1.0 - (y - row as f64).abs());
            weight * f64::from(luma[row * from.width + column])
        };
        let expected: f64 = [(0, 0), (1, 0), (0, 1), (1, 1)].map(weighted).iter().sum();
        assert!((f64::from(pixel[0]) - expected).abs() <= 1.0);
    }
}
