//! Camera ids, which follow the serial number, else the port, and never the node number.

use std::collections::BTreeSet;

use super::Candidate;
use crate::config::Config;
use crate::source::Identity;

/// Virtual cameras are numbered from this far above the first id, out of real cameras' way.
const VIRTUAL_OFFSET: u32 = 1000;

pub struct Ids {
    first: u32,
    /// Named by the configuration, and so never given to another camera.
    configured: BTreeSet<u32>,
    in_use: BTreeSet<u32>,
    /// Every real camera seen so far, as it was last seen.
    known: Vec<(u32, Identity)>,
}

impl Ids {
    pub fn new(config: &Config) -> Self {
        let configured =
            config.cameras.iter().filter_map(|entry| entry.id).map(|id| id.get()).collect();
        Self {
            first: config.first_id.get(),
            configured,
            in_use: BTreeSet::new(),
            known: Vec::new(),
        }
    }

    pub fn take(&mut self, candidate: &Candidate) -> u32 {
        let id =
            match candidate.settings.id.map(|id| id.get()).filter(|id| !self.in_use.contains(id)) {
                Some(configured) => configured,
                None if candidate.is_virtual => self.unused_from(self.first + VIRTUAL_OFFSET),
                None => self.recognise(&candidate.description.identity),
            };
        self.in_use.insert(id);
        id
    }

    pub fn release(&mut self, id: u32) {
        self.in_use.remove(&id);
    }

    fn recognise(&mut self, camera: &Identity) -> u32 {
        let anywhere = |known: &Identity| {
            camera.serial.is_some()
                && Identity { bus: camera.bus.clone(), ..known.clone() } == *camera
        };
        let absent = self.known.iter_mut().filter(|(id, known)| {
            !self.in_use.contains(id) && (known == camera || anywhere(known))
        });
        // Twins share a serial number, and only the port tells them apart.
        if let Some((id, known)) = absent.min_by_key(|(_, known)| known.bus != camera.bus) {
            *known = camera.clone();
            return *id;
        }
        let id = self.unused_from(self.first);
        self.known.push((id, camera.clone()));
        id
    }

    fn unused_from(&self, first: u32) -> u32 {
        let is_taken = |id: &u32| {
            self.configured.contains(id)
                || self.in_use.contains(id)
                || self.known.iter().any(|known| known.0 == *id)
        };
        (first..).find(|id| !is_taken(id)).unwrap_or(first)
    }
}
