//! The pixel formats that cameras send, by their V4L2 codes.

use std::fmt;
use std::str::FromStr;

use super::Order::{CbCr, CrCb};
use super::development::Development;
use super::packing::{Mosaic, Packing};
use super::{Encoding, Order, Size};

/// How red, green and blue lie in a pixel's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum RgbOrder {
    Rgb24,
    Bgr24,
    Rgb565,
    /// Four bytes, with the positions of red, green and blue.
    Padded([u8; 3]),
}

impl RgbOrder {
    pub fn bytes(self) -> usize {
        match self {
            Self::Rgb565 => 2,
            Self::Rgb24 | Self::Bgr24 => 3,
            Self::Padded(_) => 4,
        }
    }
}

/// How a format's samples are arranged, which decides the code that reads it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Packed { luma_first: bool, order: Order },
    SemiPlanar(Size, Order),
    Planar(Size, Order),
    Grey(Packing),
    Rgb(RgbOrder),
    Bayer(Mosaic),
    Jpeg,
    Depth,
}

const S411: Size = Size::new(4, 1);
const S420: Size = Size::new(2, 2);
const S422: Size = Size::new(2, 1);
const S444: Size = Size::new(1, 1);

/// Codes on one line share a layout. Those with an M keep each plane in a buffer of its own.
const FORMATS: &[(&[&str], Kind)] = &[
    (&["NV12", "NM12"], Kind::SemiPlanar(S420, CbCr)),
    (&["NV21", "NM21"], Kind::SemiPlanar(S420, CrCb)),
    (&["YU12", "YM12"], Kind::Planar(S420, CbCr)),
    (&["YV12", "YM21"], Kind::Planar(S420, CrCb)),
    (&["YUYV"], Kind::Packed { luma_first: true, order: CbCr }),
    (&["YVYU"], Kind::Packed { luma_first: true, order: CrCb }),
    (&["UYVY"], Kind::Packed { luma_first: false, order: CbCr }),
    (&["VYUY"], Kind::Packed { luma_first: false, order: CrCb }),
    (&["NV16", "NM16"], Kind::SemiPlanar(S422, CbCr)),
    (&["NV61", "NM61"], Kind::SemiPlanar(S422, CrCb)),
    (&["422P", "YM16"], Kind::Planar(S422, CbCr)),
    (&["YM61"], Kind::Planar(S422, CrCb)),
    (&["411P"], Kind::Planar(S411, CbCr)),
    (&["NV24"], Kind::SemiPlanar(S444, CbCr)),
    (&["NV42"], Kind::SemiPlanar(S444, CrCb)),
    (&["YM24"], Kind::Planar(S444, CbCr)),
    (&["YM42"], Kind::Planar(S444, CrCb)),
    (&["RGB3"], Kind::Rgb(RgbOrder::Rgb24)),
    (&["BGR3"], Kind::Rgb(RgbOrder::Bgr24)),
    (&["AB24", "XB24"], Kind::Rgb(RgbOrder::Padded([0, 1, 2]))),
    (&["AR24", "XR24", "BGR4"], Kind::Rgb(RgbOrder::Padded([2, 1, 0]))),
    (&["BA24", "BX24", "RGB4"], Kind::Rgb(RgbOrder::Padded([1, 2, 3]))),
    (&["RA24", "RX24"], Kind::Rgb(RgbOrder::Padded([3, 2, 1]))),
    (&["RGBP"], Kind::Rgb(RgbOrder::Rgb565)),
    (&["GREY"], Kind::Grey(Packing::Bytes)),
    (&["Y10 "], Kind::Grey(Packing::Words { bits: 10 })),
    (&["Y12 "], Kind::Grey(Packing::Words { bits: 12 })),
    (&["Y16 "], Kind::Grey(Packing::Words { bits: 16 })),
    (&["Y10P"], Kind::Grey(Packing::Mipi10)),
    (&["ip3y"], Kind::Grey(Packing::Ipu3)),
    (&["MJPG", "JPEG"], Kind::Jpeg),
    (&["Z16 "], Kind::Depth),
];

/// Each line has the orders RGGB, GRBG, GBRG and BGGR.
const MOSAICS: &[([&str; 4], Packing)] = &[
    (["RGGB", "GRBG", "GBRG", "BA81"], Packing::Bytes),
    (["pRAA", "pgAA", "pGAA", "pBAA"], Packing::Mipi10),
    (["RG10", "BA10", "GB10", "BG10"], Packing::Words { bits: 10 }),
    (["pRCC", "pgCC", "pGCC", "pBCC"], Packing::Mipi12),
    (["RG12", "BA12", "GB12", "BG12"], Packing::Words { bits: 12 }),
    (["ip3r", "ip3G", "ip3g", "ip3b"], Packing::Ipu3),
];

/// A format that can be rendered from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct PixelFormat {
    name: &'static str,
    pub(super) kind: Kind,
}

impl PixelFormat {
    pub const MJPEG: Self = Self { name: "MJPG", kind: Kind::Jpeg };
    pub const YUYV: Self =
        Self { name: "YUYV", kind: Kind::Packed { luma_first: true, order: CbCr } };
    pub const YU12: Self = Self { name: "YU12", kind: Kind::Planar(S420, CbCr) };
    pub const Y16: Self = Self { name: "Y16 ", kind: Kind::Grey(Packing::Words { bits: 16 }) };
    pub const RGBA: Self = Self { name: "AB24", kind: Kind::Rgb(RgbOrder::Padded([0, 1, 2])) };

