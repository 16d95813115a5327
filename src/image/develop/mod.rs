//! Makes a picture of a sensor's linear samples, as a hardware ISP would.
//!
//! A frame is cut into one band for each thread, and each band goes through these steps row by row:
//!
//! ```text
//! mosaic, shading     defects      demosaic       finish                detail
//! unpack, black,  ─▶  mend stuck ─▶ or bin 2x2 ─▶ matrix, tone curve, ─▶ smooth chroma,
//! balance, shading    pixels        cells         YCbCr                  sharpen luma
//! ```
//!
//! [`linear`] stands in for the first three where hardware has demosaiced already, and [`meter`] takes
//! the statistics for the automatics. Between the steps, samples are in a few [`row::Row`]s, which stay
//! in the cache. Most steps are [`super::vector`] loops.

mod defects;
mod demosaic;
mod detail;
mod finish;
mod linear;
mod meter;
mod mosaic;
mod row;
mod shading;

use std::sync::Arc;

pub use detail::Effort;
pub(crate) use meter::Patch;
pub use meter::{Statistics, raw_sharpness};
pub use shading::Shading;

use self::defects::RowReader;
use self::demosaic::Demosaic;
use self::detail::ColourSmoother;
use self::finish::Finisher;
use self::linear::Linear;
use self::mosaic::{Bin, MosaicRow};
use self::row::RgbRow;
use super::development::{Development, SATURATED, WHITE};
use super::format::Kind;
use super::geometry::HALF;
use super::packing::Mosaic;
use super::prefetch::Prefetcher;
use super::vector::{Instructions, LANES};
use super::workers::Workers;
use super::{
    Chroma, Encoding, Error, Image, Picture, Plane, RawFrame, Result, Size, YuvTarget, convert,
};

/// A smaller band does not repay a thread.
const MIN_BAND_PIXELS: usize = 500_000;

/// What is done beyond a frame's [`Development`], as a request chooses. By default, nothing.
#[derive(Clone, Debug, Default)]
pub struct Refinements {
    pub shading: Option<Arc<Shading>>,
    pub mends_defects: bool,
    pub noise_reduction: Effort,
    pub sharpening: Effort,
}

/// A frame's samples, with the way to read them.
#[derive(Clone, Copy)]
struct Samples<'a> {
    plane: Plane<'a>,
    /// Even, and for a mosaic, of whole groups of packed samples.
    size: Size,
    kind: SampleKind,
}

/// Whether a frame is a mosaic, or has all colours in each pixel already.
#[derive(Clone, Copy)]
enum SampleKind {
    Mosaic(Mosaic),
    Linear(Linear),
}

impl<'a> Samples<'a> {
    fn of(frame: &RawFrame<'a>) -> Result<Self> {
        let format = frame.layout.format;
        let kind = match (format.kind, Linear::of(&frame.layout)) {
            (Kind::Bayer(mosaic), _) => SampleKind::Mosaic(mosaic),
            (_, Some(linear)) => SampleKind::Linear(linear),
            _ => return Err(Error::Damaged(format!("{format} cannot be developed"))),
        };
        let plane = frame.planes()?[0];
        let size = Size::new(frame.layout.size.width, plane.size().height).even();
        if size.area() == 0 {
            return Err(Error::Damaged(format!("{size} is too small to be developed")));
        }
        Ok(Self { plane, size, kind })
    }
}

/// The memory of one band.
#[derive(Default)]
struct Workspace {
    reader: RowReader,
    cell: [MosaicRow; 2],
    demosaic: Demosaic,
    rgb: RgbRow,
    finisher: Finisher,
    /// The latest rows before sharpening, each at its number modulo 3.
    lumas: [Vec<u8>; 3],
    smoothers: [ColourSmoother; 2],
    /// Cb and Cr of two finished rows, on their way to the target.
    chroma: [Vec<u8>; 2],
    /// The luma of those two rows.
    sharpened: Vec<u8>,
}

/// The memory and threads that develop one stream's frames.
#[derive(Default)]
pub(super) struct Developer {
    /// One for each thread.
    workspaces: Vec<Workspace>,
    pub workers: Workers,
}

/// A frame whose samples are all there, and the means to develop it.
pub(super) struct Undeveloped<'a> {
    /// Of the picture that it gives.
    pub size: Size,
    recipe: Recipe<'a>,
    workspaces: &'a mut [Workspace],
    workers: &'a mut Workers,
}

/// All that the bands of one frame share: its samples, and what is to be done to them.
struct Recipe<'a> {
    samples: Samples<'a>,
    development: Development,
    refinements: &'a Refinements,
    /// The picture's height.
    height: usize,
    /// Whether a mosaic's cells become pixels.
    bins: bool,
    instructions: Instructions,
}

impl Developer {
    /// Makes sure that a frame is whole, and plans its development. With a `reduction` of 2 or more, a mosaic's
    /// cells become pixels.
    pub fn check<'a>(
        &'a mut self,
        frame: &RawFrame<'a>,
        refinements: &'a Refinements,
        reduction: f64,
        threads: usize,
    ) -> Result<Undeveloped<'a>> {
        let samples = Samples::of(frame)?;
        let bins = matches!(samples.kind, SampleKind::Mosaic(_))
            && reduction >= 1.998
            && samples.size.covers(Size::new(32, 32));
        let size = if bins { samples.size.subsampled(HALF).even() } else { samples.size };
        let Self { workspaces, workers } = self;
        let count = workers.for_next_frame(threads.min(size.area() / MIN_BAND_PIXELS).max(1));
        workspaces.resize_with(count.max(workspaces.len()), Workspace::default);
        let development = frame.layout.development.unwrap_or_default();
        let (height, instructions) = (size.height, Instructions::for_threads(threads));
        let recipe = Recipe { samples, development, refinements, height, bins, instructions };
        Ok(Undeveloped { size, recipe, workspaces: &mut workspaces[..count], workers })
    }
}

