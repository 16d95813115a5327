//! From balanced linear RGB to JFIF: the colour matrix, the tone curve, and YCbCr.

use multiversion::multiversion;

use super::{RgbRow, WHITE};

/// sRGB's curve to within 1.4 levels, as a sum of ramps: where each ends, and its slope in 256ths.
/// A table would be exact, but cannot be vectorised.
const RAMPS: [(i16, u16); 8] =
    [(25, 98), (79, 42), (201, 20), (425, 11), (827, 6), (1561, 5), (2695, 2), (WHITE, 8)];

#[inline(always)]
fn tone(linear: i16) -> u16 {
    let mut level = 128_u16;
    for (end, slope) in RAMPS {
        level = level.wrapping_add((linear.max(0).min(end) as u16).wrapping_mul(slope));
    }
    level >> 8
}

/// Blue and red less luma, for the two rows that share their chroma.
#[derive(Default)]
pub struct Finisher([[Vec<i16>; 2]; 2]);

impl Finisher {
    /// `half` is 0 for the upper row of a pair, and 1 for the lower.
    pub fn luma(&mut self, rgb: &RgbRow, matrix: &[[i16; 3]; 3], half: usize, luma: &mut [u8]) {
        let [blue, red] = &mut self.0[half];
        blue.resize(luma.len(), 0);
        red.resize(luma.len(), 0);
        encode(rgb, *matrix, luma, blue, red);
    }

    pub fn chroma(&self, cb: &mut [u8], cr: &mut [u8]) {
        let [upper, lower] = &self.0;
        // BT.601's factors, divided among four pixels.
        subsample(&upper[0], &lower[0], (0.564_3 / 4.0 * 65536.0) as i32, cb);
        subsample(&upper[1], &lower[1], (0.713_3 / 4.0 * 65536.0) as i32, cr);
    }
}

#[inline(always)]
fn mixed(pixel: [i16; 3], weights: [i16; 3]) -> i16 {
    let term = |i: usize| (i32::from(pixel[i]).wrapping_mul(weights[i].into()) >> 16) as i16;
    term(0).saturating_add(term(1)).saturating_add(term(2))
}

#[multiversion(targets("x86_64+avx2"))]
fn encode(rgb: &RgbRow, matrix: [[i16; 3]; 3], luma: &mut [u8], blue: &mut [i16], red: &mut [i16]) {
    let width = luma.len();
    let [reds, greens, blues] = rgb.each_ref().map(|channel| &channel[..width]);
    let (blue, red) = (&mut blue[..width], &mut red[..width]);
    let widened = |sample: i16| sample << 3;
    for x in 0..width {
        let pixel = [widened(reds[x]), widened(greens[x]), widened(blues[x])];
        let r = tone(mixed(pixel, matrix[0]));
        let g = tone(mixed(pixel, matrix[1]));
        let b = tone(mixed(pixel, matrix[2]));
        let weighed =
            r.wrapping_mul(77).wrapping_add(g.wrapping_mul(150)).wrapping_add(b.wrapping_mul(29));
        let y = weighed.wrapping_add(128) >> 8;
        (luma[x], blue[x], red[x]) = (y as u8, b.wrapping_sub(y) as i16, r.wrapping_sub(y) as i16);
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn subsample(upper: &[i16], lower: &[i16], factor: i32, out: &mut [u8]) {
    const NEUTRAL: i32 = (128 << 16) + (1 << 15);
    let sum = |&[left, right]: &[i16; 2]| i32::from(left).wrapping_add(right.into());
    for ((out, upper), lower) in out.iter_mut().zip(upper.as_chunks().0).zip(lower.as_chunks().0) {
        let total = sum(upper).wrapping_add(sum(lower));
        *out = (total.wrapping_mul(factor).wrapping_add(NEUTRAL) >> 16).clamp(0, 255) as u8;
    }
}
