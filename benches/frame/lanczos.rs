//! The reference that scaled outputs are compared with.

use std::f32::consts::PI;

use crate::support::Size;

/// Lanczos-3, widened by the reduction.
pub fn shrink(plane: &[u8], from: Size, to: Size) -> Vec<u8> {
    let samples: Vec<f32> = plane.iter().copied().map(f32::from).collect();
    let narrow = shrink_rows_and_transpose(&samples, from.width, to.width);
    shrink_rows_and_transpose(&narrow, from.height, to.height)
        .iter()
        .map(|level| level.round() as u8)
        .collect()
}

fn shrink_rows_and_transpose(samples: &[f32], from: usize, to: usize) -> Vec<f32> {
    let sinc = |x: f32| if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) };
    let ratio = from as f32 / to as f32;
    let column = |x: usize| {
        let centre = (x as f32 + 0.5) * ratio - 0.5;
        let taps = (0..from)
            .map(|at| (at, (at as f32 - centre) / ratio))
            .filter(|(_, distance)| distance.abs() < 3.0);
        let taps: Vec<_> =
            taps.map(|(at, distance)| (at, sinc(distance) * sinc(distance / 3.0))).collect();
        let total: f32 = taps.iter().map(|tap| tap.1).sum();
        samples
            .chunks(from)
            .map(move |row| taps.iter().map(|&(at, weight)| row[at] * weight).sum::<f32>() / total)
    };
    (0..to).flat_map(column).collect()
}
