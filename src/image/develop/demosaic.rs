//! The missing colours of a mosaic, after Hamilton and Adams. Green is interpolated along edges rather
//! than across them, and red and blue follow it, as their difference from green changes slowly.
//!
//! It works on the square roots of the samples. In linear light, a strong colour's small errors would
//! land in a weak one, where the tone curve enlarges them.

use super::WHITE;
use super::mosaic::MosaicRow;
use super::row::{Lanes, RgbRow, Row};
use crate::image::vector::{Instructions, Vector, Vectorised};

/// A row of output needs the green of three rows, and each of those the samples of five.
const REACH: isize = 3;
/// Roughness that is no sign of an edge.
const CALM: i16 = 32;

/// Turns a mosaic into RGB, row by row from the top.
#[derive(Default)]
pub struct Demosaic {
    /// The latest rows, each at its number modulo the length.
    rows: [MosaicRow; 8],
    /// Likewise: at each red or blue sample, how far it exceeds green.
    excess: [Row; 4],
    next_output: isize,
    next_input: isize,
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

    /// Makes `rgb` the next row of the picture. `read` supplies a row of a mosaic of `height` rows, as
    /// [`super::mosaic::SampleCurve::Roots`].
    pub fn next_row(
        &mut self,
        instructions: Instructions,
        height: usize,
        mut read: impl FnMut(usize, &mut MosaicRow),
        rgb: &mut RgbRow,
    ) {
        let Self { rows, excess, .. } = self;
        let y = self.next_output;
        for input in self.next_input..=y + REACH {
            read(reflected(input, height), &mut rows[slot(rows, input)]);
            let centre = input - 2;
            if centre >= y - 1 {
                let around = [-2, -1, 0, 1, 2].map(|offset| &rows[slot(rows, centre + offset)]);
                let excess = &mut excess[slot(excess, centre)];
                excess.resize(around[2].colour.length());
                instructions.run(FindExcess { around, excess });
                excess.repeat_ends();
            }
        }
        (self.next_output, self.next_input) = (y + 1, y + REACH + 1);
        let excess = [-1, 0, 1].map(|offset| &excess[slot(excess, y + offset)]);
        instructions.run(Fill { row: &rows[slot(rows, y)], excess, rgb });
    }
}

/// Takes a root back to linear light, in 15 bits.
#[inline(always)]
fn squared<V: Vector>(root: V) -> Lanes {
    let root = root.shift_left::<3>();
    root.scale(root).to_array()
}

/// Likewise for an estimate, which may lie beyond black or white.
#[inline(always)]
fn clamped_squared<V: Vector>(root: V) -> Lanes {
    squared(root.max(V::splat(0)).min(V::splat(WHITE)))
}

/// Twice the green between two samples, and how rough the picture is in that direction.
#[inline(always)]
fn along<V: Vector>(green: [&Lanes; 2], centre: V, colour: [&Lanes; 2]) -> (V, V) {
    let (first, second) = (V::load(green[0]), V::load(green[1]));
    let bend = centre + centre - V::load(colour[0]) - V::load(colour[1]);
    (first + second + bend.shift_right::<1>(), (first - second).abs() + bend.abs())
}

/// Estimates green at each red or blue sample of the middle row, and notes how far the sample exceeds it.
struct FindExcess<'a> {
    around: [&'a MosaicRow; 5],
    excess: &'a mut Row,
}

impl Vectorised for FindExcess<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let ([far_above, above, row, below, far_below], out) =
            (self.around, self.excess.vectors_mut());
        // The shifts that bring the samples of the columns to either side into a sample's lane.
        let (count, sides) =
            (out.len(), [row.colour_column as isize - 1, row.colour_column as isize]);
        let [west, own, east] = [-1, 0, 1].map(|shift| row.colour.vectors(shift, count));
        let [left, right] = sides.map(|shift| row.green.vectors(shift, count));
        let [north, up, down, south] =
            [&far_above.colour, &above.green, &below.green, &far_below.colour]
                .map(|half| half.vectors(0, count));
        let [north_west, north_east] = sides.map(|shift| above.colour.vectors(shift, count));
        let [south_west, south_east] = sides.map(|shift| below.colour.vectors(shift, count));
        for i in 0..count {
            let centre = V::load(&own[i]);
            let (across, rough_across) = along([&left[i], &right[i]], centre, [&west[i], &east[i]]);
            let (upright, rough_upright) =
                along([&up[i], &down[i]], centre, [&north[i], &south[i]]);
            // The corners steady the judgement, which noise would otherwise turn into mazes.
            let (a, b) = (V::load(&north_west[i]), V::load(&north_east[i]));
            let (c, d) = (V::load(&south_west[i]), V::load(&south_east[i]));
            let rough_across = rough_across + (a - b).abs().mean((c - d).abs());
            let rough_upright = rough_upright + (a - c).abs().mean((b - d).abs());
            // Start from the mean, and lean towards the smoother direction: all the way if the other is
            // three times as rough.
            let lean =
                (rough_across - rough_upright).ratio(rough_across + rough_upright + V::splat(CALM));
            let green = (across + upright + (upright - across).scale(lean)).times(0.25);
            out[i] = (centre - green).to_array();
        }
    }
}

/// Gives each pixel of a row its green, and its red and blue as green plus the nearest samples' excess.
struct Fill<'a> {
    row: &'a MosaicRow,
    /// Of the row above, this row and the row below.
    excess: [&'a Row; 3],
    rgb: &'a mut RgbRow,
}

impl Vectorised for Fill<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let Self { row, excess, rgb } = self;
        let count = rgb[0][0].vectors_mut().len();
        // Name the outputs by this row's colour, which is in `same`, and by the sample that they lie on.
        let mut columns = rgb.each_mut().map(|[red, green, blue]| {
            let rows = if row.is_red { [red, green, blue] } else { [blue, green, red] };
            rows.map(|row| &mut row.vectors_mut()[..count])
        });
        columns.rotate_left(row.colour_column);
        let [
            [same_on_colour, green_on_colour, other_on_colour],
            [same_on_green, green_on_green, other_on_green],
        ] = columns;
        // A green sample has one neighbour in its own pair of columns, and one in the pair on this side.
        let side = 1 - 2 * row.colour_column as isize;
        let (colours, greens) = (row.colour.vectors(0, count), row.green.vectors(0, count));
        let [above, own, below] = excess.map(|row| row.vectors(0, count));
        let beside = excess[1].vectors(side, count);
        let [above_beside, below_beside] = [0, 2].map(|y| excess[y].vectors(-side, count));
        for i in 0..count {
            let (colour, green, own) =
                (V::load(&colours[i]), V::load(&greens[i]), V::load(&own[i]));
            let vertical = V::load(&above[i]) + V::load(&below[i]);
            let diagonal = vertical + V::load(&above_beside[i]) + V::load(&below_beside[i]);
            same_on_colour[i] = squared(colour);
            green_on_colour[i] = clamped_squared(colour - own);
            other_on_colour[i] = clamped_squared(colour - own + diagonal.shift_right::<2>());
            same_on_green[i] =
                clamped_squared(green + (own + V::load(&beside[i])).shift_right::<1>());
            green_on_green[i] = squared(green);
            other_on_green[i] = clamped_squared(green + vertical.shift_right::<1>());
        }
    }
}
