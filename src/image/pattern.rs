//! Pictures that come from no camera: test patterns, and frames in any format.

use super::format::{Kind, RgbOrder};
use super::geometry::HALF;
use super::{Encoding, Image, Layout, Order, Result, Size, jpeg};

/// White, yellow, cyan, green, magenta, red, blue and black, as channels that are on or off.
pub const BARS: [[u8; 3]; 8] =
    [[1, 1, 1], [1, 1, 0], [0, 1, 1], [0, 1, 0], [1, 0, 1], [1, 0, 0], [0, 0, 1], [0, 0, 0]];

/// What replaces the camera's picture while it is muted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pattern {
    Solid([u8; 3]),
    Bars,
}

impl Pattern {
    pub(super) fn draw(self, size: Size, image: &mut Image) -> Result<()> {
        let colours = match self {
            Self::Solid(rgb) => [rgb; 8],
            Self::Bars => BARS.map(|bar| bar.map(|on| on * 255)),
        }
        .map(|rgb| Encoding::JFIF.encode(rgb));
        for (i, mut plane) in image.reshape(size, HALF, Encoding::JFIF)?.into_iter().enumerate() {
            let Size { width, height } = plane.size();
            let row: Vec<u8> = (0..width).map(|x| colours[8 * x / width][i]).collect();
            (0..height).for_each(|y| plane.row(y).copy_from_slice(&row));
        }
        Ok(())
    }
}

/// A frame in `layout`'s format and encoding, in one unpadded buffer. `paint` gives a pixel's RGB.
/// JPEG comes as from a webcam: 4:2:2, without Huffman tables.
pub fn synthesize(layout: &Layout, paint: impl Fn(usize, usize) -> [u8; 3]) -> Result<Vec<u8>> {
    let size = layout.size;
    // Cards are mostly flat, so remembering the last colour saves nearly every conversion.
    let last = std::cell::Cell::new(([0; 3], layout.encoding.encode([0; 3])));
    let ycbcr = |x, y| {
        let rgb = paint(x, y);
        if last.get().0 != rgb {
            last.set((rgb, layout.encoding.encode(rgb)));
        }
        last.get().1
    };
    let channels = |order| if order == Order::CbCr { [1, 2] } else { [2, 1] };
    let whole = Size::new(1, 1);
    let mut out = Vec::with_capacity(layout.format.frame_bytes(size));
    match layout.format.kind {
        Kind::Grey(packing) => {
            for y in 0..size.height {
                let sample = |x| u16::from(ycbcr(x, y)[0]) << 8;
                packing.pack(&Vec::from_iter((0..size.width).map(sample)), &mut out);
            }
        }
        Kind::Depth => {
            sweep(size, whole, |x, y| out.extend((32 * u16::from(ycbcr(x, y)[0])).to_le_bytes()))
        }
        Kind::Packed { luma_first, order } => sweep(size, whole, |x, y| {
            let (luma, chroma) = (ycbcr(x, y)[0], ycbcr(x & !1, y)[channels(order)[x % 2]]);
            out.extend(if luma_first { [luma, chroma] } else { [chroma, luma] });
        }),
        Kind::SemiPlanar(factor, order) => {
            sweep(size, whole, |x, y| out.push(ycbcr(x, y)[0]));
            sweep(size, factor, |x, y| out.extend(channels(order).map(|i| ycbcr(x, y)[i])));
        }
        Kind::Planar(factor, order) => {
            for (i, step) in
                [(0, whole), (channels(order)[0], factor), (channels(order)[1], factor)]
            {
                sweep(size, step, |x, y| out.push(ycbcr(x, y)[i]));
            }
        }
        Kind::Rgb(order) => sweep(size, whole, |x, y| push_rgb(&mut out, order, paint(x, y))),
        Kind::Bayer(mosaic) => {
            let linear: [u16; 256] = std::array::from_fn(|level| light_of(level as f32 / 255.0));
            for y in 0..size.height {
                let sample = |x| linear[usize::from(paint(x, y)[mosaic.channel(x, y)])];
                mosaic.packing.pack(&Vec::from_iter((0..size.width).map(sample)), &mut out);
            }
        }
        Kind::Jpeg => {
            let mut image = Image::default();
            let factor = Size::new(2, 1);
            for (i, mut plane) in
                image.reshape(size, factor, Encoding::JFIF)?.into_iter().enumerate()
            {
                let step = if i == 0 { whole } else { factor };
                sweep(size, step, |x, y| plane.row(y)[x / step.width] = ycbcr(x, y)[i]);
            }
            return jpeg::encode_as_webcam(&image, 85, false);
        }
    }
    Ok(out)
}

/// What a sensor reads, on a scale of 16 bits, where sRGB has `level`.
fn light_of(level: f32) -> u16 {
    let linear = if level <= 0.04045 { level / 12.92 } else { ((level + 0.055) / 1.055).powf(2.4) };
    (linear * f32::from(0xff00_u16)).round() as u16
}

fn sweep(size: Size, step: Size, mut visit: impl FnMut(usize, usize)) {
    for y in (0..size.height).step_by(step.height) {
        (0..size.width).step_by(step.width).for_each(|x| visit(x, y));
    }
}

fn push_rgb(out: &mut Vec<u8>, order: RgbOrder, [r, g, b]: [u8; 3]) {
    match order {
        RgbOrder::Rgb24 => out.extend([r, g, b]),
        RgbOrder::Bgr24 => out.extend([b, g, r]),
        RgbOrder::Rgb565 => {
            let word = u16::from(r >> 3) << 11 | u16::from(g >> 2) << 5 | u16::from(b >> 3);
            out.extend(word.to_le_bytes());
        }
        RgbOrder::Padded(positions) => {
            let mut pixel = [255; 4];
            for (position, value) in positions.into_iter().zip([r, g, b]) {
                pixel[usize::from(position)] = value;
            }
            out.extend(pixel);
        }
    }
}
