//! How sharp a part of a picture is, for focusing.

use std::ops::Range;

use super::{Plane, Size};

/// At most this many rows, and samples in each, are looked at.
const ROWS: usize = 48;
const COLUMNS: usize = 400;
/// A region is widened to this share of each side, as a smaller one holds too little to measure.
const SMALLEST: f32 = 0.08;

/// A part of a frame: where it starts and ends, as shares of the width and of the height.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Region {
    pub across: [f32; 2],
    pub down: [f32; 2],
}

impl Default for Region {
    /// The middle third.
    fn default() -> Self {
        Self { across: [1.0 / 3.0, 2.0 / 3.0], down: [1.0 / 3.0, 2.0 / 3.0] }
    }
}

impl Region {
    fn widened(self) -> [[f32; 2]; 2] {
        [self.across, self.down].map(|[start, end]| {
            let half = (end - start).clamp(SMALLEST, 1.0) / 2.0;
            let middle = start.midpoint(end).clamp(half, 1.0 - half);
            [middle - half, middle + half]
        })
    }

    /// Whether a point, given in shares too, lies in the region.
    pub fn contains(self, point: [f32; 2]) -> bool {
        self.widened().iter().zip(point).all(|([start, end], at)| (*start..=*end).contains(&at))
    }

    /// The columns and the rows that have a neighbour to the right and below.
    fn samples(self, size: Size) -> [Range<usize>; 2] {
        let span = |[start, end]: [f32; 2], side: usize| {
            let last = side.saturating_sub(1);
            (start * last as f32) as usize..((end * last as f32) as usize).min(last)
        };
        let [across, down] = self.widened();
        [span(across, size.width), span(down, size.height)]
    }
}

/// The energy of the differences between neighbours over that of the levels, which makes it
/// independent of brightness. `level` reads a picture of `size` by column and row.
pub(super) fn sharpness(size: Size, region: Region, level: impl Fn(usize, usize) -> f32) -> f32 {
    let [columns, rows] = region.samples(size);
    let (across, down) = (columns.len().div_ceil(COLUMNS).max(1), rows.len().div_ceil(ROWS).max(1));
    let (mut detail, mut light) = (0.0, f32::MIN_POSITIVE);
    for y in rows.step_by(down) {
        for x in columns.clone().step_by(across) {
            let here = level(x, y);
            detail += (level(x + 1, y) - here).powi(2) + (level(x, y + 1) - here).powi(2);
            light += here * here;
        }
    }
    detail / light
}

pub fn luma_sharpness(luma: &Plane<'_>, region: Region) -> f32 {
    sharpness(luma.size(), region, |x, y| luma.row(y)[x].into())
}
