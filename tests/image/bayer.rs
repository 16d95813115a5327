//! Developing a sensor's linear samples.

use support::image::{
    Development, Effort, PixelFormat, Refinements, Shading, Shortcuts, Statistics, raw_sharpness,
};

use super::*;

fn develop(layout: Layout, bytes: &[u8], size: Size, shortcuts: Shortcuts) -> image::Image {
    refine(layout, bytes, size, shortcuts, Refinements::default())
}

fn refine(
    layout: Layout,
    bytes: &[u8],
    size: Size,
    shortcuts: Shortcuts,
    refinements: Refinements,
) -> image::Image {
    let (mut renderer, view) = (Renderer::new(Default::default(), shortcuts), View::of(size));
    renderer.refine(refinements);
    let frame = RawFrame { layout, buffers: vec![bytes] };
    renderer.prepare(&frame, &[view], None).unwrap().copy(view).unwrap()
}

fn centre(image: &image::Image) -> [u8; 3] {
    Encoding::JFIF.decode(
        image
            .planes()
            .unwrap()
            .map(|plane| plane.row(plane.size().height / 2)[plane.size().width / 2]),
    )
}

fn srgb(linear: f32) -> f32 {
    255.0
        * if linear <= 0.0031308 { 12.92 * linear } else { 1.055 * linear.powf(1.0 / 2.4) - 0.055 }
}

#[test]
fn samples_lie_where_the_kernel_documents_them() {
    // Red is 0x2a5 of 10 bits and green 0x102; green is 0x102 and blue 0x043.
    let rows: [(&str, &[u8], &[u8]); 5] = [
        ("RG10", &[0xa5, 0x02, 0x02, 0x01], &[0x02, 0x01, 0x43, 0x00]),
        ("GB10", &[0x02, 0x01, 0x43, 0x00], &[0xa5, 0x02, 0x02, 0x01]),
        (
            "pRAA",
            &[0xa9, 0x40, 0xa9, 0x40, 0b10_01_10_01],
            &[0x40, 0x10, 0x40, 0x10, 0b11_10_11_10],
        ),
        (
            "pgAA",
            &[0x40, 0xa9, 0x40, 0xa9, 0b01_10_01_10],
            &[0x10, 0x40, 0x10, 0x40, 0b10_11_10_11],
        ),
        ("pBCC", &[0x10, 0x40, 0x8c], &[0x40, 0xa9, 0x48]),
    ];
    for (format, even, odd) in rows {
        let layout = layout(format, Size::new(32, 32));
        let repeats = layout.format.frame_bytes(layout.size) / 32 / even.len();
        let bytes = [even.repeat(repeats), odd.repeat(repeats)].concat().repeat(16);
        let expected = [0x2a5, 0x102, 0x043].map(|sample| sample as f32 / 1024.0);
        let measured = Statistics::of(&RawFrame { layout, buffers: vec![&bytes] }).unwrap();
        assert_eq!(measured.0[700].rgb, expected, "{format}");
        let shown = centre(&develop(layout, &bytes, layout.size, Shortcuts::NONE));
        assert!(
            (0..3).all(|i| (f32::from(shown[i]) - srgb(expected[i])).abs() < 3.0),
            "{format}: {shown:?}"
        );
    }
}

#[test]
fn packed_and_unpacked_samples_develop_alike() {
    for (size, formats) in
        [(Size::new(38, 10), ["BA10", "pgAA"]), (Size::new(2, 2), ["GB12", "pGCC"])]
    {
        let [words, packed] = formats.map(|format| {
            let layout = layout(format, size);
            let bytes =
                synthesize(&layout, |x, y| [x * 5 + y, 60 - y * 3, x + 20].map(|v| v as u8))
                    .unwrap();
            develop(layout, &bytes, size, Shortcuts::NONE)
                .planes()
                .unwrap()
                .map(|plane| plane.bytes().to_vec())
        });
        assert_eq!(words, packed);
    }
}

