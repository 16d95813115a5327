//! Reads a mosaic's rows, and mends the pixels that are stuck at black or white.
//!
//! A pixel counts as stuck if it is far outside the range of its four nearest neighbours of the same
//! colour. A thin line passes through two of those, so it stays.

use multiversion::multiversion;

use super::Recipe;
use super::mosaic::{MosaicRow, repeat_ends};
use super::shading::RowGains;
use crate::image::packing::Mosaic;

/// How far noise alone can put a dark pixel outside that range, of 4095.
const NOISE_MARGIN: i16 = 96;

#[derive(Default)]
pub struct RowReader {
    pub gains: RowGains,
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
        let Self { gains, unmended } = self;
        let (samples, slots) = (recipe.samples, unmended.len());
        let mut read = |y: usize, row: &mut MosaicRow| {
            gains.seek(y, samples.size, &recipe.development, recipe.refinements.shading.as_deref());
            row.read(
                mosaic,
                y,
                samples.plane.row(y),
                samples.size.width,
                recipe.development.black,
                gains,
            );
        };
        if !recipe.refinements.mends_defects || samples.size.height < 4 {
            return read(y, out);
        }
        // At the frame's edge, the one neighbour in that direction counts twice.
        let above = y.checked_sub(2).unwrap_or(y + 2);
        let numbers = [above, y, if y + 2 < samples.size.height { y + 2 } else { above }];
        for number in numbers {
            let (held, row) = &mut unmended[number % slots];
            if held.replace(number) != Some(number) {
                read(number, row);
            }
        }
        let rows = numbers.map(|number| &unmended[number % slots].1);
        (out.is_red, out.colour_column) = (rows[1].is_red, rows[1].colour_column);
        mend(rows.map(|row| &row.green[..]), &mut out.green);
        mend(rows.map(|row| &row.colour[..]), &mut out.colour);
    }
}

/// All four are padded halves of rows.
#[multiversion(targets("x86_64+avx2"))]
fn mend(rows: [&[i16]; 3], out: &mut Vec<i16>) {
    let [above, own, below] = rows;
    out.resize(own.len(), 0);
    let count = own.len() - 2;
    let [west, centre, east] = [0, 1, 2].map(|at| &own[at..][..count]);
    let (north, south, mended) =
        (&above[1..][..count], &below[1..][..count], &mut out[1..][..count]);
    for i in 0..count {
        let most = west[i].max(east[i]).max(north[i].max(south[i]));
        let least = west[i].min(east[i]).min(north[i].min(south[i]));
        let is_hot = centre[i] > most.wrapping_add(most >> 1).wrapping_add(NOISE_MARGIN);
        let is_dead = centre[i] < (least >> 1).wrapping_sub(NOISE_MARGIN);
        mended[i] = if is_hot | is_dead { most.wrapping_add(least) >> 1 } else { centre[i] };
    }
    repeat_ends(out);
}
