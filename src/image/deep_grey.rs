//! Shows 16-bit grey in 8 bits.
//!
//! Thermal and machine-vision cameras send Y16 and use only a few of its bits, so that its top byte would
//! be one flat grey. The levels that are in use are therefore stretched from black to white.

use super::geometry::HALF;
use super::{Encoding, Image, Picture, Plane, Result, Size};

/// A picture that spans this many levels is shown as it is.
const WIDE_SPAN: u16 = 1 << 14;
/// No fewer levels than this are stretched, or a plain scene would show only noise.
const LEAST_SPAN: f32 = 255.0;
/// The share of the way to a new frame's levels that one frame goes, which keeps the picture from flickering.
const SPEED: f32 = 0.2;
/// The levels are judged from this many rows, and as many samples in each.
const SAMPLED: usize = 48;

/// The levels that show as black and as white.
#[derive(Default)]
pub struct Window(Option<[f32; 2]>);

impl Window {
    /// Makes an 8-bit picture of 16-bit grey. `samples` holds little-endian words.
    pub fn picture<'a>(&mut self, samples: Plane<'_>, image: &'a mut Image) -> Result<Picture<'a>> {
        let size = Size::new(samples.size().width / 2, samples.size().height).even();
        let found = levels_in_use(samples, size);
        let window = self.0.get_or_insert(found);
        (0..2).for_each(|end| window[end] += SPEED * (found[end] - window[end]));
        let (black, scale) =
            (window[0] as u16, (65536.0 * 255.0 / (window[1] - window[0])).ceil() as u32);
        let [mut luma, ..] = image.reshape(size, HALF, Encoding::JFIF)?;
        for y in 0..size.height {
            for (level, word) in luma.row(y).iter_mut().zip(samples.row(y).as_chunks().0) {
                let above_black = u32::from(u16::from_le_bytes(*word).saturating_sub(black));
                *level = (above_black.saturating_mul(scale) >> 16).min(255) as u8;
            }
        }
        Picture::grey(image.planes()?[0], Encoding::JFIF)
    }
}

/// The range of a frame's levels, without the darkest and the brightest hundredth, which may be stuck pixels.
fn levels_in_use(samples: Plane<'_>, size: Size) -> [f32; 2] {
    let at = |index: usize| {
        let row = samples.row(index / SAMPLED * size.height / SAMPLED).as_chunks().0;
        u16::from_le_bytes(row[index % SAMPLED * size.width / SAMPLED])
    };
    let mut levels = Vec::from_iter((0..SAMPLED * SAMPLED).map(at));
    levels.sort_unstable();
    let (low, high) = (levels[levels.len() / 100], levels[levels.len() * 99 / 100]);
    if high - low >= WIDE_SPAN {
        return [0.0, 65280.0];
    }
    let half = f32::from(high - low).max(LEAST_SPAN) / 2.0;
    let middle = f32::from(low.midpoint(high)).clamp(half, 65535.0 - half);
    [middle - half, middle + half]
}
