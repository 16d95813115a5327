//! Makes a picture of a sensor's linear samples: black level, white balance, demosaicing, a colour
//! matrix and a tone curve.
//!
//! Samples go from step to step as rows of 12-bit values in `i16`, which stay in the cache. The
//! arithmetic is written to wrap, so that the compiler vectorises it.

mod demosaic;
mod finish;
mod linear;
mod meter;
mod mosaic;

pub use meter::{Patch, Statistics, raw_sharpness};
pub(super) use mosaic::{Mosaic, Packing};

use self::demosaic::Demosaic;
use self::finish::Finisher;
use self::linear::Linear;
use self::mosaic::MosaicRow;
use super::crew::Crew;
use super::format::Kind;
use super::geometry::HALF;
use super::upcoming::Upcoming;
use super::{Encoding, Error, Image, Plane, RawFrame, Result, Size, YuvTarget, convert};

/// The top of the working range.
const WHITE: i16 = 4095;
/// What a saturated sample of any depth reaches, once it is shifted to the top of 16 bits.
const SATURATED: u16 = 0xff00;
/// A smaller band does not repay a thread.
const MIN_BAND_PIXELS: usize = 500_000;

/// Red, green and blue of one row.
type RgbRow = [Vec<i16>; 3];

/// How one frame is to be developed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Development {
    /// On a scale of 16 bits.
    black: u16,
    /// For red, green and blue, in 4096ths. They also stretch what is left above black.
    gains: [u16; 3],
    /// In 8192ths.
    matrix: [[i16; 3]; 3],
}

impl Development {
    pub const IDENTITY: [[f32; 3]; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

    /// `black` is a share of the full scale. Gains end at 16, and the matrix's entries at ±4.
    pub fn new(black: f32, gains: [f32; 3], matrix: [[f32; 3]; 3]) -> Self {
        let black = (black.clamp(0.0, 0.5) * 65536.0) as u16;
        let stretch = 65536.0 / f32::from(SATURATED - black);
        Self {
            black,
            gains: gains.map(|gain| (gain * stretch * 4096.0).round() as u16),
            matrix: matrix.map(|row| row.map(|entry| (entry * 8192.0).round() as i16)),
        }
    }

    /// Takes a sample on a scale of 16 bits. Every colour clips at one level, so highlights stay white.
    #[inline(always)]
    fn balance(black: u16, gain: u16, sample: u16) -> i16 {
        let above_black = u32::from(sample.saturating_sub(black));
        ((above_black.wrapping_mul(gain.into()) >> 16) as u16).min(WHITE as u16) as i16
    }
}

impl Default for Development {
    fn default() -> Self {
        Self::new(0.0, [1.0; 3], Self::IDENTITY)
    }
}

/// A frame's samples, with the way to read them.
#[derive(Clone, Copy)]
struct Samples<'a> {
    plane: Plane<'a>,
    /// Even, and for a mosaic, of whole groups of packed samples.
    size: Size,
    kind: SampleKind,
}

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
    cell: [MosaicRow; 2],
    demosaic: Demosaic,
    rgb: RgbRow,
    finisher: Finisher,
    /// Two finished rows, on their way to the target.
    rows: Image,
}

#[derive(Default)]
pub(super) struct Developer {
    /// One for each thread.
    workspaces: Vec<Workspace>,
    crew: Crew,
}

/// A frame whose samples are all there, and the means to develop it.
pub(super) struct Undeveloped<'a> {
    /// Of the picture that it gives.
    pub size: Size,
    recipe: Recipe<'a>,
    workspaces: &'a mut [Workspace],
    crew: &'a mut Crew,
}

struct Recipe<'a> {
    samples: Samples<'a>,
    development: Development,
    /// Whether a mosaic's cells become pixels.
    bins: bool,
}

impl Developer {
    /// With a `reduction` of 2 or more, a mosaic's cells become pixels.
    pub fn check<'a>(
        &'a mut self,
        frame: &RawFrame<'a>,
        reduction: f64,
        threads: usize,
    ) -> Result<Undeveloped<'a>> {
        let samples = Samples::of(frame)?;
        let bins = matches!(samples.kind, SampleKind::Mosaic(_))
            && reduction >= 1.998
            && samples.size.covers(Size::new(32, 32));
        let size = if bins { samples.size.subsampled(HALF).even() } else { samples.size };
        let Self { workspaces, crew } = self;
        let count = crew.for_next_frame(threads.min(size.area() / MIN_BAND_PIXELS).max(1));
        workspaces.resize_with(count.max(workspaces.len()), Workspace::default);
        let recipe =
            Recipe { samples, development: frame.layout.development.unwrap_or_default(), bins };
        Ok(Undeveloped { size, recipe, workspaces: &mut workspaces[..count], crew })
    }
}

impl Undeveloped<'_> {
    /// Into a target of its size.
    pub fn develop(&mut self, mut target: YuvTarget<'_>, encoding: Encoding) -> Result<()> {
        let (recipe, rows) =
            (&self.recipe, 2 * (self.size.height / 2).div_ceil(self.workspaces.len()));
        let bands = self
            .workspaces
            .iter_mut()
            .enumerate()
            .map(|(index, workspace)| (workspace, rows * index, target.take_rows(rows)));
        let outcomes = self.crew.run(bands.collect(), |(workspace, top, band)| {
            workspace.develop(recipe, top, band, encoding)
        });
        outcomes.into_iter().collect()
    }

    /// As a JFIF picture in `image`.
    pub fn picture<'i>(&mut self, image: &'i mut Image) -> Result<super::Picture<'i>> {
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
        self.rgb.iter_mut().for_each(|channel| channel.resize(width, 0));
        self.demosaic.start_at(top);
        self.finisher.set_matrix(&recipe.development.matrix);
        let mut rows = std::mem::take(&mut self.rows);
        for upper in (top..top + height).step_by(2) {
            let [mut luma, mut cb, mut cr] =
                rows.reshape(Size::new(width, 2), HALF, Encoding::JFIF)?;
            for half in 0..2 {
                self.read_row(recipe, upper + half);
                // The demosaicer reads three rows ahead.
                let next = if recipe.bins {
                    2 * (upper + half + 1)..2 * (upper + half + 2)
                } else {
                    upper + half + 4..upper + half + 5
                };
                let [luma_rows, chroma_row, _] = band.addresses(2);
                let upcoming = Upcoming::new([
                    recipe.samples.plane.addresses(next),
                    if half == 0 { luma_rows } else { chroma_row },
                ]);
                self.finisher.luma(&self.rgb, half, luma.row(half), upcoming);
            }
            self.finisher.chroma(cb.row(0), cr.row(0));
            convert(&rows.picture()?, band.take_rows(2), encoding)?;
        }
        self.rows = rows;
        Ok(())
    }

    /// Makes `self.rgb` row `y` of the picture. Rows come in order.
    fn read_row(&mut self, Recipe { samples, development, bins }: &Recipe<'_>, y: usize) {
        let mosaic = match samples.kind {
            SampleKind::Linear(linear) => {
                return linear.read(samples.plane.row(y), development, &mut self.rgb);
            }
            SampleKind::Mosaic(mosaic) => mosaic,
        };
        let read = |y: usize, row: &mut MosaicRow| {
            row.read(mosaic, y, samples.plane.row(y), samples.size.width, development)
        };
        if *bins {
            (0..2).for_each(|half| read(2 * y + half, &mut self.cell[half]));
            mosaic::bin(&self.cell, &mut self.rgb);
        } else {
            self.demosaic.next_row(samples.size.height, read, &mut self.rgb);
        }
    }
}
