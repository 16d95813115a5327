//! A row of samples between two steps, laid out for vectors.

use wide::i16x16;

use crate::image::vector::LANES;

/// One vector's samples in memory.
pub type Lanes = [i16; LANES];

/// A row of samples. They fill whole vectors, with a spare one at each end. So a loop needs no scalar tail, and
/// may read one sample beyond either end.
#[derive(Default)]
pub struct Row {
    vectors: Vec<i16x16>,
    length: usize,
}

impl Row {
    pub fn resize(&mut self, length: usize) {
        self.length = length;
        self.vectors.resize(length.div_ceil(LANES) + 2, i16x16::ZERO);
    }

    pub fn length(&self) -> usize {
        self.length
    }

    /// The first `count` vectors. With a `shift` of -1 or 1, each lane holds its left or right neighbour.
    #[inline(always)]
    pub fn vectors(&self, shift: isize, count: usize) -> &[Lanes] {
        let samples: &[i16] = bytemuck::cast_slice(&self.vectors);
        &samples[LANES.wrapping_add_signed(shift)..].as_chunks().0[..count]
    }

    /// The first `count` pairs of vectors.
    #[inline(always)]
    pub fn pairs(&self, count: usize) -> &[[Lanes; 2]] {
        &bytemuck::cast_slice(&self.vectors[1..]).as_chunks().0[..count]
    }

    /// All vectors that hold samples.
    #[inline(always)]
    pub fn vectors_mut(&mut self) -> &mut [Lanes] {
        bytemuck::cast_slice_mut(&mut self.vectors[1..][..self.length.div_ceil(LANES)])
    }

    pub fn samples_mut(&mut self) -> &mut [i16] {
        &mut bytemuck::cast_slice_mut(&mut self.vectors[1..])[..self.length]
    }

    /// Makes the first and the last sample their own outer neighbours.
    pub fn repeat_ends(&mut self) {
        let (samples, end): (&mut [i16], _) =
            (bytemuck::cast_slice_mut(&mut self.vectors), LANES + self.length);
        (samples[LANES - 1], samples[end]) = (samples[LANES], samples[end - 1]);
    }
}

/// One row of the picture: red, green and blue of its even columns, and of its odd ones. They are linear,
/// and have 15 bits.
pub type RgbRow = [[Row; 3]; 2];
