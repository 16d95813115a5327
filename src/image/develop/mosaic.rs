//! The rows of a Bayer mosaic, unpacked, balanced and sorted by colour.

use multiversion::multiversion;

use super::shading::{ChannelGains, RowGains};
use super::{Development, RgbRow};
use crate::image::packing::{IPU3_GROUP, Mosaic, Packing};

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
        black: u16,
        gains: &RowGains,
    ) {
        let count = width / 2;
        self.is_red = y % 2 == mosaic.red.1;
        self.colour_column = mosaic.red.0 ^ usize::from(!self.is_red);
        self.pairs.resize(count.next_multiple_of(2), 0);
        unpack(mosaic.packing, bytes, &mut self.pairs);

        let mut halves = [&mut self.colour, &mut self.green];
        halves.rotate_left(self.colour_column);
        halves.iter_mut().for_each(|half| half.resize(count + 2, 0));
        let gains = [0, 1].map(|x| gains.channel(mosaic.channel(x, y)));
        let [even, odd] = &mut halves;
        balance(&self.pairs[..count], black, gains, &mut even[1..], &mut odd[1..]);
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
        // Two groups hold a whole number of pairs.
        Packing::Ipu3 => {
            let (samples, length) = IPU3_GROUP;
            for (pairs, bytes) in pairs.chunks_mut(samples).zip(bytes.chunks(2 * length)) {
                let mut groups = [0; 2 * IPU3_GROUP.1];
                groups[..bytes.len()].copy_from_slice(bytes);
                let sample = |x| u32::from(Packing::Ipu3.sample(&groups, x));
                for (index, pair) in pairs.iter_mut().enumerate() {
                    *pair = sample(2 * index) | sample(2 * index + 1) << 16;
                }
            }
        }
    }
}

#[multiversion(targets("x86_64+avx2"))]
#[allow(clippy::needless_lifetimes, reason = "`multiversion` cannot handle an elided one here")]
fn balance<'a>(
    pairs: &[u32],
    black: u16,
    gains: [ChannelGains<'a>; 2],
    even: &mut [i16],
    odd: &mut [i16],
) {
    let count = pairs.len();
    let (even_gains, odd_gains) = (gains[0].first(count), gains[1].first(count));
    let (even, odd) = (&mut even[..count], &mut odd[..count]);
    for i in 0..count {
        even[i] = Development::balance(black, even_gains.at(i), pairs[i] as u16);
        odd[i] = Development::balance(black, odd_gains.at(i), (pairs[i] >> 16) as u16);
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
