//! What exposure, white balance and focus need to know of an undeveloped frame.

use super::{SATURATED, SampleKind, Samples};
use crate::image::{RawFrame, Result, Size};

/// Patches across and down the frame.
const GRID: Size = Size::new(48, 36);
/// A patch is this many cells in a row, which share a line of the cache.
const PATCH_CELLS: usize = 4;
/// How many rows of the frame's middle are searched for detail.
const FOCUS_ROWS: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Patch {
    /// Shares of the full scale, black level included.
    pub rgb: [f32; 3],
    pub is_clipped: bool,
    pub is_central: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Statistics(pub Vec<Patch>);

impl Samples<'_> {
    /// The colour of a cell of 2 by 2 pixels, on a scale of 16 bits.
    fn cell(&self, column: usize, row: usize) -> [u16; 3] {
        let (x, y) = (2 * column, 2 * row);
        match self.kind {
            SampleKind::Linear(linear) => linear.pixel(self.plane.row(y), x),
            SampleKind::Mosaic(mosaic) => {
                let at =
                    |dx: usize, dy: usize| mosaic.packing.sample(self.plane.row(y + dy), x + dx);
                let (across, down) = mosaic.red;
                [
                    at(across, down),
                    at(1 - across, down).midpoint(at(across, 1 - down)),
                    at(1 - across, 1 - down),
                ]
            }
        }
    }

    fn cells(&self) -> Size {
        self.size.subsampled(Size::new(2, 2))
    }
}

impl Statistics {
    pub fn of(frame: &RawFrame<'_>) -> Result<Self> {
        let samples = Samples::of(frame)?;
        let cells = samples.cells();
        let length = PATCH_CELLS.min(cells.width);
        let patch = |index: usize| {
            let (across, down) = (index % GRID.width, index / GRID.width);
            let left = (cells.width - length) * (2 * across + 1) / (2 * GRID.width);
            let row = cells.height * (2 * down + 1) / (2 * GRID.height);
            let (mut sums, mut peak) = ([0_u32; 3], 0);
            for cell in (left..left + length).map(|column| samples.cell(column, row)) {
                sums = std::array::from_fn(|i| sums[i] + u32::from(cell[i]));
                peak = cell.into_iter().fold(peak, u16::max);
            }
            let is_inner = |at: usize, side: usize| (side / 4..side - side / 4).contains(&at);
            Patch {
                rgb: sums.map(|sum| sum as f32 / (65536 * length) as f32),
                is_clipped: peak >= SATURATED / 100 * 97,
                is_central: is_inner(across, GRID.width) && is_inner(down, GRID.height),
            }
        };
        Ok(Self((0..GRID.area()).map(patch).collect()))
    }
}

/// The contrast between neighbouring greens in the middle third, whatever the brightness.
pub fn sharpness(frame: &RawFrame<'_>, black: f32) -> Result<f32> {
    let samples = Samples::of(frame)?;
    let Size { width, height } = samples.cells();
    let (mut detail, mut light) = (0.0, f32::MIN_POSITIVE);
    for row in (0..FOCUS_ROWS).map(|index| height * (FOCUS_ROWS + index) / (3 * FOCUS_ROWS)) {
        let green = |column| (f32::from(samples.cell(column, row)[1]) / 65536.0 - black).max(0.0);
        let mut previous = green(width / 3);
        for level in (width / 3 + 1..2 * width / 3).map(green) {
            detail += (level - previous).powi(2);
            light += level * level;
            previous = level;
        }
    }
    Ok(detail / light)
}
