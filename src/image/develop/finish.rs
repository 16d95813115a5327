//! From balanced linear RGB to JFIF: the colour matrix, the tone curve, and YCbCr.

use multiversion::multiversion;
use wide::i16x8;

use super::{RgbRow, WHITE};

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

/// Blue and red less luma, for the two rows that share their chroma.
#[derive(Default)]
pub struct Finisher([[Vec<i16>; 2]; 2]);

impl Finisher {
    /// `half` is 0 for the upper row of a pair, and 1 for the lower.
    pub fn luma(&mut self, rgb: &mut RgbRow, matrix: &[[i16; 3]; 3], half: usize, luma: &mut [u8]) {
        let [blue, red] = &mut self.0[half];
        blue.resize(luma.len(), 0);
        red.resize(luma.len(), 0);
        mix(rgb, matrix);
        encode(&rgb[0], &rgb[1], &rgb[2], luma, blue, red);
    }

    pub fn chroma(&self, cb: &mut [u8], cr: &mut [u8]) {
        let [upper, lower] = &self.0;
        // BT.601's factors, divided among four pixels.
        subsample(&upper[0], &lower[0], (0.564_3 / 4.0 * 65536.0) as i32, cb);
        subsample(&upper[1], &lower[1], (0.713_3 / 4.0 * 65536.0) as i32, cr);
    }
}

/// Applies the matrix. Left to itself, the compiler would multiply in 32 bits.
#[multiversion(targets("x86_64+avx2"))]
fn mix(rgb: &mut RgbRow, matrix: &[[i16; 3]; 3]) {
    let (width, weights) = (rgb[0].len(), matrix.map(|row| row.map(i16x8::splat)));
    rgb.iter_mut().for_each(|channel| channel.resize(width.next_multiple_of(8), 0));
    let [reds, greens, blues] = rgb.each_mut().map(|channel| channel.as_chunks_mut::<8>().0);
    for ((red, green), blue) in reds.iter_mut().zip(greens).zip(blues) {
        let (r, g, b) = (
            i16x8::from_array(*red) << 3,
            i16x8::from_array(*green) << 3,
            i16x8::from_array(*blue) << 3,
        );
        let mixed = |[of_r, of_g, of_b]: [i16x8; 3]| {
            of_r.mul_keep_high(r)
                .saturating_add(of_g.mul_keep_high(g))
                .saturating_add(of_b.mul_keep_high(b))
                .to_array()
        };
        (*red, *green, *blue) = (mixed(weights[0]), mixed(weights[1]), mixed(weights[2]));
    }
    rgb.iter_mut().for_each(|channel| channel.truncate(width));
}

#[multiversion(targets("x86_64+avx2"))]
fn encode(
    reds: &[i16],
    greens: &[i16],
    blues: &[i16],
    luma: &mut [u8],
    blue: &mut [i16],
    red: &mut [i16],
) {
    let width = luma.len();
    let (reds, greens, blues) = (&reds[..width], &greens[..width], &blues[..width]);
    let (blue, red) = (&mut blue[..width], &mut red[..width]);

    for x in 0..width {
        let (r, g, b) = (tone(reds[x]), tone(greens[x]), tone(blues[x]));
        let weighed =
            r.wrapping_mul(77).wrapping_add(g.wrapping_mul(150)).wrapping_add(b.wrapping_mul(29));
        let y = weighed.wrapping_add(128) >> 8;
        (luma[x], blue[x], red[x]) = (y as u8, b.wrapping_sub(y) as i16, r.wrapping_sub(y) as i16);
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
