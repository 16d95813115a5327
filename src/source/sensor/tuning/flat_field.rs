//! Measures a lens's shading from frames of an evenly lit white surface.

use anyhow::{Result, ensure};
use serde_json::json;

use super::file::GRIDS;
use super::with_least_1;
use crate::image::{Size, Statistics};

const PATCHES: Size = Statistics::GRID;
const CELLS: Size = GRIDS[0];
/// A stuck pixel makes its patch count as clipped, so a few may be.
const MOST_CLIPPED: f32 = 0.05;
/// The least light in the brightest patch and in the darkest, as shares of the full scale above black.
const LEAST_LIGHT: [f32; 2] = [0.05, 0.004];
/// A lens shades smoothly: a patch differs from the mean of its two neighbours by less than this.
const MOST_BUMP: f32 = 0.04;
/// It also shades about evenly around the middle: opposite edges differ by less than this factor.
const MOST_LOPSIDED: f32 = 1.3;

/// The mean of some frames, patch by patch.
#[derive(Clone, Debug)]
pub struct FlatField {
    /// Shares of the full scale, black level included.
    patches: Vec<[f32; 3]>,
    clipped: f32,
}

impl FlatField {
    /// Averages frames. `is_turned` says that the frames were read with both flips on.
    pub fn mean_of(frames: &[Statistics], is_turned: bool) -> Self {
        let (mut patches, mut clipped) = (vec![[0.0; 3]; PATCHES.area()], 0.0);
        for (index, patch) in frames.iter().flat_map(|frame| frame.0.iter().enumerate()) {
            (0..3).for_each(|i| patches[index][i] += patch.rgb[i] / frames.len() as f32);
            clipped += f32::from(patch.is_clipped) / (frames.len() * PATCHES.area()) as f32;
        }
        if is_turned {
            patches.reverse();
        }
        Self { patches, clipped }
    }

    /// The mean of its greens, black level included.
    pub fn level(&self) -> f32 {
        self.patches.iter().map(|rgb| rgb[1]).sum::<f32>() / PATCHES.area() as f32
    }

    /// A tuning file for `sensor`, or what is wrong with the scene. `black` is a share of the full scale.
    pub fn tuning_file(&self, sensor: Option<&str>, black: f32) -> Result<String> {
        ensure!(
            self.clipped <= MOST_CLIPPED,
            "the scene is clipped in {:.0} % of the picture; give it less light",
            100.0 * self.clipped
        );
        let channels =
            [0, 1, 2].map(|i| Vec::from_iter(self.patches.iter().map(|rgb| rgb[i] - black)));
        let too_dark = "the scene is too dark; give it more light";
        ensure!(channels[1].iter().any(|&green| green >= LEAST_LIGHT[0]), too_dark);
        check_flatness(&channels[1])?;
        ensure!(channels.iter().flatten().all(|&level| level >= LEAST_LIGHT[1]), too_dark);
        channels.iter().try_for_each(|channel| check_flatness(channel))?;

        let [red, green, blue] = channels.map(|channel| in_cells(&channel));
        let grid = |gains: Vec<f32>| {
            Vec::from_iter(
                with_least_1(gains)
                    .into_iter()
                    .map(|gain| (1000.0 * f64::from(gain)).round() / 1000.0),
            )
        };
        // With a single row, its temperature does not matter.
        let colour = |own: Vec<f32>| json!([{ "ct": 4500, "table": grid(green.iter().zip(own).map(|(green, own)| green / own).collect()) }]);
        let algorithms = json!([
            { "rpi.black_level": { "black_level": (black * 65536.0).round() as u32 } },
            { "rpi.alsc": {
                "luminance_strength": 0.75,
                "luminance_lut": grid(green.iter().map(|green| green.recip()).collect()),
                "calibrations_Cr": colour(red),
                "calibrations_Cb": colour(blue),
            } },
        ]);
        Ok(json!({ "version": 2.0, "target": "bcm2835", "sensor": sensor, "algorithms": algorithms }).to_string() + "\n")
    }
}

fn check_flatness(levels: &[f32]) -> Result<()> {
    let Size { width, height } = PATCHES;
    let at = |x: usize, y: usize| levels[y * width + x];
    for (x, y) in (1..height - 1).flat_map(|y| (1..width - 1).map(move |x| (x, y))) {
        let between = [at(x - 1, y).midpoint(at(x + 1, y)), at(x, y - 1).midpoint(at(x, y + 1))];
        // The second term allows for the noise of a dim corner.
        ensure!(
            between.iter().all(|mean| (at(x, y) - mean).abs() < MOST_BUMP * mean + 0.001),
            "the scene is not flat: something shows {} % from the left and {} % from the top",
            100 * x / width,
            100 * y / height
        );
    }
    let column = |x| (0..height).map(|y| at(x, y)).sum::<f32>();
    let row = |y| (0..width).map(|x| at(x, y)).sum::<f32>();
    for [a, b] in [[column(2), column(width - 3)], [row(2), row(height - 3)]] {
        ensure!(
            a.max(b) < MOST_LOPSIDED * a.min(b),
            "the scene is not flat: one side is lighter than the other"
        );
    }
    Ok(())
}

/// Adds up the patches of each cell of the file's grid.
fn in_cells(levels: &[f32]) -> Vec<f32> {
    let mut sums = vec![0.0; CELLS.area()];
    for (index, level) in levels.iter().enumerate() {
        let x = index % PATCHES.width * CELLS.width / PATCHES.width;
        let y = index / PATCHES.width * CELLS.height / PATCHES.height;
        sums[y * CELLS.width + x] += level;
    }
    sums
}
