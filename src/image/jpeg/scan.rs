//! A JPEG's entropy-coded data as plain bits, and what its blocks left over.

use std::ops::Range;

use super::damaged;
use crate::image::Result;

/// A scan whose last blocks end in this many zero bytes, with more after them, was cut short and padded.
const PADDING_BYTES: usize = 32;
/// The longest scan. Within it, the number of each bit fits in 32 bits.
const MAX_BYTES: usize = 256 << 20;

/// An interval's data in pieces, without the zero that follows each 0xff. A stray marker ends it.
pub fn unstuffed(mut interval: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let Some(at) = memchr::memchr(0xff, interval) else {
            return Some(std::mem::take(&mut interval)).filter(|rest| !rest.is_empty());
        };
        let fill = interval[at..].iter().take_while(|&&byte| byte == 0xff).count();
        let (piece, rest) = match &interval[at + fill..] {
            [0, rest @ ..] => (&interval[..=at], rest),
            _ => (&interval[..at], &[][..]),
        };
        interval = rest;
        Some(piece)
    })
}

/// How much of a restart interval its blocks took.
#[derive(Clone, Copy, Debug)]
pub struct Consumed {
    /// Of the bytes that [`unstuffed`] gives.
    pub used: usize,
    /// The bytes after those, besides padding.
    pub surplus: usize,
}

/// The restart intervals of a scan, unstuffed, one after the other.
#[derive(Default)]
pub struct Scan {
    pub bytes: Vec<u8>,
    /// In bits.
    pub intervals: Vec<Range<u32>>,
    /// How many zeros were taken out of each.
    stuffing: Vec<usize>,
}

impl Scan {
    pub fn load<'a>(&mut self, intervals: impl Iterator<Item = &'a [u8]>) -> Result<()> {
        self.bytes.clear();
        self.intervals.clear();
        self.stuffing.clear();
        for interval in intervals {
            let start = self.bytes.len();
            if start + interval.len() > MAX_BYTES {
                return damaged(format!("the JPEG has more than {MAX_BYTES} bytes"));
            }
            let pieces = unstuffed(interval).inspect(|piece| self.bytes.extend_from_slice(piece));
            self.stuffing.push(pieces.filter(|piece| piece.ends_with(&[0xff])).count());
            self.intervals.push(8 * start as u32..8 * self.bytes.len() as u32);
        }
        // So that a window at the last bit is whole.
        self.bytes.extend([0; size_of::<u64>()]);
        Ok(())
    }

    /// How much of interval `index` its blocks took. It was `stuffed` in the frame, and they end before bit
    /// `end`.
    pub fn consumed(&self, index: usize, stuffed: &[u8], end: u32) -> Result<Consumed> {
        let [start, end, limit] = [self.intervals[index].start, end, self.intervals[index].end]
            .map(|bit| bit.div_ceil(8) as usize);
        let (blocks, rest) = (&self.bytes[start..end], &self.bytes[end..limit]);
        // Zeros are valid codes, so padding can stand in for the lost part of a picture.
        if rest.first() == Some(&0) && blocks.ends_with(&[0; PADDING_BYTES]) {
            return damaged("the JPEG is cut short and padded");
        }
        // Counted in the interval itself, which goes on after a stray marker.
        let stuffing = self.stuffing[index] - memchr::memchr_iter(0xff, rest).count();
        let after = stuffed.get(blocks.len() + stuffing..).unwrap_or_default();
        let surplus =
            after.iter().rposition(|&byte| byte != 0 && byte != 0xff).map_or(0, |last| last + 1);
        Ok(Consumed { used: blocks.len(), surplus })
    }
}

/// The 57 or more bits from `bit` on, at the top. Zeros follow the end.
#[inline(always)]
pub fn window(bytes: &[u8], bit: u32) -> u64 {
    let start = (bit / 8) as usize;
    let word = bytes.get(start..start + size_of::<u64>()).and_then(<[u8]>::first_chunk);
    word.map_or(0, |word| u64::from_be_bytes(*word)) << (bit % 8)
}
