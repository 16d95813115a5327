//! Frames that are odd in the same way every time are shown, and the occasional damaged one is not.

use super::decoder::{SIZE, cjpeg, filter, gentle};
use super::jpeg::{insert, position, spec};
use super::photo::psnr;
use super::*;
use crate::support::image::jpeg::Exif;
use crate::support::image::{Corrections, Matrix, Range, Shortcuts};

type Habit = fn(&[u8], &mut fastrand::Rng) -> Vec<u8>;

fn junk(length: usize, random: &mut fastrand::Rng) -> Vec<u8> {
    (0..length).map(|_| random.u8(1..0xff)).collect()
}

fn at_each_restart(frame: &[u8], mut replace: impl FnMut(u8) -> Vec<u8>) -> Vec<u8> {
    let (mut altered, mut rest) = (Vec::new(), frame);
    while let Some(at) = rest.windows(2).position(|pair| matches!(pair, [0xff, 0xd0..=0xd7])) {
        altered.extend([&rest[..at], &replace(rest[at + 1])].concat());
        rest = &rest[at + 2..];
    }
    [&altered, rest].concat()
}

fn before_end(frame: &[u8], bytes: &[u8]) -> Vec<u8> {
    insert(frame, frame.len() - 2, bytes)
}

/// libjpeg-turbo shows these properly, with a warning at most.
const HABITS: [(&str, Habit); 9] = [
    ("400 bytes before the end", |frame, random| before_end(frame, &junk(400, random))),
    ("40 kB before the end", |frame, random| before_end(frame, &junk(40_000, random))),
    ("a comment before the end", |frame, _| before_end(frame, b"\xff\xfe\0\x04hi")),
    ("a restart marker before the end", |frame, _| before_end(frame, b"\xff\xd5")),
    ("no end", |frame, _| frame[..frame.len() - 2].to_vec()),
    ("30 bytes before each restart", |frame, random| {
        at_each_restart(frame, |m| [junk(30, random), vec![0xff, m]].concat())
    }),
    ("a stuffed zero before each restart", |frame, _| {
        at_each_restart(frame, |m| vec![0xff, 0, 0xff, 0xff, m])
    }),
    ("bytes and a restart marker in the header", |frame, _| {
        insert(frame, position(frame, 0xdb), b"\x01\x02\xff\xd3")
    }),
    ("zeros in the scan's header", |frame, _| {
        let (mut frame, scan) = (frame.to_vec(), position(frame, 0xda));
        let end = scan + usize::from(frame[scan + 3]);
        frame[end] = 0;
        frame
    }),
];

/// ffmpeg shows these.
const HABITS_FOR_FFMPEG: [(&str, Habit); 5] = [
    ("a reserved marker before the end", |frame, _| {
        before_end(frame, b"abc\xff\x42 and some more stray bytes")
    }),
    ("bytes before the start", |frame, _| insert(frame, 0, &[0, 0xff])),
    ("every restart marker the same", |frame, _| at_each_restart(frame, |_| vec![0xff, 0xd0])),
    ("restart markers from 1", |frame, _| {
        at_each_restart(frame, |m| vec![0xff, 0xd0 + (m + 1) % 8])
    }),
    ("an interval that is never marked", |frame, _| {
        match frame.windows(2).any(|pair| pair == [0xff, 0xdd]) {
            true => frame.to_vec(),
            false => insert(frame, position(frame, 0xda), b"\xff\xdd\0\x04\0\x05"),
        }
    }),
];

fn luma(renderer: &mut Renderer, frame: &[u8], size: Size) -> image::Result<Vec<u8>> {
    let (raw, view) =
        (RawFrame { layout: layout("MJPG", size), buffers: vec![frame] }, View::of(size));
    Ok(renderer.prepare(&raw, &[view], None)?.copy(view)?.planes()?[0].bytes().to_vec())
}

