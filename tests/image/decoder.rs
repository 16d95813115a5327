//! Our JPEG decoder, held to libjpeg-turbo's exact one on files from `cjpeg`.

use std::io::{Seek, Write};
use std::process::Command;

use super::*;
use crate::support::image::jpeg::{Decoder, Jpeg};
use crate::support::image::{Image, Plane};

/// Whole MCUs in neither direction.
pub const SIZE: Size = Size::new(150, 134);

/// Grain, stripes and a chequerboard in the strongest colours, which strain the transform's range.
fn harsh(x: usize, y: usize, random: &mut fastrand::Rng) -> [u8; 3] {
    let on = |on: bool| 255 * u8::from(on);
    match y / 24 {
        0 => [on(random.bool()); 3],
        1 => [(); 3].map(|()| on(random.bool())),
        2 => [on((x + y).is_multiple_of(2)); 3],
        3 => [on((x / 4 + y / 4).is_multiple_of(2)); 3],
        _ => [1, 3, 8].map(|width| on((x / width).is_multiple_of(2))),
    }
}

/// Mid-tones, where nothing is clipped.
pub fn gentle(x: usize, y: usize, random: &mut fastrand::Rng) -> [u8; 3] {
    [x, y, x + y].map(|at| 80 + (at % 64) as u8 + random.u8(..20))
}

/// Runs one of libjpeg-turbo's programs as a filter.
pub fn filter(program: &str, options: &str, bytes: &[u8]) -> Vec<u8> {
    let mut input = tempfile::tempfile().unwrap();
    input.write_all(bytes).and_then(|()| input.rewind()).unwrap();
    let output = Command::new(program).args(options.split_whitespace()).stdin(input).output();
    let output = output.expect("libjpeg-turbo-progs is needed");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

pub fn cjpeg(options: &str, scene: fn(usize, usize, &mut fastrand::Rng) -> [u8; 3]) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(5);
    let mut ppm = format!("P6 {} {} 255\n", SIZE.width, SIZE.height).into_bytes();
    ppm.extend((0..SIZE.area()).flat_map(|i| scene(i % SIZE.width, i / SIZE.width, &mut random)));
    filter("cjpeg", options, &ppm)
}

fn decode<'a>(jpeg: &[u8], divisor: usize, image: &'a mut Image) -> image::Result<[Plane<'a>; 3]> {
    let picture = Decoder::default().decode(&Jpeg::parse(jpeg)?, divisor as f64, 1, image)?;
    Ok(picture.planar().unwrap())
}

/// The largest difference between `plane` and what `expected` gives for each place.
fn worst(plane: &Plane<'_>, expected: impl Fn(usize, usize) -> u8) -> u8 {
    let Size { width, height } = plane.size();
    let places = (0..height).flat_map(|y| (0..width).map(move |x| (x, y)));
    places.map(|(x, y)| plane.row(y)[x].abs_diff(expected(x, y))).max().unwrap()
}

fn assert_matches_libjpeg(options: &str) {
    for scene in [gentle, harsh] {
        let (jpeg, mut image) = (cjpeg(options, scene), Image::default());
        let exact = turbojpeg::decompress_to_yuv(&jpeg).unwrap();
        let ours = decode(&jpeg, 1, &mut image).unwrap();
        assert_eq!(ours[0].size(), SIZE);
        let mut rest = &exact.pixels[..];
        for (plane, (width, height)) in
            ours.iter().zip([exact.y_size(), exact.uv_size(), exact.uv_size()])
        {
            let worst = match rest.split_off(..width * height) {
                Some(exact) => worst(plane, |x, y| exact[y * width + x]),
                None => worst(plane, |_, _| 128),
            };
            assert!(worst <= 1, "{options}: off by {worst}");
        }
    }
}

#[test]
fn every_sampling_is_within_one_level_of_libjpeg() {
    for factors in ["1x1", "2x1", "1x2", "2x2", "4x1", "1x2,1x2,1x2", "2x2,1x2,1x2"] {
        assert_matches_libjpeg(&format!("-sample {factors}"));
    }
    assert_matches_libjpeg("-grayscale");
    assert_matches_libjpeg("-grayscale -sample 2x2");
}

