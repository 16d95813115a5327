//! All the coefficients of a frame, in order. Once they are read, the frame is known to be whole.
//!
//! The plain way is one token after the other. Wherever that arrives at the position at which a
//! batch of `lanes.rs` began, it takes the batch instead, since it would decode the same.

use std::ops::Range;

use multiversion::multiversion;

use super::damaged;
use super::huffman::{Codebook, Position, Token};
use super::lanes::{BATCH, Batch, Track, Tracks, decode_ahead};
use super::scan::Scan;
use crate::image::Result;
use crate::image::crew::Crew;

/// A lane wastes up to a batch at each restart marker, which shorter intervals do not repay.
const MIN_INTERVAL_BYTES: usize = 100;

#[derive(Default)]
pub struct Tokens {
    ahead: Vec<Tracks>,
    /// Those that no batch had.
    single: Vec<Token>,
    pieces: Vec<Piece>,
    /// Each restart interval's first piece.
    intervals: Vec<usize>,
    mcus_in_interval: usize,
}

/// Tokens of one track, or else single ones.
struct Piece {
    track: Option<usize>,
    range: Range<usize>,
}

impl Tokens {
    /// Decodes ahead on this many `threads`, which may be none. No frame has `most` tokens.
    pub fn decode_ahead(
        &mut self,
        book: &Codebook,
        scan: &Scan,
        most: usize,
        (crew, threads): (&mut Crew, usize),
    ) {
        // Padding would decode, to a great many tokens.
        let length = scan.bytes.iter().rposition(|&byte| byte != 0).unwrap_or(0);
        let threads = if length >= MIN_INTERVAL_BYTES * scan.intervals.len() { threads } else { 0 };
        self.ahead.resize_with(self.ahead.len().max(threads), Tracks::default);
        self.ahead.as_flattened_mut().iter_mut().for_each(Track::clear);
        let edge = |part: usize| 8 * (length * part / threads) as u32;
        let jobs = self.ahead[..threads]
            .iter_mut()
            .enumerate()
            .map(|(part, tracks)| (edge(part)..edge(part + 1), tracks));
        crew.run(jobs.collect(), |(bits, tracks)| {
            decode_ahead(book, scan, bits, most / threads, tracks)
        });
    }

    /// Reads a frame of `mcus`, and returns the bit at which each restart interval's blocks end.
    pub fn read(
        &mut self,
        book: &Codebook,
        scan: &Scan,
        mcus: usize,
        mcus_in_interval: usize,
    ) -> Result<Vec<u32>> {
        let Self { ahead, single, pieces, intervals, .. } = self;
        self.mcus_in_interval = mcus_in_interval;
        single.clear();
        pieces.clear();
        intervals.clear();
        let tracks = ahead.as_flattened();
        let mut stretches = stretches(tracks).into_iter().peekable();
        let mut ends = Vec::with_capacity(scan.intervals.len());
        for (bits, first_mcu) in scan.intervals.iter().zip((0..mcus).step_by(mcus_in_interval)) {
            let (mut at, mut left) =
                (Position { bit: bits.start, place: 0 }, mcus_in_interval.min(mcus - first_mcu));
            intervals.push(pieces.len());
            pieces.push(Piece { track: None, range: single.len()..single.len() });
            while left > 0 || !book.is_between_mcus(at) {
                let mut taken = None;
                while let Some((track, range)) = stretches.peek_mut() {
                    let batches = &tracks[*track].batches[..range.end];
                    range.start += batches[range.start..]
                        .iter()
                        .take_while(|batch| batch.start.bit < at.bit)
                        .count();
                    if range.start < range.end {
                        let count = follow(&batches[range.start..], &mut at, &mut left);
                        taken = (count > 0).then_some((
                            Some(*track),
                            range.start * BATCH..(range.start + count) * BATCH,
                        ));
                        range.start += count;
                        break;
                    }
                    stretches.next();
                }
                let (track, range) = match taken {
                    Some(taken) => taken,
                    None => {
                        let Some(token) = book.step(&scan.bytes, &mut at) else {
                            return damaged("the JPEG's scan is corrupt or cut short");
                        };
                        single.push(token);
                        left -= usize::from(token.starts_mcu());
                        (None, single.len() - 1..single.len())
                    }
                };
                if at.bit > bits.end {
                    return damaged("the JPEG is cut short");
                }

                match pieces
                    .last_mut()
                    .filter(|last| (last.track, last.range.end) == (track, range.start))
                {
                    Some(last) => last.range.end = range.end,
                    None => pieces.push(Piece { track, range }),
                }
            }
            ends.push(at.bit);
        }
        Ok(ends)
    }

    /// The share of the tokens that were decoded ahead.
    pub fn share_ahead(&self) -> f64 {
        1.0 - self.single.len() as f64
            / self.pieces.iter().map(|piece| piece.range.len()).sum::<usize>() as f64
    }

    pub fn cursor(&self) -> Cursor<'_> {
        Cursor { all: self, mcu: 0, rest: &[], next_piece: 0 }
    }
}

