//! From balanced linear RGB to JFIF: the colour matrix, the tone curve, and YCbCr.

use super::row::{Lanes, RgbRow, Row};
use crate::image::prefetch::Prefetcher;
use crate::image::vector::{Instructions, LANES, Vector, Vectorised};

/// After the tone curve, a value counts this much for each of the output's 255 levels.
const PER_LEVEL: f64 = 11.2;

/// sRGB's curve to within 1.4 levels, from 15 bits.
///
/// The curve bends one way, so it is the lowest of its tangents, of which eight are used. Each has half the
/// slope of another, so a mean takes the place of a multiplication.
#[inline(always)]
fn tone<V: Vector>(linear: V) -> V {
    let upper = linear.times(0.174) + V::splat(425);
    lowest_line(linear, [0, 109, 289, 584, 1068]).min(lowest_line(upper, [425, 807, 1431]))
}

/// The lowest of lines that cross the axis at `intercepts`. Each is half as steep as the one before.
#[inline(always)]
fn lowest_line<V: Vector, const N: usize>(first: V, intercepts: [i16; N]) -> V {
    let (mut line, mut lowest) = (first, first);
    for index in 1..N {
        line = line.mean(V::splat(2 * intercepts[index] - intercepts[index - 1]));
        lowest = lowest.min(line);
    }
    lowest
}

/// Turns rows of RGB into luma, and each pair of them into a row of chroma.
#[derive(Default)]
pub struct Finisher {
    /// In 8192ths.
    matrix: [[i16; 3]; 3],
    /// The latest row after the matrix and the tone curve.
    toned: RgbRow,
    /// For the two rows that share their chroma: blue and red less luma, summed over each two columns.
    differences: [[Row; 2]; 2],
}

impl Finisher {
    pub fn start(&mut self, matrix: [[i16; 3]; 3], width: usize) {
        self.matrix = matrix;
        let rows = self.toned.as_flattened_mut().iter_mut();
        rows.chain(self.differences.as_flattened_mut()).for_each(|row| row.resize(width / 2));
    }

    /// Makes a row's luma. `half` is 0 for the upper row of a pair, and 1 for the lower. The length of `luma`
    /// is rounded up to two vectors.
    pub fn luma(
        &mut self,
        instructions: Instructions,
        (rgb, half): (&RgbRow, usize),
        luma: &mut [u8],
        mut prefetcher: Prefetcher,
    ) {
        let passes = rgb.as_flattened().len();
        // One colour at a time, so that the constants fit in the registers.
        for (rgb, toned) in rgb.iter().zip(&mut self.toned) {
            for (&weights, out) in self.matrix.iter().zip(toned) {
                prefetcher.fetch_part(passes);
                instructions.run(MatrixAndTone { rgb, weights, out });
            }
        }
        instructions.run(Encode {
            rgb: &self.toned,
            luma,
            differences: &mut self.differences[half],
        });
    }

    /// Makes the chroma of the latest pair of rows. The length of both is rounded up to a vector.
    pub fn chroma(&self, instructions: Instructions, chroma: &mut [Vec<u8>; 2]) {
        instructions.run(Subsample { differences: &self.differences, chroma });
    }
}

/// One colour of the output, by its row of the matrix and the tone curve.
struct MatrixAndTone<'a> {
    rgb: &'a [Row; 3],
    weights: [i16; 3],
    out: &'a mut Row,
}

impl Vectorised for MatrixAndTone<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let out = self.out.vectors_mut();
        let count = out.len();
        let rgb = self.rgb.each_ref().map(|row| row.vectors(0, count));
        let weights = self.weights.map(V::splat);
        // The matrix works one vector ahead, or the curve would wait for its products.
        let mut mixed = mix(rgb, 0, weights);
        for i in 1..count {
            out[i - 1] = tone(std::mem::replace(&mut mixed, mix(rgb, i, weights))).to_array();
        }
        out[count - 1] = tone(mixed).to_array();
    }
}

/// The weighted sum of vector `i` of the three colours, between black and white.
#[inline(always)]
fn mix<V: Vector>([red, green, blue]: [&[Lanes]; 3], i: usize, weights: [V; 3]) -> V {
    let mixed = V::load(&red[i]).scale(weights[0]);
    let mixed = mixed.saturating_add(V::load(&green[i]).scale(weights[1]));
    let mixed = mixed.saturating_add(V::load(&blue[i]).scale(weights[2]));
    // Doubling twice makes 15 bits of 13, and clips at white.
    let doubled = mixed.saturating_add(mixed);
    doubled.saturating_add(doubled).max(V::splat(0))
}

/// Makes a toned row's luma, and its colour differences for [`Subsample`].
struct Encode<'a> {
    rgb: &'a RgbRow,
    luma: &'a mut [u8],
    differences: &'a mut [Row; 2],
}

/// Luma, and blue and red less luma, of vector `i` of the even or the odd columns.
#[inline(always)]
fn encode<V: Vector>(rgb: [&[Lanes]; 3], i: usize) -> [V; 3] {
    let (red, green, blue) = (V::load(&rgb[0][i]), V::load(&rgb[1][i]), V::load(&rgb[2][i]));
    let luma = red.times(0.299) + green.times(0.587) + blue.times(0.114);
    [luma, blue - luma, red - luma]
}

impl Vectorised for Encode<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let luma = self.luma.as_chunks_mut::<{ 2 * LANES }>().0;
        let count = luma.len();
        let [even, odd] =
            self.rgb.each_ref().map(|rgb| rgb.each_ref().map(|row| row.vectors(0, count)));
        let [blues, reds] = self.differences.each_mut().map(|row| &mut row.vectors_mut()[..count]);
        for i in 0..count {
            let [left, left_blue, left_red] = encode::<V>(even, i);
            let [right, right_blue, right_red] = encode::<V>(odd, i);
            let levels = left.times(1.0 / PER_LEVEL).interleave::<1>(right.times(1.0 / PER_LEVEL));
            luma[i] = bytemuck::cast(V::narrow(levels));
            blues[i] = (left_blue + right_blue).to_array();
            reds[i] = (left_red + right_red).to_array();
        }
    }
}

/// Makes Cb and Cr from the colour differences of two rows.
struct Subsample<'a> {
    differences: &'a [[Row; 2]; 2],
    chroma: &'a mut [Vec<u8>; 2],
}

impl Vectorised for Subsample<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let [cb, cr] = self.chroma.each_mut().map(|row| row.as_chunks_mut::<LANES>().0);
        let (count, neutral) = (cb.len(), V::splat(128));
        let [upper, lower] =
            self.differences.each_ref().map(|row| row.each_ref().map(|own| own.vectors(0, count)));
        for (i, (cb, cr)) in cb.iter_mut().zip(cr).enumerate() {
            // BT.601's factors, divided among four pixels.
            let blue =
                (V::load(&upper[0][i]) + V::load(&lower[0][i])).times(0.5643 / 4.0 / PER_LEVEL);
            let red =
                (V::load(&upper[1][i]) + V::load(&lower[1][i])).times(0.7133 / 4.0 / PER_LEVEL);
            let [first, second] = V::narrow([blue + neutral, red + neutral]);
            *cb = bytemuck::cast([first[0], second[0]]);
            *cr = bytemuck::cast([first[1], second[1]]);
        }
    }
}
