//! The structure of a camera's JPEG frame, found without decoding it.

use super::damaged;
use super::header::Header;
use super::rare::Rare;
use super::scan::unstuffed;
use super::segments::{DHT, DRI, EOI, Preamble, RST0, SOI, Segment, find_markers};
use crate::image::{Encoding, Result, Size};

/// A camera's frame.
#[derive(Clone, Debug)]
pub struct Jpeg<'a> {
    pub size: Size,
    pub encoding: Encoding,
    pub(super) kind: Kind<'a>,
}

/// Whether our own decoder reads a frame, or libjpeg-turbo has to.
#[derive(Clone, Debug)]
pub(super) enum Kind<'a> {
    Common(Parsed<'a>),
    Rare(Rare),
}

impl<'a> Jpeg<'a> {
    /// Rejects most damaged frames at a small fraction of the cost of decoding. Whatever follows
    /// the first picture, such as a second field, is left alone.
    pub fn parse(data: &'a [u8]) -> Result<Self> {
        let preamble = Preamble::read(data)?;
        let kind = match Header::read(&preamble)? {
            Some(header) => Kind::Common(Parsed::new(header, preamble.rest)?),
            None => Kind::Rare(Rare::new(&preamble)?),
        };
        let encoding = if preamble.is_limited_range { Encoding::VIDEO } else { Encoding::JFIF };
        Ok(Self { size: preamble.size, encoding, kind })
    }

    pub fn common(&self) -> Option<&Parsed<'a>> {
        match &self.kind {
            Kind::Common(parsed) => Some(parsed),
            Kind::Rare(_) => None,
        }
    }
}

/// A sequential grey or YCbCr JPEG with a single scan.
#[derive(Clone, Debug)]
pub struct Parsed<'a> {
    pub(super) header: Header<'a>,
    /// The entropy-coded data.
    scan: &'a [u8],
    /// Where the restart marker after each interval but the last lies in `scan`.
    restarts: Vec<usize>,
    /// Whether they are other than the header promises.
    pub(super) has_odd_restarts: bool,
}

impl<'a> Parsed<'a> {
    fn new(mut header: Header<'a>, rest: &'a [u8]) -> Result<Self> {
        let (end, mut restarts) = find_markers(rest);
        // Without an end, the picture ends where the buffer's padding begins. Its own last two
        // bytes may be zero.
        let before_padding =
            || rest.iter().rposition(|&byte| byte != 0).map_or(0, |last| rest.len().min(last + 3));
        let mut scan = &rest[..end.unwrap_or_else(before_padding)];
        let mcus = header.grid().area();
        let mut needed = header.restart_interval.map_or(0, |length| mcus.div_ceil(length) - 1);
        let mut has_odd_restarts = restarts.is_empty() && needed > 0;
        if has_odd_restarts {
            // ffmpeg reads on through an interval that was declared and never marked.
            (header.restart_interval, needed) = (None, 0);
        }
        let mut expected = (0..8).cycle().peekable();
        let mut in_sequence = restarts.clone();
        in_sequence.retain(|&at| expected.next_if_eq(&(scan[at + 1] - RST0)).is_some());
        if in_sequence.len() >= needed {
            // The others are stray bytes.
            restarts = in_sequence;
        } else if restarts.len() >= needed {
            has_odd_restarts = true;
        } else {
            return damaged("restart markers are missing");
        }
        // Some encoders mark the end of the last interval too. Any more are a sign of a splice.
        if let [last] = restarts[needed..]
            && scan.len() - last <= 4
        {
            scan = &scan[..last];
        }
        restarts.truncate(needed);
        // A block takes two bits or more. This keeps a damaged size from claiming memory.
        let blocks: usize = header.components.iter().map(|each| each.blocks.area()).sum();
        if (mcus * blocks).div_ceil(4) > scan.len() {
            return damaged("the JPEG is cut short");
        }
        Ok(Self { header, scan, restarts, has_odd_restarts })
    }

    pub fn size(&self) -> Size {
        self.header.size
    }

    /// The frame's quality, on libjpeg's scale of 1 to 100.
    pub fn quality(&self) -> u8 {
        self.header.quality()
    }

    /// The most bytes that [`Self::complete`] gives.
    pub fn complete_len(&self) -> usize {
        let tables: usize = self.header.segments.iter().map(|segment| segment.bytes.len()).sum();
        // SOI, DRI and EOI, and the zero that a last 0xff may lack.
        tables + self.header.scan_header.len() + self.scan.len() + 11
    }

    /// A JPEG that any decoder reads without a warning: with tables, with restart markers in
    /// order, and without the camera's comments. Of each interval it has the bytes that were `used`.
    pub fn complete(&self, used: impl IntoIterator<Item = usize>) -> Vec<u8> {
        self.write(|_| true, used)
    }

    pub(super) fn without_tables(&self) -> Vec<u8> {
        self.write(|segment| segment.marker != DHT, std::iter::repeat(usize::MAX))
    }

    fn write(
        &self,
        keep: fn(&&Segment<'a>) -> bool,
        used: impl IntoIterator<Item = usize>,
    ) -> Vec<u8> {
        let mut file = Vec::with_capacity(self.complete_len());
        file.extend([0xff, SOI]);
        self.header.segments.iter().filter(keep).for_each(|segment| file.extend(segment.bytes));
        if let Some(mcus) = self.header.restart_interval {
            file.extend([[0xff, DRI], [0, 4], (mcus as u16).to_be_bytes()].as_flattened());
        }
        file.extend(&self.header.scan_header);
        for (index, (bytes, mut left)) in self.intervals().zip(used).enumerate() {
            if index > 0 {
                file.extend([0xff, RST0 + ((index - 1) % 8) as u8]);
            }
            for piece in unstuffed(bytes) {
                let kept = &piece[..piece.len().min(left)];
                file.extend(kept);
                file.extend(kept.ends_with(&[0xff]).then_some(0));
                left -= kept.len();
            }
        }
        file.extend([0xff, EOI]);
        file
    }

    /// The bytes of each restart interval.
    pub(super) fn intervals(&self) -> impl Iterator<Item = &'a [u8]> {
        let starts = [0].into_iter().chain(self.restarts.iter().map(|marker| marker + 2));
        let ends = self.restarts.iter().copied().chain([self.scan.len()]);
        starts.zip(ends).map(|(start, end)| &self.scan[start..end])
    }
}
