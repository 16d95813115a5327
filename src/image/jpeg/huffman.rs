//! A JPEG scan's bits as coefficients (ITU-T T.81 F.2.2). Most of a frame's time is spent here.
//!
//! Arithmetic that runs for each coefficient is written to wrap: it cannot overflow, and the checks
//! would cost as much as the work.

use super::damaged;
use super::header::Codes;
use crate::image::Result;

/// A code and its value that fit in this many bits take one look-up. A table then has 4 KiB.
const LOOKUP_BITS: u32 = 10;

/// How many look-ups one refill, of 56 bits, lasts for.
const LOOKUPS: u32 = 56 / LOOKUP_BITS;

/// A run that leaves the block from anywhere.
const OUT_OF_BLOCK: u8 = 64;

/// This many zeros in the last blocks, with more to follow, are no part of a picture.
const PADDING_BYTES: usize = 32;

/// A run of zeros, then a value, and the length of their code in bits. One word loads fastest.
#[derive(Clone, Copy)]
struct Coefficient(u32);

impl Coefficient {
    /// What bits decode to if no code begins them. A value outside its block shows the damage.
    const INVALID: Self = Self::new(OUT_OF_BLOCK, 1, 16);

    const fn new(run: u8, value: i16, length: u8) -> Self {
        Self((value as u32) << 16 | (run as u32) << 8 | length as u32)
    }

    fn run(self) -> usize {
        usize::from((self.0 >> 8) as u8)
    }

    fn value(self) -> i16 {
        (self.0 >> 16) as i16
    }

    fn length(self) -> u8 {
        self.0 as u8
    }
}

#[derive(Clone, Copy)]
pub enum Class {
    Dc,
    Ac,
}

pub struct Table<'a> {
    /// By the next bits. Where they are too few, the length is 0, and the run is the number of
    /// code lengths that a search can skip.
    short: [Coefficient; 1 << LOOKUP_BITS],
    /// The codes of 1 to 16 bits: the first, and the symbols of it and those that follow.
    by_length: [(u32, &'a [u8]); 16],
    class: Class,
}

impl<'a> Table<'a> {
    pub fn new(Codes { counts, mut symbols }: Codes<'a>, class: Class) -> Result<Self> {
        if matches!(class, Class::Dc) && symbols.iter().any(|&size| size > 15) {
            return damaged("a Huffman table has an impossible size");
        }
        let (mut by_length, mut code) = ([(0, &[][..]); 16], 0);
        for ((codes, &count), length) in by_length.iter_mut().zip(counts).zip(1..) {
            *codes = (code, symbols.split_off(..count.into()).unwrap_or_default());
            code += u32::from(count);
            // No code is all ones.
            if code >= 1 << length {
                return damaged("a Huffman table has too many codes");
            }
            code <<= 1;
        }
        let mut table = Self { short: [Coefficient::INVALID; _], by_length, class };
        let mut index = 0;
        while index < table.short.len() {
            let window = (index as u64) << (64 - LOOKUP_BITS);
            let found = table.search(window, 0);
            let (entry, alike) = match LOOKUP_BITS.checked_sub(found.length().into()) {
                Some(spare_bits) => (found, 1 << spare_bits),
                None => {
                    let length = table.symbol(window, 0).map_or(u8::MAX, |(_, length)| length);
                    (Coefficient::new(u8::min(length - 1, LOOKUP_BITS as u8), 0, 0), 1)
                }
            };
            table.short[index..][..alike].fill(entry);
            index += alike;
        }
        Ok(table)
    }

    /// The symbol at the top of `window`, and the length of its code, which exceeds `skip`.
    #[inline(always)]
    fn symbol(&self, window: u64, skip: usize) -> Option<(u8, u8)> {
        (skip..16).find_map(|index| {
            let ((first, symbols), code) = (self.by_length[index], (window >> (63 - index)) as u32);
            Some((*symbols.get(code.wrapping_sub(first) as usize)?, index as u8 + 1))
        })
    }

    /// The coefficient at the top of `window`, the slow way.
    #[cold]
    fn search(&self, window: u64, skip: usize) -> Coefficient {
        let Some((symbol, length)) = self.symbol(window, skip) else { return Coefficient::INVALID };
        match (self.class, symbol >> 4, symbol & 15) {
            (Class::Ac, ..15, 0) => Coefficient::new(OUT_OF_BLOCK, 0, length),
            (_, run, 0) => Coefficient::new(run, 0, length),
            (_, run, size) => {
                // The lower half of the values of a size stands for the negative ones.
                let bits = (window << length >> (64 - size)) as i32;
                let value = bits - i32::from(bits >> (size - 1) == 0) * ((1 << size) - 1);
                Coefficient::new(run, value as i16, length + size)
            }
        }
    }
}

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

/// Reads one restart interval. Zeros follow its end.
pub struct Reader<'a> {
    interval: &'a [u8],
    bytes: &'a [u8],
    /// The first byte that is not counted in `available`.
    next: usize,
    /// The next bits, from the top.
    window: u64,
    available: u8,
}