    pub fn all() -> impl Iterator<Item = Self> {
        let mosaics = MOSAICS.iter().copied().flat_map(|(names, packing)| {
            let kind =
                move |order: usize| Kind::Bayer(Mosaic { red: (order % 2, order / 2), packing });
            names.into_iter().enumerate().map(move |(order, name)| Self { name, kind: kind(order) })
        });
        FORMATS
            .iter()
            .flat_map(|&(names, kind)| names.iter().map(move |name| Self { name, kind }))
            .chain(mosaics)
    }

    pub fn from_fourcc(code: u32) -> Option<Self> {
        Self::all().find(|format| format.fourcc() == code)
    }

    pub fn fourcc(self) -> u32 {
        self.name.bytes().rev().fold(0, |code, byte| code << 8 | u32::from(byte))
    }

    pub fn is_jpeg(self) -> bool {
        self.kind == Kind::Jpeg
    }

    pub fn is_rgb(self) -> bool {
        matches!(self.kind, Kind::Rgb(_))
    }

    pub fn is_grey(self) -> bool {
        matches!(self.kind, Kind::Grey(_))
    }

    pub fn is_bayer(self) -> bool {
        matches!(self.kind, Kind::Bayer(_))
    }

    /// Whether both are one format, but for the order of a mosaic's colours.
    pub fn is_stored_like(self, other: Self) -> bool {
        match (self.kind, other.kind) {
            (Kind::Bayer(own), Kind::Bayer(other)) => own.packing == other.packing,
            _ => self == other,
        }
    }

    pub fn is_depth(self) -> bool {
        self.kind == Kind::Depth
    }

    /// The size of each plane of a raw frame, with widths in bytes.
    pub fn planes(self, size: Size) -> Vec<Size> {
        let wide = |size: Size, bytes: usize| Size::new(size.width * bytes, size.height);
        match self.kind {
            Kind::Packed { .. } | Kind::Depth => vec![wide(size, 2)],
            Kind::SemiPlanar(factor, _) => vec![size, wide(size.subsampled(factor), 2)],
            Kind::Planar(factor, _) => vec![size, size.subsampled(factor), size.subsampled(factor)],
            Kind::Rgb(order) => vec![wide(size, order.bytes())],
            Kind::Grey(packing) | Kind::Bayer(Mosaic { packing, .. }) => {
                vec![Size::new(packing.row_bytes(size.width), size.height)]
            }
            Kind::Jpeg => vec![],
        }
    }

    /// Bytes in a frame; for JPEG, a typical 1.5 bits a pixel.
    pub fn frame_bytes(self, size: Size) -> usize {
        match self.kind {
            Kind::Jpeg => size.area() * 3 / 16,
            _ => self.planes(size).iter().map(|plane| plane.area()).sum(),
        }
    }

    /// Roughly the work of reading a frame, in bytes copied.
    pub fn cost(self, size: Size) -> usize {
        match self.kind {
            Kind::Jpeg => 60 * size.area(),
            // Five or six bits a channel show as bands, so any other raw format comes first.
            Kind::Rgb(RgbOrder::Rgb565) => 20 * size.area(),
            Kind::Rgb(_) => 4 * self.frame_bytes(size),
            // The tone curve would show the steps of eight linear bits, so more come first.
            Kind::Bayer(Mosaic { packing: Packing::Bytes, .. }) => 33 * size.area(),
            Kind::Bayer(_) => 30 * size.area() + self.frame_bytes(size),
            Kind::Planar(factor, _) | Kind::SemiPlanar(factor, _) if factor.width != 2 => {
                3 * self.frame_bytes(size)
            }
            _ => self.frame_bytes(size),
        }
    }
}

impl fmt::Display for PixelFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name.trim_end())
    }
}

impl fmt::Debug for PixelFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for PixelFormat {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let code = match text.trim().to_ascii_uppercase().as_str() {
            "MJPEG" => "MJPG".to_owned(),
            "YUY2" => "YUYV".to_owned(),
            "I420" => "YU12".to_owned(),
            other => other.to_owned(),
        };
        // Only their case tells `pgAA` and `pGAA` apart.
        let exact = Self::all().find(|format| format.name == text.trim());
        let any_case =
            || Self::all().find(|format| format.name.trim_end().eq_ignore_ascii_case(&code));
        exact.or_else(any_case).ok_or_else(|| {
            format!(
                "`{text}` is not a supported format; use a V4L2 code such as MJPG, YUYV or NV12"
            )
        })
    }
}

/// How a buffer holds the two fields of interlaced video. One field is shown, so nothing combs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Fields {
    #[default]
    Progressive,
    /// On alternate rows.
    Interleaved,
    /// One after the other.
    Sequential,
    /// Only one, so the picture is twice as tall as the buffer.
    Single,
}

/// How a frame lies in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    pub format: PixelFormat,
    /// In pixels, as stored.
    pub size: Size,
    /// Bytes per row in each buffer; 0 means no padding.
    pub strides: [usize; 3],
    pub encoding: Encoding,
    pub fields: Fields,
    /// The picture's size in square pixels, if its own are not square.
    pub shape: Option<Size>,
    /// For a frame that is still linear. A mosaic without one is taken as balanced.
    pub development: Option<Development>,
}

impl Layout {
    /// A progressive layout without padding, in the encoding that V4L2 assumes for the format.
    pub fn tight(format: PixelFormat, size: Size) -> Self {
        let full = format.is_jpeg() || format.is_rgb() || format.is_grey() || format.is_bayer();
        let encoding = if full { Encoding::JFIF } else { Encoding::VIDEO };
        Self {
            format,
            size,
            strides: [0; 3],
            encoding,
            fields: Fields::Progressive,
            shape: None,
            development: None,
        }
    }

    /// The size at which the picture has its true shape.
    pub fn display_size(&self) -> Size {
        let fields = if self.fields == Fields::Single { 2 } else { 1 };
        self.shape.unwrap_or(Size::new(self.size.width, self.size.height * fields))
    }
}
