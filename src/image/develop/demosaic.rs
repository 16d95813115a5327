//! The missing colours of a mosaic, after Hamilton and Adams. Green is interpolated along edges rather
//! than across them, and red and blue follow it, as their difference from green changes slowly.
//!
//! It works on the square roots of the samples. In linear light, a strong colour's small errors would
//! land in a weak one, where the tone curve enlarges them.

use multiversion::multiversion;

use super::mosaic::{MosaicRow, repeat_ends};
use super::{RgbRow, WHITE};

/// A row of output needs the green of three rows, and each of those the samples of five.
const REACH: isize = 3;
/// Roughness that is no sign of an edge.
const CALM: f32 = 16.0;

#[derive(Default)]
pub struct Demosaic {
    /// The latest rows, each at its number modulo the length.
    rows: [MosaicRow; 8],
    /// At each red or blue sample, how far it exceeds green. Padded as a row's halves are.
    excess: [Vec<i16>; 4],
    next_output: isize,
    next_input: isize,
    /// The other colour's excess above and below each green sample.
    vertical: Vec<i16>,
}

fn slot<T>(ring: &[T], y: isize) -> usize {
    y.rem_euclid(ring.len() as isize) as usize
}

/// The row that stands in for one beyond the edge. It has the same colours.
fn reflected(y: isize, height: usize) -> usize {
    let period = 2 * (height - 1);
    let folded = y.unsigned_abs() % period;
    folded.min(period - folded)
}

impl Demosaic {
    pub fn start_at(&mut self, y: usize) {
        (self.next_output, self.next_input) = (y as isize, y as isize - REACH);
    }

    /// `read` supplies a row of a mosaic of `height` rows.
    pub fn next_row(
        &mut self,
        height: usize,
        mut read: impl FnMut(usize, &mut MosaicRow),
        rgb: &mut RgbRow,
    ) {
        let Self { rows, excess, vertical, .. } = self;
        let y = self.next_output;
        for input in self.next_input..=y + REACH {
            let row = &mut rows[slot(rows, input)];
            read(reflected(input, height), row);
            take_roots(&mut row.colour);
            take_roots(&mut row.green);
            let centre = input - 2;
            if centre >= y - 1 {
                let around = [-2, -1, 0, 1, 2].map(|offset| &rows[slot(rows, centre + offset)]);
                find_excess(around, &mut excess[slot(excess, centre)]);
            }
        }
        (self.next_output, self.next_input) = (y + 1, y + REACH + 1);

        let [above, own, below] = [-1, 0, 1].map(|offset| &excess[slot(excess, y + offset)][..]);
        vertical.clear();
        vertical.extend(above.iter().zip(below).map(|(&above, &below)| mean(above, below)));
        let (row, [red, green, blue]) = (&rows[slot(rows, y)], rgb);
        let (same, other) = if row.is_red { (red, blue) } else { (blue, red) };
        match row.colour_column {
            0 => fill::<0>(row, own, vertical, same, green, other),
            _ => fill::<1>(row, own, vertical, same, green, other),
        }
    }
}

/// The roots have 12 bits too.
#[multiversion(targets("x86_64+avx2"))]
fn take_roots(samples: &mut [i16]) {
    for sample in samples {
        *sample = rounded((f32::from(*sample) * 4096.0 + 2048.0).sqrt());
    }
}

/// The sum holds a whole number in its low bits. A cast would check the range, and not vectorise.
#[inline(always)]
fn rounded(value: f32) -> i16 {
    (value + (3 << 22) as f32).to_bits() as i16
}

#[inline(always)]
fn squared(root: i16) -> i16 {
    let wide = i32::from(root.clamp(0, WHITE) << 2);
    (wide.wrapping_mul(wide) >> 16) as i16
}

#[inline(always)]
fn mean(a: i16, b: i16) -> i16 {
    a.wrapping_add(b) >> 1
}