impl Undeveloped<'_> {
    /// Develops the frame into a target of its size.
    pub fn develop(&mut self, mut target: YuvTarget<'_>, encoding: Encoding) -> Result<()> {
        let (recipe, rows) =
            (&self.recipe, 2 * (self.size.height / 2).div_ceil(self.workspaces.len()));
        let bands = self
            .workspaces
            .iter_mut()
            .enumerate()
            .map(|(index, workspace)| (workspace, rows * index, target.take_rows(rows)));
        let outcomes = self.workers.run(bands.collect(), |(workspace, top, band)| {
            workspace.develop(recipe, top, band, encoding)
        });
        outcomes.into_iter().collect()
    }

    /// Develops the frame into `image`, as JFIF.
    pub fn picture<'i>(&mut self, image: &'i mut Image) -> Result<Picture<'i>> {
        self.develop(image.target(self.size, Encoding::JFIF)?, Encoding::JFIF)?;
        image.picture()
    }
}

impl Workspace {
    fn develop(
        &mut self,
        recipe: &Recipe<'_>,
        top: usize,
        mut band: YuvTarget<'_>,
        encoding: Encoding,
    ) -> Result<()> {
        let Size { width, height } = band.luma.size();
        if height == 0 {
            return Ok(());
        }
        self.start_band(recipe, top, width);
        let (noise, refinements) = (recipe.development.noise(), recipe.refinements);
        let mut next = top.saturating_sub(1);
        for y in top..top + height {
            // Sharpening needs the rows above and below. Chroma is taken while its two rows are the latest.
            let below = (y + 1).min(recipe.height - 1);
            while next <= below {
                self.finish_row(recipe, next, &band);
                if next % 2 == 1 && (top..top + height).contains(&next) {
                    self.finisher.chroma(recipe.instructions, &mut self.chroma);
                    for (smoother, row) in self.smoothers.iter_mut().zip(&mut self.chroma) {
                        smoother.smooth(&mut row[..width / 2], noise, refinements.noise_reduction);
                    }
                }
                next += 1;
            }
            let around = [y.saturating_sub(1), y, below].map(|y| &self.lumas[y % 3][..width]);
            detail::sharpen(
                around,
                noise,
                refinements.sharpening,
                &mut self.sharpened[y % 2 * width..][..width],
            );
            if y % 2 == 1 {
                convert(&self.finished_rows(width)?, band.take_rows(2), encoding)?;
            }
        }
        Ok(())
    }

    fn finished_rows(&self, width: usize) -> Result<Picture<'_>> {
        let [cb, cr] =
            self.chroma.each_ref().map(|row| Plane::new(row, width / 2, Size::new(width / 2, 1)));
        let luma = Plane::new(&self.sharpened, width, Size::new(width, 2))?;
        Picture::from_planes(luma, Chroma::Planar { cb: cb?, cr: cr? }, HALF, Encoding::JFIF)
    }

    fn start_band(&mut self, recipe: &Recipe<'_>, top: usize, width: usize) {
        let padded_width = width.next_multiple_of(2 * LANES);
        self.rgb.as_flattened_mut().iter_mut().for_each(|row| row.resize(width / 2));
        self.lumas.iter_mut().for_each(|row| row.resize(padded_width, 0));
        self.chroma.iter_mut().for_each(|row| row.resize(padded_width / 2, 0));
        self.sharpened.resize(2 * width, 0);
        self.smoothers.iter_mut().for_each(ColourSmoother::reset);
        self.reader.reset();
        self.demosaic.start_at(top.saturating_sub(1));
        self.finisher.start(recipe.development.matrix, width);
    }

    /// Takes row `y` as far as its unsharpened luma. `rest` is the part of the target still to be written.
    fn finish_row(&mut self, recipe: &Recipe<'_>, y: usize, rest: &YuvTarget<'_>) {
        self.read_row(recipe, y);
        // Mending reads two rows ahead, and the demosaicer three more.
        let lead = if recipe.refinements.mends_defects { 2 } else { 0 };
        let (first, count) = if recipe.bins { (2 * y + 2 + lead, 2) } else { (y + 4 + lead, 1) };
        let [luma_rows, chroma_row, _] = rest.addresses(2);
        let prefetcher = Prefetcher::new([
            recipe.samples.plane.addresses(first..first + count),
            if y % 2 == 1 { luma_rows } else { chroma_row },
        ]);
        self.finisher.luma(
            recipe.instructions,
            (&self.rgb, y % 2),
            &mut self.lumas[y % 3],
            prefetcher,
        );
    }

    /// Makes `self.rgb` row `y` of the picture. Rows come in order.
    fn read_row(&mut self, recipe: &Recipe<'_>, y: usize) {
        let (Self { reader, cell, demosaic, rgb, .. }, samples) = (self, recipe.samples);
        match samples.kind {
            SampleKind::Linear(linear) => {
                let RowReader { gains, unpacked, .. } = reader;
                gains.seek(recipe, y);
                linear.read(recipe, y, gains, unpacked, rgb);
            }
            SampleKind::Mosaic(mosaic) if recipe.bins => {
                (0..2).for_each(|half| reader.read(recipe, mosaic, 2 * y + half, &mut cell[half]));
                recipe.instructions.run(Bin { rows: cell, rgb });
            }
            SampleKind::Mosaic(mosaic) => {
                let read = |y: usize, row: &mut MosaicRow| reader.read(recipe, mosaic, y, row);
                demosaic.next_row(recipe.instructions, samples.size.height, read, rgb);
            }
        }
    }
}
