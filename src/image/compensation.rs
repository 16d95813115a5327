//! Exposure compensation on finished pixels, for a camera that has no control for it.
//!
//! Light is multiplied where it is linear: each of red, green and blue is taken off sRGB's curve,
//! scaled, and put back. That is one table. To spare three look-ups for every pixel, only the mean
//! colour of each 2x2 block goes through it, and the block's pixels keep their differences in luma.

use super::geometry::HALF;
use super::{Encoding, Image, Picture, Result, convert};

/// An exposure compensation that is done to the pixels, as a table of levels.
pub struct Compensation {
    pub stops: f32,
    /// What each level of red, green or blue becomes.
    table: [u8; 256],
}

impl Compensation {
    pub fn new(stops: f32) -> Self {
        let table = std::array::from_fn(|level| {
            let level = level as f32 / 255.0;
            let linear =
                if level <= 0.04045 { level / 12.92 } else { ((level + 0.055) / 1.055).powf(2.4) };
            let light = linear * stops.exp2();
            let level = if light <= 0.003_130_8 {
                light * 12.92
            } else {
                1.055 * light.powf(1.0 / 2.4) - 0.055
            };
            (255.0 * level).round() as u8
        });
        Self { stops, table }
    }

    /// Makes `to` the compensated picture. `spare` is scratch memory.
    pub fn apply<'a>(
        &self,
        mut from: Picture<'a>,
        spare: &'a mut Image,
        to: &mut Image,
    ) -> Result<()> {
        if !convert::is_direct(&from) {
            from.scale_into(from.size, HALF, spare, &mut Vec::new())?;
            from = spare.picture()?;
        }
        convert(&from, to.target(from.size, Encoding::JFIF)?, Encoding::JFIF)?;
        let [mut luma, mut cb, mut cr] = to.reshape(from.size, HALF, Encoding::JFIF)?;
        for y in 0..cb.size().height {
            let (mut upper, mut lower) = (luma.take_rows(1), luma.take_rows(1));
            let blocks =
                upper.row(0).as_chunks_mut().0.iter_mut().zip(lower.row(0).as_chunks_mut().0);
            for ((upper, lower), (cb, cr)) in blocks.zip(cb.row(y).iter_mut().zip(cr.row(y))) {
                self.block([upper, lower], cb, cr);
            }
        }
        Ok(())
    }

    /// The factors are JFIF's, in 256ths.
    fn block(&self, luma: [&mut [u8; 2]; 2], cb: &mut u8, cr: &mut u8) {
        let scaled = |level: i32| i32::from(self.table[level.clamp(0, 255) as usize]);
        let mean = (luma.iter().flat_map(|row| **row).map(i32::from).sum::<i32>() + 2) >> 2;
        let (blueness, redness) = (i32::from(*cb) - 128, i32::from(*cr) - 128);
        let [red, green, blue] = [359 * redness, -88 * blueness - 183 * redness, 454 * blueness]
            .map(|chroma| scaled(mean + ((chroma + 128) >> 8)));
        let new_mean = (77 * red + 150 * green + 29 * blue + 128) >> 8;
        let chroma = |difference: i32| (128 + ((difference + 128) >> 8)).clamp(0, 255) as u8;
        (*cb, *cr) = (chroma(144 * (blue - new_mean)), chroma(183 * (red - new_mean)));
        // The table is right for greys. A colour differs from the grey of its luma by this much.
        let offset = new_mean - scaled(mean);
        for level in luma.into_iter().flatten() {
            *level = (scaled((*level).into()) + offset).clamp(0, 255) as u8;
        }
    }
}
