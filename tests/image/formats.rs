//! Every input format to every output layout, in true colours.

use super::*;
use crate::support::image::{Corrections, Fields, Flip, Matrix, PixelFormat, Range, Shortcuts};

const SIZE: Size = Size::new(192, 96);

fn encodings() -> Vec<Encoding> {
    let matrices = [Matrix::Bt601, Matrix::Bt709, Matrix::Bt2020];
    matrices
        .into_iter()
        .flat_map(|matrix| [Range::Full, Range::Limited].map(|range| Encoding { matrix, range }))
        .collect()
}

fn colour_formats() -> impl Iterator<Item = PixelFormat> {
    PixelFormat::all().filter(|format| !format.is_grey() && !format.is_depth())
}

#[test]
fn encodings_give_the_published_values_for_75_percent_yellow() {
    let rec709 = Encoding { matrix: Matrix::Bt709, range: Range::Limited };
    assert_eq!(Encoding::VIDEO.encode([191, 191, 0]), [161, 44, 142]);
    assert_eq!(rec709.encode([191, 191, 0]), [168, 44, 136]);
    assert_eq!(Encoding::JFIF.encode([255, 0, 0]), [76, 85, 255]);
}

#[test]
fn every_format_reaches_every_layout_at_its_own_size_and_scaled() {
    for format in colour_formats() {
        let layout = Layout::tight(format, VGA);
        let (bytes, mut renderer) = (bar_frame(&layout), Renderer::default());
        let views = [VGA, Size::new(400, 300)].map(View::of);
        let mut scene =
            renderer.prepare(&RawFrame { layout, buffers: vec![&bytes] }, &views, None).unwrap();
        for (view, fourcc) in views.into_iter().flat_map(|view| {
            [b"NV12", b"NV21", b"YU12", b"YV12", b"AB24"].map(|fourcc| (view, fourcc))
        }) {
            println!("{format} to {} {}", fourcc.escape_ascii(), view.size);
            assert_eq!(Rgb::of(&draw(&mut scene, view, fourcc, Encoding::JFIF)).bars(), ALL_BARS);
        }
    }
}

#[test]
fn any_encoding_converts_to_any_other_within_three_levels() {
    let colour =
        |x: usize| [x / 2 * 37 % 256, x / 2 * 101 % 256, x / 2 * 11 % 256].map(|level| level as u8);
    for (format, from) in ["YUYV", "VYUY", "NV21", "YU12"]
        .into_iter()
        .flat_map(|format| encodings().into_iter().map(move |from| (format, from)))
    {
        let layout = Layout { encoding: from, ..layout(format, SIZE) };
        let (bytes, mut renderer) =
            (synthesize(&layout, |x, _| colour(x)).unwrap(), Renderer::default());
        let mut scene =
            renderer.prepare(&RawFrame { layout, buffers: vec![&bytes] }, &[], None).unwrap();
        for (to, fourcc) in encodings().into_iter().flat_map(|to| [(to, b"NV12"), (to, b"YV12")]) {
            let memory = draw(&mut scene, View::of(SIZE), fourcc, to);
            let worst = (0..SIZE.width)
                .map(|x| distance(memory.rgb(x, 5, to), from.decode(from.encode(colour(x)))))
                .max();
            assert!(worst <= Some(3), "{format} {from:?} to {to:?} is {worst:?} off");
        }
    }
}

#[test]
fn limited_range_reaches_black_and_white_and_clips_beyond() {
    let bytes = [0, 128, 16, 128, 235, 128, 255, 128].repeat(2);
    let rgb = render(layout("YUYV", Size::new(4, 2)), &bytes, Size::new(4, 2)).unwrap();
    assert_eq!(rgb.pixels[..4], [[0; 3], [0; 3], [255; 3], [255; 3]]);
}

#[test]
fn limited_range_rgb_is_stretched() {
    let layout = Layout { encoding: Encoding::VIDEO, ..layout("BGR3", SIZE) };
    let bytes = synthesize(&layout, |x, _| {
        bar_at(x, SIZE.width).map(|level| 16 + (usize::from(level) * 219 / 255) as u8)
    })
    .unwrap();
    assert_eq!(render(layout, &bytes, SIZE).unwrap().bars(), ALL_BARS);
}

#[test]
fn grey_keeps_its_levels() {
    let layout = layout("GREY", SIZE);
    let bytes = synthesize(&layout, |x, _| [if x < 96 { 10 } else { 250 }; 3]).unwrap();
    for size in [SIZE, Size::new(64, 32)] {
        let rgb = render(layout, &bytes, size).unwrap();
        assert_eq!([rgb.at(0.2, 0.5), rgb.at(0.8, 0.5)], [[10; 3], [250; 3]]);
    }
}

