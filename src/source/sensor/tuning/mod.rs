//! A sensor's tuning: what is known of its colours and of its lens.
//!
//! It comes from our own few figures ([`builtin`]), and where there is one, from a tuning file in the
//! format of libcamera's Raspberry Pi pipeline ([`mod@file`]). [`flat_field`] measures the shading of any
//! other lens, for such a file.

mod builtin;
mod file;
mod flat_field;
mod measure;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

pub use flat_field::FlatField;
pub use measure::measure;

use super::table::model_of;
use crate::image::{Shading, Size};

/// Where libcamera's files are on Android and on Linux, and the folder for each of the Pi's two ISPs.
const FOLDERS: [&str; 3] =
    ["/vendor/etc/libcamera/ipa", "/usr/local/share/libcamera/ipa", "/usr/share/libcamera/ipa"];
const PIPELINES: [&str; 3] = ["rpi/vc4", "rpi/pisp", "raspberrypi"];

/// The least share of the corners' lost light that is made up for. All of it would show their noise.
const LEAST_STRENGTH: f32 = 0.75;

/// Suits most sensors better than no matrix, which gives pale colours.
const USUAL_MATRIX: [f32; 9] = [1.65, -0.5, -0.15, -0.27, 1.5, -0.23, -0.03, -0.52, 1.55];

/// Numbers that depend on the light's temperature: rows of kelvins and values, by rising kelvins.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ByTemperature(pub Vec<(f32, Vec<f32>)>);

impl ByTemperature {
    /// The values at one temperature. Linear between two rows, and constant beyond the ends. `None` without
    /// rows.
    pub fn at(&self, kelvin: f32) -> Option<Vec<f32>> {
        let next = self.0.partition_point(|row| row.0 < kelvin);
        let (low, high) =
            (self.0.get(next.saturating_sub(1))?, &self.0[next.min(self.0.len() - 1)]);
        let share = if high.0 > low.0 { (kelvin - low.0) / (high.0 - low.0) } else { 0.0 };
        Some(low.1.iter().zip(&high.1).map(|(low, high)| low + (high - low) * share).collect())
    }
}

/// Gains at the centres of a grid of cells over the whole array, as it is read without flips.
#[derive(Clone, Debug, PartialEq)]
struct LensGrids {
    cells: Size,
    luminance: Vec<f32>,
    strength: f32,
    /// What red and blue need beyond green. Either may have no rows.
    colours: [ByTemperature; 2],
}

/// What is known of one module's colours, shading, noise and lens. Any part may be missing.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tuning {
    /// A share of the full scale.
    pub black: Option<f32>,
    /// The sensor's curve of whites: red and blue over green of a grey.
    pub whites: ByTemperature,
    matrices: ByTemperature,
    grids: Option<LensGrids>,
    /// The lens's positions for infinity and for its nearest focus.
    pub lens_range: Option<[i64; 2]>,
    /// At the lowest gain, where 1 is typical.
    pub noise: Option<f32>,
}

/// A tuning, with what people should know of it.
pub struct Found {
    pub tuning: Tuning,
    pub origin: String,
    /// Each file that could not be used, with the reason.
    pub refusals: Vec<String>,
}

impl Tuning {
    /// Finds the tuning for the sensor that has this `entity` name. `named` is a file from the configuration.
    pub fn find(entity: &str, named: Option<&Path>) -> Found {
        let installed = model_of(entity).into_iter().flat_map(|model| {
            let in_folder = move |folder| {
                PIPELINES.map(|isp| Path::new(folder).join(isp).join(format!("{model}.json")))
            };
            FOLDERS.into_iter().flat_map(in_folder)
        });
        let files = match named {
            Some(named) => vec![named.to_owned()],
            None => installed.filter(|path| path.exists()).collect(),
        };
        Self::from_first_of(&files, entity)
    }

    fn from_first_of(files: &[PathBuf], entity: &str) -> Found {
        let (own, mut refusals) = (builtin::of(entity), Vec::new());
        for path in files {
            match file::load(path, entity, own.clone().unwrap_or_default()) {
                Ok(tuning) => {
                    return Found { tuning, origin: path.display().to_string(), refusals };
                }
                Err(error) => refusals
                    .push(format!("the tuning file {} is not used: {error:#}", path.display())),
            }
        }
        let origin = match own {
            Some(_) => "built-in figures",
            None => "none, so colours are a typical sensor's; `camctl calibrate` measures the lens",
        };
        Found { tuning: own.unwrap_or_default(), origin: origin.into(), refusals }
    }

    /// The colour matrix for this light, from balanced RGB to sRGB.
    pub fn matrix(&self, kelvin: f32) -> [[f32; 3]; 3] {
        let entries = self.matrices.at(kelvin).unwrap_or(USUAL_MATRIX.into());
        std::array::from_fn(|row| std::array::from_fn(|column| entries[3 * row + column]))
    }

    pub fn has_shading(&self) -> bool {
        self.grids.is_some()
    }

    /// The gains that undo the lens's shading in this light. For a mode that shows these `shares` of the
    /// array's width and height, around its centre. A negative share stands for a flip.
    pub fn shading(&self, kelvin: f32, shares: [f32; 2]) -> Option<Shading> {
        let LensGrids { cells, luminance, strength, colours } = self.grids.as_ref()?;
        let strength = strength.max(LEAST_STRENGTH);
        let luminance = with_least_1(luminance.clone());
        let [red, blue] = colours.each_ref().map(|rows| rows.at(kelvin).map(with_least_1));
        Some(Shading::new(|in_frame| {
            let on_array = [0, 1].map(|axis| 0.5 + (in_frame[axis] - 0.5) * shares[axis]);
            let green = 1.0 + strength * (interpolate(&luminance, *cells, on_array) - 1.0);
            let with = |grid: &Option<Vec<f32>>| {
                green * grid.as_ref().map_or(1.0, |grid| interpolate(grid, *cells, on_array))
            };
            [with(&red), green, with(&blue)]
        }))
    }
}

/// The curve of whites assumes this scale, and with it no colour saturates below white.
fn with_least_1(mut grid: Vec<f32>) -> Vec<f32> {
    let least = grid.iter().copied().fold(f32::MAX, f32::min);
    grid.iter_mut().for_each(|gain| *gain /= least);
    grid
}

/// A grid's value at a point, interpolated between the centres of its cells. `point` is in shares of the grid's
/// sides.
fn interpolate(grid: &[f32], cells: Size, point: [f32; 2]) -> f32 {
    let locate = |share: f32, count: usize| {
        let position = (share * count as f32 - 0.5).clamp(0.0, (count - 1) as f32);
        let cell = (position as usize).min(count - 2);
        (cell, position - cell as f32)
    };
    let ((x, right), (y, lower)) = (locate(point[0], cells.width), locate(point[1], cells.height));
    let in_row = |y: usize| {
        grid[y * cells.width + x] * (1.0 - right) + grid[y * cells.width + x + 1] * right
    };
    in_row(y) * (1.0 - lower) + in_row(y + 1) * lower
}