/// Moves through the batches that go on from `at` and begin no more MCUs than are `left`, and counts them.
fn follow(batches: &[Batch], at: &mut Position, left: &mut usize) -> usize {
    let fits = |batch: &&Batch| {
        let fewer = batch
            .mcus
            .filter(|_| batch.start == *at)
            .and_then(|begun| left.checked_sub(begun.into()));
        fewer.map(|fewer| (*at, *left) = (batch.end, fewer)).is_some()
    };
    batches.iter().take_while(fits).count()
}

/// Each stretch's track and batches, in the order of the scan.
fn stretches(tracks: &[Track]) -> Vec<(usize, Range<usize>)> {
    let mut all = Vec::new();
    for (index, Track { batches, stretches, .. }) in tracks.iter().enumerate() {
        let ends = stretches.iter().skip(1).copied().chain([batches.len()]);
        all.extend(
            stretches
                .iter()
                .zip(ends)
                .map(|(&start, end)| (index, start..end))
                .filter(|(_, range)| !range.is_empty()),
        );
    }
    all.sort_unstable_by_key(|(track, range)| tracks[*track].batches[range.start].start.bit);
    all
}

/// The start of an MCU among the tokens.
pub struct Cursor<'a> {
    all: &'a Tokens,
    mcu: usize,
    rest: &'a [Token],
    next_piece: usize,
}

impl Cursor<'_> {
    /// Whether a restart interval begins here, and how many of its MCUs are left.
    pub fn in_interval(&self) -> (bool, usize) {
        let done = self.mcu % self.all.mcus_in_interval;
        (done == 0, self.all.mcus_in_interval - done)
    }

    /// Moves on by `mcus`. `read` sees the tokens piece by piece, until it finds the first of the next MCU.
    #[inline(always)]
    pub fn take(&mut self, mcus: usize, mut read: impl FnMut(&[Token]) -> Option<usize>) {
        self.mcu += mcus;
        loop {
            if let Some(taken) = read(self.rest) {
                self.rest = &self.rest[taken..];
                return;
            }
            self.rest = &[];
            let Some(Piece { track, range }) = self.all.pieces.get(self.next_piece) else { return };
            let tokens = track.map_or(&self.all.single[..], |track| {
                self.all.ahead.as_flattened()[track].tokens.as_flattened()
            });
            (self.rest, self.next_piece) = (&tokens[range.clone()], self.next_piece + 1);
        }
    }

    /// Jumps to the start of the restart interval of `mcu`, unless that is behind.
    pub fn jump_towards(&mut self, mcu: usize) -> bool {
        let interval = mcu / self.all.mcus_in_interval;
        let is_ahead = interval * self.all.mcus_in_interval >= self.mcu;
        if is_ahead {
            (self.mcu, self.rest, self.next_piece) =
                (interval * self.all.mcus_in_interval, &[], self.all.intervals[interval]);
        }
        is_ahead
    }

    /// Moves to `mcu`, and returns the sum of each component's DC tokens on the way. A component's
    /// places begin at its entry in `first_places`.
    pub fn skip_to(&mut self, mcu: usize, first_places: [usize; 3]) -> [i16; 3] {
        let (mut left, mut sums) = ((mcu - self.mcu) as u32, [0_i32; 3]);
        if left == 0 {
            return [0; 3];
        }
        self.take(mcu - self.mcu, |tokens| {
            let mut taken = 0;
            // In long strides as far as they are sure to fit, since those are vectorised.
            for stride in [512, 32, 1] {
                for chunk in tokens[taken..].chunks(stride) {
                    let (begun, more) = survey(chunk, first_places.map(|place| place as u32));
                    let Some(fewer) = left.checked_sub(begun) else { break };
                    (left, taken, sums) = (
                        fewer,
                        taken + chunk.len(),
                        [0, 1, 2].map(|index| sums[index].wrapping_add(more[index])),
                    );
                }
            }
            (taken < tokens.len()).then_some(taken)
        });
        sums.map(|sum| sum as i16)
    }
}

/// How many MCUs begin among the tokens, and the sums of [`Cursor::skip_to`].
#[multiversion(targets("x86_64+avx2"))]
fn survey(tokens: &[Token], [_, cb, cr]: [u32; 3]) -> (u32, [i32; 3]) {
    let (mut mcus, mut all, mut from_cb, mut from_cr) = (0_u32, 0_i32, 0_i32, 0_i32);
    for token in tokens {
        let (dc, place) =
            (if token.is_dc() { token.value().into() } else { 0 }, token.place() as i32);
        mcus = mcus.wrapping_add(token.starts_mcu().into());
        all = all.wrapping_add(dc);
        from_cb = from_cb.wrapping_add(if place >= cb as i32 { dc } else { 0 });
        from_cr = from_cr.wrapping_add(if place >= cr as i32 { dc } else { 0 });
    }
    (mcus, [all.wrapping_sub(from_cb), from_cb.wrapping_sub(from_cr), from_cr])
}
