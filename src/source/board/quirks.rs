//! What a receiver's graph does not tell.

use super::Graph;
use super::codes::{YUV8_1X24, YUYV8_2X8};

#[derive(Clone, Copy, Debug)]
pub struct Quirks {
    /// The entities whose name starts so make this code of YUV and RGB, and if `true`, of a mosaic too.
    pub converter: Option<(&'static str, u32, bool)>,
    /// Its other links start enabled, and do no harm.
    pub keeps_siblings: bool,
    /// It stores a mosaic in a packing of its own, under the usual codes.
    pub garbles_bayer: bool,
    /// It sets its pipeline up by itself, so its video node is the camera.
    pub is_automatic: bool,
    /// This entity calls itself a sensor, and stands in for an input that the driver lacks.
    pub placeholder: Option<&'static str>,
}

const NONE: Quirks = Quirks {
    converter: None,
    keeps_siblings: false,
    garbles_bayer: false,
    is_automatic: false,
    placeholder: None,
};

/// By the start of the media driver's name. The first match counts.
const DRIVERS: [(&str, Quirks); 5] = [
    ("mxc-isi", Quirks { converter: Some(("mxc_isi.", YUV8_1X24, false)), ..NONE }),
    ("rkcif", Quirks { keeps_siblings: true, garbles_bayer: true, ..NONE }),
    ("rkisp1", Quirks { converter: Some(("rkisp1_isp", YUYV8_2X8, true)), ..NONE }),
    ("rkisp", Quirks { is_automatic: true, ..NONE }),
    ("vimc", Quirks { placeholder: Some("RGB/YUV Input"), ..NONE }),
];

impl Quirks {
    pub fn of(graph: &Graph) -> Self {
        DRIVERS
            .iter()
            .find(|(name, _)| graph.driver.starts_with(name))
            .map_or(NONE, |(_, quirks)| *quirks)
    }
}
