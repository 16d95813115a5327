//! Photographs from Debian's `mate-backgrounds`, and a made-up picture with their statistics.

use v4l2_camera_provider::internal::image::{Chroma, Encoding, Image, Picture, Plane, Size};

pub const NAMES: [&str; 4] = ["Garden", "Wood", "Dune", "TwoWings"];

/// The pixels of one of [`NAMES`].
pub fn real(name: &str, Size { width, height }: Size) -> Vec<[u8; 3]> {
    let path = format!("/usr/share/backgrounds/mate/nature/{name}.jpg");
    let scale = format!("scale={width}:{height}:flags=lanczos+full_chroma_int+accurate_rnd");
    let mut ffmpeg = std::process::Command::new("ffmpeg");
    ffmpeg.args([
        "-v", "error", "-i", &path, "-vf", &scale, "-f", "rawvideo", "-pix_fmt", "rgb24", "-",
    ]);
    let output = ffmpeg.output().expect("ffmpeg");
    assert!(
        output.status.success(),
        "install mate-backgrounds: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    output.stdout.as_chunks().0.to_vec()
}

/// Luma, Cb and Cr of a 4:2:2 picture. `noise` is the amplitude of the sensor's grain, in levels.
pub fn planes(size: Size, noise: f32, seed: u64) -> [Vec<u8>; 3] {
    let mut random = fastrand::Rng::with_seed(1);
    let things: Vec<[f32; 6]> = (0..60).map(|_| std::array::from_fn(|_| random.f32())).collect();
    let mut grain = fastrand::Rng::with_seed(seed);
    let mut planes = [const { Vec::new() }; 3];
    for y in 0..size.height {
        let down = y as f32 / size.height as f32;
        let crossed: Vec<_> =
            things.iter().filter(|thing| (down - thing[1]).abs() < thing[2] / 5.0).collect();
        for x in 0..size.width {
            let across = x as f32 / size.width as f32;
            let light = 110.0 + 50.0 * (across * 5.0).sin() * (down * 3.0).cos();
            let on_top = crossed
                .iter()
                .find(|thing| (across - thing[0]).hypot(down - thing[1]) < thing[2] / 5.0);
            let [luma, cb, cr] =
                on_top.map_or([light, 122.0, 134.0], |&&[_, _, _, shade, blue, red]| {
                    let texture = 9.0
                        * (across * 900.0 * blue + down * 500.0 * red).sin()
                        * f32::from(shade > 0.6);
                    [light / 2.0 + shade * 140.0 + texture, 98.0 + blue * 60.0, 98.0 + red * 60.0]
                });
            planes[0].push((luma + noise * (grain.f32() + grain.f32() - 1.0)) as u8);
            if x % 2 == 0 {
                planes[1].push((cb + noise * (grain.f32() - 0.5) / 2.0) as u8);
                planes[2].push((cr + noise * (grain.f32() - 0.5) / 2.0) as u8);
            }
        }
    }
    planes
}

/// The made-up picture as a webcam's 4:2:2 MJPEG frame.
pub fn mjpeg(size: Size, noise: f32, seed: u64, quality: u8, restart_markers: bool) -> Vec<u8> {
    encode(planes(size, noise, seed), size, quality, restart_markers)
}

/// Each of [`NAMES`] likewise, with a sensor's grain of 2 levels, at quality 80.
pub fn real_mjpeg(size: Size, restart_markers: bool) -> [Vec<u8>; 4] {
    let mut grain = fastrand::Rng::with_seed(1);
    NAMES.map(|name| {
        let pixels =
            Vec::from_iter(real(name, size).into_iter().map(|rgb| Encoding::JFIF.encode(rgb)));
        let luma = pixels
            .iter()
            .map(|[y, ..]| (f32::from(*y) + 4.9 * (grain.f32() + grain.f32() - 1.0)).round() as u8);
        let chroma = |index: usize| {
            pixels.chunks(2).map(|pair| pair[0][index].midpoint(pair[1][index])).collect()
        };
        encode([luma.collect(), chroma(1), chroma(2)], size, 80, restart_markers)
    })
}

fn encode([luma, cb, cr]: [Vec<u8>; 3], size: Size, quality: u8, restart_markers: bool) -> Vec<u8> {
    let half = Size::new(size.width / 2, size.height);
    let chroma = Chroma::Planar {
        cb: Plane::new(&cb, half.width, half).unwrap(),
        cr: Plane::new(&cr, half.width, half).unwrap(),
    };
    let picture = Picture::from_planes(
        Plane::new(&luma, size.width, size).unwrap(),
        chroma,
        Size::new(2, 1),
        Encoding::JFIF,
    )
    .unwrap();
    let image: Image = picture.resampled(Size::new(2, 1)).unwrap();
    v4l2_camera_provider::internal::image::jpeg::encode_as_webcam(&image, quality, restart_markers)
        .unwrap()
}

/// Peak signal-to-noise ratio in decibels.
pub fn psnr(a: &[u8], b: &[u8]) -> f64 {
    assert_eq!(a.len(), b.len());
    let error: f64 = a.iter().zip(b).map(|(&a, &b)| f64::from(a.abs_diff(b)).powi(2)).sum();
    10.0 * (255.0 * 255.0 * a.len() as f64 / error).log10()
}
