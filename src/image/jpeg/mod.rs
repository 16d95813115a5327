//! JPEG: a camera's MJPEG frames in, and stills out.
//!
//! Decoding is most of what a webcam costs, so the [`Decoder`] is our own. It works in two passes. The first
//! shows that the frame is whole. The second cannot fail, and so may write straight into a client's buffer.
//!
//! ```text
//!          segments, header     scan         lanes, huffman      tokens
//! frame ─▶ tables, markers ─▶ plain bits ─▶ guessed batches ─▶ true tokens    first pass
//!                                                                  │
//! buffer ◀─ a row of MCUs ◀─── pixels ◀──── coefficients ◀─────────┘          second pass
//!           coded, strip        idct           blocks
//! ```
//!
//! A **token** is one coefficient with its place in the MCU, the smallest group of 8x8 blocks that has
//! all colours. A **lane** is one of four decoders that take turns on a core, since a single one mostly waits
//! for its own table look-ups.
//!
//! # How a lane finds the true bit position
//! Say a scan has 800,000 bits. Lane 0 starts at bit 0, and lane 1 at bit 400,000, which is probably in the
//! middle of a code. So lane 1 first decodes nonsense. But Huffman codes are short and of unlike lengths, so it
//! soon ends a code where a true one ends, and from an end of block on its place in the MCU comes right too.
//! Each lane notes where every **batch** of 80 tokens began: the bit, and the place.
//!
//! [`tokens`] then walks the true path from bit 0, taking lane 0's batches whole. Past bit 400,000 it decodes
//! single tokens, until it stands at, say, bit 400,911 and place 514, where a batch of lane 1 began. From the
//! same bit and place it would decode the same, so it takes that batch and all that follow.
//!
//! Read the files in the diagram's order, starting from [`decode`]. [`habits`] tells a camera's oddities from
//! damage. [`rare`] layouts go to libjpeg-turbo in [`turbo`], which also encodes each [`still`].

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

pub(crate) use coded::Coded;
pub use decode::Decoder;
pub use exif::{Exif, Gps};
pub use parse::Jpeg;
pub(crate) use parse::Parsed;
pub(crate) use segments::icc_profile;
pub(crate) use still::Main;
pub use still::{Still, StillSpec};
pub use turbo::decode_photo;
pub(crate) use turbo::photo_size;

use super::{Error, Image, Result};

fn damaged<T>(reason: impl Into<String>) -> Result<T> {
    Err(Error::Damaged(reason.into()))
}

/// Encodes as webcams do: without Huffman tables, and perhaps with a restart marker on each row.
pub fn encode_as_webcam(image: &Image, quality: u8, restart_markers: bool) -> Result<Vec<u8>> {
    let jpeg = turbo::encode(image, quality, restart_markers)?;
    Ok(Jpeg::parse(&jpeg)?.common().map_or_else(|| jpeg.clone(), Parsed::without_tables))
}
