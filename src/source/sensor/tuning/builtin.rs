//! Our own figures for Raspberry Pi's camera modules.
//!
//! They are least-squares fits to the measurements of Raspberry Pi Ltd, as published in the tuning files
//! of its libcamera (`src/ipa/rpi/vc4/data`, commit 26bfadc, BSD-2-Clause).

use super::{ByTemperature, LensGrids, Tuning};
use crate::image::Size;
use crate::source::sensor::table::model_of;

const CELLS: Size = Size::new(32, 24);
const WHITE_KELVINS: [f32; 6] = [2500.0, 3000.0, 3700.0, 4600.0, 5700.0, 7500.0];
const MATRIX_KELVINS: [f32; 4] = [3000.0, 3700.0, 4600.0, 6000.0];
const SHADING_KELVINS: [f32; 3] = [3000.0, 5000.0, 6500.0];

/// A gain's logarithm is these multiples of r², r⁴ and r⁶, where r is 1 in the array's corners.
type Radial = [f32; 3];

/// The fitted figures of one camera module, which is a sensor with its lens.
struct Module {
    /// The array's width over its height.
    aspect: f32,
    noise: f32,
    /// Red and blue over green, at [`WHITE_KELVINS`].
    whites: [[f32; 2]; 6],
    /// At [`MATRIX_KELVINS`], row by row and without the diagonal, which makes each row add up to 1.
    matrices: [[f32; 6]; 4],
    luminance: Radial,
    /// At [`SHADING_KELVINS`].
    red: [Radial; 3],
    blue: [Radial; 3],
}

#[rustfmt::skip]
const IMX219: Module = Module {
    aspect: 4.0 / 3.0,
    noise: 1.2,
    whites: [[0.931, 0.36], [0.828, 0.47], [0.753, 0.543], [0.608, 0.672], [0.572, 0.701], [0.485, 0.765]],
    matrices: [
        [-0.55, -0.72, -0.77, -0.84, -0.26, -1.47], [-0.67, -0.52, -0.77, -0.93, -0.25, -0.82],
        [-0.71, -0.48, -0.71, -1.06, -0.25, -0.73], [-0.86, -0.46, -0.63, -0.99, -0.28, -0.56],
    ],
    luminance: [1.936, -0.718, -0.126],
    red: [[0.578, 0.263, -0.628], [0.405, 0.464, -0.701], [0.377, 0.468, -0.685]],
    blue: [[-0.244, 0.362, -0.17], [-0.181, 0.224, -0.087], [-0.148, 0.177, -0.066]],
};

#[rustfmt::skip]
const OV5647: Module = Module {
    aspect: 4.0 / 3.0,
    noise: 1.4,
    whites: [[1.029, 0.45], [0.926, 0.527], [0.817, 0.638], [0.73, 0.759], [0.671, 0.863], [0.632, 0.948]],
    matrices: [
        [-0.51, -0.63, -0.54, -0.39, 0.01, -1.45], [-0.45, -0.53, -0.56, -0.44, -0.12, -0.76],
        [-0.51, -0.5, -0.52, -0.48, -0.1, -0.68], [-0.64, -0.5, -0.49, -0.47, -0.13, -0.56],
    ],
    luminance: [1.132, 0.342, -0.685],
    red: [[0.07, 0.077, -0.091], [0.325, -0.19, -0.002], [-0.119, 0.368, -0.246]],
    blue: [[-0.335, 0.42, -0.177], [-0.259, 0.3, -0.126], [-0.233, 0.232, -0.073]],
};

#[rustfmt::skip]
const IMX477: Module = Module {
    aspect: 4.0 / 3.0,
    noise: 0.9,
    whites: [[0.574, 0.335], [0.482, 0.455], [0.419, 0.569], [0.357, 0.673], [0.321, 0.702], [0.298, 0.735]],
    matrices: [
        [-0.9, -0.22, -0.38, -0.53, 0.03, -1.07], [-0.82, -0.23, -0.39, -0.6, -0.09, -0.61],
        [-0.98, -0.17, -0.38, -0.76, -0.1, -0.54], [-0.96, -0.24, -0.36, -0.66, -0.15, -0.39],
    ],
    luminance: [0.275, 0.941, -0.754],
    red: [[0.043, -0.035, 0.014], [0.024, 0.017, -0.02], [0.029, -0.003, -0.005]],
    blue: [[0.005, -0.063, 0.056], [-0.003, -0.065, 0.059], [-0.011, -0.055, 0.056]],
};

