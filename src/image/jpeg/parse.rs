//! The structure of a camera's JPEG frame, found without decoding it.

use std::ops::Range;
use std::sync::LazyLock;

use super::turbo;
use crate::image::{Encoding, Error, Image, Result, Size};

const SOF_BASELINE: u8 = 0xc0;
const SOF_EXTENDED: u8 = 0xc1;
const DHT: u8 = 0xc4;
const RST0: u8 = 0xd0;
const RST7: u8 = 0xd7;
const SOI: u8 = 0xd8;
const EOI: u8 = 0xd9;
const SOS: u8 = 0xda;
const DQT: u8 = 0xdb;
const DRI: u8 = 0xdd;

/// The sum of the luminance quantisation table of ITU-T T.81 annex K, which is quality 50.
const QUALITY_50_SUM: f64 = 3688.0;

/// The Huffman tables of annex K, which MJPEG may leave out. The encoder writes them by default.
static STANDARD_TABLES: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let extract = || -> Result<Vec<u8>> {
        let mut image = Image::default();
        image.target(Size::new(16, 16), Encoding::JFIF)?;
        let jpeg = turbo::encode(&image, 50, false)?;
        let parsed = Parsed::new(&jpeg)?;
        Ok(parsed.segments(DHT).flatten().copied().collect())
    };
    extract().unwrap_or_default()
});

/// A sequential JPEG with a single scan.
#[derive(Clone, Debug)]
pub struct Parsed<'a> {
    /// The segments that a decoder needs, each with its marker and length. The last is SOS.
    header: Vec<(u8, &'a [u8])>,
    /// The entropy-coded data, up to the first EOI.
    scan: &'a [u8],
    /// Where each restart marker lies in `scan`.
    restarts: Vec<usize>,
    /// MCUs from one restart marker to the next; 0 without markers.
    restart_interval: usize,
    size: Size,
    mcu: Size,
    has_end_marker: bool,
}

fn damaged<T>(reason: impl Into<String>) -> Result<T> {
    Err(Error::Damaged(reason.into()))
}

fn word(high: u8, low: u8) -> usize {
    u16::from_be_bytes([high, low]).into()
}

impl<'a> Parsed<'a> {
    pub fn new(data: &'a [u8]) -> Result<Self> {
        let (header, rest) = read_header(data)?;
        let find = |wanted: &[u8]| header.iter().rev().find(|(marker, _)| wanted.contains(marker));
        let Some((_, [_, _, _, _, 8, h1, h0, w1, w0, _, components @ ..])) =
            find(&[SOF_BASELINE, SOF_EXTENDED])
        else {
            return damaged("no 8-bit frame header");
        };
        let (width, height) = (word(*w1, *w0), word(*h1, *h0));
        let Some(size) = Size::checked(width, height) else {
            return damaged(format!("a size of {width}x{height}"));
        };
        let mcu = match components.as_chunks().0 {
            [_] => Size::new(8, 8),
            all @ [_, _, _] => Size::bounding(all.iter().map(|&[_, factors, _]| {
                Size::new(
                    8 * usize::from(factors >> 4).max(1),
                    8 * usize::from(factors & 15).max(1),
                )
            })),
            other => return damaged(format!("{} colour components", other.len())),
        };
        let restart_interval = match find(&[DRI]) {
            Some((_, [_, _, _, _, high, low])) => word(*high, *low),
            _ => 0,
        };
        let (end, restarts) = find_markers(rest)?;
        // Without an end marker, the picture ends where the buffer's padding begins.
        let scan = &rest[..end.unwrap_or(rest.len() - trailing(rest, |byte| byte == 0))];
        let has_end_marker = end.is_some();
        let parsed = Self { header, scan, restarts, restart_interval, size, mcu, has_end_marker };
        if parsed.restarts.len() + 1 < parsed.intervals() {
            return damaged("restart markers are missing");
        }
        Ok(parsed)
    }

    pub fn size(&self) -> Size {
        self.size
    }

    pub fn has_end_marker(&self) -> bool {
        self.has_end_marker
    }

    /// Filler bytes at the end of the scan, which a decoder reports as extraneous.
    pub fn padding(&self) -> usize {
        trailing(self.scan, |byte| byte == 0 || byte == 0xff)
    }

    /// The quality setting, 1 to 100, at which libjpeg quantises luma as coarsely as this frame.
    pub fn quality(&self) -> Option<u8> {
        let table = self.segments(DQT).next()?.get(4..69).filter(|table| table[0] >> 4 == 0)?;
        let percent =
            100.0 * table[1..].iter().copied().map(f64::from).sum::<f64>() / QUALITY_50_SUM;
        let quality = if percent <= 100.0 { 100.0 - percent / 2.0 } else { 5000.0 / percent };
        Some(quality.round().clamp(1.0, 100.0) as u8)
    }

