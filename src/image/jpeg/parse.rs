//! The structure of a camera's JPEG frame, found without decoding it.

use std::ops::Range;

use super::damaged;
use super::header::{DHT, Header, SOI, Segment};
use crate::image::{Result, Size};

const RST0: u8 = 0xd0;
const RST7: u8 = 0xd7;
const EOI: u8 = 0xd9;

/// A sequential JPEG with a single scan.
#[derive(Clone, Debug)]
pub struct Parsed<'a> {
    pub(super) header: Header<'a>,
    /// The entropy-coded data, up to the first EOI.
    scan: &'a [u8],
    /// Where each restart marker lies in `scan`.
    restarts: Vec<usize>,
    has_end_marker: bool,
}

impl<'a> Parsed<'a> {
    pub fn new(data: &'a [u8]) -> Result<Self> {
        let (header, rest) = Header::read(data)?;
        let (end, restarts) = find_markers(rest)?;
        // Without an end marker, the picture ends where the buffer's padding begins.
        let before_padding = || rest.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        let scan = &rest[..end.unwrap_or_else(before_padding)];
        let parsed = Self { header, scan, restarts, has_end_marker: end.is_some() };
        let mcus = parsed.header.grid().area();
        if parsed.restarts.len() + 1 < mcus.div_ceil(parsed.mcus_per_interval()) {
            return damaged("restart markers are missing");
        }
        // A block takes two bits or more. This keeps a damaged size from claiming memory.
        let blocks: usize = parsed.header.components.iter().map(|each| each.blocks.area()).sum();
        if mcus * blocks > 4 * scan.len() {
            return damaged("the JPEG is cut short");
        }
        Ok(parsed)
    }

    pub fn size(&self) -> Size {
        self.header.size
    }

    pub fn has_end_marker(&self) -> bool {
        self.has_end_marker
    }

    /// On libjpeg's scale of 1 to 100.
    pub fn quality(&self) -> u8 {
        self.header.quality()
    }

    /// The length of [`Self::complete`].
    pub fn complete_len(&self) -> usize {
        self.pieces(|_| true).map(<[u8]>::len).sum()
    }

    /// A JPEG that any decoder reads: with tables, and without the camera's comments or trailer.
    pub fn complete(&self) -> Vec<u8> {
        Vec::from_iter(self.pieces(|_| true)).concat()
    }

    pub(super) fn without_tables(&self) -> Vec<u8> {
        Vec::from_iter(self.pieces(|segment| segment.marker != DHT)).concat()
    }

    fn pieces(&self, keep: fn(&&Segment<'a>) -> bool) -> impl Iterator<Item = &'a [u8]> {
        let segments = self.header.segments.iter().filter(keep).map(|segment| segment.bytes);
        [&[0xff, SOI][..]].into_iter().chain(segments).chain([self.scan, &[0xff, EOI]])
    }

    /// Up to `count` bands of MCU rows, of about equal height, that decode independently.
    pub fn bands(&self, count: usize) -> Vec<Range<usize>> {
        let grid = self.header.grid();
        let starts = |row: &usize| (row * grid.width).is_multiple_of(self.mcus_per_interval());
        let nearest = |ideal| (1..grid.height).filter(starts).min_by_key(|row| row.abs_diff(ideal));
        let mut edges = vec![0];
        edges.extend((1..count).filter_map(|band| nearest(grid.height * band / count)));
        edges.push(grid.height);
        edges.dedup();
        edges.windows(2).map(|pair| pair[0]..pair[1]).collect()
    }

    /// The restart intervals of one of [`Self::bands`]: their MCUs, counted from the band's first,
    /// and their bytes.
    pub(super) fn intervals(
        &self,
        band: Range<usize>,
    ) -> impl Iterator<Item = (Range<usize>, &'a [u8])> {
        let (width, length) = (self.header.grid().width, self.mcus_per_interval());
        let (first, mcus) = (band.start * width / length, band.len() * width);
        (first..).zip((0..mcus).step_by(length)).map(move |(index, start)| {
            let from = index.checked_sub(1).map_or(0, |marker| self.restarts[marker] + 2);
            let to = self.restarts.get(index).copied().unwrap_or(self.scan.len());
            (start..mcus.min(start + length), &self.scan[from..to])
        })
    }

    fn mcus_per_interval(&self) -> usize {
        self.header.restart_interval.unwrap_or(self.header.grid().area())
    }
}

/// The position of the first EOI, and of every restart marker before it.
fn find_markers(scan: &[u8]) -> Result<(Option<usize>, Vec<usize>)> {
    let mut restarts = Vec::new();
    for at in memchr::memchr_iter(0xff, scan) {
        match scan.get(at + 1) {
            None | Some(0 | 0xff) => {}
            Some(&EOI) => return Ok((Some(at), restarts)),
            Some(&marker @ RST0..=RST7) if usize::from(marker - RST0) == restarts.len() % 8 => {
                restarts.push(at)
            }
            Some(marker) => {
                return damaged(format!("marker {marker:#x} in the middle of the scan"));
            }
        }
    }
    Ok((None, restarts))
}
