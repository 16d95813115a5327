//! JPEG: the camera's frames in, stills out.

mod blocks;
mod coded;
mod decode;
mod exif;
mod habits;
mod header;
mod huffman;
mod idct;
mod lanes;
mod parse;
mod rare;
mod scan;
mod segments;
mod still;
mod strip;
mod tokens;
mod turbo;
mod vector;

pub use coded::Coded;
pub use decode::Decoder;
pub use exif::{Exif, Gps};
pub use parse::{Jpeg, Parsed};
pub use segments::icc_profile;
pub use still::{Main, Still, StillSpec};
pub use turbo::{decode_photo, photo_size};

use super::{Error, Image, Result};

fn damaged<T>(reason: impl Into<String>) -> Result<T> {
    Err(Error::Damaged(reason.into()))
}

/// Encodes as webcams do: without Huffman tables, and perhaps with a restart marker on each row.
pub fn encode_as_webcam(image: &Image, quality: u8, restart_markers: bool) -> Result<Vec<u8>> {
    let jpeg = turbo::encode(image, quality, restart_markers)?;
    Ok(Jpeg::parse(&jpeg)?.common().map_or_else(|| jpeg.clone(), Parsed::without_tables))
}