#[test]
fn every_quality_and_huffman_table_is_within_one_level_of_libjpeg() {
    // Below quality 24, the quantisation steps take 16 bits.
    for quality in [5, 20, 50, 75, 90, 97, 100] {
        assert_matches_libjpeg(&format!("-quality {quality}"));
        assert_matches_libjpeg(&format!("-quality {quality} -optimize"));
    }
}

#[test]
fn every_restart_interval_is_within_one_level_of_libjpeg() {
    // In rows, or with B in MCUs.
    for interval in ["1", "4", "1B", "7B", "1000B"] {
        assert_matches_libjpeg(&format!("-sample 2x1 -restart {interval}"));
    }
}

#[test]
fn bands_are_exact_where_restart_intervals_do_not_follow_rows() {
    let [luma, ..] = photo::planes(HD, 4.0, 0);
    let pgm = [b"P5 1280 720 255\n", &luma[..]].concat();
    for interval in ["7B", "250B", "4"] {
        let jpeg = filter("cjpeg", &format!("-restart {interval}"), &pgm);
        let (parsed, mut images) =
            (Jpeg::parse(&jpeg).unwrap(), [0, 3].map(|threads| (threads, Image::default())));
        let [one, two] = images.each_mut().map(|(threads, image)| {
            Decoder::default().decode(&parsed, 1.0, *threads, image).unwrap().planar().unwrap()[0]
        });
        assert!(one.bytes() == two.bytes(), "{interval}");
    }
}

#[test]
fn a_size_that_the_scan_cannot_fill_is_refused_before_memory_is_claimed() {
    let mut jpeg = cjpeg("", gentle);
    let size = jpeg::position(&jpeg, 0xc0) + 5;
    jpeg[size..][..4].copy_from_slice(&[0x20, 0, 0x20, 0]);
    assert_has(&Jpeg::parse(&jpeg).unwrap_err().to_string(), "cut short");
}

#[test]
fn reduced_luma_is_within_one_level_of_libjpeg() {
    for (quality, divisor) in [5, 50, 100].into_iter().flat_map(|q| [(q, 2), (q, 4), (q, 8)]) {
        let (jpeg, mut image) = (cjpeg(&format!("-quality {quality}"), harsh), Image::default());
        let size = SIZE.subsampled(Size::new(divisor, divisor));
        let pgm = filter("djpeg", &format!("-grayscale -scale 1/{divisor}"), &jpeg);
        let exact = &pgm[pgm.len() - size.area()..];
        let [luma, ..] = decode(&jpeg, divisor, &mut image).unwrap();
        assert_eq!(luma.size(), size.even());
        assert!(worst(&luma, |x, y| exact[y * size.width + x]) <= 1, "{quality}, 1/{divisor}");
    }
}

#[test]
fn a_reduced_pixel_is_the_mean_of_those_it_covers() {
    let (jpeg, mut whole, mut reduced) =
        (cjpeg("-quality 95 -sample 2x1", gentle), Image::default(), Image::default());
    let whole = decode(&jpeg, 1, &mut whole).unwrap();
    for divisor in [2, 4, 8] {
        for (plane, whole) in decode(&jpeg, divisor, &mut reduced).unwrap().iter().zip(&whole) {
            let inside = Size::new(whole.size().width / divisor, whole.size().height / divisor);
            let mean = |x: usize, y: usize| {
                let rows = (0..divisor).map(|row| whole.row(y * divisor + row));
                let sum: f64 = rows
                    .flat_map(|row| &row[x * divisor..][..divisor])
                    .map(|&level| f64::from(level))
                    .sum();
                (sum / (divisor * divisor) as f64).round() as u8
            };
            assert!(worst(&plane.crop(inside.even().into()).unwrap(), mean) <= 1, "1/{divisor}");
        }
    }
}

