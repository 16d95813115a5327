//! Decodes ahead, in several places of a scan at once.
//!
//! Each token's bits begin where the last one's end, so one decoder mostly waits for its own loads.
//! Here several lanes take turns on one core, and each core has lanes of its own. A lane starts at a
//! restart marker, or else at any bit: a Huffman decoder falls into step by itself within some
//! blocks. Nothing here is believed until `tokens.rs` arrives at the very same position.

use std::ops::Range;

use multiversion::multiversion;

use super::huffman::{Codebook, LOOKUP_BITS, Position, Token};
use super::scan::{Scan, window};

const LANES: usize = 4;
/// How many look-ups fit in the 56 bits that one load of the scan gives for certain.
const STEPS: usize = 56 / LOOKUP_BITS as usize;
pub const BATCH: usize = 16 * STEPS;
/// A lane is given no fewer bits than this, since its first blocks are wasted on falling into step.
const MIN_SHARE: u32 = 4096;

/// [`BATCH`] tokens in a row.
#[derive(Clone, Copy)]
pub struct Batch {
    pub start: Position,
    pub end: Position,
    /// How many MCUs begin in it. `None` if its bits are no codes.
    pub mcus: Option<u8>,
}

/// What one lane has decoded.
#[derive(Default)]
pub struct Track {
    pub batches: Vec<Batch>,
    /// One for each batch, and stale ones after those.
    pub tokens: Vec<[Token; BATCH]>,
    /// The first batch of each stretch. A stretch is what the lane decoded from one starting bit on.
    pub stretches: Vec<usize>,
}

impl Track {
    pub fn clear(&mut self) {
        self.batches.clear();
        self.stretches.clear();
    }

    /// The memory for the next batch. Decoding straight into it hides its cache misses, which a copy
    /// afterwards would not.
    fn room(&mut self) -> &mut [Token; BATCH] {
        if self.tokens.len() == self.batches.len() {
            self.tokens.push([Token::default(); BATCH]);
        }
        &mut self.tokens[self.batches.len()]
    }
}

/// The lanes of one core.
pub type Tracks = [Track; LANES];

/// What a lane has yet to decode.
#[derive(Clone, Default)]
struct Share {
    bits: Range<u32>,
    /// The restart interval that it is in.
    interval: usize,
}

/// Decodes these `bits` of the scan into cleared `tracks`, but gives up after `most` tokens.
pub fn decode_ahead(
    book: &Codebook,
    scan: &Scan,
    bits: Range<u32>,
    most: usize,
    tracks: &mut Tracks,
) {
    let (mut shares, mut positions) = (<[Share; LANES]>::default(), [Position::default(); LANES]);
    let mut unclaimed = Some(bits);
    for _ in 0..most.div_ceil(LANES * BATCH) {
        for lane in 0..LANES {
            if shares[lane].bits.is_empty()
                && let Some(bits) = unclaimed.take().or_else(|| halve_largest(&mut shares))
            {
                let interval =
                    scan.intervals.partition_point(|interval| interval.end <= bits.start);
                (positions[lane], shares[lane]) =
                    (Position { bit: bits.start, place: 0 }, Share { bits, interval });
                tracks[lane].stretches.push(tracks[lane].batches.len());
            }
        }
        let Some(busy) = shares.iter().position(|share| !share.bits.is_empty()) else { return };
        // All lanes always run. An idle one repeats the work of a busy one, which costs least, as the
        // processor then predicts its branches.
        let starts: [_; LANES] = std::array::from_fn(|lane| {
            positions[if shares[lane].bits.is_empty() { busy } else { lane }]
        });
        positions = starts;
        let [a, b, c, d] = &mut *tracks;
        let mcus = decode_batches(
            book,
            &scan.bytes,
            &mut positions,
            [a.room(), b.room(), c.room(), d.room()],
        );
        for (lane, share) in
            shares.iter_mut().enumerate().filter(|(_, share)| !share.bits.is_empty())
        {
            tracks[lane].batches.push(Batch {
                start: starts[lane],
                end: positions[lane],
                mcus: mcus[lane],
            });

            if let Some(interval) = scan
                .intervals
                .get(share.interval)
                .filter(|interval| positions[lane].bit >= interval.end)
            {
                positions[lane] = Position { bit: interval.end, place: 0 };
                share.interval += 1;
            }
            share.bits.start = positions[lane].bit;
        }
    }
}

/// Takes the second half of the most work that any lane has left.
fn halve_largest(shares: &mut [Share]) -> Option<Range<u32>> {
    let bits = shares.iter_mut().map(|share| &mut share.bits).max_by_key(|bits| bits.len())?;
    let (middle, end) = (bits.start.midpoint(bits.end), bits.end);
    (end.saturating_sub(middle) >= MIN_SHARE).then(|| {
        bits.end = middle;
        middle..end
    })
}

/// A batch in each lane, and [`Batch::mcus`]. Much of a frame's time is spent here.
#[multiversion(targets("x86_64+avx2+bmi1+bmi2"))]
fn decode_batches(
    book: &Codebook,
    bytes: &[u8],
    positions: &mut [Position; LANES],
    mut tokens: [&mut [Token; BATCH]; LANES],
) -> [Option<u8>; LANES] {
    let (mut places, mut is_sound) = (positions.map(|at| at.place as usize), [true; LANES]);
    let [a, b, c, d] = tokens.each_mut().map(|batch| batch.as_chunks_mut::<STEPS>().0);
    for (((a, b), c), d) in a.iter_mut().zip(b).zip(c).zip(d) {
        let group = [a, b, c, d];
        // A marker bit is set at the bottom of each window. Its position later tells how many bits were
        // consumed, which saves adding up the lengths.
        let mut windows = [0; LANES];
        for lane in 0..LANES {
            windows[lane] = window(bytes, positions[lane].bit) | 1;
        }
        // The compiler would not unroll this, and would then keep the lanes in memory.
        macro_rules! steps {
            ($($step:literal)*) => {$(
                for lane in 0..LANES {
                    let (mut token, length) = book.look_up(places[lane], windows[lane]);
                    if length == 0 {
                        (token, windows[lane]) = long_step(book, bytes, &mut positions[lane], (places[lane], windows[lane]), &mut is_sound[lane]);
                    } else {
                        windows[lane] = windows[lane].wrapping_shl(length.into());
                    }
                    (group[lane][$step], places[lane]) = (token, token.place());
                }
            )*};
        }
        const { assert!(STEPS == 5) };
        steps!(0 1 2 3 4);
        for lane in 0..LANES {
            positions[lane].bit = positions[lane].bit.wrapping_add(windows[lane].trailing_zeros());
        }
    }
    let mut mcus = [None; LANES];
    for lane in 0..LANES {
        positions[lane].place = places[lane] as u32;
        let count = tokens[lane]
            .iter()
            .fold(0_u32, |count, token| count.wrapping_add(token.starts_mcu().into()));
        mcus[lane] = is_sound[lane].then_some(count as u8);
    }
    mcus
}

/// A token that takes more than a look-up, and a new window. After bits that are no code, the lane
/// makes a new guess.
#[cold]
#[inline(never)]
fn long_step(
    book: &Codebook,
    bytes: &[u8],
    at: &mut Position,
    (place, used): (usize, u64),
    is_sound: &mut bool,
) -> (Token, u64) {
    *at = Position { bit: at.bit.wrapping_add(used.trailing_zeros()), place: place as u32 };
    let token = book.step(bytes, at).unwrap_or_else(|| {
        (*is_sound, at.bit) = (false, at.bit.wrapping_add(1));
        Token::default()
    });
    (token, window(bytes, at.bit) | 1)
}
