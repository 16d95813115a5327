//! Cameras behind `/dev/video*`.
//!
//! A node's path goes in, and a [`V4l2Camera`] or the reason to [`Skip`] it comes out. [`probe`] and
//! [`modes`] decide that by asking the [`Driver`] trait, which [`query`] answers for a real node and the
//! tests from a table. [`quirks`] holds what particular drivers get wrong.
//!
//! For streaming, read [`stream`] and then [`ring`], which owns the buffers. [`loopback`] wraps them for a
//! node that another program feeds. [`signal`], [`edid`] and [`analogue`] serve video inputs, and [`ioctl`] has
//! the calls themselves.

mod analogue;
pub(super) mod controls;
pub mod edid;
pub(super) mod format;
mod heap;
pub(super) mod ioctl;
mod loopback;
mod modes;
pub(super) mod node;
mod probe;
mod query;
mod quirks;
mod ring;
pub(super) mod signal;
pub(super) mod stream;
mod sysfs;

use std::path::{Path, PathBuf};

pub(super) use modes::usual_intervals;
pub use probe::{Driver, Intervals, Signal, Sizes, Skip, Tried, caps, describe};
pub(crate) use signal::SignalWatch;

use self::node::{Access, Node};
use super::{Capture, Controls, Description, Error, Identity, InputSettings, Result, Source};

/// The [`Source`] for one video node.
pub struct V4l2Camera {
    path: PathBuf,
    description: Description,
    input_settings: InputSettings,
}

impl V4l2Camera {
    /// Asks a node what it can do, changing nothing but a configured input and a missing EDID. Blocks.
    pub fn probe(
        path: &Path,
        settings_of: impl FnOnce(&Identity) -> InputSettings,
    ) -> std::result::Result<Self, Skip> {
        let node = loopback::open_unstuck(path, Access::Query).map_err(Skip::from)?;
        let input_settings = settings_of(&node.identity());
        if node.device_caps() & caps::CAPTURE != 0 {
            analogue::select_input(&node, &input_settings)?;
            if signal::query(&node).0 != Signal::NotApplicable {
                edid::provide(&node, input_settings.edid.as_deref())?;
            }
        }
        let mut description = describe(&node, input_settings.standard)?;
        description.notes.extend(analogue::describe_inputs(&node));
        Ok(Self { path: path.to_owned(), description, input_settings })
    }

    fn open(&self) -> Result<Node> {
        let node = loopback::open_unstuck(&self.path, Access::Stream)
            .map_err(|errno| node::error("open", errno))?;
        // Node numbers are reused, so this may be another camera by now.
        let (found, known) = (node.identity(), &self.description.identity);
        if (&found.bus, &found.card) == (&known.bus, &known.card) {
            Ok(node)
        } else {
            Err(Error::Gone)
        }
    }
}

impl Source for V4l2Camera {
    fn description(&self) -> &Description {
        &self.description
    }

    fn capture(&self) -> Result<Box<dyn Capture>> {
        Ok(match self.description.has_producer {
            true => {
                Box::new(loopback::Loopback::claim(self.open()?, &self.path, &self.description)?)
            }
            false => {
                Box::new(stream::NodeCapture::claim(self.open()?, self.input_settings.clone())?)
            }
        })
    }

    fn controls(&self) -> Result<Box<dyn Controls>> {
        Ok(match self.description.has_producer {
            true => Box::new(loopback::BriefControls(self.path.clone())),
            false => Box::new(self.open()?),
        })
    }
}

/// The number in `videoN`.
pub fn node_number(path: &Path) -> Option<u32> {
    numbered(path, "video")
}

pub(super) fn numbered(path: &Path, prefix: &str) -> Option<u32> {
    path.file_name()?.to_str()?.strip_prefix(prefix)?.parse().ok()
}

/// The video nodes in `directory`, by number.
pub fn list_nodes(directory: &Path) -> Vec<PathBuf> {
    numbered_nodes(directory, "video")
}

pub(super) fn numbered_nodes(directory: &Path, prefix: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(directory).into_iter().flatten().flatten();
    let mut nodes: Vec<_> =
        entries.map(|entry| entry.path()).filter(|path| numbered(path, prefix).is_some()).collect();
    nodes.sort_by_key(|path| numbered(path, prefix));
    nodes
}
