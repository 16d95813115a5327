//! YCbCr encodings and the fixed-point arithmetic between them.

/// The standard whose coefficients turn RGB into YCbCr.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Matrix {
    Bt601,
    Bt709,
    Bt2020,
}

/// Which levels stand for black and for white.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Range {
    Full,
    /// Luma spans 16 to 235 and chroma 16 to 240.
    Limited,
    /// What RGB of 16 to 235 becomes under the full-range formulas: chroma spans 219 steps too.
    LimitedRgb,
}

/// How colours are stored as YCbCr.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding {
    pub matrix: Matrix,
    pub range: Range,
}

impl Matrix {
    /// The weights of red and blue in luma.
    fn weights(self) -> (f32, f32) {
        match self {
            Self::Bt601 => (0.299, 0.114),
            Self::Bt709 => (0.2126, 0.0722),
            Self::Bt2020 => (0.2627, 0.0593),
        }
    }

    fn to_rgb(self, [y, cb, cr]: [f32; 3]) -> [f32; 3] {
        let (kr, kb) = self.weights();
        let (r, b) = (y + 2.0 * (1.0 - kr) * cr, y + 2.0 * (1.0 - kb) * cb);
        [r, (y - kr * r - kb * b) / (1.0 - kr - kb), b]
    }

    fn to_ycbcr(self, [r, g, b]: [f32; 3]) -> [f32; 3] {
        let (kr, kb) = self.weights();
        let y = kr * r + (1.0 - kr - kb) * g + kb * b;
        [y, (b - y) / (2.0 * (1.0 - kb)), (r - y) / (2.0 * (1.0 - kr))]
    }
}

impl Range {
    /// Black level, luma span and chroma span.
    fn levels(self) -> (f32, f32, f32) {
        match self {
            Self::Full => (0.0, 255.0, 255.0),
            Self::Limited => (16.0, 219.0, 224.0),
            Self::LimitedRgb => (16.0, 219.0, 219.0),
        }
    }
}

impl Encoding {
    /// Full-range BT.601: JPEG's encoding, and Android's default for camera output.
    pub const JFIF: Self = Self { matrix: Matrix::Bt601, range: Range::Full };
    /// Limited-range BT.601, as webcams send raw frames.
    pub const VIDEO: Self = Self { matrix: Matrix::Bt601, range: Range::Limited };

    pub fn encode(self, rgb: [u8; 3]) -> [u8; 3] {
        self.encode_exactly(rgb.map(f32::from)).map(|level| level.round() as u8)
    }

    pub fn decode(self, ycbcr: [u8; 3]) -> [u8; 3] {
        self.decode_exactly(ycbcr.map(f32::from)).map(|level| level.round() as u8)
    }

    /// RGB as YCbCr, neither rounded nor clamped.
    pub fn encode_exactly(self, rgb: [f32; 3]) -> [f32; 3] {
        let (black, luma, chroma) = self.range.levels();
        let [y, cb, cr] = self.matrix.to_ycbcr(rgb.map(|value| value / 255.0));
        [black + y * luma, 128.0 + cb * chroma, 128.0 + cr * chroma]
    }

    pub fn decode_exactly(self, [y, cb, cr]: [f32; 3]) -> [f32; 3] {
        let (black, luma, chroma) = self.range.levels();
        let normal = [(y - black) / luma, (cb - 128.0) / chroma, (cr - 128.0) / chroma];
        self.matrix.to_rgb(normal).map(|value| value * 255.0)
    }
}

/// `value * gain + offset`, arranged so that it fits 16-bit SIMD lanes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Levels {
    /// The gain minus one, in 256ths.
    slope: i16,
    /// In 256ths, with the rounding constant.
    offset: i16,
}

impl Levels {
    pub const IDENTITY: Self = Self { slope: 0, offset: 128 };

    /// Maps `from` to `to` exactly, and scales distances from it by `gain`.
    fn through(from: f32, to: f32, gain: f32) -> Self {
        let slope = ((gain - 1.0) * 256.0).round();
        Self { slope: slope as i16, offset: ((to - from) * 256.0 - from * slope + 128.0) as i16 }
    }

    #[inline(always)]
    pub fn apply(self, value: u16) -> u8 {
        let value = value as i16;
        let change = value.wrapping_mul(self.slope).wrapping_add(self.offset) >> 8;
        value.wrapping_add(change).clamp(0, 255) as u8
    }
}

/// A change of matrix and range, in which each output depends on both chroma inputs.
#[derive(Clone, Copy, Debug)]
pub struct Mix {
    luma_gain: i32,
    luma_offset: i32,
    /// How Cb and Cr feed Y, Cb and Cr.
    chroma: [[i32; 2]; 3],
}

impl Mix {
    const SHIFT: u32 = 12;
    const HALF: i32 = 1 << (Self::SHIFT - 1);

    #[inline(always)]
    fn weigh(&self, output: usize, cb: u8, cr: u8) -> i32 {
        let [from_cb, from_cr] = self.chroma[output];
        let (cb, cr) = (i32::from(cb).wrapping_sub(128), i32::from(cr).wrapping_sub(128));
        from_cb.wrapping_mul(cb).wrapping_add(from_cr.wrapping_mul(cr))
    }

    #[inline(always)]
    pub fn luma(&self, y: u8, cb: u8, cr: u8) -> u8 {
        let level = i32::from(y).wrapping_mul(self.luma_gain).wrapping_add(self.luma_offset);
        (level.wrapping_add(self.weigh(0, cb, cr)) >> Self::SHIFT).clamp(0, 255) as u8
    }

    #[inline(always)]
    pub fn chroma(&self, cb: u8, cr: u8) -> [u8; 2] {
        const NEUTRAL: i32 = (128 << Mix::SHIFT) + Mix::HALF;
        let level = |i| (self.weigh(i, cb, cr).wrapping_add(NEUTRAL) >> Self::SHIFT).clamp(0, 255);
        [level(1) as u8, level(2) as u8]
    }
}

/// The cheapest arithmetic that turns one encoding into another.
#[derive(Clone, Copy, Debug)]
pub enum Recolour {
    Levels { luma: Levels, chroma: Levels },
    Mix(Mix),
}

impl Recolour {
    pub fn between(from: Encoding, to: Encoding) -> Self {
        let (black_in, luma_in, chroma_in) = from.range.levels();
        let (black_out, luma_out, chroma_out) = to.range.levels();
        let luma_gain = luma_out / luma_in;
        if from.matrix == to.matrix {
            return Self::Levels {
                luma: Levels::through(black_in, black_out, luma_gain),
                chroma: Levels::through(128.0, 128.0, chroma_out / chroma_in),
            };
        }
        let fixed = |value: f32| (value * (1 << Mix::SHIFT) as f32).round() as i32;
        let [from_cb, from_cr] = [[0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]
            .map(|unit| to.matrix.to_ycbcr(from.matrix.to_rgb(unit)));
        let spans = [luma_out, chroma_out, chroma_out];
        Self::Mix(Mix {
            luma_gain: fixed(luma_gain),
            luma_offset: fixed(black_out - black_in * luma_gain) + Mix::HALF,
            chroma: std::array::from_fn(|i| {
                [from_cb[i], from_cr[i]].map(|weight| fixed(weight * spans[i] / chroma_in))
            }),
        })
    }
}
