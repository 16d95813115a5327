//! How a Bayer mosaic lies in memory, and its rows with their colours sorted.

use multiversion::multiversion;

use super::{Development, RgbRow};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Packing {
    Bytes,
    /// In the low bits of little-endian words.
    Words {
        bits: u32,
    },
    /// Four samples' high bytes, then a byte with their low bits.
    Mipi10,
    /// Two samples' high bytes, then a byte with their low bits.
    Mipi12,
}

impl Packing {
    pub fn bits(self) -> u32 {
        match self {
            Self::Bytes => 8,
            Self::Words { bits } => bits,
            Self::Mipi10 => 10,
            Self::Mipi12 => 12,
        }
    }

    pub fn row_bytes(self, width: usize) -> usize {
        match self {
            Self::Bytes => width,
            Self::Words { .. } => 2 * width,
            Self::Mipi10 => 5 * width.div_ceil(4),
            Self::Mipi12 => 3 * width.div_ceil(2),
        }
    }

    /// Sample `x` of a row, on a scale of 16 bits.
    #[inline(always)]
    pub fn sample(self, row: &[u8], x: usize) -> u16 {
        let word = |high: u8, low: u8| u16::from_be_bytes([high, low]);
        match self {
            Self::Bytes => word(row[x], 0),
            Self::Words { bits } => word(row[2 * x + 1], row[2 * x]) << (16 - bits),
            Self::Mipi10 => word(row[x / 4 * 5 + x % 4], row[x / 4 * 5 + 4] >> (x % 4 * 2) << 6),
            Self::Mipi12 => word(row[x / 2 * 3 + x % 2], row[x / 2 * 3 + 2] >> (x % 2 * 4) << 4),
        }
    }

    /// Appends a row of samples that are on a scale of 16 bits.
    pub fn pack(self, samples: &[u16], out: &mut Vec<u8>) {
        let bits = self.bits();
        let group = match self {
            Self::Bytes => return out.extend(samples.iter().map(|sample| (sample >> 8) as u8)),
            Self::Words { .. } => {
                return out.extend(samples.iter().flat_map(|s| (s >> (16 - bits)).to_le_bytes()));
            }
            Self::Mipi10 => 4,
            Self::Mipi12 => 2,
        };
        for samples in samples.chunks(group) {
            let at =
                |index: usize| samples.get(index).map_or([0; 2], |sample| sample.to_be_bytes());
            let low = |index: usize| at(index)[1] >> (16 - bits) << (index as u32 * (bits - 8));
            out.extend((0..group).map(|index| at(index)[0]));
            out.push((0..group).map(low).sum());
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mosaic {
    /// Column and row of red within a cell of 2 by 2.
    pub red: (usize, usize),
    pub packing: Packing,
}

impl Mosaic {
    /// 0 for red, 1 for green and 2 for blue.
    pub fn channel(self, x: usize, y: usize) -> usize {
        usize::from(x % 2 != self.red.0) + usize::from(y % 2 != self.red.1)
    }
}

/// One row, balanced. Both halves repeat their first and last sample, so sample `i` is at `i + 1`.
#[derive(Default)]
pub struct MosaicRow {
    pub green: Vec<i16>,
    /// Red or blue.
    pub colour: Vec<i16>,
    pub is_red: bool,
    /// 0 if the colour is in the even columns, else 1.
    pub colour_column: usize,
    /// Each two samples in one word, the even one in the low half.
    pairs: Vec<u32>,
}

impl MosaicRow {
    pub fn read(
        &mut self,
        mosaic: Mosaic,
        y: usize,
        bytes: &[u8],
        width: usize,
        development: &Development,
    ) {
        let count = width / 2;
        self.is_red = y % 2 == mosaic.red.1;
        self.colour_column = mosaic.red.0 ^ usize::from(!self.is_red);
        self.pairs.resize(count.next_multiple_of(2), 0);
        unpack(mosaic.packing, bytes, &mut self.pairs);

        let mut halves = [&mut self.colour, &mut self.green];
        halves.rotate_left(self.colour_column);
        halves.iter_mut().for_each(|half| half.resize(count + 2, 0));
        let gains = [0, 1].map(|x| development.gains[mosaic.channel(x, y)]);
        let [even, odd] = &mut halves;
        balance(&self.pairs[..count], development.black, gains, &mut even[1..], &mut odd[1..]);
        halves.into_iter().for_each(|half| repeat_ends(half));
    }
}

pub fn repeat_ends(padded: &mut [i16]) {
    let last = padded.len() - 1;
    (padded[0], padded[last]) = (padded[1], padded[last - 1]);
}

#[multiversion(targets("x86_64+avx2"))]
fn unpack(packing: Packing, bytes: &[u8], pairs: &mut [u32]) {
    let high_bytes = |two: u32| (two & 0xff) << 8 | (two & 0xff00) << 16;
    match packing {
        Packing::Bytes => {
            for (pair, two) in pairs.iter_mut().zip(bytes.as_chunks().0) {
                *pair = high_bytes(u16::from_le_bytes(*two).into());
            }
        }
        Packing::Words { bits } => {
            // Some receivers leave rubbish in the unused bits.
            let mask = ((1 << bits) - 1) * 0x1_0001;
            for (pair, two) in pairs.iter_mut().zip(bytes.as_chunks().0) {
                *pair = (u32::from_le_bytes(*two) & mask).wrapping_shl(16 - bits);
            }
        }
        // Groups of an odd length do not vectorise, so they are first spread to whole words.
        Packing::Mipi10 => {
            let groups = pairs.as_chunks_mut::<2>().0;
            for (group, &[a, b, c, d, low]) in groups.iter_mut().zip(bytes.as_chunks().0) {
                *group = [u32::from_le_bytes([a, b, c, d]), low.into()];
            }
            for group in groups {
                let [high, low] = *group;
                let pair =
                    |high: u32, low: u32| high_bytes(high) | (low & 3) << 6 | (low & 12) << 20;
                *group = [pair(high, low), pair(high >> 16, low >> 4)];
            }
        }
        Packing::Mipi12 => {
            for (pair, &[a, b, low]) in pairs.iter_mut().zip(bytes.as_chunks().0) {
                *pair = u32::from_le_bytes([low << 4, a, low & 0xf0, b]);
            }
        }
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn balance(pairs: &[u32], black: u16, gains: [u16; 2], even: &mut [i16], odd: &mut [i16]) {
    for ((&pair, even), odd) in pairs.iter().zip(even).zip(odd) {
        *even = Development::balance(black, gains[0], pair as u16);
        *odd = Development::balance(black, gains[1], (pair >> 16) as u16);
    }
}

/// Makes one pixel of each cell in two rows.
#[multiversion(targets("x86_64+avx2"))]
pub fn bin([upper, lower]: &[MosaicRow; 2], [red, green, blue]: &mut RgbRow) {
    let (with_red, with_blue) = if upper.is_red { (upper, lower) } else { (lower, upper) };
    let width = green.len();
    red.copy_from_slice(&with_red.colour[1..][..width]);
    blue.copy_from_slice(&with_blue.colour[1..][..width]);
    for ((green, &a), &b) in green.iter_mut().zip(&upper.green[1..]).zip(&lower.green[1..]) {
        *green = a.wrapping_add(b).wrapping_add(1) >> 1;
    }
}
