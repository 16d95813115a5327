//! A picture as a GPU takes it: three channels, each one byte in the texels of a plane.

use super::format::RgbOrder;
use super::picture::Samples;
use super::{Chroma, Encoding, Order, Picture, Plane, Range, Rect, Size, View};

/// Where one component lies: at `byte` of each texel of a plane.
#[derive(Clone, Copy)]
pub struct Channel<'a> {
    pub plane: Plane<'a>,
    /// 1, 2 or 4.
    pub texel_bytes: usize,
    /// Which of them is this channel's.
    pub byte: usize,
}

/// Whether the channels are YCbCr or RGB, and how they are encoded.
#[derive(Clone, Copy)]
enum Colours {
    Ycbcr(Encoding),
    Rgb(Range),
}

/// Y, Cb and Cr, or red, green and blue. Each spans the whole picture.
#[derive(Clone, Copy)]
pub struct Channels<'a> {
    pub each: [Channel<'a>; 3],
    pub framing: Framing,
}

/// What the channels' samples mean.
#[derive(Clone, Copy)]
pub struct Framing {
    /// In pixels, as stored.
    pub size: Size,
    shape: Size,
    colours: Colours,
}

impl<'a> Channels<'a> {
    pub(super) fn of_picture(picture: &Picture<'a>, shape: Size) -> Self {
        let channel = |plane, texel_bytes, byte| Channel { plane, texel_bytes, byte };
        let places = |order| if order == Order::CbCr { [0, 1] } else { [1, 0] };
        let (luma, [cb, cr]) = match picture.samples {
            Samples::Planes { luma, chroma: Chroma::Planar { cb, cr }, .. } => {
                (channel(luma, 1, 0), [cb, cr].map(|plane| channel(plane, 1, 0)))
            }
            Samples::Planes { luma, chroma: Chroma::Interleaved(pairs, order), .. } => {
                (channel(luma, 1, 0), places(order).map(|place| channel(pairs, 2, place)))
            }
            Samples::Packed { plane, luma_first, order } => (
                channel(plane, 2, usize::from(!luma_first)),
                places(order).map(|place| channel(plane, 4, 2 * place + usize::from(luma_first))),
            ),
        };
        Self {
            each: [luma, cb, cr],
            framing: Framing {
                size: picture.size,
                shape,
                colours: Colours::Ycbcr(picture.encoding),
            },
        }
    }

    /// The channels of an RGB frame. `None` unless a pixel has four bytes.
    pub(super) fn of_rgb(
        plane: Plane<'a>,
        order: RgbOrder,
        range: Range,
        shape: Size,
    ) -> Option<Self> {
        let RgbOrder::Padded(places) = order else { return None };
        let size = Size::new(plane.size().width / 4, plane.size().height).even();
        let plane = plane.crop(Size::new(4 * size.width, size.height).into()).ok()?;
        let each = places.map(|place| Channel { plane, texel_bytes: 4, byte: place.into() });
        Some(Self { each, framing: Framing { size, shape, colours: Colours::Rgb(range) } })
    }
}

impl Framing {
    pub fn is_rgb(&self) -> bool {
        matches!(self.colours, Colours::Rgb(_))
    }

    /// The part that `view` shows, before it is turned.
    pub fn crop(&self, view: View) -> Rect {
        self.size.centre(view.share(self.shape))
    }

    /// Red, green and blue for the channels' levels. All count from 0 to 255, and are not clamped.
    pub fn to_rgb(self, levels: [f32; 3]) -> [f32; 3] {
        match self.colours {
            Colours::Ycbcr(encoding) => encoding.decode_exactly(levels),
            Colours::Rgb(Range::Full) => levels,
            Colours::Rgb(_) => levels.map(|level| (level - 16.0) * 255.0 / 219.0),
        }
    }
}
