//! Media bus codes, and the formats that receivers store them in.

use crate::image::PixelFormat;

pub const YUYV8_2X8: u32 = 0x2008;
pub const YUV8_1X24: u32 = 0x2025;
pub const AYUV8_1X32: u32 = 0x202b;

/// Colour codes are in order of preference.
const CODES: [(u32, &str, &[&str]); 29] = [
    (0x200f, "UYVY8_1X16", &["UYVY"]),
    (0x2010, "VYUY8_1X16", &["VYUY"]),
    (0x2011, "YUYV8_1X16", &["YUYV"]),
    (0x2012, "YVYU8_1X16", &["YVYU"]),
    (0x2006, "UYVY8_2X8", &["UYVY"]),
    (0x2007, "VYUY8_2X8", &["VYUY"]),
    (YUYV8_2X8, "YUYV8_2X8", &["YUYV"]),
    (0x2009, "YVYU8_2X8", &["YVYU"]),
    (YUV8_1X24, "YUV8_1X24", &["YUYV"]),
    (AYUV8_1X32, "AYUV8_1X32", &["UYVY"]),
    (0x100a, "RGB888_1X24", &["RGB3"]),
    (0x1013, "BGR888_1X24", &["BGR3"]),
    (0x1017, "RGB565_1X16", &["RGBP"]),
    (0x1008, "RGB565_2X8_LE", &["RGBP"]),
    (0x2001, "Y8_1X8", &["GREY"]),
    (0x200a, "Y10_1X10", &["Y10P", "Y10", "ip3y"]),
    (0x2013, "Y12_1X12", &["Y12"]),
    (0x3014, "SRGGB8_1X8", &["RGGB"]),
    (0x3002, "SGRBG8_1X8", &["GRBG"]),
    (0x3013, "SGBRG8_1X8", &["GBRG"]),
    (0x3001, "SBGGR8_1X8", &["BA81"]),
    (0x300f, "SRGGB10_1X10", &["pRAA", "RG10", "ip3r"]),
    (0x300a, "SGRBG10_1X10", &["pgAA", "BA10", "ip3G"]),
    (0x300e, "SGBRG10_1X10", &["pGAA", "GB10", "ip3g"]),
    (0x3007, "SBGGR10_1X10", &["pBAA", "BG10", "ip3b"]),
    (0x3012, "SRGGB12_1X12", &["pRCC", "RG12"]),
    (0x3011, "SGRBG12_1X12", &["pgCC", "BA12"]),
    (0x3010, "SGBRG12_1X12", &["pGCC", "GB12"]),
    (0x3008, "SBGGR12_1X12", &["pBCC", "BG12"]),
];

/// A bus code's name without `MEDIA_BUS_FMT_`, as `media-ctl` writes it.
pub fn name(code: u32) -> String {
    CODES
        .iter()
        .find(|row| row.0 == code)
        .map_or_else(|| format!("{code:#06x}"), |row| row.1.to_owned())
}

/// The pixel formats in which a bus code can be stored, best first. Empty for a code that is not supported.
pub fn formats(code: u32) -> Vec<PixelFormat> {
    let names = CODES.iter().filter(|row| row.0 == code).flat_map(|row| row.2);
    names.filter_map(|name| name.parse().ok()).collect()
}

pub fn best_colour(offered: &[u32]) -> Option<u32> {
    CODES
        .iter()
        .map(|row| row.0)
        .find(|code| offered.contains(code) && !is_bayer(*code) && !is_grey(*code))
}

pub fn is_bayer(code: u32) -> bool {
    code >> 12 == 3
}

pub fn is_grey(code: u32) -> bool {
    formats(code).iter().any(|format| format.is_grey())
}
