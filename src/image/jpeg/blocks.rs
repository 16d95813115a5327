//! Tokens as blocks of dequantised coefficients, laid out for the transform.

use std::f64::consts::{PI, SQRT_2};

use super::huffman::{PLACES, Token};
use super::idct::{BIAS, FRACTION_BITS, Pair};
use super::tokens::Cursor;

/// Further bits of a quantisation step, so that the finest ones keep their precision.
const STEP_BITS: u32 = 10;
/// Coefficients in a [`Pair`].
const PAIR: usize = 128;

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

/// What becomes of a token, by its place.
struct Steps {
    /// The quantisation step, with the transform's own factors folded in.
    sizes: [i32; PLACES],
    /// Among the coefficients of its MCU.
    indices: [u16; PLACES],
    /// From the previous token's MCU to this one's.
    advances: [usize; PLACES],
}

impl Steps {
    #[inline(always)]
    fn times(&self, place: usize, value: i16) -> i16 {
        (self.sizes[place].wrapping_mul(value.into()).wrapping_add(1 << (STEP_BITS - 1))
            >> STEP_BITS) as i16
    }
}

pub struct Dequantiser {
    steps: Box<Steps>,
    pairs_in_mcu: usize,
    /// For each component, where its DC coefficients lie among those of an MCU.
    dc_indices: Vec<Vec<usize>>,
    /// The place of each component's first DC coefficient.
    first_places: [usize; 3],
}

/// Reads the MCUs of a frame in order.
pub struct Reader<'a> {
    dequantiser: &'a Dequantiser,
    cursor: Cursor<'a>,
    /// Each component's last DC coefficient, dequantised. A DC step is whole, so that is linear.
    levels: [i16; 3],
}

impl Dequantiser {
    /// `components` has the number of blocks in an MCU and the quantisation table of each.
    pub fn new(components: &[(usize, [u16; 64])]) -> Self {
        let gain: [f64; 8] = std::array::from_fn(|frequency| match frequency {
            0 => 1.0,
            _ => SQRT_2 * (frequency as f64 * PI / 16.0).cos(),
        });
        // The two passes together multiply by 8.
        let unit = f64::from(1 << (FRACTION_BITS + STEP_BITS)) / 8.0;
        let pairs_in_mcu = components.iter().map(|(blocks, _)| blocks).sum::<usize>().div_ceil(2);
        let mut steps = Box::new(Steps { sizes: [0; _], indices: [0; _], advances: [0; _] });
        Token::places(0, 0)
            .into_iter()
            .for_each(|place| steps.advances[place] = pairs_in_mcu * PAIR);
        let (mut slots, mut dc_indices, mut first_places) = (0..0, Vec::new(), [PLACES - 1; 3]);
        let first_index = |slot: usize| slot / 2 * PAIR + slot % 2 * 8;
        for ((blocks, quantisation), first_place) in components.iter().zip(&mut first_places) {
            slots = slots.end..slots.end + blocks;
            *first_place = Token::places(slots.start, 0)[0];
            dc_indices.push(slots.clone().map(first_index).collect());
            for (position, &(u, v)) in ZIGZAG.iter().enumerate() {
                let size =
                    (f64::from(quantisation[position]) * gain[u] * gain[v] * unit + 0.5) as i32;
                for slot in slots.clone() {
                    for place in Token::places(slot, position) {
                        (steps.sizes[place], steps.indices[place]) =
                            (size, (first_index(slot) + 16 * u + v) as u16);
                    }
                }
            }
        }
        Self { steps, pairs_in_mcu, dc_indices, first_places }
    }

    pub fn reader<'a>(&'a self, cursor: Cursor<'a>) -> Reader<'a> {
        Reader { dequantiser: self, cursor, levels: [BIAS; 3] }
    }
}

impl Reader<'_> {
    /// Goes forward to an MCU.
    pub fn seek(&mut self, mcu: usize) {
        let Dequantiser { steps, first_places, .. } = self.dequantiser;
        if self.cursor.jump_towards(mcu) {
            self.levels = [BIAS; 3];
        }
        let sums = self.cursor.skip_to(mcu, *first_places);
        for ((level, sum), place) in self.levels.iter_mut().zip(sums).zip(first_places) {
            *level = level.wrapping_add(steps.times(*place, sum));
        }
    }

    /// Fills `pairs`, which are zero, with whole MCUs.
    pub fn read(&mut self, pairs: &mut [Pair]) {
        let Dequantiser { steps, dc_indices, .. } = self.dequantiser;
        let length = self.dequantiser.pairs_in_mcu * PAIR;
        let mut rest: &mut [i16] = bytemuck::cast_slice_mut(pairs);
        while !rest.is_empty() {
            let (is_restart, left) = self.cursor.in_interval();
            if is_restart {
                self.levels = [BIAS; 3];
            }
            let mcus = left.min(rest.len() / length);
            let coefficients = rest.split_off_mut(..mcus * length).unwrap_or_default();
            let mut start = 0_usize.wrapping_sub(length);
            self.cursor.take(mcus, |tokens| scatter(tokens, steps, &mut start, coefficients));
            for (level, indices) in self.levels.iter_mut().zip(dc_indices) {
                match indices[..] {
                    [only] => accumulate(level, [only], coefficients, length),
                    [first, second] => accumulate(level, [first, second], coefficients, length),
                    _ => accumulate(level, indices, coefficients, length),
                }
            }
        }
    }
}

/// Puts tokens in their places, and finds the first that lies beyond `coefficients`. No branch depends
/// on where a block ends. `start` is that of the current MCU.
#[inline(never)]
fn scatter(
    tokens: &[Token],
    steps: &Steps,
    start: &mut usize,
    coefficients: &mut [i16],
) -> Option<usize> {
    let mut mcu = *start;
    let mut put = |token: &Token| {
        let place = token.place();
        mcu = mcu.wrapping_add(steps.advances[place]);
        let coefficient = coefficients.get_mut(mcu.wrapping_add(steps.indices[place].into()))?;
        *coefficient = steps.times(place, token.value());
        Some(())
    };
    let (fours, rest) = tokens.as_chunks::<4>();
    for (index, four) in fours.iter().enumerate() {
        if let Some(beyond) = four.iter().position(|token| put(token).is_none()) {
            return Some(4 * index + beyond);
        }
    }
    let beyond = rest.iter().position(|token| put(token).is_none());
    *start = mcu;
    Some(4 * fours.len() + beyond?)
}

/// Turns one component's DC differences into levels. They lie at `indices` of each MCU of `length`.
#[inline(always)]
fn accumulate(
    level: &mut i16,
    indices: impl AsRef<[usize]>,
    coefficients: &mut [i16],
    length: usize,
) {
    let mut sum = *level;
    // Checked once here, and then not in the loop.
    assert!(indices.as_ref().iter().all(|&index| index < length));
    for mcu in coefficients.chunks_exact_mut(length) {
        for &index in indices.as_ref() {
            sum = sum.wrapping_add(mcu[index]);
            mcu[index] = sum;
        }
    }
    *level = sum;
}
