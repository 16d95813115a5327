//! Coefficients as pixels: the inverse DCT of Arai, Agui and Nakajima, in 16 bits, on two blocks at
//! once. Most of its multiplications are folded into the quantisation steps.

use std::f64::consts::SQRT_2;

use bytemuck::cast;
use wide::{i16x8, i16x16};

use crate::image::MAX_SIDE;
use crate::image::vector::Vector;

/// The transform works in 64ths of a level, which leaves room for twice the range of a pixel.
pub const FRACTION_BITS: u32 = 6;
/// What each DC coefficient must include: mid-grey, and half a level for rounding.
pub const BIAS: i16 = (128 << FRACTION_BITS) + (1 << (FRACTION_BITS - 1));

/// From one row of [`Pixels`] to the next. The odd part spreads the rows over the cache.
pub const STRIDE: usize = MAX_SIDE + 64;
const CORNERS: usize = 1 << 20;
/// Where blocks are written. With its sizes constant, no write needs a check.
pub type Pixels = [u8; CORNERS + 8 * STRIDE];

/// Two blocks side by side, column by column, which saves the transform one transposition.
pub type Pair = [i16x16; 8];

/// Transforms both blocks to `WIDTH` by `HEIGHT` pixels, and leaves them zero. A reduced pixel is the
/// mean of those it covers. Each block goes to its corner in `pixels`.
/// `is_chroma` says that they probably have few coefficients.
#[inline(always)]
pub fn take_pixels<V: Vector, const WIDTH: usize, const HEIGHT: usize>(
    pair: &mut Pair,
    is_chroma: bool,
    pixels: &mut Pixels,
    corners: [usize; 2],
) {
    if WIDTH == 1 {
        // The others are never read, so they may stay.
        for (dc, corner) in pair[0].as_array().iter().step_by(8).zip(corners) {
            pixels[corner] = (dc >> FRACTION_BITS).clamp(0, 255) as u8;
        }
    } else if V::IS_NARROW && is_chroma && has_only_low_frequencies(pair) {
        write::<V, WIDTH, HEIGHT>(take_rows::<V, WIDTH, HEIGHT, 4>(pair), pixels, corners);
    } else {
        write::<V, WIDTH, HEIGHT>(take_rows::<V, WIDTH, HEIGHT, 8>(pair), pixels, corners);
    }
}

/// Whether all coefficients lie in the first four rows and columns.
#[inline(always)]
fn has_only_low_frequencies(pair: &Pair) -> bool {
    let [low, high]: [[i16x8; 2]; 2] =
        cast([pair[0] | pair[1] | pair[2] | pair[3], pair[4] | pair[5] | pair[6] | pair[7]]);
    let [[_, low], high]: [[u64; 2]; 2] = cast([low[0] | low[1], high[0] | high[1]]);
    low | high[0] | high[1] == 0
}

/// Transforms a pair to rows of samples, and leaves it zero. For blocks that are zero from frequency `USED` on,
/// which the compiler makes the most of.
#[inline(always)]
fn take_rows<V: Vector, const WIDTH: usize, const HEIGHT: usize, const USED: usize>(
    pair: &mut Pair,
) -> [V; 8] {
    let zero = V::splat(0);
    let mut columns = [zero; 8];
    for (column, coefficients) in columns[..USED].iter_mut().zip(pair) {
        *column = V::load(coefficients.as_array());
        *coefficients = i16x16::ZERO;
    }
    let mut rows = transpose(transform::<V, WIDTH>(columns));
    rows[USED..].fill(zero);
    transform::<V, HEIGHT>(rows)
}

#[inline(always)]
fn write<V: Vector, const WIDTH: usize, const HEIGHT: usize>(
    rows: [V; 8],
    pixels: &mut Pixels,
    corners: [usize; 2],
) {
    let mut bytes = [[[[0; 8]; 2]; 2]; 4];
    for index in 0..HEIGHT / 2 {
        const BITS: i32 = FRACTION_BITS as i32;
        bytes[index] = V::narrow([
            rows[2 * index].shift_right::<BITS>(),
            rows[2 * index + 1].shift_right::<BITS>(),
        ]);
    }
    for block in 0..2 {
        let square = &mut pixels[corners[block] % CORNERS..][..(HEIGHT - 1) * STRIDE + WIDTH];
        for row in 0..HEIGHT {
            square[row * STRIDE..][..WIDTH]
                .copy_from_slice(&bytes[row / 2][block][row % 2][..WIDTH]);
        }
    }
}

#[inline(always)]
fn transpose<V: Vector>(rows: [V; 8]) -> [V; 8] {
    let (mut twos, mut fours, mut eights) = (rows, rows, rows);
    for pair in 0..4 {
        [twos[2 * pair], twos[2 * pair + 1]] = rows[2 * pair].interleave::<1>(rows[2 * pair + 1]);
    }
    for (pair, first) in [0, 1, 4, 5].into_iter().enumerate() {
        [fours[2 * pair], fours[2 * pair + 1]] = twos[first].interleave::<2>(twos[first + 2]);
    }
    for pair in 0..4 {
        [eights[2 * pair], eights[2 * pair + 1]] = fours[pair].interleave::<4>(fours[pair + 4]);
    }
    eights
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

/// Joins the even frequencies, which are the same in both halves of a block, and the odd ones, which change
/// their sign. Coarse quantisation can overshoot white by more than the range has room for, so this saturates.
#[inline(always)]
fn mirror<V: Vector, const HALF: usize>(even: [V; HALF], odd: [V; HALF]) -> [V; 8] {
    let mut samples = [V::splat(0); 8];
    for index in 0..HALF {
        samples[index] = even[index].saturating_add(odd[index]);
        samples[2 * HALF - 1 - index] = even[index].saturating_sub(odd[index]);
    }
    samples
}
