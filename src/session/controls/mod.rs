//! The task that owns the camera's controls. A write can block for seconds, so no frame waits behind one.
//!
//! A request's settings go in as a [`SettingsUpdate`]. The task has the model plan the writes, and [`writer`]
//! carry them out. What comes out is the [`Timeline`]: the state of the device from each write to the next,
//! from which a frame's result is made. [`memory`] keeps what later sessions need to know.

mod memory;
mod writer;

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use tokio::sync::{mpsc, watch};
use tokio::task::block_in_place;

pub(crate) use self::memory::ControlMemory;
use self::writer::Writer;
use super::request::MAX_IN_FLIGHT;
use super::{Result, Setup};
use crate::metadata::{Automatics, DeviceState, Settings};
use crate::source::controls::id;
use crate::source::now;

/// More than the changes that can lie between a frame's exposure and its delivery.
const HISTORY: usize = 64;

/// A request's settings on their way to the controls' task.
pub struct SettingsUpdate {
    pub generation: u64,
    pub settings: Arc<Settings>,
    /// A request waits for this step, so a newer one may not overtake it.
    pub exact: bool,
}

/// The way to the controls' task.
pub struct ControlsHandle {
    pub sender: mpsc::Sender<SettingsUpdate>,
    /// When it next has something to do by itself: to look at the automatics, or to retry a write.
    due: Arc<AtomicI64>,
}

impl ControlsHandle {
    /// Whether a step that changes nothing is worth waking the task for.
    pub fn wants_waking(&self) -> bool {
        now() >= self.due.load(Relaxed) && self.sender.capacity() == self.sender.max_capacity()
    }
}

/// The device's state from one write to the next.
#[derive(Clone)]
pub struct Period {
    /// When the write was done.
    since: i64,
    generation: u64,
    /// How many starts of a stream the writes have followed.
    starts: u64,
    pub state: Arc<DeviceState>,
}

impl Period {
    pub fn covers(&self, generation: u64, starts: u64) -> bool {
        self.generation >= generation && self.starts >= starts
    }
}

/// The latest [`Period`]s, which tell under which settings a frame was exposed.
#[derive(Clone)]
pub struct Timeline(watch::Receiver<VecDeque<Period>>);

impl Timeline {
    /// Waits until `generation` has been written, after that many `starts` of a stream.
    pub async fn reached(&mut self, generation: u64, starts: u64) {
        let is_written = |periods: &VecDeque<Period>| {
            periods.back().is_some_and(|last| last.covers(generation, starts))
        };
        drop(self.0.wait_for(is_written).await);
    }

    pub fn at(&self, time: i64) -> Option<Period> {
        self.0.borrow().iter().rev().find(|period| period.since <= time).cloned()
    }
}

/// Makes the controls' task, the handle to it, and its timeline. `starts` counts the starts of a stream. It is
/// dropped once the controls are put back.
pub fn new(
    setup: Arc<Setup>,
    starts: watch::Receiver<u64>,
) -> (ControlsHandle, Timeline, impl Future<Output = Result<()>>) {
    let ((sender, inbox), due) = (mpsc::channel(MAX_IN_FLIGHT), Arc::default());
    let (periods, timeline) = watch::channel(VecDeque::new());
    (
        ControlsHandle { sender, due: Arc::clone(&due) },
        Timeline(timeline),
        run(setup, inbox, due, starts, periods),
    )
}

async fn run(
    setup: Arc<Setup>,
    mut inbox: mpsc::Receiver<SettingsUpdate>,
    due: Arc<AtomicI64>,
    mut stream_starts: watch::Receiver<u64>,
    periods: watch::Sender<VecDeque<Period>>,
) -> Result<()> {
    // A session that never captures leaves the controls alone.
    let Some(mut step) = inbox.recv().await else { return Ok(()) };
    let model = &setup.model;
    let mut writer = block_in_place(|| Writer::open(&setup));
    let (mut automatics, mut generation, mut starts, mut next_look) =
        (Automatics::default(), 0, 0, 0);
    loop {
        // A slider moves faster than a webcam answers, and only its latest position matters.
        while !step.exact
            && let Ok(newer) = inbox.try_recv()
        {
            step = newer;
        }
        let latest_start = *stream_starts.borrow_and_update();
        let restarted = std::mem::replace(&mut starts, latest_start) != latest_start;
        let changed = step.generation != generation;
        // A trigger acts on the state that the automatics are in now.
        let look = now() >= next_look || (changed && model.has_trigger(&step.settings));
        if changed || look || restarted || writer.next_retry().is_some_and(|due| due <= now()) {
            block_in_place(|| {
                if look {
                    automatics.watched().into_iter().for_each(|id| writer.poll(id));
                    automatics.observe(writer.readings(), now());
                }
                let watched_focus = automatics.watched().contains(&id::FOCUS_STATUS);
                if changed {
                    let searches = model.own_search.serves(&step.settings);
                    automatics.request(&step.settings, searches, now());
                }
                if restarted {
                    writer.note_stream_start();
                }
                writer.apply(&model.plan(&step.settings, &automatics, writer.original()));
                // Without a fresh status, a lens that has just been set free would count as focused.
                if !watched_focus && automatics.watched().contains(&id::FOCUS_STATUS) {
                    writer.poll(id::FOCUS_STATUS);
                    automatics.note_focus_status(writer.readings());
                }
            });
            let next = now() + automatics.patience().as_nanos() as i64;
            (generation, next_look) =
                (step.generation, if look { next } else { next.min(next_look) });
            let state = model.device_state(
                &step.settings,
                &automatics,
                writer.original(),
                writer.readings(),
            );
            let period =
                Period { since: writer.last_change(), generation, starts, state: Arc::new(state) };
            periods.send_modify(|periods| record(periods, period));
            due.store(writer.next_retry().map_or(next_look, |retry| retry.min(next_look)), Relaxed);
        }
        tokio::select! {
            Ok(()) = stream_starts.changed() => {}
            next = inbox.recv() => match next {
                Some(next) => step = next,
                None => break,
            },
        }
    }
    block_in_place(|| writer.restore());
    Ok(())
}

fn record(periods: &mut VecDeque<Period>, period: Period) {
    periods.pop_back_if(|last| last.since == period.since);
    if periods.len() == HISTORY {
        periods.pop_front();
    }
    periods.push_back(period);
}
