//! The arithmetic of drawing one plane of an output: which part of the frame, and in which colours.

use crate::image::{Encoding, Framing, Order, Rect, Size, View};

/// A tap averages two texels each way, so this many cover a reduction by 32.
const MAX_TAPS: f32 = 16.0;

/// What a plane holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PlaneContent {
    Luma,
    Cb,
    Cr,
    Pairs(Order),
    Rgba,
}

impl PlaneContent {
    /// Which component each byte of a pixel is, of Y, Cb and Cr or of R, G, B and A.
    pub fn components(self) -> &'static [usize] {
        match self {
            Self::Luma => &[0],
            Self::Cb => &[1],
            Self::Cr => &[2],
            Self::Pairs(Order::CbCr) => &[1, 2],
            Self::Pairs(Order::CrCb) => &[2, 1],
            Self::Rgba => &[0, 1, 2, 3],
        }
    }

    /// In pixels.
    pub fn size(self, picture: Size) -> Size {
        let factor = if matches!(self, Self::Luma | Self::Rgba) { 1 } else { 2 };
        picture.subsampled(Size::new(factor, factor))
    }
}

/// The frame that the textures hold.
#[derive(Clone)]
pub struct FrameTextures {
    pub framing: Framing,
    /// For each channel: its texture unit, its byte in a texel, and its size in texels.
    pub channels: [(usize, usize, Size); 3],
}

/// A byte is the sum of two layers: one from its own pixel, and one from the 2 by 2 block around it.
/// RGB takes its colour from the block, as on the CPU, so that both give the same picture.
pub struct Uniforms {
    pub units: [i32; 3],
    /// Pick each channel out of its texel.
    pub selectors: [[f32; 4]; 3],
    /// In texture coordinates: the output's corner, and a step of one pixel across and down.
    pub grid: [[f32; 2]; 3],
    /// For each layer and channel: how many samples across and down. 0 if it is not needed.
    pub taps: [[[i32; 2]; 3]; 2],
    /// For each layer and byte of a target texel: the weights of the channels, and a constant.
    pub mixes: [[[f32; 4]; 4]; 2],
    /// How many pixels a target texel holds: 1, 2 or 4.
    pub pixels: i32,
    /// The side of the square that a block's colour is the mean of, in output pixels.
    pub block: f32,
}

impl FrameTextures {
    pub fn uniforms(
        &self,
        view: View,
        content: PlaneContent,
        encoding: Encoding,
        pixels: usize,
    ) -> Uniforms {
        let (grid, components) = (self.grid(view, content.size(view.size)), content.components());
        let mixes: [[_; 4]; 2] = [0, 1].map(|layer| {
            std::array::from_fn(|byte| {
                weights(|levels| {
                    self.layers(content, encoding, levels)[layer]
                        [components[byte % components.len()]]
                })
            })
        });
        // The texels of a channel that one output pixel spans, across and down.
        let spans = |channel: usize| {
            let [width, height] = self.channels[channel].2.to_i32().map(|side| side as f32);
            [grid[1], grid[2]].map(|[x, y]| (x * width).hypot(y * height))
        };
        // The CPU halves an RGB frame's colour before it enlarges it.
        let enlargement = if self.framing.is_rgb() { spans(0)[0].recip().max(1.0) } else { 1.0 };
        let taps =
            [(0, 1.0, 1.0), (1, 2.0, enlargement)].map(|(layer, side, more): (usize, f32, f32)| {
                std::array::from_fn(|channel| {
                    let is_needed = mixes[layer].iter().any(|mix| mix[channel].abs() > 1e-4);
                    let count = |span: f32| {
                        (span * side * more / 2.0 - 0.01)
                            .ceil()
                            .clamp(more.ceil().min(2.0), MAX_TAPS)
                    };
                    spans(channel).map(|span| if is_needed { count(span) as i32 } else { 0 })
                })
            });
        Uniforms {
            block: 2.0 * enlargement,
            units: self.channels.map(|(unit, ..)| unit as i32),
            selectors: self
                .channels
                .map(|(_, byte, _)| std::array::from_fn(|index| f32::from(index == byte))),
            taps,
            grid,
            mixes,
            pixels: pixels as i32,
        }
    }

    fn grid(&self, view: View, plane: Size) -> [[f32; 2]; 3] {
        let (Rect { left, top, size }, whole) = (self.framing.crop(view), self.framing.size);
        let place = |x: f64, y: f64| {
            let (x, y) =
                view.turn.undo((x / plane.width as f64 - 0.5, y / plane.height as f64 - 0.5));
            [
                (left as f64 + (x + 0.5) * size.width as f64) / whole.width as f64,
                (top as f64 + (y + 0.5) * size.height as f64) / whole.height as f64,
            ]
        };
        let corner = place(0.0, 0.0);
        let step = |[x, y]: [f64; 2]| [x - corner[0], y - corner[1]];
        [corner, step(place(1.0, 0.0)), step(place(0.0, 1.0))]
            .map(|pair| pair.map(|value| value as f32))
    }

    /// What the channels' `levels` give to each component, in each layer.
    fn layers(&self, content: PlaneContent, encoding: Encoding, levels: [f32; 3]) -> [[f32; 4]; 2] {
        let rgb = self.framing.to_rgb(levels);
        if content != PlaneContent::Rgba {
            let [y, cb, cr] = encoding.encode_exactly(rgb);
            return [[y, cb, cr, 0.0], [0.0; 4]];
        }
        let [luma, ..] = Encoding::JFIF.encode_exactly(rgb);
        [[luma, luma, luma, 255.0], [rgb[0] - luma, rgb[1] - luma, rgb[2] - luma, 0.0]]
    }
}

/// The coefficients of a linear function of levels, for channels and a result that count from 0 to 1.
fn weights(function: impl Fn([f32; 3]) -> f32) -> [f32; 4] {
    let zero = function([0.0; 3]);
    let weight =
        |channel| function(std::array::from_fn(|index| 255.0 * f32::from(index == channel))) - zero;
    [weight(0), weight(1), weight(2), zero].map(|level| level / 255.0)
}
