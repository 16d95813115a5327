//! The task that owns the camera's controls, off the frame path, and the record of what it did when.

mod knobs;

use std::collections::VecDeque;
use std::sync::Arc;

use tokio::sync::{mpsc, watch};
use tokio::task::block_in_place;

use self::knobs::Knobs;
use super::request::MAX_IN_FLIGHT;
use super::{Result, Setup};
use crate::metadata::{Automatics, DeviceState, Settings};
use crate::source::now;

/// More than the changes that can lie between a frame's exposure and its delivery.
const HISTORY: usize = 64;

pub struct Step {
    pub generation: u64,
    pub settings: Arc<Settings>,
    /// A request waits for this step, so a newer one may not overtake it.
    pub exact: bool,
}

/// The device's state from one write to the next.
#[derive(Clone)]
pub struct Period {
    /// When the write was done.
    since: i64,
    pub generation: u64,
    pub state: Arc<DeviceState>,
}

#[derive(Clone)]
pub struct Timeline(watch::Receiver<VecDeque<Period>>);

impl Timeline {
    /// Waits until `generation` has been written.
    pub async fn reached(&mut self, generation: u64) {
        drop(
            self.0
                .wait_for(|periods| {
                    periods.back().is_some_and(|last| last.generation >= generation)
                })
                .await,
        );
    }

    pub fn at(&self, time: i64) -> Option<Period> {
        self.0.borrow().iter().rev().find(|period| period.since <= time).cloned()
    }
}

pub fn new(setup: Arc<Setup>) -> (mpsc::Sender<Step>, Timeline, impl Future<Output = Result<()>>) {
    let (steps, inbox) = mpsc::channel(MAX_IN_FLIGHT);
    let (periods, timeline) = watch::channel(VecDeque::new());
    (steps, Timeline(timeline), run(setup, inbox, periods))
}

async fn run(
    setup: Arc<Setup>,
    mut inbox: mpsc::Receiver<Step>,
    periods: watch::Sender<VecDeque<Period>>,
) -> Result<()> {
    // A session that never captures leaves the controls alone.
    let Some(mut step) = inbox.recv().await else { return Ok(()) };
    let model = &setup.model;
    let mut knobs = block_in_place(|| Knobs::open(&setup));
    let (mut automatics, mut generation, mut next_look) = (Automatics::default(), 0, 0);
    loop {
        // A slider moves faster than a webcam answers, and only its latest position matters.
        while !step.exact
            && let Ok(newer) = inbox.try_recv()
        {
            step = newer;
        }
        let (changed, look) = (step.generation != generation, now() >= next_look);
        if changed || look {
            block_in_place(|| {
                if look {
                    automatics.watched().into_iter().for_each(|id| knobs.refresh(id));
                    automatics.observe(knobs.readings(), now());
                }
                if changed {
                    automatics.request(&step.settings, now());
                }
                knobs.apply(&model.plan(&step.settings, &automatics));
            });
            let next = now() + automatics.patience().as_nanos() as i64;
            (generation, next_look) =
                (step.generation, if look { next } else { next.min(next_look) });
            let state = Arc::new(model.device_state(&step.settings, &automatics, knobs.readings()));
            periods.send_modify(|periods| {
                record(periods, Period { since: knobs.last_write(), generation, state })
            });
        }
        let Some(next) = inbox.recv().await else { break };
        step = next;
    }
    block_in_place(|| knobs.restore());
    Ok(())
}

fn record(periods: &mut VecDeque<Period>, period: Period) {
    periods.pop_back_if(|last| last.since == period.since);
    if periods.len() == HISTORY {
        periods.pop_front();
    }
    periods.push_back(period);
}
