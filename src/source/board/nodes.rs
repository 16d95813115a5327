//! The nodes of a board. A graph names them by major and minor number.

use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::Graph;
use super::subdevice::Subdevice;
use crate::source::v4l2::node::{Access, Node};
use crate::source::v4l2::{list_nodes, numbered, numbered_nodes};

const MEDIA: &str = "media";
const SUBDEVICE: &str = "v4l-subdev";

pub fn is_media(path: &Path) -> bool {
    numbered(path, MEDIA).is_some()
}

/// Whether `path` is a media device or a subdevice.
pub fn is_board_node(path: &Path) -> bool {
    is_media(path) || numbered(path, SUBDEVICE).is_some()
}

pub fn list_media(directory: &Path) -> Vec<PathBuf> {
    numbered_nodes(directory, MEDIA)
}

pub fn list_board_nodes(directory: &Path) -> Vec<PathBuf> {
    [list_media(directory), numbered_nodes(directory, SUBDEVICE)].concat()
}

pub fn device_of(path: &Path) -> Option<(u32, u32)> {
    let device = path.metadata().ok()?.rdev();
    Some((nix::libc::major(device as _) as _, nix::libc::minor(device as _) as _))
}

/// Each entity's node, if it has one here.
#[derive(Clone)]
pub struct Nodes(Vec<Option<PathBuf>>);

impl Nodes {
    pub fn find(graph: &Graph, directory: &Path) -> Self {
        let paths = list_nodes(directory).into_iter().chain(numbered_nodes(directory, SUBDEVICE));
        let by_device: HashMap<_, _> =
            paths.filter_map(|path| Some((device_of(&path)?, path))).collect();
        Self(graph.entities.iter().map(|entity| by_device.get(&entity.device?).cloned()).collect())
    }

    pub fn path(&self, entity: usize) -> nix::Result<&Path> {
        self.0.get(entity).and_then(Option::as_deref).ok_or(nix::Error::ENOENT)
    }

    pub fn subdevice(&self, entity: usize, access: Access) -> nix::Result<Subdevice> {
        Subdevice::open(self.path(entity)?, access)
    }

    pub fn video(&self, entity: usize, access: Access) -> nix::Result<Node> {
        Node::open(self.path(entity)?, access)
    }
}