#[test]
fn the_tone_curve_is_srgb() {
    let layout = layout("RG12", Size::new(4, 4));
    for sample in (0..4080_u16).step_by(7) {
        let [level, ..] = centre(&develop(
            layout,
            &sample.to_le_bytes().repeat(16),
            layout.size,
            Shortcuts::NONE,
        ));
        assert!(
            (f32::from(level) - srgb(f32::from(sample) / 4080.0)).abs() < 2.3,
            "{sample} gives {level}"
        );
    }
}

#[test]
fn black_level_gains_and_matrix_apply_in_that_order() {
    let swap = [[0.0, 0.0, 1.0], [-0.5, 1.5, 0.0], [1.0, 0.0, 0.0]];
    let development = Some(Development::new(16.0 / 256.0, [2.0, 1.0, 1.5], swap));
    let expected =
        [1.5 * 20.0, 1.5 * 80.0 - 0.5 * 2.0 * 50.0, 2.0 * 50.0].map(|level| srgb(level / 239.0));
    let [y, cb, cr] = Encoding::VIDEO.encode([66, 96, 36]);
    let frames = [
        ("RGGB", [[66, 96].repeat(4), [96, 36].repeat(4)].concat().repeat(4)),
        ("BGR3", [36, 96, 66].repeat(64)),
        ("YVYU", [y, cr, y, cb].repeat(32)),
    ];
    for (format, bytes) in frames {
        let layout = Layout { development, ..layout(format, Size::new(8, 8)) };
        let shown = centre(&develop(layout, &bytes, layout.size, Shortcuts::NONE));
        assert!(
            (0..3).all(|i| (f32::from(shown[i]) - expected[i]).abs() < 4.0),
            "{format}: {shown:?}, not {expected:?}"
        );
    }
}

#[test]
fn a_clipped_highlight_stays_white() {
    let development = Some(Development::new(0.06, [1.9, 1.0, 1.6], Development::IDENTITY));
    let layout = Layout { development, ..layout("GRBG", Size::new(8, 8)) };
    assert_eq!(centre(&develop(layout, &[255; 64], layout.size, Shortcuts::NONE)), [255; 3]);
}

#[test]
fn bands_change_nothing_and_binning_little() {
    const SIZE: Size = Size::new(1600, 1000);
    let layout = layout("pRAA", SIZE);
    let photo = photo::real("Garden", SIZE);
    let bytes = synthesize(&layout, |x, y| photo[y * SIZE.width + x]).unwrap();
    let luma = |size, shortcuts| {
        develop(layout, &bytes, size, shortcuts).planes().unwrap()[0].bytes().to_vec()
    };
    assert!(
        luma(SIZE, Shortcuts::NONE)
            == luma(
                SIZE,
                Shortcuts { decode_threads: 3, only_what_shows: true, ..Shortcuts::NONE }
            )
    );
    let half = Size::new(800, 500);
    let likeness = photo::psnr(&luma(half, Shortcuts::NONE), &luma(half, Shortcuts::default()));
    assert!((35.0..70.0).contains(&likeness), "{likeness} dB");
}

#[test]
fn the_widest_instructions_give_the_portable_ones_picture() {
    let mut random = fastrand::Rng::with_seed(1);
    let matrix = [[3.9, -2.0, -0.9], [-0.6, 2.6, -1.0], [-0.3, -3.5, 1.8]];
    let development = Some(Development::new(0.06, [2.2, 1.0, 9.0], matrix).with_noise(3.0));
    let shading = Arc::new(Shading::new(|[x, y]| [1.0 + 2.0 * x, 1.0 + y, 1.0]));
    for (format, width) in
        ["RG10", "pgAA", "GBRG", "YUYV", "BGR3", "GREY"].into_iter().zip([132, 68, 62, 34, 96, 6])
    {
        let layout = Layout { development, ..layout(format, Size::new(width, 36)) };
        let bytes =
            Vec::from_iter((0..layout.format.frame_bytes(layout.size)).map(|_| random.u8(..)));
        for (divisor, mends_defects) in [(1, false), (1, true), (2, true)] {
            let size = Size::new(width / divisor, 36 / divisor).even();
            let [portable, widest] = [0, 1].map(|decode_threads| {
                let shortcuts = Shortcuts { decode_threads, ..Shortcuts::default() };
                let shading = Some(Arc::clone(&shading));
                let refinements = Refinements { shading, mends_defects, ..Default::default() };
                let image = refine(layout, &bytes, size, shortcuts, refinements);
                image.planes().unwrap().map(|plane| plane.bytes()).concat()
            });
            assert!(portable == widest, "{format} to {size}");
        }
    }
}

