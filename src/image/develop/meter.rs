//! What exposure, white balance and focus need to know of an undeveloped frame.

use super::{SATURATED, SampleKind, Samples, Shading};
use crate::image::packing::Mosaic;
use crate::image::sharpness::sharpness;
use crate::image::{RawFrame, Region, Result, Size};

const GRID: Size = Statistics::GRID;
/// A patch is sampled at this many cells in a row, which share a line of the cache.
const PATCH_CELLS: usize = 4;

/// The mean colour of one small part of a frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Patch {
    /// Shares of the full scale, black level included.
    pub rgb: [f32; 3],
    pub is_clipped: bool,
    /// As shares of the frame's width and height.
    pub centre: [f32; 2],
}

impl Patch {
    pub fn is_central(&self) -> bool {
        self.centre.iter().all(|at| (0.25..0.75).contains(at))
    }
}

/// A frame as a grid of patches, which is all that exposure and white balance see of it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Statistics(pub Vec<Patch>);

impl Samples<'_> {
    /// The colours of one row of cells of 2 by 2 pixels, by column. They are on a scale of 16 bits.
    #[inline(always)]
    fn cell_row(&self, row: usize) -> impl Fn(usize) -> [u16; 3] {
        let (kind, rows) = (self.kind, [self.plane.row(2 * row), self.plane.row(2 * row + 1)]);
        move |column| match kind {
            SampleKind::Linear(linear) => linear.pixel(rows[0], 2 * column),
            SampleKind::Mosaic(Mosaic { red: (across, down), packing }) => {
                let (with_red, with_blue) = (rows[down], rows[1 - down]);
                let (red, blue) = (2 * column + across, 2 * column + 1 - across);
                let green = packing.sample(with_red, blue).midpoint(packing.sample(with_blue, red));
                [packing.sample(with_red, red), green, packing.sample(with_blue, blue)]
            }
        }
    }

    fn cells(&self) -> Size {
        self.size.subsampled(Size::new(2, 2))
    }
}

impl Statistics {
    /// Patches across and down the frame. They are listed row by row.
    pub const GRID: Size = Size::new(48, 36);

    /// Meters a few cells in the middle of each patch, which is enough for the automatics.
    pub fn of(frame: &RawFrame<'_>) -> Result<Self> {
        Ok(Self::sampling(Samples::of(frame)?, Size::new(PATCH_CELLS, 1)))
    }

    /// Meters all cells of each patch. That takes as long as developing the frame.
    pub fn thorough(frame: &RawFrame<'_>) -> Result<Self> {
        let samples = Samples::of(frame)?;
        let Size { width, height } = samples.cells();
        Ok(Self::sampling(samples, Size::new(width / GRID.width, height / GRID.height)))
    }

    /// The statistics as they would be without the lens's shading. `black` is a share of the full scale.
    pub fn corrected(mut self, black: f32, shading: &Shading) -> Self {
        for patch in &mut self.0 {
            let gains = shading.at(patch.centre);
            patch.rgb = std::array::from_fn(|i| black + (patch.rgb[i] - black) * gains[i]);
        }
        self
    }

    fn sampling(samples: Samples<'_>, block: Size) -> Self {
        let cells = samples.cells();
        let block = Size::new(block.width.clamp(1, cells.width), block.height.max(1));
        let patch = |index: usize| {
            let (across, down) = (index % GRID.width, index / GRID.width);
            let start = |index: usize, patches: usize, side: usize, length: usize| {
                (side * (2 * index + 1) / (2 * patches))
                    .saturating_sub(length / 2)
                    .min(side - length)
            };
            let left = start(across, GRID.width, cells.width, block.width);
            let top = start(down, GRID.height, cells.height, block.height);
            let (mut sums, mut peak) = ([0_u64; 3], 0);
            for row in top..top + block.height {
                for cell in (left..left + block.width).map(samples.cell_row(row)) {
                    sums = std::array::from_fn(|i| sums[i] + u64::from(cell[i]));
                    peak = cell.into_iter().fold(peak, u16::max);
                }
            }
            let share = |at: usize, side: usize| (at as f32 + 0.5) / side as f32;
            Patch {
                rgb: sums.map(|sum| sum as f32 / (65536.0 * block.area() as f32)),
                is_clipped: peak >= SATURATED / 100 * 97,
                centre: [share(across, GRID.width), share(down, GRID.height)],
            }
        };
        Self((0..GRID.area()).map(patch).collect())
    }
}

/// The sharpness of a region's greens, with `black` as a share of the full scale.
pub fn raw_sharpness(frame: &RawFrame<'_>, black: f32, region: Region) -> Result<f32> {
    let samples = Samples::of(frame)?;
    let green = |column, row| f32::from(samples.cell_row(row)(column)[1]) / 65536.0 - black;
    Ok(sharpness(samples.cells(), region, green))
}

#[cfg(test)]
impl Statistics {
    /// Patches of these colours, as many of each as its number says.
    pub fn of_colours(colours: &[(usize, [f32; 3])]) -> Self {
        let patch = |rgb: [f32; 3]| Patch {
            rgb: rgb.map(|level| level.min(1.0)),
            is_clipped: rgb.iter().any(|&level| level >= 1.0),
            centre: [0.0; 2],
        };
        Self(colours.iter().flat_map(|&(count, rgb)| vec![patch(rgb); count]).collect())
    }
}
