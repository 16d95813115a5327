//! A block's coefficients as pixels: the inverse DCT of Arai, Agui and Nakajima, on eight 16-bit
//! lanes. Most of its multiplications are folded into the quantisation steps.

use std::f64::consts::{PI, SQRT_2};

use wide::{i16x8, u8x16};

/// The transform works in 64ths of a level, which leaves room for twice the range of a pixel.
const FRACTION_BITS: u32 = 6;
/// Further bits of a quantisation step, so that the finest ones keep their precision.
const STEP_BITS: u32 = 10;
/// Mid-grey, and half a level for rounding.
const BIAS: i16 = (128 << FRACTION_BITS) + (1 << (FRACTION_BITS - 1));

/// The horizontal and vertical frequency at each position of the zigzag.
const ZIGZAG: [(usize, usize); 64] = {
    let (mut order, mut position, mut u, mut v) = ([(0, 0); 64], 0, 0, 0);
    while position < 64 {
        order[position] = (u, v);
        (u, v) = match ((u + v) % 2 == 0, u, v) {
            (true, 7, _) | (false, 0, ..7) => (u, v + 1),
            (true, _, 0) | (false, _, 7) => (u + 1, v),
            (true, ..) => (u + 1, v - 1),
            (false, ..) => (u - 1, v + 1),
        };
        position += 1;
    }
    order
};

/// A quantisation table, prepared for the transform.
pub struct Steps([Step; 64]);

#[derive(Clone, Copy)]
struct Step {
    size: i32,
    /// The coefficient's place in a [`Block`].
    index: u8,
}

impl Steps {
    pub fn new(quantisation: &[u16; 64]) -> Self {
        let gain: [f64; 8] = std::array::from_fn(|frequency| match frequency {
            0 => 1.0,
            _ => SQRT_2 * (frequency as f64 * PI / 16.0).cos(),
        });
        // The two passes together multiply by 8.
        let unit = f64::from(1 << (FRACTION_BITS + STEP_BITS)) / 8.0;
        Self(std::array::from_fn(|position| {
            let (u, v) = ZIGZAG[position];
            let size = f64::from(quantisation[position]) * gain[u] * gain[v] * unit;
            Step { size: (size + 0.5) as i32, index: (8 * u + v) as u8 }
        }))
    }
}

impl Step {
    #[inline(always)]
    fn times(self, value: i16) -> i16 {
        (self.size.wrapping_mul(value.into()).wrapping_add(1 << (STEP_BITS - 1)) >> STEP_BITS)
            as i16
    }
}

/// The pixels of a block, reduced to `SIDE` by `SIDE`.
pub type Pixels<const SIDE: usize> = [[u8; SIDE]; SIDE];

/// Coefficients column by column, which saves the transform one transposition.
#[repr(align(16))]
pub struct Block([i16; 64]);

impl Block {
    pub const ZERO: Self = Self([0; 64]);

    #[inline(always)]
    pub fn put(&mut self, steps: &Steps, position: usize, value: i16) {
        let step = steps.0[position];
        self.0[usize::from(step.index) % 64] = step.times(value);
    }

    /// Transforms the block, and leaves it zero. A reduced pixel is the mean of those it covers.
    #[inline(always)]
    pub fn take_pixels<const SIDE: usize>(&mut self) -> Pixels<SIDE> {
        if SIDE == 1 {
            let level = std::mem::take(&mut self.0[0]).wrapping_add(BIAS) >> FRACTION_BITS;
            return [[level.clamp(0, 255) as u8; SIDE]; SIDE];
        }
        let mut columns = [i16x8::ZERO; 8];
        for (column, coefficients) in columns.iter_mut().zip(self.0.as_chunks().0) {
            *column = i16x8::from_array(*coefficients);
        }
        *self = Self::ZERO;
        columns[0] += i16x8::from_array([BIAS, 0, 0, 0, 0, 0, 0, 0]);
        let rows = transform::<SIDE>(i16x8::transpose(transform::<SIDE>(columns)));
        let mut pixels = [[0; SIDE]; SIDE];
        for (pair, rows) in pixels.as_chunks_mut::<2>().0.iter_mut().zip(rows.as_chunks::<2>().0) {
            let bytes = u8x16::narrow_i16x8(rows[0] >> FRACTION_BITS, rows[1] >> FRACTION_BITS);
            pair[0].copy_from_slice(&bytes.as_array()[..SIDE]);
            pair[1].copy_from_slice(&bytes.as_array()[8..][..SIDE]);
        }
        pixels
    }
}

/// `x` times a factor between -0.5 and 0.5.
#[inline(always)]
fn part(x: i16x8, factor: f64) -> i16x8 {
    x.mul_keep_high(i16x8::splat((factor * 65536.0) as i16))
}

/// One dimension, in each lane, to the first `SIDE` vectors: 8 samples, or the means of 2 or 4.
#[inline(always)]
fn transform<const SIDE: usize>(x: [i16x8; 8]) -> [i16x8; 8] {
    let root_two = |x| x + part(x, SQRT_2 - 1.0);
    // Twice the cosine and twice the sine of an eighth of pi.
    let (cosine, sine) = (|x| x + x - part(x, 0.152_241), |x| x - part(x, 0.234_633));

    // The odd frequencies' share of samples 0 and 1 together, and of 2 and 3.
    let (low, high) = (x[1] - x[7], x[5] - x[3]);
    let (outer_odd, inner_odd) = (cosine(low) - sine(high), cosine(high) + sine(low));
    let bend = root_two(x[2] - x[6]);
    match SIDE {
        2 => mirror([x[0]], [(outer_odd >> 2) + (inner_odd >> 2)]),
        4 => mirror([x[0] + (bend >> 1), x[0] - (bend >> 1)], [outer_odd >> 1, inner_odd >> 1]),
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
fn mirror<const HALF: usize>(even: [i16x8; HALF], odd: [i16x8; HALF]) -> [i16x8; 8] {
    let mut samples = [i16x8::ZERO; 8];
    for index in 0..HALF {
        samples[index] = even[index] + odd[index];
        samples[2 * HALF - 1 - index] = even[index] - odd[index];
    }
    samples
}