#[test]
fn a_grey_sensor_gets_its_black_level_and_the_tone_curve() {
    let development = Some(Development::new(0.0625, [1.0; 3], Development::IDENTITY));
    for (format, sample) in [("GREY", &[100_u8][..]), ("Y10 ", &400_u16.to_le_bytes())] {
        let layout = Layout { development, ..layout(format, Size::new(8, 8)) };
        let shown = centre(&develop(layout, &sample.repeat(64), layout.size, Shortcuts::NONE));
        assert!(
            shown.iter().all(|&level| (f32::from(level) - srgb(84.0 / 239.0)).abs() < 2.0),
            "{shown:?}"
        );
    }
}

#[test]
fn demosaicing_beats_bilinear_by_3_db() {
    let size = Size::new(768, 512);
    let mut gains = Vec::new();
    // The two references get the developer's own tone curve, so that only demosaicing is judged.
    let flat = layout("RG12", Size::new(2, 2));
    let tone = |sample: u16| {
        centre(&develop(flat, &sample.to_le_bytes().repeat(4), flat.size, Shortcuts::NONE))[0]
    };
    let tone = Vec::from_iter((0..4096).map(tone));
    let light = |level: u8| synthesize(&flat, |_, _| [level; 3]).unwrap().as_chunks().0[0];
    let toned =
        Vec::from_iter((0..=255).map(|level| tone[usize::from(u16::from_le_bytes(light(level)))]));
    for name in photo::NAMES {
        let (photo, mosaic) = (photo::real(name, size), layout("RG12", size));
        let bytes = synthesize(&mosaic, |x, y| photo[y * size.width + x]).unwrap();
        let bilinear = |x: usize, y: usize| {
            let near = |at: usize, side: usize| at.saturating_sub(1)..(at + 2).min(side);
            [0, 1, 2].map(|channel| {
                let around =
                    near(y, size.height).flat_map(|y| near(x, size.width).map(move |x| (x, y)));
                let is_known = x % 2 + y % 2 == channel;
                let samples: Vec<f32> = around
                    .filter(|&at| at.0 % 2 + at.1 % 2 == channel && (!is_known || at == (x, y)))
                    .map(|(x, y)| {
                        f32::from(u16::from_le_bytes(bytes.as_chunks().0[y * size.width + x]))
                    })
                    .collect();
                tone[(samples.iter().sum::<f32>() / samples.len() as f32).round() as usize]
            })
        };
        // All three are judged as an app gets them, in 4:2:0.
        let delivered = |layout, bytes: &[u8]| {
            develop(layout, bytes, size, Shortcuts::NONE)
                .planes()
                .unwrap()
                .map(|plane| plane.bytes())
                .concat()
        };
        let rgb = layout("RGB3", size);
        let truth = delivered(
            rgb,
            &Vec::from_iter(photo.as_flattened().iter().map(|&level| toned[usize::from(level)])),
        );
        let ours = photo::psnr(&delivered(mosaic, &bytes), &truth);
        let plain = photo::psnr(&delivered(rgb, &synthesize(&rgb, bilinear).unwrap()), &truth);
        println!("{name}: {ours:.1} dB, bilinear {plain:.1} dB");
        gains.push(ours - plain);
    }
    assert!(gains.iter().sum::<f64>() / gains.len() as f64 >= 3.0, "{gains:?}");
}

