//! Each fast path, held to the plain path's picture.

use super::decoder::filter;
use super::jpeg::{spec, still};
use super::photo::{mjpeg, psnr};
use super::*;
use crate::support::image::Shortcuts;
use crate::support::image::jpeg::{Decoder, Exif, Jpeg, StillSpec};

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

/// Every plane's rows, or why there are none.
fn decoded(decoder: &mut Decoder, frame: &[u8], threads: usize) -> Result<Vec<u8>, String> {
    let mut image = image::Image::default();
    let picture =
        Jpeg::parse(frame).and_then(|jpeg| decoder.decode(&jpeg, 1.0, threads, &mut image));
    let planes = picture.map_err(|error| error.to_string())?.planar().unwrap();
    Ok(planes
        .iter()
        .flat_map(|plane| (0..plane.size().height).flat_map(|y| plane.row(y)))
        .copied()
        .collect())
}

#[test]
fn lanes_fall_into_step_on_photographs_and_one_decoder_follows_changing_tables() {
    let mut decoder = Decoder::default();
    let frames = [false, true].map(|restart_markers| photo::real_mjpeg(HD, restart_markers));
    for (index, frame) in frames.as_flattened().iter().enumerate() {
        let requantised = filter(
            "cjpeg",
            &format!("-optimize -quality {}", 60 + 5 * index),
            &filter("djpeg", "", frame),
        );
        for frame in [frame, &requantised] {
            assert!(
                decoded(&mut decoder, frame, 2).unwrap()
                    == decoded(&mut Decoder::default(), frame, 0).unwrap()
            );
            assert!(
                decoder.share_decoded_ahead() > 0.8,
                "{index}: {}",
                decoder.share_decoded_ahead()
            );
        }
    }
}

#[test]
fn lanes_judge_a_damaged_frame_as_the_plain_path_does() {
    let (mut random, mut verdicts) = (fastrand::Rng::with_seed(4), [0, 0]);
    for (quality, restart_markers) in [(80, false), (80, true), (100, false)] {
        let whole = mjpeg(QVGA, 9.0, 0, quality, restart_markers);
        for _ in 0..150 {
            let (mut frame, at) = (whole.clone(), random.usize(300..whole.len() - 50));
            frame.splice(
                at..at + random.usize(..4),
                Vec::from_iter((0..random.usize(..4)).map(|_| random.u8(..255))),
            );
            let [plain, lanes] =
                [0, 3].map(|threads| decoded(&mut Decoder::default(), &frame, threads));
            assert!(plain == lanes, "{:?} and {:?}", plain.err(), lanes.err());
            verdicts[usize::from(plain.is_ok())] += 1;
        }
    }
    assert!(verdicts.iter().all(|&count| count > 20), "{verdicts:?}");
}

#[test]
fn making_only_what_shows_is_exact_and_leaves_nothing_of_an_earlier_frame() {
    let ppm = |name| [b"P6 1280 720 255\n", photo::real(name, HD).as_flattened()].concat();
    let (earlier, scene) = (filter("cjpeg", "", &ppm("Wood")), ppm("Garden"));
    let view = |width, height, zoom| View { zoom, ..View::of(Size::new(width, height)) };
    for options in [
        "-sample 2x1",
        "-sample 2x2 -restart 7B",
        "-sample 2x1 -restart 3",
        "-sample 1x1",
        "-grayscale",
    ] {
        let frame = filter("cjpeg", options, &scene);
        for views in [
            &[view(1280, 720, 1.0)][..],
            &[view(960, 720, 1.0)],
            &[view(640, 360, 2.0)],
            &[view(480, 360, 1.0)],
            &[view(160, 90, 2.0)],
            &[view(1280, 720, 3.1)],
            &[view(640, 480, 1.7), view(640, 360, 1.7)],
        ] {
            let [fast, plain] = [true, false].map(|only_what_shows| {
                let mut renderer = Renderer::new(
                    Default::default(),
                    Shortcuts { only_what_shows, decode_threads: 3, ..Shortcuts::default() },
                );
                [&earlier, &frame].map(|frame| {
                    let mut scene = renderer
                        .prepare(
                            &RawFrame { layout: layout("MJPG", HD), buffers: vec![frame] },
                            views,
                            None,
                        )
                        .unwrap();
                    let outputs = views
                        .iter()
                        .cycle()
                        .zip([(b"NV21", Encoding::VIDEO), (b"YV12", Encoding::JFIF)]);
                    Vec::from_iter(outputs.map(|(&view, (fourcc, encoding))| {
                        draw(&mut scene, view, fourcc, encoding).bytes().to_vec()
                    }))
                })
            });
            assert!(fast == plain, "{options} {views:?}");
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
    let [fast, plain] = [Shortcuts::default(), Shortcuts::NONE]
        .map(|shortcuts| outputs(&frame, shortcuts, &all).remove(0));
    assert!(fast[..640 * 360] == plain[..640 * 360]);
    // Chroma is rounded once and not twice.
    assert!(fast.iter().zip(plain).all(|(fast, plain)| fast.abs_diff(plain) <= 1));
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
