//! camera2 metadata: what Android is told about a camera, and what its settings mean for the device.
//!
//! A camera's modes and V4L2 controls go in, and a [`Model`] comes out. That gives the characteristics and
//! the request templates. For each request it makes legal [`Settings`], then a [`Plan`] of writes to the
//! controls, and at last the result. All of those derive from one declaration of each tag in [`declare`], so
//! they cannot disagree.
//!
//! Start with [`value`] and [`tags`], the typed entries that [`packet`] encodes. Then read [`control`], which
//! says what a declaration holds, one short file of [`declare`], and [`model`]. [`outputs`] derives the
//! stream sizes and rates, and [`automatics`] runs Android's focus and exposure state machines.

mod automatics;
mod capabilities;
mod control;
mod declare;
mod model;
mod options;
mod outputs;
mod packet;
mod plan;
mod settings;
mod tag;
pub mod tags;
mod value;

pub use automatics::Automatics;
pub(crate) use control::Mapping;
pub use control::Template;
pub(crate) use declare::{PIPELINE_DEPTH, Profile, Torch};
pub use model::Model;
pub(crate) use model::{DeviceState, FrameContext};
pub use outputs::Outputs;
pub(crate) use outputs::{STANDARD_SIZES, pixel_format};
pub use packet::MAX_PACKET_BYTES;
pub(crate) use plan::{Action, Plan, Readings};
pub(crate) use settings::Settings;
pub(crate) use tag::VENDOR_SECTION;
pub use tag::{Tag, TagInfo};
pub use value::{Metadata, Value};