#[test]
fn padded_rows_are_honoured_in_one_buffer_and_in_several() {
    for format in colour_formats().filter(|format| !format.is_jpeg()) {
        let tight = Layout::tight(format, SIZE);
        let (bytes, shapes) = (bar_frame(&tight), format.planes(SIZE));
        let mut rest = &bytes[..];
        let pad = |shape: &Size| {
            rest.split_off(..shape.area())
                .unwrap()
                .chunks(shape.width)
                .flat_map(|row| [row, &vec![0x55; row.len() / 4]].concat())
                .collect()
        };
        let planes: Vec<Vec<u8>> = shapes.iter().map(pad).collect();
        let strides = [0, 1, 2].map(|i| shapes.get(i).map_or(0, |shape| shape.width * 5 / 4));
        assert_eq!(
            render(Layout { strides: [strides[0], 0, 0], ..tight }, &planes.concat(), SIZE)
                .unwrap()
                .bars(),
            ALL_BARS,
            "{format}"
        );

        let (frame, mut renderer) = (
            RawFrame {
                layout: Layout { strides, ..tight },
                buffers: planes.iter().map(Vec::as_slice).collect(),
            },
            Renderer::default(),
        );
        let memory = draw(
            &mut renderer.prepare(&frame, &[], None).unwrap(),
            View::of(SIZE),
            b"YU12",
            Encoding::JFIF,
        );
        assert_eq!(Rgb::of(&memory).bars(), ALL_BARS, "{format}");
    }
}

#[test]
fn odd_and_portrait_sizes_lose_only_their_last_row_and_column() {
    for format in ["YUYV", "NV12", "YU12", "422P", "NV24", "RGB3", "MJPG"] {
        for size in [Size::new(192, 115), Size::new(193, 115), Size::new(160, 301)] {
            let layout = layout(format, size);
            println!("{format} {size}");
            assert_eq!(render(layout, &bar_frame(&layout), size.even()).unwrap().bars(), ALL_BARS);
        }
    }
}

#[test]
fn interlaced_video_shows_one_field_in_the_frames_shape() {
    // A square in the first field, and something else in the second.
    let first = |x: usize, y: usize| {
        if (48..96).contains(&x) && (12..36).contains(&y) { [200; 3] } else { [0; 3] }
    };
    let half = Size::new(192, 48);
    type Paint<'a> = &'a dyn Fn(usize, usize) -> [u8; 3];
    let cases: [(Fields, Size, Paint<'_>); 3] = [
        (Fields::Interleaved, SIZE, &|x, y| if y % 2 == 0 { first(x, y / 2) } else { [90; 3] }),
        (Fields::Sequential, SIZE, &|x, y| if y < 48 { first(x, y) } else { [90; 3] }),
        (Fields::Single, half, &first),
    ];
    for ((fields, size, paint), format) in
        cases.into_iter().flat_map(|case| [(case, "UYVY"), (case, "NV12")])
    {
        let layout = Layout { fields, ..layout(format, size) };
        let rgb = render(layout, &synthesize(&layout, paint).unwrap(), SIZE).unwrap();
        let lit = |pixels: &mut dyn Iterator<Item = [u8; 3]>| {
            pixels.filter(|&pixel| pixel[0] > 100).count()
        };
        let (across, down) = (
            lit(&mut (0..192).map(|x| rgb.pixels[48 * 192 + x])),
            lit(&mut (0..96).map(|y| rgb.pixels[y * 192 + 70])),
        );
        assert!(
            across == 48 && down.abs_diff(48) <= 2 && rgb.at(0.9, 0.9) == [0; 3],
            "{format} {fields:?}: {across}x{down}"
        );
    }
}

#[test]
fn a_short_raw_frame_is_damaged() {
    for format in PixelFormat::all().filter(|format| !format.is_jpeg()) {
        let layout = Layout::tight(format, SIZE);
        let bytes = bar_frame(&layout);
        for length in [0, bytes.len() / 2, bytes.len() - 1] {
            let mut renderer = Renderer::default();
            let outcome =
                renderer.prepare(&RawFrame { layout, buffers: vec![&bytes[..length]] }, &[], None);
            assert!(
                matches!(outcome, Err(image::Error::Damaged(_))),
                "{format} with {length} bytes"
            );
        }
    }
}

#[test]
fn flips_move_the_corner() {
    for (format, horizontal, vertical) in
        [("YUYV", true, false), ("MJPG", false, true), ("GREY", true, true)]
    {
        let layout = layout(format, SIZE);
        let bytes =
            synthesize(&layout, |x, y| [if x < 48 && y < 24 { 255 } else { 0 }; 3]).unwrap();
        let mut renderer = Renderer::new(
            Corrections { flip: Flip { horizontal, vertical }, ..Default::default() },
            Shortcuts::default(),
        );
        let mut scene = renderer
            .prepare(&RawFrame { layout, buffers: vec![&bytes] }, &[View::of(SIZE)], None)
            .unwrap();
        let rgb = Rgb::of(&draw(&mut scene, View::of(SIZE), b"NV12", Encoding::JFIF));
        let side = |flipped| if flipped { 0.9 } else { 0.1 };
        assert!(
            rgb.at(side(horizontal), side(vertical))[0] > 250 && rgb.at(0.1, 0.1)[0] < 5,
            "{format}"
        );
    }
}

#[test]
fn shrinking_filters_fine_detail_away() {
    let layout = layout("GREY", VGA);
    let stripes = synthesize(&layout, |x, _| [if x % 2 == 0 { 255 } else { 0 }; 3]).unwrap();
    for size in [QVGA, Size::new(160, 120), Size::new(80, 60)] {
        assert!(
            render(layout, &stripes, size)
                .unwrap()
                .pixels
                .iter()
                .all(|pixel| pixel[0].abs_diff(128) <= 2),
            "{size}"
        );
    }
}
