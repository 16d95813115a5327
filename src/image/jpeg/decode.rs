//! Decodes a camera's frames, in two passes.
//!
//! The first turns all bits into tokens, and so shows whether the frame is whole. Only then does the
//! second make pixels, of the part that is wanted and at the size that is wanted, and it cannot fail.
//! So it may write straight into a client's buffer. Both passes run on several cores.

use super::blocks::Dequantiser;
use super::coded::Coded;
use super::habits::{Habits, Oddities};
use super::header::{Component, Header};
use super::huffman::Codebook;
use super::parse::Kind;
use super::scan::{Consumed, Scan};
use super::strip::{McuLayout, Strip};
use super::tokens::Tokens;
use super::{Jpeg, Parsed};
use crate::image::vector::Instructions;
use crate::image::workers::Workers;
use crate::image::{Image, Picture, Result, Size};

/// The tables, memory and threads that decode one camera's MJPEG.
#[derive(Default)]
pub struct Decoder {
    /// Tables are kept for as long as the camera sends the same.
    codebook: Option<(Vec<u8>, Box<Codebook>)>,
    dequantiser: Dequantiser,
    scan: Scan,
    tokens: Tokens,
    /// One for each thread.
    strips: Vec<Strip>,
    pub(in crate::image) workers: Workers,
    /// Of each restart interval of the latest frame.
    consumed: Vec<Consumed>,
    /// A camera's habits may differ from size to size.
    habits: (Size, Habits),
}

impl Decoder {
    /// Decodes into `image`, made smaller by a power of two of at most `reduction`. With 0 `threads`
    /// it takes the plain path: one token after the other, and the portable transform.
    pub fn decode<'a>(
        &mut self,
        jpeg: &Jpeg<'_>,
        reduction: f64,
        threads: usize,
        image: &'a mut Image,
    ) -> Result<Picture<'a>> {
        match self.check(jpeg, reduction, threads, image)? {
            Some(mut coded) => coded.picture(coded.size.into(), image),
            None => Ok(Picture { encoding: jpeg.encoding, ..image.picture()? }),
        }
    }

    /// The first pass of [`Self::decode`]. `None` for a rare layout, which is in `image` already.
    pub fn check(
        &mut self,
        jpeg: &Jpeg<'_>,
        reduction: f64,
        threads: usize,
        image: &mut Image,
    ) -> Result<Option<Coded<'_>>> {
        let oddities = match &jpeg.kind {
            Kind::Common(parsed) => self.read(parsed, threads)?,
            Kind::Rare(rare) => rare.decode(image)?,
        };
        if self.habits.0 != jpeg.size {
            self.habits = (jpeg.size, Habits::default());
        }
        self.habits.1.judge(oddities)?;
        let Some(Parsed { header, .. }) = jpeg.common() else { return Ok(None) };
        self.dequantiser.adopt(
            header.components.iter().map(|each| (each.blocks.area(), each.quantisation)).collect(),
        );
        self.strips.resize_with(self.strips.len().max(threads).max(1), Strip::default);
        let (divisor, blocks) = (
            divisor(jpeg.size, reduction),
            header.components.iter().map(|each| each.blocks).collect(),
        );
        Ok(Some(Coded {
            size: jpeg.size.subsampled(Size::new(divisor, divisor)).even(),
            encoding: jpeg.encoding,
            grid: header.grid(),
            layout: McuLayout {
                blocks,
                side: 8 / divisor,
                halves_chroma: false,
                instructions: Instructions::for_threads(threads),
            },
            tokens: &self.tokens,
            dequantiser: &self.dequantiser,
            consumed: &self.consumed,
            strips: &mut self.strips[..threads.max(1)],
            workers: &mut self.workers,
        }))
    }

    pub fn habits(&self) -> Vec<&'static str> {
        self.habits.1.names()
    }

    /// The share of the last frame's coefficients that did not take the plain path.
    pub fn share_decoded_ahead(&self) -> f64 {
        self.tokens.share_ahead()
    }

    /// The frame that was decoded last, as a file with nothing odd in it.
    pub fn complete(&self, jpeg: &Parsed<'_>) -> Vec<u8> {
        jpeg.complete(self.consumed.iter().map(|interval| interval.used))
    }

    fn read(&mut self, jpeg: &Parsed<'_>, threads: usize) -> Result<Oddities> {
        let (header, key) = (&jpeg.header, codebook_key(&jpeg.header));
        let book = match self.codebook.take().filter(|(known, _)| *known == key) {
            Some((_, book)) => book,
            None => Codebook::new(&header.components)?,
        };
        let (_, book) = self.codebook.insert((key, book));
        self.scan.load(jpeg.intervals())?;
        let (mcus, blocks) = (
            header.grid().area(),
            header.components.iter().map(|each| each.blocks.area()).sum::<usize>(),
        );
        self.tokens.decode_ahead(
            book,
            &self.scan,
            64 * mcus * blocks,
            (&mut self.workers, threads),
        );
        let ends =
            self.tokens.read(book, &self.scan, mcus, header.restart_interval.unwrap_or(mcus))?;
        let intervals = jpeg.intervals().zip(ends).enumerate();
        self.consumed = intervals
            .map(|(index, (stuffed, end))| self.scan.consumed(index, stuffed, end))
            .collect::<Result<_>>()?;
        let mut surpluses = self.consumed.iter().map(|interval| interval.surplus);
        let before_end = surpluses.next_back().unwrap_or(0);
        Ok(Oddities {
            before_restart: surpluses.max().unwrap_or(0),
            before_end,
            markers: jpeg.has_odd_restarts,
        })
    }
}

/// All that a [`Codebook`] is made from.
fn codebook_key(header: &Header<'_>) -> Vec<u8> {
    let mut key = Vec::with_capacity(1024);
    for Component { blocks, dc, ac, .. } in &header.components {
        for part in [&[blocks.area() as u8][..], dc.counts, dc.symbols, ac.counts, ac.symbols] {
            key.extend_from_slice(part);
        }
    }
    key
}

fn divisor(size: Size, reduction: f64) -> usize {
    // Only whole 4:2:0 blocks keep the picture's edges where they were, to within a pixel.
    let fits = |&divisor: &usize| {
        divisor as f64 <= reduction * 1.001 && size.width.min(size.height) >= 16 * divisor
    };
    [8, 4, 2].into_iter().find(fits).unwrap_or(1)
}
