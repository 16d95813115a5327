//! Decodes whole rows of a JPEG's MCUs into planes.

use std::ops::Range;

use multiversion::multiversion;

use super::header::Component;
use super::huffman::{Class, Consumed, Reader, Table};
use super::idct::{Block, Steps};
use super::{Parsed, damaged};
use crate::image::{PlaneMut, Result, Size};

/// A component's tables, prepared for decoding.
pub struct Coding<'a> {
    /// Its blocks across and down one MCU.
    pub blocks: Size,
    dc: Table<'a>,
    ac: Table<'a>,
    steps: Steps,
}

impl<'a> Coding<'a> {
    pub fn new(component: &Component<'a>) -> Result<Self> {
        Ok(Self {
            blocks: component.blocks,
            dc: Table::new(component.dc, Class::Dc)?,
            ac: Table::new(component.ac, Class::Ac)?,
            steps: Steps::new(&component.quantisation),
        })
    }
}

/// One of [`Parsed::bands`].
pub struct Band<'a> {
    pub jpeg: &'a Parsed<'a>,
    pub rows: Range<usize>,
    pub codings: &'a [Coding<'a>],
    /// For each component, the part of its plane that these rows fill.
    pub planes: Vec<PlaneMut<'a>>,
    pub scratch: &'a mut Vec<u8>,
}

/// One of the blocks of an MCU.
struct Slot<'a> {
    component: usize,
    coding: &'a Coding<'a>,
    /// Among the component's blocks in the MCU.
    column: usize,
    row: usize,
    block: Block,
}

impl Band<'_> {
    /// Decodes at `1 / divisor` of the size: 1, 2, 4 or 8.
    pub fn decode(self, divisor: usize) -> Result<Vec<Consumed>> {
        match divisor {
            8 => decode::<1>(self),
            4 => decode::<2>(self),
            2 => decode::<4>(self),
            _ => decode::<8>(self),
        }
    }
}

fn slots<'a>(codings: &'a [Coding<'a>]) -> Vec<Slot<'a>> {
    let mut slots = Vec::new();
    for (component, coding) in codings.iter().enumerate() {
        for index in 0..coding.blocks.area() {
            let (column, row) = (index % coding.blocks.width, index / coding.blocks.width);
            slots.push(Slot { component, coding, column, row, block: Block::ZERO });
        }
    }
    slots
}

/// Each block becomes `SIDE` by `SIDE` pixels.
#[multiversion(targets("x86_64+avx2+bmi2"))]
fn decode<const SIDE: usize>(band: Band<'_>) -> Result<Vec<Consumed>> {
    let Band { jpeg, rows, codings, mut planes, scratch } = band;
    let (across, mut slots) = (jpeg.header.grid().width, slots(codings));
    let mut consumed = Vec::new();
    for (mcus, bytes) in jpeg.intervals(rows) {
        let (mut reader, mut dcs) = (Reader::new(bytes, scratch), [0_i16; 3]);
        for mcu in mcus {
            // Transforming each block as soon as it is read would wait for its last stores.
            for Slot { component, coding, block, .. } in &mut slots {
                let put_ac = |position, value| {
                    if SIDE > 1 {
                        block.put(&coding.steps, position, value);
                    }
                };
                let Some(difference) = reader.block(&coding.dc, &coding.ac, put_ac) else {
                    return damaged("the JPEG's scan is corrupt or cut short");
                };
                dcs[*component] = dcs[*component].wrapping_add(difference);
                block.put(&coding.steps, 0, dcs[*component]);
            }
            for Slot { component, coding, column, row, block } in &mut slots {
                let column = mcu % across * coding.blocks.width + *column;
                let row = mcu / across * coding.blocks.height + *row;
                planes[*component].put_square(
                    column * SIDE,
                    row * SIDE,
                    block.take_pixels::<SIDE>(),
                );
            }
        }
        consumed.push(reader.finish()?);
    }
    Ok(consumed)
}
