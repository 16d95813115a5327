//! From balanced linear RGB to JFIF: the colour matrix, the tone curve, and YCbCr.

use multiversion::multiversion;

use super::{RgbRow, WHITE};
use crate::image::prefetch::Prefetcher;

/// Pixels are taken in runs of this many.
const RUN: usize = 256;

/// The matrix, with each entry repeated for a run. The compiler multiplies two rows in 16 bits, but
/// a row and a number in 32.
type Weights = [[[i16; RUN]; 3]; 3];

/// sRGB's curve to within 1.4 levels, as a sum of ramps: where each ends, and its slope in 256ths.
/// Neither a table nor a loop over the ramps would be vectorised.
#[inline(always)]
fn tone(linear: i16) -> u16 {
    let ramp = |sum: u16, end: i16, slope: u16| {
        sum.wrapping_add((linear.max(0).min(end) as u16).wrapping_mul(slope))
    };
    let shadows = ramp(ramp(ramp(ramp(128, 25, 98), 79, 42), 201, 20), 425, 11);
    ramp(ramp(ramp(ramp(shadows, 827, 6), 1561, 5), 2695, 2), WHITE, 8) >> 8
}

#[derive(Default)]
pub struct Finisher {
    weights: Option<Box<Weights>>,
    /// Blue and red less luma, for the two rows that share their chroma.
    differences: [[Vec<i16>; 2]; 2],
}

impl Finisher {
    pub fn set_matrix(&mut self, matrix: &[[i16; 3]; 3]) {
        self.weights = Some(Box::new(matrix.map(|row| row.map(|entry| [entry; RUN]))));
    }

    /// `half` is 0 for the upper row of a pair, and 1 for the lower.
    pub fn luma(
        &mut self,
        [reds, greens, blues]: &RgbRow,
        half: usize,
        luma: &mut [u8],
        mut prefetcher: Prefetcher,
    ) {
        let (Some(weights), [blue, red]) = (&self.weights, &mut self.differences[half]) else {
            return;
        };
        blue.resize(luma.len(), 0);
        red.resize(luma.len(), 0);
        let runs = luma.len().div_ceil(RUN);
        for (luma, at) in luma.chunks_mut(RUN).zip((0..).step_by(RUN)) {
            prefetcher.fetch_part(runs);
            encode(
                &reds[at..],
                &greens[at..],
                &blues[at..],
                weights,
                luma,
                &mut blue[at..],
                &mut red[at..],
            );
        }
    }

    pub fn chroma(&self, cb: &mut [u8], cr: &mut [u8]) {
        let [upper, lower] = &self.differences;
        // BT.601's factors, divided among four pixels.
        subsample(&upper[0], &lower[0], (0.564_3 / 4.0 * 65536.0) as i32, cb);
        subsample(&upper[1], &lower[1], (0.713_3 / 4.0 * 65536.0) as i32, cr);
    }
}

#[inline(always)]
fn mixed(r: i16, g: i16, b: i16, weights: &[[i16; RUN]; 3], x: usize) -> i16 {
    term(r, weights[0][x])
        .saturating_add(term(g, weights[1][x]))
        .saturating_add(term(b, weights[2][x]))
}

#[inline(always)]
fn term(sample: i16, weight: i16) -> i16 {
    (i32::from(sample << 3).wrapping_mul(weight.into()) >> 16) as i16
}

#[multiversion(targets("x86_64+avx2"))]
fn encode(
    reds: &[i16],
    greens: &[i16],
    blues: &[i16],
    weights: &Weights,
    luma: &mut [u8],
    blue: &mut [i16],
    red: &mut [i16],
) {
    let (from, to) = (reds.iter().zip(greens).zip(blues), luma.iter_mut().zip(blue).zip(red));
    for (x, (((&r, &g), &b), ((luma, blue), red))) in (0..RUN).zip(from.zip(to)) {
        let (r, g, b) = (
            tone(mixed(r, g, b, &weights[0], x)),
            tone(mixed(r, g, b, &weights[1], x)),
            tone(mixed(r, g, b, &weights[2], x)),
        );
        let weighed =
            r.wrapping_mul(77).wrapping_add(g.wrapping_mul(150)).wrapping_add(b.wrapping_mul(29));
        let y = weighed.wrapping_add(128) >> 8;
        (*luma, *blue, *red) = (y as u8, b.wrapping_sub(y) as i16, r.wrapping_sub(y) as i16);
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn subsample(upper: &[i16], lower: &[i16], factor: i32, out: &mut [u8]) {
    const NEUTRAL: i32 = (128 << 16) + (1 << 15);
    // Reading a pair as one word vectorises better than a strided load.
    let sum = |pair: &[i16; 2]| {
        let word: i32 = bytemuck::cast(*pair);
        (word >> 16).wrapping_add(word << 16 >> 16)
    };
    for ((out, upper), lower) in out.iter_mut().zip(upper.as_chunks().0).zip(lower.as_chunks().0) {
        let total = sum(upper).wrapping_add(sum(lower));
        *out = (total.wrapping_mul(factor).wrapping_add(NEUTRAL) >> 16).clamp(0, 255) as u8;
    }
}
