//! Makes the pixels of one row of MCUs at a time, in memory that stays in the cache.

use std::ops::Range;

use wide::i16x16;

use super::blocks::{Reader, pairs_in_mcu};
use super::idct::{Pair, Pixels, STRIDE, take_pixels};
use crate::image::prefetch::Prefetcher;
use crate::image::vector::{Instructions, Vector, Vectorised};
use crate::image::{Error, Plane, Result, Size};

/// Each component has room for the tallest MCU. A fourth takes the spare half of an odd pair.
const PLANE: usize = 32 * STRIDE;
/// How many pairs are filled before they are transformed: 8 KiB.
const PAIRS: usize = 32;

/// How MCUs become pixels.
#[derive(Clone)]
pub struct McuLayout {
    /// Each component's blocks across and down an MCU.
    pub blocks: Vec<Size>,
    /// Of a block, in pixels: 8, 4, 2 or 1.
    pub side: usize,
    /// Whether 4:2:2 comes out as 4:2:0.
    pub halves_chroma: bool,
    pub instructions: Instructions,
}

/// Where one block of an MCU goes: its corner in the first MCU, and the step to the next.
type Destination = (usize, usize);

impl McuLayout {
    /// The size of an MCU, in pixels of this component.
    pub fn mcu(&self, component: usize) -> Size {
        let height = if component > 0 && self.halves_chroma { self.side / 2 } else { self.side };
        Size::new(self.blocks[component].width * self.side, self.blocks[component].height * height)
    }

    /// Makes 4:2:2 come out as 4:2:0, where the transform can do that.
    pub fn halve_chroma(&mut self) {
        self.halves_chroma =
            self.side >= 4 && self.blocks == [Size::new(2, 1), Size::new(1, 1), Size::new(1, 1)];
    }

    fn destinations(&self) -> Vec<[Destination; 2]> {
        let mut all = Vec::new();
        for (component, blocks) in self.blocks.iter().enumerate() {
            let corner = |block: usize| {
                component * PLANE
                    + (block / blocks.width * STRIDE + block % blocks.width) * self.side
            };
            all.extend((0..blocks.area()).map(|block| (corner(block), self.mcu(component).width)));
        }
        all.push((3 * PLANE, 0));
        all.as_chunks().0.to_vec()
    }
}

/// One thread's memory. Only the pages that a frame needs are ever touched.
pub struct Strip {
    pairs: Box<[Pair; PAIRS]>,
    pixels: Vec<u8>,
}

impl Default for Strip {
    fn default() -> Self {
        Self { pairs: Box::new([[i16x16::ZERO; 8]; PAIRS]), pixels: vec![0; size_of::<Pixels>()] }
    }
}

impl Strip {
    /// Shows `each` the planes of these `columns` of MCUs, row by row, in a frame that has `across`.
    /// It says which memory it will write the next row to.
    pub fn for_each_row(
        &mut self,
        (layout, mut reader): (&McuLayout, Reader<'_>),
        (rows, columns, across): (Range<usize>, Range<usize>, usize),
        mut each: impl FnMut(usize, &[Plane<'_>]) -> Result<Prefetcher>,
    ) -> Result<()> {
        let destinations = &layout.destinations();
        let pixels: &mut Pixels = self
            .pixels
            .first_chunk_mut()
            .ok_or_else(|| Error::Bounds("a strip has no memory".into()))?;
        self.pairs.fill([i16x16::ZERO; 8]);
        let stride = pairs_in_mcu(2 * destinations.len());
        let (mut prefetcher, pauses) =
            (Prefetcher::default(), 2 * columns.len().div_ceil(PAIRS / stride));
        for row in rows {
            reader.seek(row * across + columns.start);
            for first in (0..columns.len()).step_by(PAIRS / stride) {
                let mcus = (PAIRS / stride).min(columns.len() - first);
                let pairs = &mut self.pairs[..mcus * stride];
                prefetcher.fetch_part(pauses);
                reader.read(pairs);
                prefetcher.fetch_part(pauses);
                layout.instructions.run(Transform {
                    pairs,
                    stride,
                    destinations,
                    first,
                    layout,
                    pixels,
                });
            }
            let plane = |component: usize| {
                let Size { width, height } = layout.mcu(component.min(layout.blocks.len() - 1));
                Plane::new(
                    &pixels[component * PLANE..],
                    STRIDE,
                    Size::new(width * columns.len(), height),
                )
            };
            prefetcher = each(row, &[plane(0)?, plane(1)?, plane(2)?][..layout.blocks.len()])?;
        }
        Ok(())
    }
}

/// Of some MCUs, from the strip's `first` on.
struct Transform<'a> {
    pairs: &'a mut [Pair],
    /// Pairs from one MCU to the next.
    stride: usize,
    destinations: &'a [[Destination; 2]],
    first: usize,
    layout: &'a McuLayout,
    pixels: &'a mut Pixels,
}

impl Transform<'_> {
    #[inline(always)]
    fn of_slot<V: Vector, const WIDTH: usize, const HEIGHT: usize>(
        &mut self,
        slot: usize,
        is_chroma: bool,
    ) {
        let [left, right] = self.destinations[slot];
        let mut corners = [left.0 + self.first * left.1, right.0 + self.first * right.1];
        for mcu in self.pairs.chunks_exact_mut(self.stride) {
            take_pixels::<V, WIDTH, HEIGHT>(&mut mcu[slot], is_chroma, self.pixels, corners);
            corners = [corners[0].wrapping_add(left.1), corners[1].wrapping_add(right.1)];
        }
    }
}

impl Vectorised for Transform<'_> {
    #[inline(always)]
    fn run<V: Vector>(mut self) {
        for slot in 0..self.destinations.len() {
            let is_chroma = 2 * slot >= self.layout.blocks[0].area();
            match (self.layout.side, is_chroma && self.layout.halves_chroma) {
                (1, _) => self.of_slot::<V, 1, 1>(slot, is_chroma),
                (2, _) => self.of_slot::<V, 2, 2>(slot, is_chroma),
                (4, true) => self.of_slot::<V, 4, 2>(slot, is_chroma),
                (4, false) => self.of_slot::<V, 4, 4>(slot, is_chroma),
                (_, true) => self.of_slot::<V, 8, 4>(slot, is_chroma),
                (_, false) => self.of_slot::<V, 8, 8>(slot, is_chroma),
            }
        }
    }
}