#[test]
fn straight_edges_have_no_zipper() {
    let layout = layout("BG10", Size::new(32, 32));
    for is_upright in [false, true] {
        let bytes = synthesize(&layout, |x, y| {
            [if (if is_upright { x } else { y }) < 15 { 40 } else { 220 }; 3]
        })
        .unwrap();
        let image = develop(layout, &bytes, layout.size, Shortcuts::NONE);
        let [luma, cb, cr] = image.planes().unwrap();
        for (across, along) in (0..32).flat_map(|across| (0..32).map(move |along| (across, along)))
        {
            let level = if is_upright { luma.row(along)[across] } else { luma.row(across)[along] };
            assert!(
                level.abs_diff(if across < 15 { 40 } else { 220 }) <= 2,
                "{level} at {across},{along}"
            );
        }
        assert!(cb.bytes().iter().chain(cr.bytes()).all(|&level| level == 128));
    }
}

#[test]
fn sharpness_follows_detail_and_not_light() {
    let layout = layout("RG10", QVGA);
    let stripes = |period: f32, level: f32| {
        let wave =
            |x: usize| level * (1.0 + 0.3 * (x as f32 * std::f32::consts::TAU / period).sin());
        let bytes = synthesize(&layout, |x, _| [wave(x) as u8; 3]).unwrap();
        raw_sharpness(&RawFrame { layout, buffers: vec![&bytes] }, 0.0, Default::default()).unwrap()
    };
    assert!(stripes(8.0, 100.0) > 4.0 * stripes(30.0, 100.0));
    assert!((stripes(8.0, 100.0) / stripes(8.0, 180.0) - 1.0).abs() < 0.2);
}

#[test]
fn a_short_mosaic_is_damaged() {
    for format in PixelFormat::all().filter(|format| format.is_bayer()) {
        let layout = Layout::tight(format, Size::new(34, 6));
        let bytes = bar_frame(&layout);
        assert!(render(layout, &bytes, layout.size).is_ok(), "{format}");
        assert!(
            matches!(render(layout, &bytes[1..], layout.size), Err(image::Error::Damaged(_))),
            "{format}"
        );
    }
}

#[test]
fn ipu3_samples_lie_where_the_kernel_documents_them() {
    let layout = layout("ip3r", Size::new(50, 32));
    let group = |first: u128, second: u128| {
        let run = |count| (0..count).map(|i| [first, second][i % 2] << (10 * i)).sum::<u128>();
        [&run(12).to_le_bytes()[..15], &run(12).to_le_bytes()[..15], &first.to_le_bytes()[..2]]
            .concat()
    };
    // A group has an odd number of samples, so the next starts with the other colour.
    let row = |even, odd| [group(even, odd), group(odd, even)].concat();
    let bytes = [row(0x2a5, 0x102), row(0x102, 0x043)].concat().repeat(16);
    let expected = [0x2a5, 0x102, 0x043].map(|sample| sample as f32 / 1024.0);
    let measured = Statistics::thorough(&RawFrame { layout, buffers: vec![&bytes] }).unwrap();
    assert!(measured.0.iter().all(|patch| patch.rgb == expected));
    let shown = centre(&develop(layout, &bytes, layout.size, Shortcuts::NONE));
    assert!((0..3).all(|i| (f32::from(shown[i]) - srgb(expected[i])).abs() < 3.0), "{shown:?}");
}

/// 10-bit RGGB of this light, by column, row and colour.
fn mosaic(size: Size, mut light: impl FnMut(usize, usize, usize) -> f32) -> Vec<u8> {
    let sample = |i: usize| {
        let (x, y) = (i % size.width, i / size.width);
        ((1020.0 * light(x, y, x % 2 + y % 2)).round().clamp(0.0, 1023.0) as u16).to_le_bytes()
    };
    (0..size.area()).flat_map(sample).collect()
}

#[test]
fn shading_evens_out_a_wall_at_full_and_half_size() {
    let loss = |[x, y]: [f32; 2]| [1.0 + 3.0 * (x - 0.5).powi(2), 1.0 + y, 1.5 - 0.5 * x];
    let bytes =
        mosaic(VGA, |x, y, colour| 0.3 / loss([x as f32 / 640.0, y as f32 / 480.0])[colour]);
    let refinements =
        Refinements { shading: Some(Arc::new(Shading::new(loss))), ..Default::default() };
    for size in [VGA, QVGA] {
        let image =
            refine(layout("RG10", VGA), &bytes, size, Shortcuts::default(), refinements.clone());
        for (plane, level) in image.planes().unwrap().into_iter().zip([srgb(0.3) as u8, 128, 128]) {
            assert!(plane.bytes().iter().all(|own| own.abs_diff(level) <= 2), "{size}");
        }
    }
}

