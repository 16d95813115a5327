//! A frame between the decoder's two passes: known to be whole, and not yet pixels.

use std::ops::Range;

use super::Parsed;
use super::blocks::Dequantiser;
use super::scan::Consumed;
use super::strip::{McuLayout, Strip};
use super::tokens::Tokens;
use crate::image::geometry::HALF;
use crate::image::prefetch::Prefetcher;
use crate::image::workers::Workers;
use crate::image::{
    Chroma, Encoding, Image, Picture, Plane, Rect, Result, Size, YuvTarget, convert,
};

/// A checked frame as tokens, from which any part can be made into pixels.
pub struct Coded<'a> {
    /// Of the picture that it gives.
    pub size: Size,
    pub(super) encoding: Encoding,
    /// In MCUs.
    pub(super) grid: Size,
    pub(super) layout: McuLayout,
    pub(super) tokens: &'a Tokens,
    pub(super) dequantiser: &'a Dequantiser,
    pub(super) consumed: &'a [Consumed],
    pub(super) strips: &'a mut [Strip],
    pub(super) workers: &'a mut Workers,
}

impl Coded<'_> {
    /// The frame as a file with nothing odd in it.
    pub fn complete(&self, jpeg: &Parsed<'_>) -> Vec<u8> {
        jpeg.complete(self.consumed.iter().map(|interval| interval.used))
    }

    /// The pixels that share one chroma sample. `None` for grey.
    fn subsampling(&self) -> Option<Size> {
        (self.layout.blocks.len() > 1).then(|| self.layout.mcu(0).subsampled(self.layout.mcu(1)))
    }

    /// Makes 4:2:2 come out as 4:2:0. An output that is not enlarged has no use for more.
    pub fn halve_chroma(&mut self) {
        self.layout.halve_chroma();
    }

    /// The rows and the columns of the MCUs that `rect` touches.
    fn covering(&self, Rect { left, top, size }: Rect) -> (Range<usize>, Range<usize>) {
        let (mcu, grid) = (self.layout.mcu(0), self.grid);
        let span = |start: usize, length: usize, side: usize, most: usize| {
            start / side..(start + length).div_ceil(side).min(most)
        };
        (
            span(top, size.height, mcu.height, grid.height),
            span(left, size.width, mcu.width, grid.width),
        )
    }

    /// Makes the MCUs that `rect` touches, in a band on each thread. `split` gives what the band of
    /// those rows writes to, and `write` gets that with each row's number and planes.
    fn for_each_row<S: Send>(
        &mut self,
        rect: Rect,
        mut split: impl FnMut(Range<usize>) -> S,
        write: impl Fn(&mut S, usize, &[Plane<'_>]) -> Result<Prefetcher> + Sync,
    ) -> Result<()> {
        let (rows, columns) = self.covering(rect);
        let Self { grid, ref layout, tokens, dequantiser, .. } = *self;
        let count = self.strips.len().min(rows.len());
        let edge = |band: usize| rows.start + rows.len() * band / count;
        let bands = (0..count).map(|band| edge(band)..edge(band + 1));
        let jobs =
            bands.zip(&mut *self.strips).map(|(rows, strip)| (split(rows.clone()), rows, strip));
        let outcomes = self.workers.run(jobs.collect(), |(mut sink, rows, strip)| {
            let (frame, area) = (
                (layout, dequantiser.reader(tokens.cursor())),
                (rows, columns.clone(), grid.width),
            );
            strip.for_each_row(frame, area, |row, planes| write(&mut sink, row, planes))
        });
        outcomes.into_iter().collect()
    }

    /// The whole picture, in `image`. Only the part that is `needed` is made, and the rest is stale.
    pub fn picture<'i>(&mut self, needed: Rect, image: &'i mut Image) -> Result<Picture<'i>> {
        let (layout, (rows, columns)) = (self.layout.clone(), self.covering(needed));
        let whole = Size::new(
            self.grid.width * layout.mcu(0).width,
            self.grid.height * layout.mcu(0).height,
        );
        let mut planes = image.reshape(whole, self.subsampling().unwrap_or(HALF), self.encoding)?;
        let mut take =
            |count: usize| {
                let components = planes.iter_mut().take(layout.blocks.len()).enumerate();
                Vec::from_iter(components.map(|(component, plane)| {
                    plane.take_rows(count * layout.mcu(component).height)
                }))
            };
        take(rows.start);
        self.for_each_row(
            needed,
            |rows| take(rows.len()),
            |band, _, strip| {
                for (component, (band, from)) in band.iter_mut().zip(strip).enumerate() {
                    let (Size { width, height }, left) =
                        (from.size(), columns.start * layout.mcu(component).width);
                    let mut to = band.take_rows(height);
                    (0..height)
                        .for_each(|y| to.row(y)[left..][..width].copy_from_slice(from.row(y)));
                }
                Ok(Prefetcher::new(
                    band.iter().zip(strip).map(|(band, from)| band.addresses(from.size().height)),
                ))
            },
        )?;
        match self.subsampling() {
            Some(_) => image.picture()?.crop(self.size.into()),
            None => Picture::grey(image.planes()?[0].crop(self.size.into())?, self.encoding),
        }
    }

    /// Whether [`Self::convert`] works: for 4:2:2 and 4:2:0, in MCUs of whole pairs of rows.
    pub fn converts(&self) -> bool {
        self.layout.side > 1
            && self.subsampling().is_some_and(|factor| factor.width == 2 && factor.height <= 2)
    }

    /// Writes a part of the picture to a target of its size, with no picture in between.
    pub fn convert(
        &mut self,
        rect: Rect,
        mut target: YuvTarget<'_>,
        encoding: Encoding,
    ) -> Result<()> {
        let (mcu, own, subsampling) =
            (self.layout.mcu(0), self.encoding, self.subsampling().unwrap_or(HALF));
        let lines = |rows: Range<usize>| {
            (rows.start * mcu.height).max(rect.top)
                ..(rows.end * mcu.height).min(rect.top + rect.size.height)
        };
        self.for_each_row(
            rect,
            |rows| target.take_rows(lines(rows).len()),
            |band, row, planes| {
                let (lines, chroma) =
                    (lines(row..row + 1), Chroma::Planar { cb: planes[1], cr: planes[2] });
                let shown = Rect {
                    left: rect.left % mcu.width,
                    top: lines.start % mcu.height,
                    size: Size::new(rect.size.width, lines.len()),
                };
                convert(
                    &Picture::from_planes(planes[0], chroma, subsampling, own)?.crop(shown)?,
                    band.take_rows(lines.len()),
                    encoding,
                )?;
                Ok(Prefetcher::new(band.addresses(mcu.height)))
            },
        )
    }
}
