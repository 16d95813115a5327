//! The verdict on each node.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Candidate;
use crate::config::Config;
use crate::source::v4l2::{self, Skip, V4l2Camera};
use crate::source::{Description, Identity, Source, board};

/// A node as a camera, before the configuration is applied, or the reason why it is none.
pub type Probed = Result<Arc<dyn Source>, Skip>;
/// Questions the node at a path.
pub type Probe = dyn Fn(&Path, &Config) -> Probed + Send + Sync;
/// The camera that a node will be offered as, or the reason to skip it.
pub type Verdict = Result<Candidate, Skip>;

/// Where video nodes are, and how to question one.
#[derive(Clone)]
pub struct Devices {
    pub directory: PathBuf,
    pub probe: Arc<Probe>,
}

impl Default for Devices {
    fn default() -> Self {
        Self {
            directory: "/dev".into(),
            probe: Arc::new(|path, config| {
                let settings_of = |camera: &Identity| config.camera(camera).input_settings();
                if board::is_board_node(path) {
                    let settings = board::BoardSettings {
                        ignore_nodes: &config.ignore_nodes,
                        settings_of: &settings_of,
                    };
                    return Ok(Arc::new(board::probe(path, &settings)?));
                }
                Ok(Arc::new(V4l2Camera::probe(path, settings_of)?))
            }),
        }
    }
}

impl Devices {
    pub(super) fn list(&self, config: &Config) -> Vec<PathBuf> {
        let boards = config.board_cameras.then(|| board::list_board_nodes(&self.directory));
        [v4l2::list_nodes(&self.directory), boards.unwrap_or_default()].concat()
    }

    /// Probes and judges every node, and leaves out those of which there is nothing to say. Blocks.
    pub fn survey(&self, config: &Config) -> Vec<(PathBuf, Verdict)> {
        let paths = self.list(config);
        let alone: Vec<_> = paths.iter().map(|path| self.judge(path, config)).collect();
        let verdicts = paths
            .iter()
            .zip(&alone)
            .map(|(path, verdict)| (path.clone(), among(path, verdict, &alone)));
        verdicts.filter(|(_, verdict)| !matches!(verdict, Err(Skip::BoardPart))).collect()
    }

    /// The verdict on a node by itself. Blocks.
    pub(super) fn judge(&self, path: &Path, config: &Config) -> Verdict {
        if v4l2::node_number(path).is_some_and(|number| config.ignore_nodes.contains(&number)) {
            return Err(Skip::Configured("ignores this node number".into()));
        }
        Candidate::new((self.probe)(path, config)?, config)
    }
}

/// The verdict on a node, given the others: a board camera has its video nodes to itself, and an
/// infrared sensor is hidden beside a colour camera.
pub(super) fn among(path: &Path, verdict: &Verdict, others: &[Verdict]) -> Verdict {
    let mut boards = others.iter().flatten().filter_map(|other| other.description.board.as_ref());
    if let Some(owner) = boards.find(|board| board.video_nodes.iter().any(|node| node == path)) {
        return Err(Skip::BoardNode(owner.sensor.clone()));
    }
    let camera = verdict.clone()?;
    let own = &camera.description;
    // Only a USB device's nodes are known to share a housing.
    let outshines = |other: &Description| {
        other.identity.bus == own.identity.bus
            && own.identity.bus.starts_with("usb")
            && infrared_signs(other) < infrared_signs(own)
    };
    let hidden = camera.settings.ignore != Some(false)
        && others.iter().flatten().any(|other| outshines(&other.description));
    if hidden { Err(Skip::Infrared) } else { Ok(camera) }
}

/// What marks a camera as an infrared sensor. Not every infrared sensor is grey, so the name counts too.
/// uvcvideo cuts names at 31 characters, which turns "Integrated Camera: Integrated IR Camera" into one that
/// ends in " I".
fn infrared_signs(camera: &Description) -> (bool, bool) {
    let name = camera.identity.card.to_lowercase();
    let function = name.rsplit(':').next().unwrap_or_default();
    let named = function
        .split(|c: char| !c.is_alphanumeric())
        .any(|word| matches!(word, "ir" | "infrared"));
    let is_grey = camera.modes.iter().all(|mode| mode.format.is_grey());
    let is_depth = camera.modes.iter().all(|mode| mode.format.is_depth());
    (is_grey, !is_depth && (named || (name.len() == 31 && name.ends_with(" i"))))
}
