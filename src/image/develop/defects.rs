//! Reads a mosaic's rows, and mends the pixels that are stuck at black or white.
//!
//! A pixel counts as stuck if it is far outside the range of its four nearest neighbours of the same
//! colour. A thin line passes through two of those, so it stays.

use super::Recipe;
use super::mosaic::{MosaicRow, SampleCurve};
use super::row::Row;
use super::shading::RowGains;
use crate::image::packing::Mosaic;
use crate::image::vector::{Vector, Vectorised};

/// How far noise alone can put a dark pixel outside that range, of 4095.
const NOISE_MARGIN: i16 = 96;

/// Takes a band's rows from the frame to balanced [`MosaicRow`]s.
#[derive(Default)]
pub struct RowReader {
    pub gains: RowGains,
    /// One row as it lies in the frame, on a scale of 16 bits.
    pub unpacked: Row,
    /// The latest rows as they came, with their numbers, each at its number modulo the length.
    unmended: [(Option<usize>, MosaicRow); 8],
}

impl RowReader {
    /// Forgets the last frame.
    pub fn reset(&mut self) {
        self.gains.reset();
        self.unmended.iter_mut().for_each(|(number, _)| *number = None);
    }

    pub fn read(&mut self, recipe: &Recipe<'_>, mosaic: Mosaic, y: usize, out: &mut MosaicRow) {
        let Self { gains, unpacked, unmended } = self;
        let (samples, slots) = (recipe.samples, unmended.len());
        let curve = if recipe.bins { SampleCurve::Linear } else { SampleCurve::Roots };
        let mut read = |y: usize, row: &mut MosaicRow, curve: SampleCurve| {
            gains.seek(recipe, y);
            unpacked.resize(samples.size.width);
            mosaic
                .packing
                .unpack(samples.plane.row(y), bytemuck::cast_slice_mut(unpacked.samples_mut()));
            row.balance(recipe, (mosaic, y), unpacked, gains, curve);
        };
        if !recipe.refinements.mends_defects || samples.size.height < 4 {
            return read(y, out, curve);
        }
        // At the frame's edge, the one neighbour in that direction counts twice.
        let above = y.checked_sub(2).unwrap_or(y + 2);
        let numbers = [above, y, if y + 2 < samples.size.height { y + 2 } else { above }];
        for number in numbers {
            let (held, row) = &mut unmended[number % slots];
            if held.replace(number) != Some(number) {
                read(number, row, SampleCurve::Linear);
            }
        }
        let rows = numbers.map(|number| &unmended[number % slots].1);
        (out.is_red, out.colour_column) = (rows[1].is_red, rows[1].colour_column);
        let (greens, colours) = (rows.map(|row| &row.green), rows.map(|row| &row.colour));
        for (rows, out) in [(greens, &mut out.green), (colours, &mut out.colour)] {
            out.resize(rows[1].length());
            recipe.instructions.run(Mend { rows, curve, out });
            out.repeat_ends();
        }
    }
}

/// Mends the green or the coloured half of the middle row.
struct Mend<'a> {
    rows: [&'a Row; 3],
    curve: SampleCurve,
    out: &'a mut Row,
}

impl Vectorised for Mend<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let ([above, own, below], out) = (self.rows, self.out.vectors_mut());
        let (count, margin) = (out.len(), V::splat(NOISE_MARGIN));
        let [west, centre, east] = [-1, 0, 1].map(|shift| own.vectors(shift, count));
        let (north, south) = (above.vectors(0, count), below.vectors(0, count));
        for i in 0..count {
            let (west, centre, east) = (V::load(&west[i]), V::load(&centre[i]), V::load(&east[i]));
            let (north, south) = (V::load(&north[i]), V::load(&south[i]));
            let most = west.max(east).max(north.max(south));
            let least = west.min(east).min(north.min(south));
            let highest = most + most.shift_right::<1>() + margin;
            let lowest = least.shift_right::<1>() - margin;
            let mended = centre.if_equal(centre.min(highest).max(lowest), most.mean(least));
            out[i] = self.curve.of(mended);
        }
    }
}
