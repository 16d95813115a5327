//! A simulated camera that shows colour bars, fails on demand, and is as strict as uvcvideo.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};

use super::image::{Layout, synthesize};
use super::source::controls::id;
use super::source::playback::{FrameSupply, Playback};
use super::source::v4l2::{Skip, describe};
use super::source::{
    Capture, ControlId, Controls, Description, Error, Frame, Mode, Result, Source, now,
};
use super::{Table, bar_at};

type Tamper = Box<dyn FnMut(usize, Frame) -> Result<Option<Frame>> + Send>;
type StartHook = Box<dyn FnMut(&Mode) -> Result<()> + Send>;

type ControlHook = Arc<dyn Fn(ControlId, Option<i64>) -> Option<Result<i64>> + Send + Sync>;

#[derive(Default)]
pub struct State {
    /// Changes, drops or fails each frame.
    pub tamper: Option<Tamper>,
    pub on_start: Option<StartHook>,
    pub on_claim: Option<Error>,
    pub started: Vec<Mode>,
    pub claimed: bool,
    pub values: HashMap<ControlId, i64>,
    /// Each write that the device took, with its time.
    pub writes: Vec<(ControlId, i64, i64)>,
    pub broken: HashSet<ControlId>,
    pub write_time: Duration,
    /// Sees each read, and each write with its value. What it returns stands in for the device's answer.
    pub on_control: Option<ControlHook>,
    /// In place of bars, a grey as light as the brightness was this many frames before exposure.
    pub shows_brightness_after: Option<i64>,
}

#[derive(Clone)]
pub struct Fake {
    description: Description,
    state: Arc<Mutex<State>>,
}

impl Fake {
    pub fn probe(table: &Table) -> std::result::Result<Self, Skip> {
        let description = describe(table, None)?;
        let values = description.controls.iter().map(|info| (info.id, info.default)).collect();
        Ok(Self { description, state: Arc::new(Mutex::new(State { values, ..State::default() })) })
    }

    pub fn new(table: &Table) -> Self {
        Self::probe(table).unwrap()
    }

    pub fn webcam(modes: &[&str]) -> Self {
        Self::new(&Table::webcam(modes))
    }

    pub fn vga() -> Self {
        Self::webcam(&["MJPG 640x480 320x240 @ 30 15"])
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    pub fn tamper(
        &self,
        tamper: impl FnMut(usize, Frame) -> Result<Option<Frame>> + Send + 'static,
    ) {
        self.state().tamper = Some(Box::new(tamper));
    }

    pub fn value(&self, id: ControlId) -> i64 {
        self.state().values[&id]
    }

    pub fn mode(&self) -> String {
        self.state().started.last().unwrap().to_string()
    }
}

impl Source for Fake {
    fn description(&self) -> &Description {
        &self.description
    }

    fn capture(&self) -> Result<Box<dyn Capture>> {
        let mut state = self.state();
        state.on_claim.clone().map_or(Ok(()), Err)?;
        assert!(!std::mem::replace(&mut state.claimed, true), "the camera is claimed twice");
        Ok(Playback::of(Sensor { camera: self.clone(), bars: Arc::default() }))
    }

    fn controls(&self) -> Result<Box<dyn Controls>> {
        Ok(Box::new(self.clone()))
    }
}

impl Controls for Fake {
    fn get(&mut self, id: ControlId) -> Result<i64> {
        let hook = self.state().on_control.clone();
        hook.and_then(|hook| hook(id, None)).unwrap_or_else(|| Ok(self.value(id)))
    }

    fn set(&mut self, id: ControlId, value: i64) -> Result<i64> {
        let hook = self.state().on_control.clone();
        if let Some(answer) = hook.and_then(|hook| hook(id, Some(value))) {
            return answer;
        }
        let pause = self.state().write_time;
        std::thread::sleep(pause);
        let mut state = self.state();
        let is =
            |switch, on: &[i64]| state.values.get(&switch).is_some_and(|value| on.contains(value));
        let automatic = match id {
            id::EXPOSURE => is(id::EXPOSURE_AUTO, &[0, 3]),
            id::FOCUS => is(id::FOCUS_AUTO, &[1]),
            id::TEMPERATURE => is(id::WHITE_BALANCE_AUTO, &[1]),
            _ => false,
        };
        if automatic || state.broken.contains(&id) {
            return Err(Error::Other("the device refuses".into()));
        }
        let taken =
            self.description.controls.iter().find(|info| info.id == id).unwrap().nearest(value);
        state.values.insert(id, taken);
        state.writes.push((id, taken, now()));
        Ok(taken)
    }
}

struct Sensor {
    camera: Fake,
    bars: Arc<Vec<Vec<u8>>>,
}

impl FrameSupply for Sensor {
    fn rewind(&mut self, mode: &Mode) -> Result<()> {
        // The hook may block, as a driver does, so it runs without the lock.
        let mut hook = self.camera.state().on_start.take();
        let outcome = hook.as_mut().map_or(Ok(()), |hook| hook(mode));
        let mut state = self.camera.state();
        state.on_start = state.on_start.take().or(hook);
        outcome?;
        state.started.push(*mode);
        drop(state);
        let bars =
            synthesize(&Layout::tight(mode.format, mode.size), |x, _| bar_at(x, mode.size.width));
        self.bars = Arc::new(vec![bars.unwrap()]);
        Ok(())
    }

    fn frame(&mut self, mode: &Mode, number: usize, timestamp: i64) -> Result<Option<Frame>> {
        let (layout, mut state) = (Layout::tight(mode.format, mode.size), self.camera.state());
        let frame = match state.shows_brightness_after {
            None => {
                Frame { layout, timestamp: Some(timestamp), data: Box::new(Arc::clone(&self.bars)) }
            }
            Some(delay) => {
                let latched = timestamp - delay * mode.interval.nanos();
                let write = state
                    .writes
                    .iter()
                    .rfind(|&&(id, _, at)| id == id::BRIGHTNESS && at <= latched);
                let level = write.map_or(128, |write| write.1 as u8);
                Frame::owned(layout, synthesize(&layout, |_, _| [level; 3]).unwrap())
            }
        };
        match &mut state.tamper {
            Some(tamper) => tamper(number, frame),
            None => Ok(Some(frame)),
        }
    }
}

impl Drop for Sensor {
    fn drop(&mut self) {
        self.camera.state().claimed = false;
    }
}
