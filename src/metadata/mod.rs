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
pub use control::{Mapping, Template};
pub use declare::{PIPELINE_DEPTH, Profile, Torch};
pub use model::{DeviceState, FrameContext, Model};
pub use outputs::{Outputs, STANDARD_SIZES, pixel_format};
pub use packet::{MAX_PACKET_BYTES, Malformed};
pub use plan::{Action, Plan, Readings};
pub use settings::Settings;
pub use tag::{Tag, TagInfo, VENDOR_SECTION};
pub use value::{Metadata, Rational, Value};
