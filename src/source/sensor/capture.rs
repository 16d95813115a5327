//! Shows each frame to the automatics, and labels it with how to develop it and how it was exposed.

use v4l2_sys_mit as sys;

use super::exposer::{Exposer, Wanted};
use super::{Light, RawSensor};
use crate::image::{self, Development, Statistics};
use crate::source::controls::id;
use crate::source::{
    Capture, ControlId, Controls, Error, Frame, FrameData, Interval, Mode, NextFrame, Result, now,
};

/// The commonest black level, where an estimate starts. A darker patch lowers it.
const USUAL_BLACK: f32 = 64.0 / 1024.0;
/// How long a voice coil rings after a step.
const LENS_SETTLE_NS: i64 = 15_000_000;

pub struct SensorCapture {
    sensor: RawSensor,
    capture: Box<dyn Capture>,
    /// Kept open, as a lens goes limp when its node is closed.
    device: Box<dyn Controls>,
    exposer: Option<Exposer>,
    black: f32,
    lens_rests_at: i64,
}

struct Labelled {
    data: Box<dyn FrameData>,
    readings: Vec<(ControlId, i64)>,
}

impl FrameData for Labelled {
    fn buffers(&self) -> Vec<&[u8]> {
        self.data.buffers()
    }

    fn readings(&self) -> &[(ControlId, i64)] {
        &self.readings
    }
}

impl SensorCapture {
    pub fn new(sensor: RawSensor, capture: Box<dyn Capture>, device: Box<dyn Controls>) -> Self {
        let black = sensor.black.unwrap_or(USUAL_BLACK);
        Self { sensor, capture, device, exposer: None, black, lens_rests_at: 0 }
    }

    /// `None` for a frame that lacks the exposure that was set by hand.
    fn label(&mut self, mut frame: Frame) -> image::Result<Option<Frame>> {
        let timestamp =
            frame.timestamp.filter(|&at| (0..2_000_000_000).contains(&now().saturating_sub(at)));
        let timestamp = timestamp.unwrap_or_else(now);
        let statistics = Statistics::of(&frame.raw())?;
        if self.sensor.black.is_none() {
            self.black = self.black.min(darkest(&statistics));
        }
        self.focus(&frame, timestamp)?;

        let wanted = Wanted::of(&self.sensor.shared.lock());
        let light = Light::of(&statistics, self.black);
        let exposed = self
            .exposer
            .as_mut()
            .map(|own| own.observe(&mut *self.device, timestamp, light, wanted));
        let (mut readings, digital_gain) = match exposed {
            Some(exposed) if !exposed.is_as_wanted => return Ok(None),
            Some(exposed) => (exposed.readings, exposed.digital_gain),
            None => (Vec::new(), 1.0),
        };

        let mut shared = self.sensor.shared.lock();
        if matches!(Wanted::of(&shared), Wanted::Automatic(_)) {
            shared.values.extend(readings.iter().copied());
        }
        if shared.value(id::WHITE_BALANCE_AUTO) != 0
            && !shared.is_locked(sys::V4L2_LOCK_WHITE_BALANCE)
        {
            shared.balance.observe(&statistics, self.black);
            readings.push((id::BALANCE_SEARCHING, shared.balance.is_searching().into()));
        }
        let gains = shared.balance.gains().map(|gain| gain * digital_gain);
        frame.layout.development = Some(Development::new(self.black, gains, self.sensor.matrix));
        Ok(Some(Frame { data: Box::new(Labelled { data: frame.data, readings }), ..frame }))
    }

    fn focus(&mut self, frame: &Frame, timestamp: i64) -> image::Result<()> {
        let mut shared = self.sensor.shared.lock();
        let is_continuous = shared.value(id::FOCUS_AUTO) != 0;
        // A frame's first row is exposed before its timestamp.
        let is_at_rest = timestamp - shared.value(id::EXPOSURE_NS) >= self.lens_rests_at;
        let Some(focus) = shared.focus.as_mut().filter(|_| is_at_rest) else { return Ok(()) };
        if let Some(position) =
            focus.observe(image::sharpness(&frame.raw(), self.black)?, is_continuous)
        {
            // Under the lock, so that it cannot overtake a position that is set by hand.
            if let Err(error) = tokio::task::block_in_place(|| self.device.set(id::FOCUS, position))
            {
                tracing::debug!("the lens does not move: {error}");
            }
            self.lens_rests_at = now() + LENS_SETTLE_NS;
        }
        Ok(())
    }
}

/// The level that a hundredth of the patches reach down to, in their darkest colour. A sensor's
/// first frames may be all zeros, and tell nothing.
fn darkest(statistics: &Statistics) -> f32 {
    let mut levels: Vec<f32> =
        statistics.0.iter().map(|patch| patch.rgb.into_iter().fold(1.0, f32::min)).collect();
    if statistics.0.iter().all(|patch| patch.rgb == [0.0; 3]) {
        return 1.0;
    }
    let rank = levels.len() / 100;
    *levels.select_nth_unstable_by(rank, f32::total_cmp).1
}

impl Capture for SensorCapture {
    fn start(&mut self, mode: &Mode, buffers: usize) -> Result<Interval> {
        self.exposer = None;
        let interval = self.capture.start(mode, buffers)?;
        self.exposer = Exposer::start(&self.sensor, &mut *self.device, mode, interval);
        self.black = self.sensor.black.unwrap_or(USUAL_BLACK);
        Ok(interval)
    }

    fn next_frame(&mut self) -> NextFrame<'_> {
        Box::pin(async move {
            let frame = self.capture.next_frame().await?;
            let labelled = self.label(frame).map_err(|error| Error::BadFrame(error.to_string()))?;
            labelled.ok_or(Error::Unsettled)
        })
    }

    fn discard_backlog(&mut self) {
        self.capture.discard_backlog();
    }
}
