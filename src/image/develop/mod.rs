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

pub use meter::{Patch, Statistics, sharpness};
pub(super) use mosaic::{Mosaic, Packing};

use self::demosaic::Demosaic;
use self::finish::Finisher;
use self::linear::Linear;
use self::mosaic::MosaicRow;
use super::crew::Crew;
use super::format::Kind;
use super::{Encoding, Error, Image, Plane, PlaneMut, RawFrame, Result, Size};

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
}

#[derive(Default)]
pub(super) struct Developer(Vec<Workspace>);

impl Developer {
    /// Makes `image` a JFIF picture. With a `reduction` of 2 or more, a mosaic's cells become pixels.
    pub fn develop(
        &mut self,
        frame: &RawFrame<'_>,
        reduction: f64,
        (crew, threads): (&mut Crew, usize),
        image: &mut Image,
    ) -> Result<()> {
        let samples = Samples::of(frame)?;
        let development = frame.layout.development.unwrap_or_default();
        let bins = matches!(samples.kind, SampleKind::Mosaic(_))
            && reduction >= 1.998
            && samples.size.covers(Size::new(32, 32));
        let size =
            if bins { samples.size.subsampled(Size::new(2, 2)).even() } else { samples.size };
        let [mut luma, mut cb, mut cr] = image.reshape(size, Size::new(2, 2), Encoding::JFIF)?;

        let count = threads.min(size.area() / MIN_BAND_PIXELS).max(1);
        let pairs = (size.height / 2).div_ceil(count);
        self.0.resize_with(count.max(self.0.len()), Workspace::default);
        let bands = (0..count).zip(&mut self.0).map(|(index, workspace)| {
            let planes = [luma.take_rows(2 * pairs), cb.take_rows(pairs), cr.take_rows(pairs)];
            (workspace, 2 * pairs * index, planes)
        });
        crew.run(bands.collect(), |(workspace, top, planes)| {
            workspace.develop(&samples, &development, bins, top, planes);
        });
        Ok(())
    }
}

impl Workspace {
    fn develop(
        &mut self,
        samples: &Samples<'_>,
        development: &Development,
        bins: bool,
        top: usize,
        [mut luma, mut cb, mut cr]: [PlaneMut<'_>; 3],
    ) {
        let Self { cell, demosaic, rgb, finisher } = self;
        let Size { width, height } = luma.size();
        rgb.iter_mut().for_each(|channel| channel.resize(width, 0));
        demosaic.start_at(top);
        for y in 0..height {
            match samples.kind {
                SampleKind::Linear(linear) => {
                    linear.read(samples.plane.row(top + y), development, rgb);
                }
                SampleKind::Mosaic(mosaic) => {
                    let read = |y: usize, row: &mut MosaicRow| {
                        row.read(mosaic, y, samples.plane.row(y), samples.size.width, development);
                    };
                    if bins {
                        (0..2).for_each(|half| read(2 * (top + y) + half, &mut cell[half]));
                        mosaic::bin(cell, rgb);
                    } else {
                        demosaic.next_row(samples.size.height, read, rgb);
                    }
                }
            }
            finisher.luma(rgb, &development.matrix, y % 2, luma.row(y));
            if y % 2 == 1 {
                finisher.chroma(cb.row(y / 2), cr.row(y / 2));
            }
        }
    }
}
