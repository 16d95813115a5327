//! Cameras behind `/dev/video*`.

mod analogue;
mod controls;
mod format;
mod ioctl;
mod loopback;
mod modes;
mod node;
mod probe;
mod query;
mod quirks;
mod signal;
mod stream;
mod sysfs;

use std::path::{Path, PathBuf};

pub use probe::{Driver, Intervals, Signal, Sizes, Skip, Tried, caps, describe};
pub use signal::SignalWatch;

use self::node::{Access, Node};
use super::{Capture, Controls, Description, Error, Identity, Result, Source, Tuning};

pub struct V4l2Camera {
    path: PathBuf,
    description: Description,
    tuning: Tuning,
}

impl V4l2Camera {
    /// Asks a node what it can do, changing nothing but a configured input. Blocks.
    pub fn probe(
        path: &Path,
        tune: impl FnOnce(&Identity) -> Tuning,
    ) -> std::result::Result<Self, Skip> {
        let node = loopback::open_unstuck(path, Access::Query).map_err(Skip::from)?;
        let tuning = tune(&node.identity());
        if node.device_caps() & caps::CAPTURE != 0 {
            analogue::select_input(&node, &tuning)?;
        }
        let mut description = describe(&node, tuning.standard)?;
        description.notes.extend(analogue::describe_inputs(&node));
        Ok(Self { path: path.to_owned(), description, tuning })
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
            false => Box::new(stream::Stream::claim(self.open()?, self.tuning.clone())?),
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
    path.file_name()?.to_str()?.strip_prefix("video")?.parse().ok()
}

/// The video nodes in `directory`, by number.
pub fn list_nodes(directory: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(directory).into_iter().flatten().flatten();
    let mut nodes: Vec<_> =
        entries.map(|entry| entry.path()).filter(|path| node_number(path).is_some()).collect();
    nodes.sort_by_key(|path| node_number(path));
    nodes
}
