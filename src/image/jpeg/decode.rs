//! Decodes a camera's frames, on several cores where restart markers allow it.

use std::thread;

use super::band::{Band, Coding};
use super::{Parsed, damaged};
use crate::image::picture::HALF;
use crate::image::{Encoding, Image, Picture, PlaneMut, Result, Size};

/// Splitting costs CPU time, which a smaller band does not repay in latency.
const MIN_BAND_PIXELS: usize = 400_000;

#[derive(Default)]
pub struct Decoder {
    /// One for each band.
    scratch: Vec<Vec<u8>>,
    /// Whether this camera ends its frames properly, so that one without an end is truncated.
    sends_end_marker: bool,
}

impl Decoder {
    /// Rejects most damaged frames at a small fraction of the cost of decoding.
    pub fn parse<'a>(&mut self, data: &'a [u8]) -> Result<Parsed<'a>> {
        let parsed = Parsed::new(data)?;
        if self.sends_end_marker && !parsed.has_end_marker() {
            return damaged("the JPEG is cut short");
        }
        Ok(parsed)
    }

    /// Decodes into `image`, made smaller by a power of two of at most `reduction`.
    pub fn decode<'a>(
        &mut self,
        jpeg: &Parsed<'_>,
        reduction: f64,
        threads: usize,
        image: &'a mut Image,
    ) -> Result<Picture<'a>> {
        let (header, divisor) = (&jpeg.header, divisor(jpeg.size(), reduction));
        let reduced = |size: Size| size.subsampled(Size::new(divisor, divisor));
        let (grid, mcu) = (header.grid(), reduced(header.mcu()));
        let whole_mcus = Size::new(grid.width * mcu.width, grid.height * mcu.height);
        let subsampling = header.subsampling();
        let mut planes = image.reshape(whole_mcus, subsampling.unwrap_or(HALF), Encoding::JFIF)?;

        let codings: &[Coding<'_>] = match &header.components[..] {
            [y, cb, cr] => &[Coding::new(y)?, Coding::new(cb)?, Coding::new(cr)?],
            grey => &[Coding::new(&grey[0])?],
        };
        let bands = jpeg.bands(threads.min(jpeg.size().area() / MIN_BAND_PIXELS));
        self.scratch.resize_with(bands.len().max(self.scratch.len()), Vec::new);
        let bands = bands.into_iter().zip(&mut self.scratch).map(|(rows, scratch)| {
            let own_part = |(plane, coding): (_, &Coding<'_>)| {
                PlaneMut::take_rows(plane, rows.len() * coding.blocks.height * 8 / divisor)
            };
            let planes = planes.iter_mut().zip(codings).map(own_part).collect();
            Band { jpeg, rows, codings, planes, scratch }
        });
        decode_in_parallel(bands, divisor)?;
        self.sends_end_marker |= jpeg.has_end_marker();

        let visible = reduced(jpeg.size()).even().into();
        match subsampling {
            Some(_) => image.picture()?.crop(visible),
            None => Picture::grey(image.planes()?[0].crop(visible)?, Encoding::JFIF),
        }
    }
}

fn divisor(size: Size, reduction: f64) -> usize {
    // Only whole 4:2:0 blocks keep the picture's edges where they were, to within a pixel.
    let fits = |&divisor: &usize| {
        divisor as f64 <= reduction * 1.001 && size.width.min(size.height) >= 16 * divisor
    };
    [8, 4, 2].into_iter().find(fits).unwrap_or(1)
}

/// Decodes the first band on this thread, and each other on one of its own.
fn decode_in_parallel<'a>(mut bands: impl Iterator<Item = Band<'a>>, divisor: usize) -> Result<()> {
    let (own, decode) = (bands.next(), move |band: Band<'a>| band.decode(divisor));
    thread::scope(|scope| {
        let spawn = |band| thread::Builder::new().spawn_scoped(scope, move || decode(band));
        let others: Vec<_> = bands.map(spawn).collect();
        let own = own.map_or(Ok(()), decode);
        let joined = others.into_iter().map(|other| other.ok()?.join().ok());
        let lost = || damaged("a decoder thread failed");
        joined.fold(own, |outcome, other| outcome.and(other.unwrap_or_else(lost)))
    })
}