#[test]
fn standard_tables_fill_in_for_those_that_are_missing() {
    let jpeg = cjpeg("", gentle);
    let first = jpeg::position(&jpeg, 0xc4);
    let partial = [&jpeg[..first], &jpeg[first + 2 + usize::from(jpeg[first + 3])..]].concat();
    assert_eq!(jpeg::completed(&partial).len(), jpeg::completed(&jpeg).len());
    let [whole, partial] = [jpeg, partial]
        .map(|jpeg| decode(&jpeg, 1, &mut Image::default()).unwrap()[0].bytes().to_vec());
    assert!(whole == partial);
}

#[test]
fn a_frame_that_cannot_be_decoded_says_why() {
    let good = cjpeg("", gentle);
    let patched = |marker: u8, offset: usize, bytes: &[u8]| {
        let mut jpeg = good.clone();
        jpeg[jpeg::position(&good, marker) + offset..][..bytes.len()].copy_from_slice(bytes);
        jpeg
    };
    for (jpeg, reason) in [
        (patched(0xc0, 11, &[0]), "sampling factors"),
        (patched(0xc0, 5, &[0, 0]), "a size of 150x0"),
        (patched(0xc0, 5, &[0x20, 0, 0x20, 0]), "cut short"),
        (patched(0xc0, 12, &[3]), "a table is missing"),
        (patched(0xda, 6, &[0x22]), "a table is missing"),
        (patched(0xc4, 5, &[3, 0, 3]), "too many codes"),
        (patched(0xc4, 20, &[200]), "a malformed Huffman table"),
        (patched(0xdb, 4, &[0x10]), "a malformed quantisation table"),
        (patched(0xda, 100, &[0xff, 0].repeat(6)), "the JPEG's scan is corrupt"),
    ] {
        assert_has(&decode(&jpeg, 1, &mut Image::default()).unwrap_err().to_string(), reason);
    }
}

#[test]
fn a_damaged_header_that_passes_is_one_that_libjpeg_reads() {
    let (mut random, mut image, mut passed) = (fastrand::Rng::with_seed(9), Image::default(), 0);
    for good in ["-restart 1", "-grayscale"].map(|options| cjpeg(options, gentle)) {
        for at in (0..jpeg::position(&good, 0xda) + 14).flat_map(|at| [at; 8]) {
            let mut jpeg = good.clone();
            jpeg[at] = if random.bool() { random.u8(..) } else { jpeg[at] ^ 1 << random.u8(..8) };
            if decode(&jpeg, 8, &mut image).is_err() {
                continue;
            }
            passed += 1;
            if Jpeg::parse(&jpeg).unwrap().common().is_some() {
                let read =
                    turbojpeg::decompress(&jpeg::completed(&jpeg), turbojpeg::PixelFormat::GRAY);
                assert!(read.is_ok(), "byte {at}: {:?}", read.err());
            }
        }
    }
    assert!(passed > 100);
}

#[test]
fn black_and_white_noise_at_the_lowest_qualities_has_no_inverted_pixel() {
    let mut random = fastrand::Rng::with_seed(9);
    for (quality, white_share) in
        (1..=12).flat_map(|quality| [0.2, 0.5, 0.8].map(|share| (quality, share)))
    {
        let noise = (0..HD.area()).map(|_| 255 * u8::from(random.f32() < white_share));
        let pgm = Vec::from_iter(b"P5 1280 720 255\n".iter().copied().chain(noise));
        for tables in ["", "-baseline"] {
            let (jpeg, mut image) =
                (filter("cjpeg", &format!("-quality {quality} {tables}"), &pgm), Image::default());
            let exact = filter("djpeg", "-dct float", &jpeg);
            let exact = &exact[exact.len() - HD.area()..];
            let worst =
                worst(&decode(&jpeg, 1, &mut image).unwrap()[0], |x, y| exact[y * HD.width + x]);
            assert!(worst <= 2, "quality {quality} {tables}, {white_share} white: off by {worst}");
        }
    }
}
