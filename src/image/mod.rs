//! From a camera's frame to the pixels of each output. Nothing here touches a device or a client.
//!
//! A [`RawFrame`] is bytes in the camera's [`Layout`]. The [`Renderer`] checks and decodes it into a [`Scene`].
//! The scene then draws any [`View`], which is a size with a zoom and a turn, into any [`Target`]. In
//! between, a [`Picture`] borrows YCbCr [`Plane`]s, and an [`Image`] owns them.
//!
//! Read [`mod@format`], [`plane`] and [`picture`] for those types, then [`render`] and [`scene`]. A frame becomes
//! a picture in [`unpack`], [`jpeg`] or [`develop`], by its format. [`scale`] and [`mod@convert`] do the drawing.
//! The hottest loops are written with [`vector`], and shared among cores by [`workers`].

mod channels;
mod colour;
mod compensation;
mod convert;
mod deep_grey;
mod develop;
mod development;
mod format;
mod geometry;
pub mod jpeg;
mod libyuv;
mod packing;
mod pattern;
mod picture;
mod plane;
mod prefetch;
mod render;
mod rows;
mod scale;
mod scene;
mod sharpness;
mod unpack;
mod vector;
mod workers;

pub(crate) use channels::{Channel, Channels, Framing};
pub use colour::{Encoding, Matrix, Range};
pub(crate) use convert::{convert, split_pairs};
pub(crate) use develop::Patch;
pub use develop::{Effort, Refinements, Shading, Statistics, raw_sharpness};
pub use development::Development;
pub use format::{Fields, Layout, PixelFormat};
pub(crate) use geometry::{Crop, MAX_SIDE};
pub use geometry::{Flip, Rect, Size, Turn, View};
pub use pattern::{BARS, Pattern, synthesize};
pub use picture::{Chroma, Image, Order, Picture, Target, YuvTarget};
pub use plane::{Plane, PlaneMut};
pub use render::{Corrections, Renderer, Shortcuts};
pub use scene::Scene;
pub(crate) use sharpness::{Region, luma_sharpness};
pub use unpack::RawFrame;

/// Why a picture could not be read or written.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The camera's frame is unusable; the next one may be fine.
    #[error("damaged frame: {0}")]
    Damaged(String),
    /// Memory is too small for the picture that it is said to hold.
    #[error("{0}")]
    Bounds(String),
    #[error("JPEG encoding failed: {0}")]
    Encode(String),
}

pub type Result<T> = std::result::Result<T, Error>;