impl<'a> Reader<'a> {
    pub fn new(interval: &'a [u8], scratch: &'a mut Vec<u8>) -> Self {
        scratch.clear();
        unstuffed(interval).for_each(|piece| scratch.extend_from_slice(piece));
        scratch.extend([0; size_of::<u64>()]);
        Self { interval, bytes: scratch, next: 0, window: 0, available: 0 }
    }

    /// Gives `put` a block's AC coefficients with their zigzag positions, and returns how its DC
    /// coefficient differs from the one before. `None` if the block is damaged.
    #[inline(always)]
    pub fn block(
        &mut self,
        dc: &Table<'_>,
        ac: &Table<'_>,
        mut put: impl FnMut(usize, i16),
    ) -> Option<i16> {
        self.refill();
        let first = self.coefficient(dc);
        if first.run() != 0 {
            return None;
        }
        let mut position = 0_usize;
        loop {
            for _ in 1..LOOKUPS {
                let found = self.coefficient(ac);
                position = position.wrapping_add(found.run() + 1);
                if position > 63 {
                    return (found.value() == 0).then_some(first.value());
                }
                put(position, found.value());
                if position == 63 {
                    return Some(first.value());
                }
            }
            self.refill();
        }
    }

    /// Checks that the interval's blocks took no more bits than it has.
    pub fn finish(self) -> Result<Consumed> {
        let used = (8 * self.next - usize::from(self.available)).div_ceil(8);
        let Some(rest) = self.bytes.get(used..self.bytes.len() - size_of::<u64>()) else {
            return damaged("the JPEG is cut short");
        };
        // Zeros are valid codes, so padding can stand in for the lost part of a picture.
        if rest.first() == Some(&0) && self.bytes[..used].ends_with(&[0; PADDING_BYTES]) {
            return damaged("the JPEG is cut short and padded");
        }
        // Counted in the interval itself, which goes on after a stray marker.
        let stuffing = memchr::memchr_iter(0xff, &self.bytes[..used]).count();
        let after = self.interval.get(used + stuffing..).unwrap_or_default();
        let surplus =
            after.iter().rposition(|&byte| byte != 0 && byte != 0xff).map_or(0, |last| last + 1);
        Ok(Consumed { used, surplus })
    }

    #[inline(always)]
    fn coefficient(&mut self, table: &Table<'_>) -> Coefficient {
        let mut found = table.short[(self.window >> (64 - LOOKUP_BITS)) as usize];
        if found.length() == 0 {
            self.refill();
            found = table.search(self.window, found.run());
            self.consume(found.length());
            self.refill();
        } else {
            self.consume(found.length());
        }
        found
    }

    #[inline(always)]
    fn consume(&mut self, bits: u8) {
        self.window = self.window.wrapping_shl(bits.into());
        self.available = self.available.wrapping_sub(bits);
    }

    /// Makes 56 bits or more available, without a branch that depends on them.
    #[inline(always)]
    fn refill(&mut self) {
        let word = self.bytes.get(self.next..).and_then(<[u8]>::first_chunk);
        let word = word.map_or(0, |word| u64::from_be_bytes(*word));
        self.window |= word.wrapping_shr(self.available.into());
        self.next = self.next.wrapping_add(usize::from(63_u8.wrapping_sub(self.available) / 8));
        self.available |= 56;
    }
}
