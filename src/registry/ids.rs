//! Camera ids, which follow the serial number, else the port, and never the node number.

use std::collections::BTreeSet;

use super::Candidate;
use crate::config::{Bounded, CameraConfig, Config, Facing};
use crate::source::Identity;

/// Unless configured, virtual cameras count from this far above the first id, out of real cameras' way.
const VIRTUAL_OFFSET: u32 = 1000;

/// Hands out camera ids, and remembers them for cameras that come back.
pub struct Ids {
    first: u32,
    first_virtual: u32,
    /// Named by the configuration, and so never given to another camera.
    configured: BTreeSet<u32>,
    /// The ids after those, where a camera faces both ways and needs a second one.
    reserved: BTreeSet<u32>,
    in_use: BTreeSet<u32>,
    known: Vec<Known>,
}

/// A real camera that has been listed, as it was last seen.
struct Known {
    id: u32,
    identity: Identity,
    is_second: bool,
}

impl Ids {
    pub fn new(config: &Config) -> Self {
        let id_of = |entry: &CameraConfig| entry.id.map(Bounded::get);
        let configured: BTreeSet<_> = config.cameras.iter().filter_map(id_of).collect();
        let faces_both_ways =
            |entry: &&CameraConfig| config.merged(entry).facing == Some(Facing::Both);
        let seconds =
            config.cameras.iter().filter(faces_both_ways).filter_map(id_of).map(|id| id + 1);
        let first = config.first_id.get();
        let first_virtual = config.virtual_cameras.as_ref().and_then(|section| section.first_id);
        Self {
            first,
            first_virtual: first_virtual.map_or(first + VIRTUAL_OFFSET, Bounded::get),
            reserved: seconds.filter(|id| !configured.contains(id)).collect(),
            configured,
            in_use: BTreeSet::new(),
            known: Vec::new(),
        }
    }

    /// Gives a camera its id. `is_second` marks the front camera of a device that faces both ways.
    pub fn take(&mut self, candidate: &Candidate, is_second: bool) -> u32 {
        let mut configured = candidate.settings.id.map(Bounded::get);
        if is_second {
            configured = configured.map(|id| id + 1).filter(|id| self.reserved.contains(id));
        }
        let id = match configured.filter(|id| !self.in_use.contains(id)) {
            Some(configured) => configured,
            None if candidate.is_virtual => self.unused_from(self.first_virtual),
            None => self.recognise(&candidate.description.identity, is_second),
        };
        self.in_use.insert(id);
        id
    }

    pub fn release(&mut self, id: u32) {
        self.in_use.remove(&id);
    }

    fn recognise(&mut self, camera: &Identity, is_second: bool) -> u32 {
        let anywhere = |known: &Identity| {
            camera.serial.is_some()
                && Identity { bus: camera.bus.clone(), ..known.clone() } == *camera
        };
        let absent = self.known.iter_mut().filter(|known| {
            !self.in_use.contains(&known.id)
                && known.is_second == is_second
                && (known.identity == *camera || anywhere(&known.identity))
        });
        // Two cameras of one model may share a serial number, and then only the port tells them apart.
        if let Some(known) = absent.min_by_key(|known| known.identity.bus != camera.bus) {
            known.identity = camera.clone();
            return known.id;
        }
        let id = self.unused_from(self.first);
        self.known.push(Known { id, identity: camera.clone(), is_second });
        id
    }

    fn unused_from(&self, first: u32) -> u32 {
        let is_taken = |id: &u32| {
            [&self.configured, &self.reserved, &self.in_use].iter().any(|ids| ids.contains(id))
                || self.known.iter().any(|known| known.id == *id)
        };
        (first..).find(|id| !is_taken(id)).unwrap_or(first)
    }
}
