//! The JPEG frames that webcams really send, and the files that come out.

use super::*;
use crate::support::image::jpeg::{Exif, Gps, StillSpec};
use crate::support::image::{Pattern, Shortcuts};

pub fn position(frame: &[u8], marker: u8) -> usize {
    frame.windows(2).position(|pair| pair == [0xff, marker]).unwrap()
}

/// A frame as it would be passed on for a still.
pub fn completed(frame: &[u8]) -> Vec<u8> {
    let (jpeg, mut decoder) =
        (image::jpeg::Jpeg::parse(frame).unwrap(), image::jpeg::Decoder::default());
    decoder.decode(&jpeg, 8.0, 1, &mut image::Image::default()).unwrap();
    decoder.complete(jpeg.common().unwrap())
}

pub fn insert(frame: &[u8], at: usize, bytes: &[u8]) -> Vec<u8> {
    [&frame[..at], bytes, &frame[at..]].concat()
}

fn decode(frame: &[u8]) -> image::Result<Rgb> {
    render(layout("MJPG", VGA), frame, VGA)
}

#[test]
fn webcam_quirks_do_not_change_the_picture() {
    for restart_markers in [false, true] {
        let frame = photo::mjpeg(VGA, 4.0, 0, 80, restart_markers);
        assert!(!frame.windows(2).any(|pair| pair == [0xff, 0xc4]), "the frame has Huffman tables");
        let (expected, end) = (decode(&frame).unwrap().pixels, frame.len() - 2);
        for (quirk, altered) in [
            ("a second end marker", [&frame[..], &[0xff, 0xd9, 1, 2, 3]].concat()),
            ("padding after the end", [&frame[..], &[0; 5000]].concat()),
            ("padding before the end", insert(&frame, end, &[0; 300])),
            ("stray bytes before the end", insert(&frame, end, &[0x12, 0x34, 0x56])),
            ("no end marker", [&frame[..end], &[0; 64]].concat()),
            ("a fill byte before the scan", insert(&frame, position(&frame, 0xda), &[0xff])),
            ("an AVI1 segment", insert(&frame, 2, b"\xff\xe0\0\x08AVI1\0\0")),
            (
                "an end marker inside a segment",
                insert(&frame, 2, b"\xff\xe4\0\x06\xff\xd9\xff\xda"),
            ),
        ] {
            assert!(
                decode(&altered).unwrap_or_else(|error| panic!("{quirk}: {error}")).pixels
                    == expected,
                "{quirk}"
            );
        }
    }
}

#[test]
fn damaged_frames_are_refused() {
    for restart_markers in [false, true] {
        let frame = photo::mjpeg(VGA, 4.0, 0, 80, restart_markers);
        let third = frame.len() / 3;
        for (damage, altered) in [
            ("nothing", Vec::new()),
            ("zeros", vec![0; 300]),
            ("only a header", frame[..position(&frame, 0xda)].to_vec()),
            ("cut short", frame[..third].to_vec()),
            ("cut short and padded", [&frame[..third], &vec![0; 50_000]].concat()),
            (
                "cut short, padded and ended",
                [&frame[..third], &vec![0; 500_000], &[0xff, 0xd9]].concat(),
            ),
            ("cut short and ended", [&frame[..third], &[0xff, 0xd9]].concat()),
            ("a lost packet", [&frame[..third], &frame[third + 3000..]].concat()),
            ("two frames run together", [&frame[..third], &frame[..]].concat()),
            ("a repeated packet", insert(&frame, third, &frame[third - 3000..third])),
        ] {
            assert!(
                matches!(decode(&altered), Err(image::Error::Damaged(_))),
                "{damage}, with markers: {restart_markers}"
            );
        }
    }
}

#[test]
fn only_a_few_stray_bytes_may_precede_a_marker() {
    let frame = photo::mjpeg(VGA, 4.0, 0, 80, true);
    for (at, most) in [(position(&frame, 0xd3), 8), (frame.len() - 2, 16)] {
        let passes = |count| decode(&insert(&frame, at, &vec![0x12; count])).is_ok();
        assert!(passes(most) && !passes(most + 1), "{most}");
    }
}

#[test]
fn random_damage_never_panics_and_spoils_no_later_frame() {
    let (mut random, mut renderer, layout) =
        (fastrand::Rng::with_seed(3), Renderer::default(), layout("MJPG", QVGA));
    let frame = photo::mjpeg(QVGA, 4.0, 0, 80, true);
    let mut copy = |bytes: &[u8]| {
        let image = renderer
            .prepare(&RawFrame { layout, buffers: vec![bytes] }, &[View::of(QVGA)], None)?
            .copy(View::of(QVGA))?;
        image::Result::Ok(image.planes()?[0].bytes().to_vec())
    };
    let expected = copy(&frame).unwrap();
    // First in the header, then anywhere.
    for reach in [[200; 400], [frame.len(); 400]].concat() {
        let mut altered = frame.clone();
        altered[random.usize(..reach)] = random.u8(..);
        drop(copy(&altered));
        assert!(copy(&frame).unwrap() == expected);
    }
}

