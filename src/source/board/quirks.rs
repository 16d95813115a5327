//! What a receiver's graph does not tell.

use super::Graph;
use super::codes::{AYUV8_1X32, YUV8_1X24, YUYV8_2X8};

/// An entity that changes the bus code, though its function does not say so.
#[derive(Clone, Copy, Debug)]
pub struct Converter {
    pub is_named: fn(&str) -> bool,
    /// What it makes of YUV and RGB.
    pub code: u32,
    /// It can make that of a mosaic too, or else pass the mosaic on.
    pub can_demosaic: bool,
}

const ISI: Converter = Converter {
    is_named: |name| name.starts_with("mxc_isi."),
    code: YUV8_1X24,
    can_demosaic: false,
};
const RKISP1: Converter =
    Converter { is_named: |name| name == "rkisp1_isp", code: YUYV8_2X8, can_demosaic: true };
const IPU_CSI: Converter = Converter {
    is_named: |name| {
        name.starts_with("ipu") && (name.ends_with("_csi0") || name.ends_with("_csi1"))
    },
    code: AYUV8_1X32,
    can_demosaic: false,
};

/// How one receiver's driver departs from the usual. The default is a driver that does not.
#[derive(Clone, Copy, Debug)]
pub struct ReceiverQuirks {
    pub converter: Option<Converter>,
    /// No path goes through an entity with one of these in its name.
    pub avoided: &'static [&'static str],
    /// Its other links start enabled, and do no harm.
    pub keeps_siblings: bool,
    /// It stores a mosaic in a packing of its own, under the usual codes.
    pub garbles_bayer: bool,
    /// It sets its pipeline up by itself, so its video node is the camera.
    pub is_automatic: bool,
    /// This entity calls itself a sensor, and stands in for an input that the driver lacks.
    pub placeholder: Option<&'static str>,
}

const NONE: ReceiverQuirks = ReceiverQuirks {
    converter: None,
    avoided: &[],
    keeps_siblings: false,
    garbles_bayer: false,
    is_automatic: false,
    placeholder: None,
};

/// By the start of the media driver's name. The first match counts.
const DRIVERS: &[(&str, ReceiverQuirks)] = &[
    // The i.MX6's scaler and deinterlacer take 1024 pixels at most, and no mosaic.
    (
        "imx-media",
        ReceiverQuirks { converter: Some(IPU_CSI), avoided: &["_ic_prp", "_vdic"], ..NONE },
    ),
    ("mxc-isi", ReceiverQuirks { converter: Some(ISI), ..NONE }),
    ("rkcif", ReceiverQuirks { keeps_siblings: true, garbles_bayer: true, ..NONE }),
    ("rkisp1", ReceiverQuirks { converter: Some(RKISP1), ..NONE }),
    ("rkisp", ReceiverQuirks { is_automatic: true, ..NONE }),
    ("vimc", ReceiverQuirks { placeholder: Some("RGB/YUV Input"), ..NONE }),
];

impl ReceiverQuirks {
    pub fn of(graph: &Graph) -> Self {
        DRIVERS
            .iter()
            .find(|(name, _)| graph.driver.starts_with(name))
            .map_or(NONE, |(_, quirks)| *quirks)
    }
}
