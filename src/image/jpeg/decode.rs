//! Decodes a camera's frames, on several cores where restart markers allow it.

use std::thread;

use super::band::{Band, Coding};
use super::habits::{Habits, Oddities};
use super::huffman::Consumed;
use super::parse::Kind;
use super::{Jpeg, Parsed, damaged};
use crate::image::geometry::HALF;
use crate::image::{Encoding, Image, Picture, PlaneMut, Result, Size};

#[derive(Default)]
pub struct Decoder {
    /// One for each band.
    scratch: Vec<Vec<u8>>,
    /// Of each restart interval of the latest frame.
    consumed: Vec<Consumed>,
    /// A camera's habits may differ from size to size.
    habits: (Size, Habits),
}

impl Decoder {
    /// Decodes into `image`, made smaller by a power of two of at most `reduction`.
    pub fn decode<'a>(
        &mut self,
        jpeg: &Jpeg<'_>,
        reduction: f64,
        threads: usize,
        image: &'a mut Image,
    ) -> Result<Picture<'a>> {
        let (picture, oddities) = match &jpeg.kind {
            Kind::Common(parsed) => {
                (self.decode_common(parsed, reduction, threads, image)?, self.oddities(parsed))
            }
            Kind::Rare(rare) => {
                let oddities = rare.decode(image)?;
                (image.picture()?, oddities)
            }
        };
        if self.habits.0 != jpeg.size {
            self.habits = (jpeg.size, Habits::default());
        }
        self.habits.1.judge(oddities)?;
        Ok(Picture { encoding: jpeg.encoding, ..picture })
    }

    pub fn habits(&self) -> Vec<&'static str> {
        self.habits.1.names()
    }

    /// The frame that was decoded last, as a file with nothing odd in it.
    pub fn complete(&self, jpeg: &Parsed<'_>) -> Vec<u8> {
        jpeg.complete(self.consumed.iter().map(|interval| interval.used))
    }

    fn oddities(&self, jpeg: &Parsed<'_>) -> Oddities {
        let mut surpluses = self.consumed.iter().map(|interval| interval.surplus);
        let before_end = surpluses.next_back().unwrap_or(0);
        Oddities {
            before_restart: surpluses.max().unwrap_or(0),
            before_end,
            markers: jpeg.has_odd_restarts,
        }
    }

    fn decode_common<'a>(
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
        let bands = jpeg.bands(threads);
        self.scratch.resize_with(bands.len().max(self.scratch.len()), Vec::new);
        let bands = bands.into_iter().zip(&mut self.scratch).map(|(rows, scratch)| {
            let own_part = |(plane, coding): (_, &Coding<'_>)| {
                PlaneMut::take_rows(plane, rows.len() * coding.blocks.height * 8 / divisor)
            };
            let planes = planes.iter_mut().zip(codings).map(own_part).collect();
            Band { jpeg, rows, codings, planes, scratch }
        });
        self.consumed = decode_in_parallel(bands, divisor)?;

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
fn decode_in_parallel<'a>(
    mut bands: impl Iterator<Item = Band<'a>>,
    divisor: usize,
) -> Result<Vec<Consumed>> {
    let (own, decode) = (bands.next(), move |band: Band<'a>| band.decode(divisor));
    thread::scope(|scope| {
        let spawn = |band| thread::Builder::new().spawn_scoped(scope, move || decode(band));
        let others: Vec<_> = bands.map(spawn).collect();
        let mut outcomes = Vec::from_iter(own.map(decode));
        let joined = others.into_iter().map(|other| other.ok()?.join().ok());
        outcomes.extend(
            joined.map(|other| other.unwrap_or_else(|| damaged("a decoder thread failed"))),
        );
        Ok(outcomes.into_iter().collect::<Result<Vec<_>>>()?.concat())
    })
}