#[rustfmt::skip]
const IMX708: Module = Module {
    aspect: 16.0 / 9.0,
    noise: 0.85,
    whites: [[0.873, 0.261], [0.703, 0.373], [0.588, 0.465], [0.501, 0.547], [0.431, 0.621], [0.372, 0.688]],
    matrices: [
        [-0.45, -0.26, -0.3, -0.27, 0.14, -1.1], [-0.35, -0.19, -0.36, -0.32, 0.0, -0.55],
        [-0.35, -0.18, -0.29, -0.38, 0.02, -0.57], [-0.41, -0.15, -0.27, -0.33, -0.03, -0.42],
    ],
    luminance: [1.713, -0.844, 0.161],
    red: [[0.545, -0.607, 0.193], [0.548, -0.667, 0.251], [0.548, -0.667, 0.251]],
    blue: [[-0.028, 0.068, -0.061], [-0.077, 0.143, -0.097], [-0.077, 0.143, -0.097]],
};

pub fn of(entity: &str) -> Option<Tuning> {
    let mut words = model_of(entity)?.split('_');
    let (mut tuning, lens_ranges) = match words.next()? {
        "imx219" => (IMX219.tuning(), None),
        "ov5647" => (OV5647.tuning(), None),
        "imx477" => (IMX477.tuning(), None),
        "imx708" => (IMX708.tuning(), Some([[445, 925], [420, 920]])),
        _ => return None,
    };
    let variants = Vec::from_iter(words);
    let is_wide = variants.contains(&"wide");
    tuning.lens_range = lens_ranges.map(|ranges| ranges[usize::from(is_wide)]);
    // A wide lens shades differently, and without its infrared filter a sensor has other colours.
    if is_wide {
        tuning.grids = None;
    }
    if variants.contains(&"noir") {
        tuning.whites = ByTemperature::default();
        tuning.grids.iter_mut().for_each(|grids| grids.colours = Default::default());
    }
    Some(tuning)
}

impl Module {
    fn tuning(&self) -> Tuning {
        let rows = |kelvins: &[f32], values: Vec<Vec<f32>>| {
            ByTemperature(kelvins.iter().copied().zip(values).collect())
        };
        let matrix = |[a, b, c, d, e, f]: [f32; 6]| {
            vec![1.0 - a - b, a, b, c, 1.0 - c - d, d, e, f, 1.0 - e - f]
        };
        let grids =
            |fits: [Radial; 3]| rows(&SHADING_KELVINS, fits.map(|fit| self.grid(fit)).into());
        Tuning {
            whites: rows(&WHITE_KELVINS, self.whites.map(Vec::from).into()),
            matrices: rows(&MATRIX_KELVINS, self.matrices.map(matrix).into()),
            grids: Some(LensGrids {
                cells: CELLS,
                luminance: self.grid(self.luminance),
                strength: 0.0,
                colours: [self.red, self.blue].map(grids),
            }),
            noise: Some(self.noise),
            ..Tuning::default()
        }
    }

    /// The fit holds as far as the corners of the Pi's own grid, and is constant beyond.
    fn grid(&self, [a, b, c]: Radial) -> Vec<f32> {
        const MEASURED_R2: f32 = 0.87;
        let gain = |index: usize| {
            let centred = |cell: usize, count: usize| (2 * cell + 1) as f32 / count as f32 - 1.0;
            let (x, y) = (
                centred(index % CELLS.width, CELLS.width),
                centred(index / CELLS.width, CELLS.height),
            );
            let r2 = (((x * self.aspect).powi(2) + y * y) / (self.aspect.powi(2) + 1.0))
                .min(MEASURED_R2);
            (r2 * (a + r2 * (b + r2 * c))).exp()
        };
        (0..CELLS.area()).map(gain).collect()
    }
}
