//! Frames that hardware has demosaiced, or that are grey, and that are still linear and unbalanced.

use multiversion::multiversion;

use super::shading::RowGains;
use super::{Development, RgbRow};
use crate::image::format::{Kind, RgbOrder};
use crate::image::packing::Packing;
use crate::image::{Layout, Order, Range};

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
            Self::Packed([luma, cb, cr], range) => {
                let chroma = |at: usize| i32::from(row[x / 2 * 4 + at]) - 128;
                let (luma, cb, cr) = (i32::from(row[2 * x + luma]), chroma(cb), chroma(cr));
                let (luma, [red, green_cb, green_cr, blue]) = match range {
                    Range::Full => (256 * luma, [359, 88, 183, 454]),
                    _ => (298 * (luma - 16), [409, 100, 208, 516]),
                };
                let level = |chroma: i32| (luma + chroma).clamp(0, 0xffff) as u16;
                [level(red * cr), level(-green_cb * cb - green_cr * cr), level(blue * cb)]
            }
        }
    }

    pub fn read(self, row: &[u8], black: u16, gains: &RowGains, rgb: &mut RgbRow) {
        read(self, row, black, gains, rgb);
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn read(linear: Linear, row: &[u8], black: u16, gains: &RowGains, [red, green, blue]: &mut RgbRow) {
    let gains = [0, 1, 2].map(|channel| gains.channel(channel));
    for (x, ((red, green), blue)) in red.iter_mut().zip(green).zip(blue).enumerate() {
        let pixel = linear.pixel(row, x);
        let balanced = |i: usize| Development::balance(black, gains[i].at(x / 2), pixel[i]);
        (*red, *green, *blue) = (balanced(0), balanced(1), balanced(2));
    }
}
