//! What particular drivers do not say, or say wrongly.

use crate::image::Size;
use crate::source::Identity;

/// How one driver departs from the usual. The default is a driver that does not.
#[derive(Clone, Copy, Debug, Default)]
pub struct Quirks {
    /// Its capture nodes give out what another program has fed in.
    pub is_isp: bool,
    /// Its frames come from another program.
    pub has_producer: bool,
    /// It lists a range of sizes, but a smaller one is a crop.
    pub has_no_scaler: bool,
    /// It lists YUV whatever the sensor is, and only its current format shows a Bayer one, which it
    /// stores in a packing of its own.
    pub hides_bayer: bool,
    /// Larger raw sizes, and JPEG, come from a stills port at a few frames a second.
    pub video_port: Option<Size>,
    /// It stamps a frame's start, though its buffers' flags say the end.
    pub stamps_start: bool,
    /// It may return a buffer before that is full, with a fence in the buffer's timecode.
    pub sends_fences: bool,
}

const NONE: Quirks = Quirks {
    is_isp: false,
    has_producer: false,
    has_no_scaler: false,
    hides_bayer: false,
    video_port: None,
    stamps_start: false,
    sends_fences: false,
};
const ISP: Quirks = Quirks { is_isp: true, ..NONE };

/// By the start of the driver's name.
const DRIVERS: &[(&[&str], Quirks)] = &[
    (&["rk_hdmirx"], Quirks { sends_fences: true, ..NONE }),
    // The last is Intel's IPU6.
    (&["unicam", "rp1-cfe", "isys"], Quirks { stamps_start: true, ..NONE }),
    (&["bcm2835-isp", "pispbe", "ipu3-imgu", "rkispp", "rkvpss"], ISP),
    (&["v4l2 loopback"], Quirks { has_producer: true, ..NONE }),
    (&["rkcif"], Quirks { has_no_scaler: true, hides_bayer: true, ..NONE }),
    // The Raspberry Pi's legacy camera driver, under the names that it has had.
    (
        &["bm2835 mmal", "bcm2835 mmal", "bcm2835-v4l2"],
        Quirks { video_port: Some(Size::new(1280, 720)), ..NONE },
    ),
];

impl Quirks {
    pub fn of(node: &Identity) -> Self {
        // On Rockchip's ISP the main path is the camera, and the other nodes are taps on the same one.
        if node.driver.starts_with("rkisp") && !node.card.ends_with("mainpath") {
            return ISP;
        }
        let row = DRIVERS
            .iter()
            .find(|(names, _)| names.iter().any(|name| node.driver.starts_with(name)));
        row.map_or(NONE, |(_, quirks)| *quirks)
    }
}