#[test]
fn every_subsampling_decodes_whatever_size_was_agreed() {
    use turbojpeg::Subsamp::{Gray, None, Sub1x2, Sub2x1, Sub2x2, Sub4x1};
    let pixels: Vec<u8> = (0..QVGA.area()).flat_map(|i| bar_at(i % 320, 320)).collect();
    let image = turbojpeg::Image {
        pixels: &pixels[..],
        width: 320,
        pitch: 960,
        height: 240,
        format: turbojpeg::PixelFormat::RGB,
    };
    for subsampling in [None, Sub2x1, Sub2x2, Sub1x2, Sub4x1] {
        assert_eq!(
            decode(&turbojpeg::compress(image, 95, subsampling).unwrap()).unwrap().bars(),
            ALL_BARS,
            "{subsampling:?}"
        );
    }
    assert_eq!(
        decode(&turbojpeg::compress(image, 95, Gray).unwrap()).unwrap().at(0.05, 0.5),
        [191; 3]
    );
}

pub fn spec(size: Size) -> StillSpec {
    StillSpec {
        view: View::of(size),
        quality: 95,
        thumbnail: Some(Size::new(160, 120)),
        thumbnail_quality: 90,
        capacity: 1 << 20,
    }
}

pub fn still(
    frame: &[u8],
    size: Size,
    spec: &StillSpec,
    shortcuts: Shortcuts,
    exif: &Exif,
) -> Vec<u8> {
    let mut renderer = Renderer::new(Default::default(), shortcuts);
    let mut scene = renderer
        .prepare(&RawFrame { layout: layout("MJPG", size), buffers: vec![frame] }, &[], Some(spec))
        .unwrap();
    scene.still(spec).unwrap().encode(exif).unwrap()
}

#[test]
fn a_still_has_its_exif_thumbnail_and_position() {
    use exif::{In, Tag};
    let gps = Gps {
        position: [-33.856_784, 151.215_297, -4.5],
        time: Some(1_700_000_000),
        method: b"GPS".to_vec(),
    };
    let exif = Exif {
        model: "Webcam".into(),
        orientation: 90,
        exposure_ns: Some(10_000_000),
        gps: Some(gps),
        ..Exif::default()
    };
    let jpeg = still(&bar_frame(&layout("MJPG", VGA)), VGA, &spec(VGA), Shortcuts::NONE, &exif);
    assert_eq!(jpeg[..4], [0xff, 0xd8, 0xff, 0xe1]);
    let (read, thumbnail) = (exif_of(&jpeg), thumbnail_of(&jpeg).unwrap());
    for (tag, expected) in [
        (Tag::Model, "\"Webcam\""),
        (Tag::Orientation, "row 0 at right and column 0 at top"),
        (Tag::PixelXDimension, "640"),
        (Tag::ExposureTime, "1/100"),
        (Tag::GPSLatitude, "33 deg 51 min 24.4224 sec"),
        (Tag::GPSLatitudeRef, "S"),
        (Tag::GPSLongitude, "151 deg 12 min 55.0692 sec"),
        (Tag::GPSAltitudeRef, "below sea level"),
        (Tag::GPSDateStamp, "2023-11-14"),
        (Tag::GPSTimeStamp, "22:13:20"),
    ] {
        assert_eq!(read.get_field(tag, In::PRIMARY).unwrap().display_value().to_string(), expected);
    }
    assert_eq!(
        (thumbnail.size, thumbnail.bars(), Rgb::of_jpeg(&jpeg).bars()),
        (Size::new(160, 120), ALL_BARS.into(), ALL_BARS.into())
    );
}

#[test]
fn a_noisy_still_is_made_to_fit() {
    let spec = StillSpec {
        quality: 100,
        thumbnail: Some(VGA),
        thumbnail_quality: 100,
        capacity: 150_000,
        ..spec(VGA)
    };
    let jpeg = still(
        &photo::mjpeg(VGA, 90.0, 0, 98, false),
        VGA,
        &spec,
        Shortcuts::default(),
        &Exif::default(),
    );
    assert!(
        jpeg.len() <= spec.capacity
            && Rgb::of_jpeg(&jpeg).size == VGA
            && thumbnail_of(&jpeg).is_some()
    );
}

#[test]
fn patterns_fill_the_output() {
    let mut renderer = Renderer::default();
    let solid = Rgb::of(&draw(
        &mut renderer.pattern(Pattern::Solid([200, 30, 90])),
        View::of(QVGA),
        b"NV21",
        Encoding::JFIF,
    ));
    assert!(solid.pixels.iter().all(|&pixel| distance(pixel, [200, 30, 90]) <= 2));
    let bars = Rgb::of(&draw(
        &mut renderer.pattern(Pattern::Bars),
        View::of(QVGA),
        b"XB24",
        Encoding::JFIF,
    ));
    assert!(
        distance(bars.at(0.2, 0.9), [255, 255, 0]) <= 3
            && distance(bars.at(0.8, 0.1), [0, 0, 255]) <= 3
    );
}
