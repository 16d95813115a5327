//! JPEG: the camera's frames in, stills out.

mod decode;
mod exif;
mod parse;
mod still;
mod turbo;

pub use decode::Decoder;
pub use exif::{Exif, Gps};
pub use parse::Parsed;
pub use still::{Main, Still, StillSpec};

use super::{Image, Result};

/// Encodes as webcams do: without Huffman tables, and perhaps with a restart marker on each row.
pub fn encode_as_webcam(image: &Image, quality: u8, restart_markers: bool) -> Result<Vec<u8>> {
    let jpeg = turbo::encode(image, quality, restart_markers)?;
    Ok(Parsed::new(&jpeg)?.without_tables())
}
