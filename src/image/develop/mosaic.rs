//! The rows of a Bayer mosaic, balanced and sorted by colour.

use super::Recipe;
use super::row::{Lanes, RgbRow, Row};
use super::shading::{ChannelGains, RowGains};
use crate::image::packing::Mosaic;
use crate::image::vector::{Vector, Vectorised};

/// What the 12 bits of a [`MosaicRow`]'s samples stand for.
#[derive(Clone, Copy)]
pub enum SampleCurve {
    Linear,
    /// The square roots of the light.
    Roots,
}

impl SampleCurve {
    /// Roots are slow, but leave most of the processor idle. So they are taken within another step's loop.
    #[inline(always)]
    pub fn of<V: Vector>(self, linear: V) -> Lanes {
        match self {
            Self::Linear => linear.to_array(),
            Self::Roots => linear.root().shift_right::<2>().to_array(),
        }
    }
}

/// One row, balanced.
#[derive(Default)]
pub struct MosaicRow {
    pub green: Row,
    /// Red or blue.
    pub colour: Row,
    pub is_red: bool,
    /// 0 if the colour is in the even columns, else 1.
    pub colour_column: usize,
}

impl MosaicRow {
    /// Becomes row `y` of a mosaic, from its `unpacked` samples.
    pub fn balance(
        &mut self,
        recipe: &Recipe<'_>,
        (mosaic, y): (Mosaic, usize),
        unpacked: &Row,
        gains: &RowGains,
        curve: SampleCurve,
    ) {
        self.is_red = y % 2 == mosaic.red.1;
        self.colour_column = mosaic.red.0 ^ usize::from(!self.is_red);
        let mut halves = [&mut self.colour, &mut self.green];
        halves.rotate_left(self.colour_column);
        halves.iter_mut().for_each(|half| half.resize(unpacked.length() / 2));
        let gains = [0, 1].map(|x| gains.channel(mosaic.channel(x, y)));
        recipe.instructions.run(Balance {
            unpacked,
            black: recipe.development.black,
            gains,
            curve,
            halves,
        });
        self.colour.repeat_ends();
        self.green.repeat_ends();
    }
}

/// Balances a row, whose even and odd columns go to one half each.
struct Balance<'a> {
    unpacked: &'a Row,
    black: u16,
    gains: [ChannelGains<&'a Row>; 2],
    curve: SampleCurve,
    halves: [&'a mut Row; 2],
}

impl Vectorised for Balance<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let [even, odd] = self.halves.map(Row::vectors_mut);
        let count = even.len();
        let (pairs, halves) = (self.unpacked.pairs(count), [even, &mut odd[..count]]);
        let gains = [self.gains[0].vectors(count), self.gains[1].vectors(count)];
        for i in 0..count {
            let columns = V::load(&pairs[i][0]).deinterleave(V::load(&pairs[i][1]));
            for half in 0..2 {
                halves[half][i] = self.curve.of(gains[half].balance(i, columns[half], self.black));
            }
        }
    }
}

/// Makes one pixel of each cell in two rows.
pub struct Bin<'a> {
    pub rows: &'a [MosaicRow; 2],
    pub rgb: &'a mut RgbRow,
}

impl Vectorised for Bin<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let ([upper, lower], [even, odd]) = (self.rows, self.rgb);
        let (red, blue) = if upper.is_red { (upper, lower) } else { (lower, upper) };
        let channels = [[&red.colour; 2], [&upper.green, &lower.green], [&blue.colour; 2]];
        for (([first, second], even), odd) in channels.into_iter().zip(even).zip(odd) {
            let (even, odd) = (even.vectors_mut(), odd.vectors_mut());
            let cells = first.pairs(even.len()).iter().zip(second.pairs(even.len()));
            for (((first, second), even), odd) in cells.zip(even).zip(odd) {
                // Four times the sum of two samples has the 15 bits of an `RgbRow`.
                let left = (V::load(&first[0]) + V::load(&second[0])).shift_left::<2>();
                let right = (V::load(&first[1]) + V::load(&second[1])).shift_left::<2>();
                let columns = left.deinterleave(right);
                (*even, *odd) = (columns[0].to_array(), columns[1].to_array());
            }
        }
    }
}