fn luma_by_libjpeg(frame: &[u8]) -> Vec<u8> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    std::io::Write::write_all(&mut file, frame).unwrap();
    let output =
        std::process::Command::new("djpeg").arg("-grayscale").arg(file.path()).output().unwrap();
    output.stdout[output.stdout.len() - SIZE.area()..].to_vec()
}

/// A camera with this habit, once it has sent some frames.
fn accustomed(mut frame: impl FnMut() -> Vec<u8>) -> Renderer {
    let mut renderer = Renderer::default();
    (0..2).for_each(|_| drop(luma(&mut renderer, &frame(), SIZE)));
    renderer
}

#[test]
fn random_cameras_with_habits_match_libjpeg_and_their_stills_are_clean() {
    let mut random = fastrand::Rng::with_seed(11);
    for _ in 0..120 {
        let mut pick = |options: &[&'static str]| options[random.usize(..options.len())];
        let options = [
            pick(&["-sample 2x1", "-sample 2x2", "-sample 1x1", "-grayscale"]),
            pick(&["", "-restart 1", "-restart 3B"]),
            pick(&["", "-optimize", "-optimize", "-progressive"]),
            pick(&["-quality 40", "-quality 85"]),
        ]
        .join(" ");
        let (good, index) =
            (cjpeg(&options, gentle), random.usize(..HABITS.len() + HABITS_FOR_FFMPEG.len()));
        let (name, habit) = *HABITS.iter().chain(&HABITS_FOR_FFMPEG).nth(index).unwrap();
        if options.contains("progressive") && index > HABITS.len() + 1
            || name.contains("zeros") && options.contains("progressive")
        {
            continue;
        }
        let mut renderer = accustomed(|| habit(&good, &mut random));
        let frame = habit(&good, &mut random);
        let ours = luma(&mut renderer, &frame, SIZE)
            .unwrap_or_else(|error| panic!("{options}, {name}: {error}"));
        let theirs = luma_by_libjpeg(if index < HABITS.len() { &frame } else { &good });
        assert!(ours.iter().zip(theirs).all(|(a, b)| a.abs_diff(b) <= 1), "{options}, {name}");

        let raw = RawFrame { layout: layout("MJPG", SIZE), buffers: vec![&frame] };
        let mut scene = renderer.prepare(&raw, &[], Some(&spec(SIZE))).unwrap();
        let still = scene.still(&spec(SIZE)).unwrap().encode(&Exif::default()).unwrap();
        // `filter` fails on djpeg's status for a warning.
        let is_passed_through = filter("djpeg", "", &still) == filter("djpeg", "", &good);
        assert!(is_passed_through || options.contains("progressive"), "{options}, {name}");
    }
}

#[test]
fn damage_is_still_skipped_on_a_camera_with_a_habit() {
    let mut random = fastrand::Rng::with_seed(12);
    for options in ["-quality 95", "-quality 95 -restart 2", "-quality 95 -progressive"] {
        let good = cjpeg(options, gentle);
        let (middle, end) = (good.len() / 2, &good[good.len() - 2..]);
        for (name, habit) in [HABITS[0], HABITS[4], HABITS[5]] {
            let mut renderer = accustomed(|| habit(&good, &mut random));
            for damaged in [
                [&good[..middle], end].concat(),
                [&good[..middle], &good[middle + 900..]].concat(),
                insert(&good, middle, &good[middle - 900..middle]),
            ] {
                (0..3).for_each(|_| {
                    assert!(luma(&mut renderer, &habit(&good, &mut random), SIZE).is_ok())
                });
                assert!(
                    luma(&mut renderer, &habit(&damaged, &mut random), SIZE).is_err(),
                    "{options}, {name}"
                );
            }
        }
    }
}

#[test]
fn surplus_of_varying_length_is_a_habit_and_one_proper_end_condemns_nothing() {
    let (good, mut random) = (cjpeg("", gentle), fastrand::Rng::with_seed(13));
    let mut renderer = Renderer::default();
    let shown = (0..200).filter(|_| {
        let surplus = junk(random.usize(20..3000), &mut random);
        luma(&mut renderer, &before_end(&good, &surplus), SIZE).is_ok()
    });
    assert!(shown.count() >= 194);
    let mut renderer = Renderer::default();
    assert!(
        [&good[..], &good[..good.len() - 2]]
            .iter()
            .all(|frame| luma(&mut renderer, frame, SIZE).is_ok())
    );
}

#[test]
fn rare_layouts_show_the_picture() {
    let mut scans = tempfile::NamedTempFile::new().unwrap();
    std::io::Write::write_all(&mut scans, b"0; 1 2;").unwrap();
    let several = format!("-scans {}", scans.path().display());
    let expected = luma_by_libjpeg(&cjpeg("-quality 95", gentle));
    for options in
        [&several, "-progressive", "-arithmetic", "-rgb", "-sample 2x2,2x1,1x1", "-sample 3x1"]
    {
        let frame = cjpeg(&format!("-quality 95 {options}"), gentle);
        assert!(
            psnr(&luma(&mut Renderer::default(), &frame, SIZE).unwrap(), &expected) > 38.0,
            "{options}"
        );
    }
    let frame = cjpeg(&several, gentle);
    let luma_only = &frame[..frame.windows(2).rposition(|pair| pair == [0xff, 0xda]).unwrap()];
    assert!(luma(&mut Renderer::default(), &[luma_only, &[0xff, 0xd9]].concat(), SIZE).is_err());
}

#[test]
fn of_two_fields_in_a_buffer_one_fills_the_picture() {
    let field = bar_frame(&layout("MJPG", Size::new(320, 120)));
    assert_eq!(render(layout("MJPG", QVGA), &field.repeat(2), QVGA).unwrap().bars(), ALL_BARS);
}

#[test]
fn a_range_and_a_matrix_override_the_camera_in_previews_and_stills() {
    let truth = Encoding { matrix: Matrix::Bt709, range: Range::Limited };
    let set = Corrections {
        matrix: Some(truth.matrix),
        range: Some(truth.range),
        ..Corrections::default()
    };
    let disguised = |encoding| {
        let raw = Layout { encoding, ..layout("YUYV", QVGA) };
        let (frame, mut image) = (bar_frame(&raw), image::Image::default());
        let (mut renderer, raw) =
            (Renderer::default(), RawFrame { layout: raw, buffers: vec![&frame] });
        let target = image::Target::Yuv(image.target(QVGA, encoding).unwrap());
        renderer.prepare(&raw, &[], None).unwrap().draw(View::of(QVGA), target, encoding).unwrap();
        (layout("MJPG", QVGA), image::jpeg::encode_as_webcam(&image, 95, false).unwrap())
    };
    let (jpeg, limited) = disguised(Encoding::VIDEO);
    let commented = (jpeg, insert(&limited, 2, b"\xff\xfe\0\x0cCS=ITU601\0"));
    let raw =
        (layout("YUYV", QVGA), bar_frame(&Layout { encoding: truth, ..layout("YUYV", QVGA) }));
    for ((layout, frame), corrections) in
        [(disguised(truth), set), (raw, set), (commented, Corrections::default())]
    {
        let mut renderer = Renderer::new(corrections, Shortcuts::default());
        let (raw, view) = (RawFrame { layout, buffers: vec![&frame] }, View::of(QVGA));
        let mut scene = renderer.prepare(&raw, &[view], Some(&spec(QVGA))).unwrap();
        assert_eq!(Rgb::of(&draw(&mut scene, view, b"NV12", Encoding::JFIF)).bars(), ALL_BARS);
        let still = scene.still(&spec(QVGA)).unwrap().encode(&Exif::default()).unwrap();
        assert_eq!(Rgb::of_jpeg(&still).bars(), ALL_BARS);
    }
}
