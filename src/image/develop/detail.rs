//! Colour noise reduction and sharpening, on finished rows. The first touches only chroma and the
//! second only luma, so smoothing costs no sharpness.

use multiversion::multiversion;

/// How much work a refinement may take, as camera2's modes of the same names say.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Effort {
    #[default]
    Off,
    Fast,
    HighQuality,
}

/// With less noise than this, [`Effort::Fast`] leaves the colours alone. It is about twice the gain.
const VISIBLE_NOISE: f32 = 1.4;
/// Chroma that differs by more than this many times the noise is another colour, and is not mixed in.
const SAME_COLOUR: f32 = 10.0;
const SAME_COLOUR_AT_MOST: f32 = 44.0;
/// Detail below this many times the noise is not sharpened.
const CORING: f32 = 6.0;
/// Sharpening moves a pixel by no more levels than this, which keeps halos faint.
const MAX_OVERSHOOT: i16 = 12;
/// The smoother's rows repeat their ends this often.
const PADDING: usize = 4;

/// Smooths one chroma plane, row by row from the top.
#[derive(Default)]
pub struct ColourSmoother {
    /// Both are in quarters of a level.
    rows: [Vec<i16>; 2],
    /// The last row's result. Empty before the first.
    above: Vec<i16>,
}

impl ColourSmoother {
    pub fn reset(&mut self) {
        self.above.clear();
    }

    /// Smooths the next row in place. `noise` is as in [`super::Development::with_noise`].
    pub fn smooth(&mut self, row: &mut [u8], noise: f32, effort: Effort) {
        let spacings: &[usize] = match effort {
            Effort::HighQuality => &[1, 2],
            Effort::Fast if noise >= VISIBLE_NOISE => &[1],
            _ => return,
        };
        let limit = (4.0 * (SAME_COLOUR * noise).min(SAME_COLOUR_AT_MOST)) as i16;
        let (count, Self { rows, above }) = (row.len(), self);
        rows.iter_mut().for_each(|own| own.resize(count + 2 * PADDING, 0));
        widen(row, &mut rows[0][PADDING..]);
        for &spacing in spacings {
            let [from, to] = &mut *rows;
            let (first, last) = (from[PADDING], from[PADDING + count - 1]);
            from[..PADDING].fill(first);
            from[PADDING + count..].fill(last);
            smooth_across(from, spacing, limit, &mut to[PADDING..][..count]);
            rows.swap(0, 1);
        }
        let smoothed = &rows[0][PADDING..][..count];
        if above.is_empty() {
            above.extend(smoothed);
        }
        smooth_down(smoothed, limit, above, row);
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn widen(row: &[u8], quarters: &mut [i16]) {
    row.iter().zip(quarters).for_each(|(&level, out)| *out = i16::from(level) << 2);
}

/// How far `neighbour` is from `own`, or 0 if it is another colour.
#[inline(always)]
fn pull(own: i16, neighbour: i16, limit: i16) -> i16 {
    let difference = neighbour.wrapping_sub(own);
    if difference.wrapping_abs() < limit { difference } else { 0 }
}

/// The mean of five samples, `spacing` apart.
#[multiversion(targets("x86_64+avx2"))]
fn smooth_across(padded: &[i16], spacing: usize, limit: i16, out: &mut [i16]) {
    const FIFTH_IN_64THS: i16 = 13;
    let count = out.len();
    let [far_west, west, own, east, far_east] =
        [0, 1, 2, 3, 4].map(|tap| &padded[PADDING + tap * spacing - 2 * spacing..][..count]);
    for i in 0..count {
        let western = pull(own[i], far_west[i], limit).wrapping_add(pull(own[i], west[i], limit));
        let eastern = pull(own[i], far_east[i], limit).wrapping_add(pull(own[i], east[i], limit));
        let sum = western.wrapping_add(eastern).wrapping_mul(FIFTH_IN_64THS);
        out[i] = own[i].wrapping_add(sum.wrapping_add(32) >> 6);
    }
}

/// Each row goes five eighths of the way to the result above it.
#[multiversion(targets("x86_64+avx2"))]
fn smooth_down(row: &[i16], limit: i16, above: &mut [i16], out: &mut [u8]) {
    for ((&own, above), out) in row.iter().zip(above).zip(out) {
        *above = own.wrapping_add(pull(own, *above, limit).wrapping_mul(5).wrapping_add(4) >> 3);
        *out = (above.wrapping_add(2) >> 2).clamp(0, 255) as u8;
    }
}

/// Writes the middle one of three rows of luma to `out`.
pub fn sharpen(rows: [&[u8]; 3], noise: f32, effort: Effort, out: &mut [u8]) {
    let sixteenths = match effort {
        Effort::Off => return out.copy_from_slice(rows[1]),
        Effort::Fast => 2,
        Effort::HighQuality => 3,
    };
    let last = out.len() - 1;
    (out[0], out[last]) = (rows[1][0], rows[1][last]);
    unsharp_mask(rows, (CORING * noise).min(255.0) as i16, sixteenths, out);
}

#[multiversion(targets("x86_64+avx2"))]
fn unsharp_mask(rows: [&[u8]; 3], coring: i16, sixteenths: i16, out: &mut [u8]) {
    let (count, [above, own, below]) = (out.len() - 2, rows);
    let [west, centre, east] = [0, 1, 2].map(|at| &own[at..][..count]);
    let (north, south, out) = (&above[1..][..count], &below[1..][..count], &mut out[1..][..count]);
    for i in 0..count {
        let (level, pair) = (i16::from(centre[i]), |a, b| i16::from(a).wrapping_add(i16::from(b)));
        let around: i16 = pair(west[i], east[i]).wrapping_add(pair(north[i], south[i]));
        let detail = (level << 2).wrapping_sub(around);
        let cored = detail.wrapping_sub(detail.min(coring).max(coring.wrapping_neg()));
        let boost = cored.wrapping_mul(sixteenths).wrapping_add(8) >> 4;
        out[i] = level.wrapping_add(boost.clamp(-MAX_OVERSHOOT, MAX_OVERSHOOT)).clamp(0, 255) as u8;
    }
}
