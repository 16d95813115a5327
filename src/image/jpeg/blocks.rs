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

/// What becomes of a token of one place.
#[derive(Clone, Copy, Default)]
struct Step {
    /// The quantisation step, with the transform's own factors folded in.
    size: i32,
    /// Among the coefficients of its MCU.
    index: u16,
    /// From the previous token's MCU to this one's.
    advance: u16,
}

impl Step {
    #[inline(always)]
    fn times(self, value: i16) -> i16 {
        (self.size.wrapping_mul(value.into()).wrapping_add(1 << (STEP_BITS - 1)) >> STEP_BITS)
            as i16
    }
}

pub struct Dequantiser {
    steps: Box<[Step; PLACES]>,
    /// For each block of an MCU: its component, and where its DC coefficient lies.
    slots: Vec<(usize, usize)>,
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
        let owners = components
            .iter()
            .enumerate()
            .flat_map(|(component, &(blocks, _))| std::iter::repeat_n(component, blocks));
        let slots = Vec::from_iter(
            owners.enumerate().map(|(slot, component)| (component, slot / 2 * PAIR + slot % 2 * 8)),
        );
        let mut steps = Box::new([Step::default(); PLACES]);
        for (slot, &(component, first)) in slots.iter().enumerate() {
            for (position, &(u, v)) in ZIGZAG.iter().enumerate() {
                let size = f64::from(components[component].1[position]) * gain[u] * gain[v] * unit;
                let advance =
                    if (slot, position) == (0, 0) { slots.len().div_ceil(2) * PAIR } else { 0 };
                let step = Step {
                    size: (size + 0.5) as i32,
                    index: (first + 16 * u + v) as u16,
                    advance: advance as u16,
                };
                Token::places(slot, position).into_iter().for_each(|place| steps[place] = step);
            }
        }
        let first_slot =
            |component| slots.iter().take_while(|(owner, _)| *owner < component).count();
        let first_places = [0, 1, 2].map(|component| Token::places(first_slot(component), 0)[0]);
        Self { steps, slots, first_places }
    }

    pub fn pairs_in_mcu(&self) -> usize {
        self.slots.len().div_ceil(2)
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
            *level = level.wrapping_add(steps[*place].times(sum));
        }
    }

    /// Fills `pairs`, which are zero, with whole MCUs.
    pub fn read(&mut self, pairs: &mut [Pair]) {
        let Dequantiser { steps, slots, .. } = self.dequantiser;
        let coefficients: &mut [i16] = wide::bytemuck::cast_slice_mut(pairs);
        let length = self.dequantiser.pairs_in_mcu() * PAIR;
        let (mut until_restart, interval) = self.cursor.until_restart();
        let mut start = 0_usize.wrapping_sub(length);
        // No branch depends on where a block ends: the first token beyond `pairs` ends the loop.
        self.cursor.take(coefficients.len() / length, |tokens| {
            tokens.iter().position(|token| {
                let step = steps[token.place()];
                start = start.wrapping_add(step.advance.into());
                let coefficient = coefficients.get_mut(start.wrapping_add(step.index.into()));
                coefficient.map(|coefficient| *coefficient = step.times(token.value())).is_none()
            })
        });
        for mcu in coefficients.chunks_exact_mut(length) {
            if until_restart == 0 {
                (self.levels, until_restart) = ([BIAS; 3], interval);
            }
            until_restart -= 1;
            for &(component, index) in slots {
                self.levels[component] = self.levels[component].wrapping_add(mcu[index]);
                mcu[index] = self.levels[component];
            }
        }
    }
}
