//! Lens shading: the gains that undo a lens's loss of light and colour towards the corners.

use super::row::{Lanes, Row};
use super::{Development, Recipe, WHITE};
use crate::image::Size;
use crate::image::vector::Vector;

/// Cells across and down the frame. Gains are known at their corners, and linear in between.
const CELLS: Size = Size::new(32, 24);

/// Gains for red, green and blue over one mode's frames. None is below 1.
#[derive(Clone, Debug, PartialEq)]
pub struct Shading(Vec<[f32; 3]>);

impl Shading {
    /// Samples a lens's gains at the cells' corners. `gains` gets a point as shares of the frame's width and
    /// height.
    pub fn new(gains: impl Fn([f32; 2]) -> [f32; 3]) -> Self {
        let row = |y: usize| (0..=CELLS.width).map(move |x| (x, y));
        let at = |(x, y)| gains([x as f32 / CELLS.width as f32, y as f32 / CELLS.height as f32]);
        Self((0..=CELLS.height).flat_map(row).map(at).collect())
    }

    pub fn at(&self, [across, down]: [f32; 2]) -> [f32; 3] {
        let ((x, right), (y, lower)) = (locate(across, CELLS.width), locate(down, CELLS.height));
        let in_row = |y| mix(self.corner(x, y), self.corner(x + 1, y), right);
        mix(in_row(y), in_row(y + 1), lower)
    }

    fn corner(&self, x: usize, y: usize) -> [f32; 3] {
        self.0[y * (CELLS.width + 1) + x]
    }
}

/// The cell that a share of a side lies in, and how far into it.
fn locate(share: f32, cells: usize) -> (usize, f32) {
    let position = share.clamp(0.0, 1.0) * cells as f32;
    let cell = (position as usize).min(cells - 1);
    (cell, position - cell as f32)
}

fn mix(from: [f32; 3], to: [f32; 3], share: f32) -> [f32; 3] {
    std::array::from_fn(|i| from[i] + (to[i] - from[i]) * share)
}

/// The whole gain of each pair of samples in a row: white balance, digital gain and shading.
#[derive(Default)]
pub struct RowGains {
    /// The row of cells that `edges` belong to.
    cell_row: Option<usize>,
    /// Along its upper and its lower edge, for each colour. Unsigned, in 4096ths.
    edges: [[Row; 3]; 2],
    /// How far down between them the row is, in 32768ths.
    share: i16,
}

impl RowGains {
    /// Forgets the last frame's gains.
    pub fn reset(&mut self) {
        self.cell_row = None;
    }

    /// Makes these the gains of row `y` of the frame.
    pub fn seek(&mut self, recipe: &Recipe<'_>, y: usize) {
        let (size, development) = (recipe.samples.size, &recipe.development);
        let shading = recipe.refinements.shading.as_deref();
        let position = (y as f32 + 0.5) / size.height as f32;
        let (cell_row, share) = shading.map_or((0, 0.0), |_| locate(position, CELLS.height));
        self.share = (share * 32767.0) as i16;
        let stale_edges = match self.cell_row.replace(cell_row) {
            Some(previous) if previous == cell_row => return,
            Some(previous) if previous + 1 == cell_row => {
                self.edges.swap(0, 1);
                1..2
            }
            _ => 0..2,
        };
        for edge in stale_edges {
            let corners = std::array::from_fn(|x| {
                total_gains(
                    development,
                    shading.map_or([1.0; 3], |own| own.corner(x, cell_row + edge)),
                )
            });
            spread(&corners, size.width / 2, &mut self.edges[edge]);
        }
    }

    pub fn channel(&self, channel: usize) -> ChannelGains<&Row> {
        let [upper, lower] = self.edges.each_ref().map(|edge| &edge[channel]);
        ChannelGains { upper, lower, share: self.share }
    }
}

/// Where one colour's gain would overflow, all three are lowered alike, which keeps the colour.
fn total_gains(development: &Development, shading: [f32; 3]) -> [i32; 3] {
    let gains: [f32; 3] = std::array::from_fn(|i| f32::from(development.gains[i]) * shading[i]);
    let excess = gains.into_iter().fold(1.0_f32, |most, gain| most.max(gain / 65500.0));
    gains.map(|gain| (gain / excess) as i32)
}

/// Interpolates the gains of a row of corners to `count` points.
fn spread(corners: &[[i32; 3]; CELLS.width + 1], count: usize, rows: &mut [Row; 3]) {
    for (channel, row) in rows.iter_mut().enumerate() {
        row.resize(count);
        let row = row.samples_mut();
        for (cell, [left, right]) in corners.array_windows().enumerate() {
            let run = &mut row[cell * count / CELLS.width..(cell + 1) * count / CELLS.width];
            let step = 256 * (right[channel] - left[channel]) / run.len().max(1) as i32;
            let mut gain = 256 * left[channel] + step / 2;
            for out in run {
                *out = (gain >> 8) as i16;
                gain = gain.wrapping_add(step);
            }
        }
    }
}

/// One colour's gains in one row, which lie between those of the cells' `upper` and `lower` edge.
#[derive(Clone, Copy)]
pub struct ChannelGains<R> {
    upper: R,
    lower: R,
    share: i16,
}

impl<'a> ChannelGains<&'a Row> {
    #[inline(always)]
    pub fn vectors(self, count: usize) -> ChannelGains<&'a [Lanes]> {
        let (upper, lower) = (self.upper.vectors(0, count), self.lower.vectors(0, count));
        ChannelGains { upper, lower, share: self.share }
    }
}

impl ChannelGains<&[Lanes]> {
    /// Takes vector `i` of a row from 16 bits to 12, less its `black` level and times its gains. Every colour
    /// clips at one level, so highlights stay white.
    #[inline(always)]
    pub fn balance<V: Vector>(&self, i: usize, samples: V, black: u16) -> V {
        let upper = V::load(&self.upper[i]);
        let gains = upper + (V::load(&self.lower[i]) - upper).scale(V::splat(self.share));
        let above_black = samples.unsigned_saturating_sub(V::splat(black as i16));
        above_black.unsigned_high_product(gains).unsigned_min(V::splat(WHITE))
    }
}