#[test]
fn stuck_pixels_vanish_and_thin_lines_stay() {
    let (layout, mending) =
        (layout("RG10", QVGA), Refinements { mends_defects: true, ..Default::default() });
    let lines = |x, y| if x == 100 || y == 61 { 0.9 } else { 0.2 };
    let stuck = |x, y| {
        [(40, 30, 1.0), (141, 30, 1.0), (201, 131, 0.0), (250, 0, 1.0)]
            .into_iter()
            .find(|own| (own.0, own.1) == (x, y))
    };
    let (whole, faulty) = (
        mosaic(QVGA, |x, y, _| lines(x, y)),
        mosaic(QVGA, |x, y, _| stuck(x, y).map_or(lines(x, y), |own| own.2)),
    );
    for size in [QVGA, Size::new(160, 120)] {
        let luma = |bytes, refinements| {
            refine(layout, bytes, size, Shortcuts::default(), refinements).planes().unwrap()[0]
                .bytes()
                .to_vec()
        };
        let clean = luma(&whole, Refinements::default());
        assert!(
            luma(&faulty, mending.clone()) == clean
                && luma(&faulty, Refinements::default()) != clean
        );
    }
}

#[test]
fn colour_noise_at_8_times_gain_is_halved_and_edges_stay_sharp() {
    // An imx219 in daylight, before a grey with a dark bar and a red one.
    let (white, matrix) =
        ([0.57, 1.0, 0.7], [[2.3, -0.85, -0.45], [-0.64, 2.6, -0.96], [-0.28, -0.55, 1.83]]);
    let development =
        Development::new(0.0, white.map(f32::recip), matrix).with_noise(1.2 * 8_f32.sqrt());
    let (layout, mut random) = (
        Layout { development: Some(development), ..layout("RG10", VGA) },
        fastrand::Rng::with_seed(3),
    );
    let bytes = mosaic(VGA, |x, _, colour| {
        let light = white[colour]
            * match x {
                400..480 => 0.04,
                560.. => [0.3, 0.15, 0.12][colour],
                _ => 0.18,
            };
        let gauss = (0..12).map(|_| random.f32()).sum::<f32>() - 6.0;
        light + gauss * 3.67 / 512.0 * (8.0 * light).sqrt()
    });
    for size in [VGA, QVGA] {
        let measure = |effort| {
            let refinements =
                Refinements { noise_reduction: effort, sharpening: effort, ..Default::default() };
            let image = refine(layout, &bytes, size, Shortcuts::default(), refinements);
            let [luma, cb, cr] = image.planes().unwrap();
            let grey = |plane: image::Plane<'_>| {
                Vec::from_iter(
                    (0..plane.size().height).flat_map(|y| plane.row(y)[..size.width / 4].to_vec()),
                )
            };
            let squares = [grey(cb), grey(cr)]
                .concat()
                .into_iter()
                .map(|level| (f32::from(level) - 128.0).powi(2));
            let step = |plane: image::Plane<'_>, x: usize| {
                let x = x * plane.size().width / 640;
                (0..100)
                    .map(|y| f32::from(plane.row(y)[x]) - f32::from(plane.row(y)[x - 1]))
                    .sum::<f32>()
                    .abs()
                    / 100.0
            };
            [squares.sum::<f32>().sqrt(), step(luma, 400), step(cr, 560)]
        };
        let plain = measure(Effort::Off);
        for effort in [Effort::Fast, Effort::HighQuality] {
            let refined = measure(effort);
            let [noise, edge, colour_edge] = [0, 1, 2].map(|i| refined[i] / plain[i]);
            println!(
                "{size} {effort:?}: noise {noise:.2}, edge {edge:.2}, colour edge {colour_edge:.2}"
            );
            assert!(noise <= 0.5 && edge >= 1.0 && colour_edge >= 0.85);
        }
    }
}