    /// The length of [`Self::complete`], at most.
    pub fn complete_len(&self) -> usize {
        let header: usize = self.header.iter().map(|(_, segment)| segment.len()).sum();
        header + STANDARD_TABLES.len() + self.scan.len() + 4
    }

    /// A JPEG that any decoder reads: with tables, and without the camera's comments or trailer.
    pub fn complete(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(self.complete_len());
        self.write_rows(0..self.size.height, &mut out);
        out
    }

    pub(super) fn without_tables(&self) -> Vec<u8> {
        let header =
            self.header.iter().filter(|(marker, _)| *marker != DHT).flat_map(|(_, bytes)| *bytes);
        [0xff, SOI].iter().chain(header).chain(self.scan).chain(&[0xff, EOI]).copied().collect()
    }

    /// Up to `count` bands of rows, of about equal height, that decode independently.
    pub fn bands(&self, count: usize) -> Vec<Range<usize>> {
        let grid = self.size.subsampled(self.mcu);
        let starts_interval =
            |row: &usize| (row * grid.width).is_multiple_of(self.restart_interval);
        let mut edges = vec![0];
        for band in (1..count).filter(|_| self.restart_interval > 0) {
            let ideal = grid.height * band / count;
            let row =
                (1..grid.height).filter(starts_interval).min_by_key(|row| row.abs_diff(ideal));
            edges.extend(row.map(|row| row * self.mcu.height));
        }
        edges.push(self.size.height);
        edges.dedup();
        edges.windows(2).map(|pair| pair[0]..pair[1]).collect()
    }

    /// Replaces `out` with a JPEG of `rows`, which are all rows or one of [`Self::bands`].
    pub fn write_rows(&self, rows: Range<usize>, out: &mut Vec<u8>) {
        out.clear();
        out.extend([0xff, SOI]);
        for &(marker, segment) in &self.header {
            if marker == SOS && self.segments(DHT).next().is_none() {
                out.extend_from_slice(&STANDARD_TABLES);
            }
            let at = out.len();
            out.extend_from_slice(segment);
            if let (SOF_BASELINE | SOF_EXTENDED, Some(height)) =
                (marker, out.get_mut(at + 5..at + 7))
            {
                height.copy_from_slice(&(rows.len() as u16).to_be_bytes());
            }
        }
        let interval_at = |row: usize| {
            let mcus = row / self.mcu.height * self.size.subsampled(self.mcu).width;
            mcus.checked_div(self.restart_interval).unwrap_or(0)
        };
        let first = interval_at(rows.start);
        let end =
            if rows.end < self.size.height { interval_at(rows.end) } else { self.intervals() };
        let from = first.checked_sub(1).map_or(0, |marker| self.restarts[marker] + 2);
        let to = self.restarts.get(end - 1).copied().unwrap_or(self.scan.len());
        let base = out.len();
        out.extend_from_slice(&self.scan[from..to]);
        // A scan's markers count from 0, wherever the band was cut from.
        for (number, position) in self.restarts[first..end - 1].iter().enumerate() {
            out[base + position - from + 1] = RST0 + (number % 8) as u8;
        }
        out.extend([0xff, EOI]);
    }

    fn intervals(&self) -> usize {
        match self.restart_interval {
            0 => 1,
            interval => self.size.subsampled(self.mcu).area().div_ceil(interval),
        }
    }

    fn segments(&self, wanted: u8) -> impl Iterator<Item = &'a [u8]> {
        self.header.iter().filter(move |(marker, _)| *marker == wanted).map(|(_, bytes)| *bytes)
    }
}

fn trailing(data: &[u8], is_filler: impl Fn(u8) -> bool) -> usize {
    data.iter().rev().take_while(|&&byte| is_filler(byte)).count()
}

type Segments<'a> = Vec<(u8, &'a [u8])>;

/// The segments up to SOS, and what follows them.
fn read_header(data: &[u8]) -> Result<(Segments<'_>, &[u8])> {
    let Some(mut rest) = data.strip_prefix(&[0xff, SOI]) else {
        return damaged("no JPEG start marker");
    };
    let mut header = Vec::new();
    loop {
        let (marker, length) = match *rest {
            [0xff, marker @ 0xc0..=0xfe, high, low, ..] => (marker, 2 + word(high, low)),
            // Fill bytes and stray padding between segments.
            [_, _, _, _, ..] => {
                rest = &rest[1..];
                continue;
            }
            _ => return damaged("the JPEG header is cut short"),
        };
        let Some((segment, after)) = rest.split_at_checked(length).filter(|_| length >= 4) else {
            return damaged("the JPEG header is cut short");
        };
        rest = after;
        match marker {
            SOF_BASELINE | SOF_EXTENDED | DHT | DQT | DRI | SOS => header.push((marker, segment)),
            0xc2..=0xcf => return damaged("progressive, lossless or arithmetic-coded JPEG"),
            _ => {}
        }
        if marker == SOS {
            return Ok((header, rest));
        }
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