/// Four times the green between two samples, and how rough the picture is in that direction.
#[inline(always)]
fn along(green: [i16; 2], colour: [i16; 3]) -> (i16, i16) {
    let bend = colour[1].wrapping_sub(colour[0]).wrapping_add(colour[1]).wrapping_sub(colour[2]);
    let step = green[0].wrapping_sub(green[1]);
    let estimate = green[0].wrapping_add(green[1]).wrapping_mul(2).wrapping_add(bend);
    (estimate, step.wrapping_abs().wrapping_add(bend.wrapping_abs()))
}

#[multiversion(targets("x86_64+avx2"))]
fn find_excess(around: [&MosaicRow; 5], excess: &mut Vec<i16>) {
    let [far_above, above, row, below, far_below] = around;
    excess.resize(row.colour.len(), 0);
    let count = excess.len() - 2;
    let [west, centre, east] = [0, 1, 2].map(|at| &row.colour[at..][..count]);
    let [left, right] = [0, 1].map(|at| &row.green[at + row.colour_column..][..count]);
    let [north, up, down, south] =
        [&far_above.colour, &above.green, &below.green, &far_below.colour]
            .map(|half| &half[1..][..count]);
    let [north_west, north_east] =
        [0, 1].map(|at| &above.colour[at + row.colour_column..][..count]);
    let [south_west, south_east] =
        [0, 1].map(|at| &below.colour[at + row.colour_column..][..count]);
    let out = &mut excess[1..][..count];
    for i in 0..count {
        let (across, rough_across) = along([left[i], right[i]], [west[i], centre[i], east[i]]);
        let (upright, rough_upright) = along([up[i], down[i]], [north[i], centre[i], south[i]]);
        // The corners steady the judgement, which noise would otherwise turn into mazes.
        let corners = [north_west[i], north_east[i], south_west[i], south_east[i]];
        let step = |a: usize, b: usize| corners[a].wrapping_sub(corners[b]).wrapping_abs();
        let rough_across =
            f32::from(rough_across.wrapping_add(mean(step(0, 1), step(2, 3)))) + CALM;
        let rough_upright =
            f32::from(rough_upright.wrapping_add(mean(step(0, 2), step(1, 3)))) + CALM;
        let (for_upright, for_across) =
            (rough_across * rough_across, rough_upright * rough_upright);
        let green = (f32::from(across) * for_across + f32::from(upright) * for_upright)
            / (4.0 * (for_across + for_upright));
        out[i] = centre[i].wrapping_sub(rounded(green));
    }
    repeat_ends(excess);
}

/// A row whose own colour, `same`, is in column `COLOUR` of each pair.
#[multiversion(targets("x86_64+avx2"))]
fn fill<const COLOUR: usize>(
    row: &MosaicRow,
    excess: &[i16],
    vertical: &[i16],
    same: &mut [i16],
    green: &mut [i16],
    other: &mut [i16],
) {
    let count = green.len() / 2;
    let [colours, greens, own, above_green] =
        [&row.colour[..], &row.green, excess, vertical].map(|half| &half[1..][..count]);
    // The neighbour that is in the next pair for one kind of sample is in the previous for the other.
    let beside_green = &excess[2 - 2 * COLOUR..][..count];
    let diagonal = &vertical[2 * COLOUR..][..count];
    let [same, green, other] =
        [same, green, other].map(|out| &mut out.as_chunks_mut::<2>().0[..count]);
    let pair = |at_colour, at_green| {
        let (at_colour, at_green) = (squared(at_colour), squared(at_green));
        if COLOUR == 0 { [at_colour, at_green] } else { [at_green, at_colour] }
    };
    for i in 0..count {
        let found = colours[i].wrapping_sub(own[i]);
        same[i] = pair(colours[i], greens[i].wrapping_add(mean(own[i], beside_green[i])));
        green[i] = pair(found, greens[i]);
        other[i] = pair(
            found.wrapping_add(mean(above_green[i], diagonal[i])),
            greens[i].wrapping_add(above_green[i]),
        );
    }
}
