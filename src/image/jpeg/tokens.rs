//! All the coefficients of a frame, in order. Once they are read, the frame is known to be whole.
//!
//! [`Tokens::read`] walks the scan from its first bit, which is the only way to be sure of each token.
//! At each position it first asks whether a batch of [`super::lanes`] began exactly there. If so it takes
//! the whole batch, since it would decode the same tokens. If not, it decodes a single one.

use std::cmp::Reverse;
use std::ops::Range;

use multiversion::multiversion;

use super::damaged;
use super::huffman::{Codebook, Position, Token};
use super::lanes::{BATCH, Batch, Track, Tracks, decode_ahead};
use super::scan::Scan;
use crate::image::Result;
use crate::image::workers::Workers;

/// A lane wastes up to a batch at each restart marker, which shorter intervals do not repay.
const MIN_INTERVAL_BYTES: usize = 100;

/// One frame's tokens. They stay where they were decoded, and a list of pieces gives their order.
#[derive(Default)]
pub struct Tokens {
    ahead: Vec<Tracks>,
    /// The tokens that had to be decoded one by one.
    single: Vec<Token>,
    /// The frame, as runs of tokens from `ahead` and from `single`.
    pieces: Vec<Piece>,
    /// Each restart interval's first piece.
    intervals: Vec<usize>,
    mcus_in_interval: usize,
}

/// A run of tokens in one track, or in [`Tokens::single`] if there is no track.
struct Piece {
    track: Option<usize>,
    range: Range<usize>,
}

impl Tokens {
    /// Runs the lanes on this many `threads`, which may be none. `most` is an upper bound on the
    /// frame's tokens, which ends the work on a damaged one.
    pub fn decode_ahead(
        &mut self,
        book: &Codebook,
        scan: &Scan,
        most: usize,
        (workers, threads): (&mut Workers, usize),
    ) {
        // Some cameras pad a frame with zeros, which are valid Huffman codes. Stop before them, or each
        // lane wastes its time there.
        let length = scan.bytes.iter().rposition(|&byte| byte != 0).unwrap_or(0);
        let threads = if length >= MIN_INTERVAL_BYTES * scan.intervals.len() { threads } else { 0 };
        self.ahead.resize_with(self.ahead.len().max(threads), Tracks::default);
        self.ahead.as_flattened_mut().iter_mut().for_each(Track::clear);
        let edge = |part: usize| 8 * (length * part / threads) as u32;
        let jobs = self.ahead[..threads]
            .iter_mut()
            .enumerate()
            .map(|(part, tracks)| (edge(part)..edge(part + 1), tracks));
        workers.run(jobs.collect(), |(bits, tracks)| {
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
        self.mcus_in_interval = mcus_in_interval;
        self.single.clear();
        self.pieces.clear();
        self.intervals.clear();
        let mut stretches = Stretches::of(self.ahead.as_flattened());
        let mut ends = Vec::with_capacity(scan.intervals.len());
        for (bits, first_mcu) in scan.intervals.iter().zip((0..mcus).step_by(mcus_in_interval)) {
            let start = Position { bit: bits.start, place: 0 };
            let mut walk = Walk { at: start, mcus_left: mcus_in_interval.min(mcus - first_mcu) };
            self.begin_interval();
            while walk.mcus_left > 0 || !book.is_between_mcus(walk.at) {
                let piece = match stretches.take_batches(self.ahead.as_flattened(), &mut walk) {
                    Some(piece) => piece,
                    None => self.decode_one(book, scan, &mut walk)?,
                };
                if walk.at.bit > bits.end {
                    return damaged("the JPEG is cut short");
                }
                self.append(piece);
            }
            ends.push(walk.at.bit);
        }
        Ok(ends)
    }

    /// An empty piece keeps the interval's tokens from being joined to the last interval's.
    fn begin_interval(&mut self) {
        self.intervals.push(self.pieces.len());
        self.pieces.push(Piece { track: None, range: self.single.len()..self.single.len() });
    }

    #[inline(always)]
    fn decode_one(&mut self, book: &Codebook, scan: &Scan, walk: &mut Walk) -> Result<Piece> {
        let Some(token) = book.step(&scan.bytes, &mut walk.at) else {
            return damaged("the JPEG's scan is corrupt or cut short");
        };
        walk.mcus_left -= usize::from(token.starts_mcu());
        self.single.push(token);
        Ok(Piece { track: None, range: self.single.len() - 1..self.single.len() })
    }

    /// Joins `piece` to the last one, if it continues that.
    #[inline(always)]
    fn append(&mut self, piece: Piece) {
        match self.pieces.last_mut() {
            Some(last) if (last.track, last.range.end) == (piece.track, piece.range.start) => {
                last.range.end = piece.range.end
            }
            _ => self.pieces.push(piece),
        }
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

/// How far the reading of a restart interval has come.
struct Walk {
    at: Position,
    mcus_left: usize,
}

impl Walk {
    /// Moves over each batch that starts exactly where the walk stands and stays within the interval.
    /// Returns how many those were.
    fn follow(&mut self, batches: &[Batch]) -> usize {
        for (count, batch) in batches.iter().enumerate() {
            match batch.mcus.map(usize::from) {
                Some(mcus) if batch.start == self.at && mcus <= self.mcus_left => {
                    (self.at, self.mcus_left) = (batch.end, self.mcus_left - mcus);
                }
                _ => return count,
            }
        }
        batches.len()
    }
}

/// The batches that the walk has not passed yet: for each stretch its track and its range of batches.
/// The stretch that comes first in the scan is the last.
struct Stretches(Vec<(usize, Range<usize>)>);

impl Stretches {
    fn of(tracks: &[Track]) -> Self {
        let mut all = Vec::new();
        for (index, Track { batches, stretches, .. }) in tracks.iter().enumerate() {
            let ends = stretches.iter().skip(1).copied().chain([batches.len()]);
            all.extend(stretches.iter().zip(ends).map(|(&start, end)| (index, start..end)));
        }
        all.retain(|(_, range)| !range.is_empty());
        all.sort_unstable_by_key(|(track, range)| {
            Reverse(tracks[*track].batches[range.start].start.bit)
        });
        Self(all)
    }

    /// Moves the walk over the batches that begin where it stands, and returns their tokens.
    #[inline(always)]
    fn take_batches(&mut self, tracks: &[Track], walk: &mut Walk) -> Option<Piece> {
        self.drop_passed(tracks, walk.at.bit);
        let (track, range) = self.0.last_mut()?;
        let (first, count) = (range.start, walk.follow(&tracks[*track].batches[range.clone()]));
        range.start += count;
        (count > 0)
            .then_some(Piece { track: Some(*track), range: first * BATCH..range.start * BATCH })
    }

    /// Drops the batches that start before `bit`.
    #[inline(always)]
    fn drop_passed(&mut self, tracks: &[Track], bit: u32) {
        while let Some((track, range)) = self.0.last_mut() {
            let batches = &tracks[*track].batches[range.clone()];
            match batches.iter().position(|batch| batch.start.bit >= bit) {
                Some(passed) => return range.start += passed,
                None => self.0.pop(),
            };
        }
    }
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
