//! Frames that hardware has demosaiced, or that are grey, and that are still linear and unbalanced.

use multiversion::multiversion;

use super::Recipe;
use super::row::{RgbRow, Row};
use super::shading::{ChannelGains, RowGains};
use crate::image::format::{Kind, RgbOrder};
use crate::image::packing::Packing;
use crate::image::vector::{Vector, Vectorised};
use crate::image::{Layout, Order, Range};

/// The format of a frame that needs developing, but is no mosaic.
#[derive(Clone, Copy)]
pub enum Linear {
    Grey(Packing),
    /// With the positions of red and blue in three bytes.
    Rgb(usize, usize),
    /// BT.601, with the positions of the first luma, Cb and Cr in four bytes.
    Packed([usize; 3], Range),
}

impl Linear {
    pub fn of(layout: &Layout) -> Option<Self> {
        Some(match layout.format.kind {
            Kind::Grey(packing) => Self::Grey(packing),
            Kind::Rgb(RgbOrder::Rgb24) => Self::Rgb(0, 2),
            Kind::Rgb(RgbOrder::Bgr24) => Self::Rgb(2, 0),
            Kind::Packed { luma_first, order } => {
                let (chroma, swapped) =
                    (usize::from(luma_first), 2 * usize::from(order == Order::CrCb));
                Self::Packed(
                    [1 - chroma, chroma + swapped, chroma + 2 - swapped],
                    layout.encoding.range,
                )
            }
            _ => return None,
        })
    }

    /// Pixel `x` of a row, on a scale of 16 bits.
    #[inline(always)]
    pub fn pixel(self, row: &[u8], x: usize) -> [u16; 3] {
        let wide = |level: u8| u16::from(level) << 8;
        match self {
            Self::Grey(packing) => [packing.sample(row, x); 3],
            Self::Rgb(red, blue) => {
                [wide(row[3 * x + red]), wide(row[3 * x + 1]), wide(row[3 * x + blue])]
            }
            Self::Packed(places, range) => {
                yuv_to_rgb(row.as_chunks().0[x / 2], x % 2, places, range)
            }
        }
    }

    /// Makes `rgb` a balanced row of the picture. `scratch` is for one row of samples.
    pub fn read(
        self,
        recipe: &Recipe<'_>,
        y: usize,
        gains: &RowGains,
        scratch: &mut Row,
        rgb: &mut RgbRow,
    ) {
        let row = recipe.samples.plane.row(y);
        scratch.resize(recipe.samples.size.width);
        split(self, row, bytemuck::cast_slice_mut(scratch.samples_mut()), rgb);
        for columns in rgb {
            for (channel, row) in columns.iter_mut().enumerate() {
                let (black, gains) = (recipe.development.black, gains.channel(channel));
                recipe.instructions.run(BalanceInPlace { row, black, gains });
            }
        }
    }
}

/// The first or the second pixel of four bytes, on a scale of 16 bits.
#[inline(always)]
fn yuv_to_rgb(bytes: [u8; 4], pixel: usize, [luma, cb, cr]: [usize; 3], range: Range) -> [u16; 3] {
    // A shift vectorises where an index would not, and so does arithmetic that wraps.
    let byte = |at: usize| i32::from((u32::from_le_bytes(bytes) >> (8 * (at % 4))) as u8);
    let (black, [unit, red, green_cb, green_cr, blue]): (u8, [i16; 5]) = match range {
        Range::Full => (0, [256, 359, -88, -183, 454]),
        _ => (16, [298, 409, -100, -208, 516]),
    };
    let times = |value: i32, factor: i16| value.wrapping_mul(factor.into());
    let luma = times(byte(luma.wrapping_add(2 * pixel)) - i32::from(black), unit);
    let (cb, cr) = (byte(cb) - 128, byte(cr) - 128);
    let level = |chroma: i32| luma.wrapping_add(chroma).clamp(0, 0xffff) as u16;
    let green = times(cb, green_cb).wrapping_add(times(cr, green_cr));
    [level(times(cr, red)), level(green), level(times(cb, blue))]
}

/// Sorts a row's pixels into `rgb`, on a scale of 16 bits.
#[multiversion(targets("x86_64+avx2"))]
fn split(linear: Linear, row: &[u8], scratch: &mut [u16], rgb: &mut RgbRow) {
    if let Linear::Grey(packing) = linear {
        packing.unpack(row, scratch);
    }
    let [even, odd] = rgb;
    for (pixel, rgb) in [(0, even), (1, odd)] {
        match linear {
            Linear::Grey(_) => fill(rgb, scratch.as_chunks::<2>().0, |pair| [pair[pixel]; 3]),
            Linear::Rgb(..) => fill(rgb, row.as_chunks::<6>().0, |pair| linear.pixel(pair, pixel)),
            Linear::Packed(places, range) => {
                fill(rgb, row.as_chunks().0, |&pair| yuv_to_rgb(pair, pixel, places, range))
            }
        }
    }
}

/// Takes one `pixel` of each of the `pairs`.
#[inline(always)]
fn fill<T>(rgb: &mut [Row; 3], pairs: &[T], pixel: impl Fn(&T) -> [u16; 3]) {
    let [red, green, blue] = rgb.each_mut().map(Row::samples_mut);
    for (((red, green), blue), pair) in red.iter_mut().zip(green).zip(blue).zip(pairs) {
        [*red, *green, *blue] = bytemuck::cast(pixel(pair));
    }
}

/// Balances one colour of an [`RgbRow`] in place.
struct BalanceInPlace<'a> {
    row: &'a mut Row,
    black: u16,
    gains: ChannelGains<&'a Row>,
}

impl Vectorised for BalanceInPlace<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let row = self.row.vectors_mut();
        let gains = self.gains.vectors(row.len());
        for (i, samples) in row.iter_mut().enumerate() {
            *samples = gains.balance(i, V::load(samples), self.black).shift_left::<3>().to_array();
        }
    }
}
