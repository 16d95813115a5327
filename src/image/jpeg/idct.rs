//! Coefficients as pixels: the inverse DCT of Arai, Agui and Nakajima, in 16 bits, on two blocks at
//! once. Most of its multiplications are folded into the quantisation steps.

use std::f64::consts::SQRT_2;

use wide::i16x16;

use super::vector::Vector;

/// The transform works in 64ths of a level, which leaves room for twice the range of a pixel.
pub const FRACTION_BITS: u32 = 6;
/// What each DC coefficient must include: mid-grey, and half a level for rounding.
pub const BIAS: i16 = (128 << FRACTION_BITS) + (1 << (FRACTION_BITS - 1));

/// Two blocks side by side, column by column, which saves the transform one transposition.
pub type Pair = [i16x16; 8];

/// Transforms both blocks to `SIDE` by `SIDE` pixels, and leaves them zero. A reduced pixel is the
/// mean of those it covers. Each block's rows are `STRIDE` apart in `pixels`, from its `corner` on.
#[inline(always)]
pub fn take_pixels<V: Vector, const SIDE: usize, const STRIDE: usize>(
    pair: &mut Pair,
    pixels: &mut [u8],
    corners: [usize; 2],
) {
    if SIDE == 1 {
        // The others are never read, so they may stay.
        for (dc, corner) in pair[0].as_array().iter().step_by(8).zip(corners) {
            pixels[corner] = (dc >> FRACTION_BITS).clamp(0, 255) as u8;
        }
        return;
    }
    let mut columns = [V::load(&i16x16::ZERO); 8];
    for (column, coefficients) in columns.iter_mut().zip(pair) {
        *column = V::load(coefficients);
        *coefficients = i16x16::ZERO;
    }
    let rows = transform::<V, SIDE>(V::transpose(transform::<V, SIDE>(columns)));
    let mut bytes = [[[[0; 8]; 2]; 2]; 4];
    for index in 0..SIDE / 2 {
        const BITS: i32 = FRACTION_BITS as i32;
        bytes[index] = V::narrow([
            rows[2 * index].shift_right::<BITS>(),
            rows[2 * index + 1].shift_right::<BITS>(),
        ]);
    }
    for block in 0..2 {
        let square = &mut pixels[corners[block]..][..(SIDE - 1) * STRIDE + SIDE];
        for row in 0..SIDE {
            square[row * STRIDE..][..SIDE].copy_from_slice(&bytes[row / 2][block][row % 2][..SIDE]);
        }
    }
}

#[inline(always)]
fn root_two<V: Vector>(x: V) -> V {
    x + x.times(SQRT_2 - 1.0)
}

/// One dimension, in each lane, to the first `SIDE` vectors: 8 samples, or the means of 2 or 4.
#[inline(always)]
fn transform<V: Vector, const SIDE: usize>(x: [V; 8]) -> [V; 8] {
    // Twice the cosine, less one, and twice the sine of an eighth of pi.
    const COSINE: f64 = 0.847_759;
    const SINE: f64 = 0.765_367;

    // The odd frequencies' share of samples 0 and 1 together, and of 2 and 3.
    let (low, high) = (x[1] - x[7], x[5] - x[3]);
    let outer_odd = low + low.times(COSINE) - high.times(SINE);
    let inner_odd = high + high.times(COSINE) + low.times(SINE);
    let bend = root_two(x[2] - x[6]);
    match SIDE {
        2 => mirror([x[0]], [outer_odd.shift_right::<2>() + inner_odd.shift_right::<2>()]),
        4 => {
            let half_bend = bend.shift_right::<1>();
            mirror(
                [x[0] + half_bend, x[0] - half_bend],
                [outer_odd.shift_right::<1>(), inner_odd.shift_right::<1>()],
            )
        }
        _ => {
            let (sum, difference, outer) = (x[0] + x[4], x[0] - x[4], x[2] + x[6]);
            let inner = bend - outer;
            let even = [sum + outer, difference + inner, difference - inner, sum - outer];
            let (low, high) = (x[1] + x[7], x[5] + x[3]);
            let mut odd = [low + high; 4];
            odd[1] = outer_odd - odd[0];
            odd[2] = root_two(low - high) - odd[1];
            odd[3] = inner_odd - odd[2];
            mirror(even, odd)
        }
    }
}

/// Even frequencies are the same in both halves of a block, and odd ones change their sign.
#[inline(always)]
fn mirror<V: Vector, const HALF: usize>(even: [V; HALF], odd: [V; HALF]) -> [V; 8] {
    let mut samples = [V::load(&i16x16::ZERO); 8];
    for index in 0..HALF {
        samples[index] = even[index] + odd[index];
        samples[2 * HALF - 1 - index] = even[index] - odd[index];
    }
    samples
}
