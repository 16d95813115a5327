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

/// How many pairs an MCU of so many `blocks` takes up. A power of two lets a mask find its start.
pub fn pairs_in_mcu(blocks: usize) -> usize {
    blocks.div_ceil(2).next_power_of_two()
}

/// A table with an entry for every 16-bit number, so that no look-up needs a bounds check. That costs
/// little memory, as only the pages of real places are ever touched.
type ByPlace = [i32; 1 << 16];

/// What becomes of a token, by its place.
#[derive(Clone, Copy)]
struct QuantSteps<'a> {
    /// The quantisation step, with the transform's own factors folded in.
    sizes: &'a ByPlace,
    /// Where its coefficient lies, from the start of the previous token's MCU.
    offsets: &'a ByPlace,
}

impl QuantSteps<'_> {
    #[inline(always)]
    fn times(self, place: usize, value: i16) -> i16 {
        (self.sizes[place].wrapping_mul(value.into()).wrapping_add(1 << (STEP_BITS - 1))
            >> STEP_BITS) as i16
    }
}

/// For each component: the number of its blocks in an MCU, and its quantisation table.
pub type Quantisation = Vec<(usize, [u16; 64])>;

/// The tables that give each token its quantisation step and its position among the coefficients.
#[derive(Default)]
pub struct Dequantiser {
    made_for: Quantisation,
    /// The two tables of [`QuantSteps`].
    tables: Vec<i32>,
    /// In coefficients.
    mcu_length: usize,
    /// For each component, where its DC coefficients lie among those of an MCU.
    dc_indices: Vec<Vec<usize>>,
    /// The place of each component's first DC coefficient.
    first_places: [usize; 3],
}

/// Reads the MCUs of a frame in order.
pub struct Reader<'a> {
    dequantiser: &'a Dequantiser,
    steps: QuantSteps<'a>,
    cursor: Cursor<'a>,
    /// Each component's last DC coefficient, dequantised. A DC step is whole, so that is linear.
    levels: [i16; 3],
}

impl Dequantiser {
    /// Makes the tables fit a frame's quantisation. Many cameras change their tables with the scene, so the
    /// memory is kept.
    pub fn adopt(&mut self, components: Quantisation) {
        if components == self.made_for {
            return;
        }
        if self.tables.is_empty() {
            self.tables = vec![0; 2 << 16];
        }
        let gain: [f64; 8] = std::array::from_fn(|frequency| match frequency {
            0 => 1.0,
            _ => SQRT_2 * (frequency as f64 * PI / 16.0).cos(),
        });
        // The two passes together multiply by 8.
        let unit = f64::from(1 << (FRACTION_BITS + STEP_BITS)) / 8.0;
        self.mcu_length = pairs_in_mcu(components.iter().map(|(blocks, _)| blocks).sum()) * PAIR;
        (self.dc_indices, self.first_places) = (Vec::new(), [PLACES - 1; 3]);
        let (tables, mut slots): (&mut [ByPlace], _) = (self.tables.as_chunks_mut().0, 0..0);
        let first_index = |slot: usize| slot / 2 * PAIR + slot % 2 * 8;
        for ((blocks, quantisation), first_place) in components.iter().zip(&mut self.first_places) {
            slots = slots.end..slots.end + blocks;
            *first_place = Token::places(slots.start, 0)[0];
            self.dc_indices.push(slots.clone().map(first_index).collect());
            for (position, &(u, v)) in ZIGZAG.iter().enumerate() {
                let size =
                    (f64::from(quantisation[position]) * gain[u] * gain[v] * unit + 0.5) as i32;
                for slot in slots.clone() {
                    let advance = if (slot, position) == (0, 0) { self.mcu_length } else { 0 };
                    let offset = (advance + first_index(slot) + 16 * u + v) as i32;
                    for place in Token::places(slot, position) {
                        (tables[0][place], tables[1][place]) = (size, offset);
                    }
                }
            }
        }
        self.made_for = components;
    }

    pub fn reader<'a>(&'a self, cursor: Cursor<'a>) -> Reader<'a> {
        let tables = self.tables.as_chunks().0;
        let steps = QuantSteps { sizes: &tables[0], offsets: &tables[1] };
        Reader { dequantiser: self, steps, cursor, levels: [BIAS; 3] }
    }
}

impl Reader<'_> {
    /// Goes forward to an MCU.
    pub fn seek(&mut self, mcu: usize) {
        let (steps, first_places) = (self.steps, &self.dequantiser.first_places);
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
        let (steps, &Dequantiser { mcu_length: length, ref dc_indices, .. }) =
            (self.steps, self.dequantiser);
        let mut rest: &mut [i16] = bytemuck::cast_slice_mut(pairs);
        while !rest.is_empty() {
            let (is_restart, left) = self.cursor.in_interval();
            if is_restart {
                self.levels = [BIAS; 3];
            }
            let mcus = left.min(rest.len() / length);
            let coefficients = rest.split_off_mut(..mcus * length).unwrap_or_default();
            let mask = (length as u32).wrapping_neg();
            // The first token begins an MCU, so this is where the one before would start.
            let mut start = mask;
            self.cursor
                .take(mcus, |tokens| scatter(tokens, steps, (&mut start, mask), coefficients));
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
/// on where a block ends. `start` is that of the current MCU, which `mask` leaves of an index.
#[inline(never)]
fn scatter(
    tokens: &[Token],
    steps: QuantSteps<'_>,
    (start, mask): (&mut u32, u32),
    coefficients: &mut [i16],
) -> Option<usize> {
    let mut mcu = *start;
    let mut put = |token: &Token| {
        let (place, value) = token.load();
        let index = mcu.wrapping_add_signed(steps.offsets[usize::from(place)]);
        *coefficients.get_mut(index as usize)? = steps.times(place.into(), value);
        mcu = index & mask;
        Some(())
    };
    let mut rest = tokens;
    while let Some((eight, others)) = rest.split_first_chunk::<8>() {
        if let Some(beyond) = eight.iter().position(|token| put(token).is_none()) {
            return Some(tokens.len() - rest.len() + beyond);
        }
        rest = others;
    }
    let beyond = rest.iter().position(|token| put(token).is_none());
    *start = mcu;
    Some(tokens.len() - rest.len() + beyond?)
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
