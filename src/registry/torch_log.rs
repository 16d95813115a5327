//! A torch's latest changes, so that each is announced however quickly the next one follows.

use std::collections::VecDeque;

/// A client that is further behind than this misses the oldest changes.
const KEPT: usize = 256;

/// A torch's status. It is unavailable while its camera is open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TorchState {
    /// A session owns the flash.
    Unavailable,
    Off,
    On,
}

/// Changes are numbered from 1. Before the first, the torch is off.
#[derive(Default)]
pub struct TorchLog(VecDeque<(u64, TorchState)>);

impl TorchLog {
    pub fn record(&mut self, state: TorchState) {
        let (number, latest) = self.0.back().copied().unwrap_or((0, TorchState::Off));
        if state != latest {
            self.0.push_back((number + 1, state));
        }
        if self.0.len() > KEPT {
            self.0.pop_front();
        }
    }

    /// The changes after number `heard`. A new client, which takes the torch to be off, gets only
    /// the present state.
    pub fn since(&self, heard: &mut Option<u64>) -> Vec<TorchState> {
        let (latest, present) = self.0.back().copied().unwrap_or((0, TorchState::Off));
        match heard.replace(latest) {
            None => Vec::from_iter((present != TorchState::Off).then_some(present)),
            Some(heard) => {
                let news = self.0.iter().filter(|(number, _)| *number > heard);
                news.map(|(_, state)| *state).collect()
            }
        }
    }
}
