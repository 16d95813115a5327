//! The buffers of one stream that the client has sent. It sends each handle once, and then only its id.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::request::SharedBuffer;
use crate::buffer::{Buffer, Unwritable};

/// Twice what an Android buffer queue can hold.
const CAPACITY: usize = 128;

/// One stream's imported buffers, by the ids that the client gave them.
#[derive(Default)]
pub struct BufferCache {
    /// By buffer id, each with the `clock` of its last use.
    buffers: HashMap<i64, (SharedBuffer, u64)>,
    clock: u64,
    /// Ids only rise, so an unknown one up to this may have been dropped for room.
    highest_dropped: Option<i64>,
}

impl BufferCache {
    /// Caches a buffer. cameraserver frees some buffers without saying so. So when the cache is full, the idle
    /// buffer that has gone unused for longest makes room.
    pub fn insert(&mut self, id: i64, buffer: Box<dyn Buffer>) {
        if self.buffers.len() >= CAPACITY {
            let idle = self.buffers.iter().filter(|(_, (buffer, _))| is_idle(buffer));
            let oldest = idle.min_by_key(|(_, (_, used))| *used).map(|(id, _)| *id);
            self.buffers.retain(|id, _| Some(*id) != oldest);
            self.highest_dropped = self.highest_dropped.max(oldest);
        }
        self.clock += 1;
        self.buffers.insert(id, (Arc::new(Mutex::new(buffer)), self.clock));
    }

    pub fn remove(&mut self, id: i64) {
        self.buffers.remove(&id);
    }

    /// Gives a request its buffer. A buffer that was dropped for room cannot be written, and fails alone.
    pub fn take(&mut self, id: i64) -> Option<SharedBuffer> {
        if !self.buffers.contains_key(&id) && Some(id) <= self.highest_dropped && id > 0 {
            let reason = format!("it was dropped from a cache of {CAPACITY} buffers");
            self.insert(id, Box::new(Unwritable(reason)));
        }
        self.clock += 1;
        let (buffer, used) = self.buffers.get_mut(&id)?;
        *used = self.clock;
        Some(Arc::clone(buffer))
    }

    pub fn is_in_flight(&self, id: i64) -> bool {
        self.buffers.get(&id).is_some_and(|(buffer, _)| !is_idle(buffer))
    }

    pub fn count_in_flight(&self) -> usize {
        self.buffers.values().filter(|(buffer, _)| !is_idle(buffer)).count()
    }
}

/// A request lets go of a buffer before the client hears of it, so an honest client never races this.
fn is_idle(buffer: &SharedBuffer) -> bool {
    Arc::strong_count(buffer) == 1
}
