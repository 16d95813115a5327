//! camera2 metadata: the packet codec, typed tags, and the engine that derives a camera's
//! characteristics, templates, validation and results from one set of declarations.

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
pub use model::{DeviceState, Model, Moment};
pub use outputs::{Outputs, STANDARD_SIZES, pixel_format};
pub use packet::{MAX_PACKET_BYTES, Malformed};
pub use plan::{Action, Plan, Readings};
pub use settings::Settings;
pub use tag::{Tag, TagInfo, VENDOR_SECTION};
pub use value::{Metadata, Rational, Value};
