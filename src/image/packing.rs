//! How a sensor's samples lie in memory.

use std::hint::black_box;

use multiversion::multiversion;
use wide::{u8x16, u16x8};

/// How the bits of a row's samples are spread over its bytes.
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
    /// Intel's IPU3: 25 samples of 10 bits, lowest bit first, in each 32 bytes.
    Ipu3,
}

/// The samples and the bytes in a group of [`Packing::Ipu3`].
const IPU3_GROUP: (usize, usize) = (25, 32);

impl Packing {
    pub fn bits(self) -> u32 {
        match self {
            Self::Bytes => 8,
            Self::Words { bits } => bits,
            Self::Mipi10 | Self::Ipu3 => 10,
            Self::Mipi12 => 12,
        }
    }

    pub fn row_bytes(self, width: usize) -> usize {
        match self {
            Self::Bytes => width,
            Self::Words { .. } => 2 * width,
            Self::Mipi10 => 5 * width.div_ceil(4),
            Self::Mipi12 => 3 * width.div_ceil(2),
            Self::Ipu3 => IPU3_GROUP.1 * width.div_ceil(IPU3_GROUP.0),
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
            Self::Ipu3 => {
                let bit = 8 * IPU3_GROUP.1 * (x / IPU3_GROUP.0) + 10 * (x % IPU3_GROUP.0);
                word(row[bit / 8 + 1], row[bit / 8]) >> (bit % 8) << 6
            }
        }
    }

    /// Fills `samples` from the start of a row, on a scale of 16 bits.
    pub fn unpack(self, row: &[u8], samples: &mut [u16]) {
        let done = unpack_vectorised(self, row, samples);
        for (x, sample) in samples.iter_mut().enumerate().skip(done) {
            *sample = self.sample(row, x);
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
            Self::Ipu3 => return out.extend(samples.chunks(IPU3_GROUP.0).flat_map(pack_ipu3)),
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

/// Unpacks as much of a row as vectors can, and returns how many samples that was.
#[multiversion(targets("x86_64+avx2"))]
fn unpack_vectorised(packing: Packing, row: &[u8], samples: &mut [u16]) -> usize {
    match packing {
        Packing::Bytes => {
            samples.iter_mut().zip(row).for_each(|(out, &byte)| *out = u16::from(byte) << 8)
        }
        // The shift also drops the rubbish that some receivers leave in the unused bits.
        Packing::Words { bits } => {
            for (out, &word) in samples.iter_mut().zip(row.as_chunks().0) {
                *out = u16::from_le_bytes(word).wrapping_shl(16 - bits);
            }
        }
        Packing::Mipi10 => return unpack_mipi::<4>(row, samples),
        Packing::Mipi12 => return unpack_mipi::<2>(row, samples),
        Packing::Ipu3 => {
            let groups = samples.as_chunks_mut::<{ IPU3_GROUP.0 }>().0;
            for (out, group) in groups.iter_mut().zip(row.as_chunks::<{ IPU3_GROUP.1 }>().0) {
                *out = std::array::from_fn(|x| Packing::Ipu3.sample(group, x));
            }
            return groups.len() * IPU3_GROUP.0;
        }
    }
    samples.len()
}

/// Unpacks groups of so many samples that share a byte of low bits. Eight samples are taken at a time, for as
/// long as a whole vector of bytes can be loaded.
#[inline(always)]
fn unpack_mipi<const GROUP: usize>(row: &[u8], samples: &mut [u16]) -> usize {
    let low_bits = 8 / GROUP;
    let to_top = u16x8::from_array(std::array::from_fn(|x| 1 << (8 - low_bits * (x % GROUP + 1))));
    let (high_mask, low_mask) = (u16x8::splat(0xff00), u16x8::splat(0xff & 0xff00 >> low_bits));
    // Joined with a zero that the compiler cannot see, the bytes are loaded at once and not in pieces.
    let zero = black_box(u8x16::ZERO);
    let (windows, mut done) = (row.array_windows::<16>().step_by(8 + low_bits), 0);
    for (out, bytes) in samples.as_chunks_mut::<8>().0.iter_mut().zip(windows) {
        let bytes = (u8x16::from_array(*bytes) | zero).to_array();
        let words = u16x8::from_array(std::array::from_fn(|x| {
            let group = x / GROUP * (GROUP + 1);
            u16::from_be_bytes([bytes[group + x % GROUP], bytes[group + GROUP]])
        }));
        *out = ((words & high_mask) | ((words * to_top) & low_mask)).to_array();
        done += 8;
    }
    done
}

fn pack_ipu3(samples: &[u16]) -> [u8; IPU3_GROUP.1] {
    let mut group = [0; IPU3_GROUP.1];
    for (bit, sample) in (0..).step_by(10).zip(samples) {
        let [low, high] = (sample >> 6 << (bit % 8)).to_le_bytes();
        group[bit / 8] |= low;
        group[bit / 8 + 1] |= high;
    }
    group
}

/// A Bayer format: the order of its colours, and its packing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mosaic {
    /// Column and row of red within a cell of 2 by 2.
    pub red: (usize, usize),
    pub packing: Packing,
}

impl Mosaic {
    /// The colour of a pixel: 0 for red, 1 for green and 2 for blue.
    pub fn channel(self, x: usize, y: usize) -> usize {
        usize::from(x % 2 != self.red.0) + usize::from(y % 2 != self.red.1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_unpacks_to_its_single_samples() {
        let mut random = fastrand::Rng::with_seed(1);
        let words = [10, 12, 16].map(|bits| Packing::Words { bits });
        for packing in [Packing::Bytes, Packing::Mipi10, Packing::Mipi12, Packing::Ipu3]
            .into_iter()
            .chain(words)
        {
            for width in (2..120).step_by(2) {
                let row = Vec::from_iter((0..packing.row_bytes(width)).map(|_| random.u8(..)));
                let mut samples = vec![0; width];
                packing.unpack(&row, &mut samples);
                let singly = Vec::from_iter((0..width).map(|x| packing.sample(&row, x)));
                assert_eq!(samples, singly, "{packing:?}, {width} wide");
            }
        }
    }
}
