//! A raw sensor as a `Fake`.

use super::{Fake, Table};

/// The keys with which a simulated sensor shows true colours.
pub const IDEAL: &str = "black_level = 0\ncolor_matrix = [1, 0, 0, 0, 1, 0, 0, 0, 1]";

/// A USB board camera that gives only a mosaic, with exposure in lines, a gain and a lens.
pub fn raw_camera() -> Fake {
    let controls = [
        "0x00980911 exposure 1 1000 1 300",
        "0x009e0903 analogue_gain 16 256 1 16",
        "0x009a090a focus_absolute 0 1023 1 0",
    ];
    Fake::new(&Table {
        controls: controls.map(Into::into).into(),
        ..Table::webcam(&["pRAA 640x480 320x240 @ 30 15"])
    })
}
