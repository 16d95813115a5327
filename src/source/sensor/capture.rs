//! Shows each frame to the automatics, and labels it with how to develop it and how it was exposed.

use std::sync::Arc;

use v4l2_sys_mit as sys;

use super::exposer::{Exposer, ExposureRequest};
use super::{Light, RawSensor, black, narrow};
use crate::image::{self, Development, Region, Shading, Statistics};
use crate::source::controls::id;
use crate::source::focus::FocusSample;
use crate::source::metering::SensorArea;
use crate::source::{
    Capture, ControlId, Controls, Error, Frame, FrameData, Interval, Mode, NextFrame, Result, now,
};

/// The shading is worked out anew when the light's temperature has moved by this much.
const KELVIN_STEP: f32 = 50.0;
/// A mean below this is noise, whose changes are no change of light.
const DARKEST_LIGHT: f64 = 0.002;

/// A [`RawSensor`]'s capture, which runs the automatics on each frame.
pub struct SensorCapture {
    sensor: RawSensor,
    capture: Box<dyn Capture>,
    /// Kept open, as a lens goes limp when its node is closed.
    device: Box<dyn Controls>,
    exposer: Option<Exposer>,
    black: f32,
    /// What the running mode sees.
    area: Option<SensorArea>,
    /// The same, as [`super::Tuning::shading`] takes it.
    shares: [f32; 2],
    /// With the temperature that it is for.
    shading: Option<(f32, Arc<Shading>)>,
}

/// A frame's data, with the exposure that it had and the shading that it needs.
struct Labelled {
    data: Box<dyn FrameData>,
    readings: Vec<(ControlId, i64)>,
    shading: Option<Arc<Shading>>,
}

impl FrameData for Labelled {
    fn buffers(&self) -> Vec<&[u8]> {
        self.data.buffers()
    }

    fn readings(&self) -> &[(ControlId, i64)] {
        &self.readings
    }

    fn memory(&self) -> Option<&'static str> {
        self.data.memory()
    }

    fn shading(&self) -> Option<&Arc<Shading>> {
        self.shading.as_ref()
    }
}

impl SensorCapture {
    pub fn new(sensor: RawSensor, capture: Box<dyn Capture>, device: Box<dyn Controls>) -> Self {
        let (black, device) = (sensor.expected_black(), Box::new(Narrowed(device)));
        Self {
            sensor,
            capture,
            device,
            exposer: None,
            black,
            area: None,
            shares: [1.0; 2],
            shading: None,
        }
    }

    /// Runs the automatics on a frame, and attaches how to develop it. `None` for a frame that lacks the
    /// exposure that was set by hand.
    fn label(&mut self, mut frame: Frame) -> image::Result<Option<Frame>> {
        let timestamp =
            frame.timestamp.filter(|&at| (0..2_000_000_000).contains(&now().saturating_sub(at)));
        let timestamp = timestamp.unwrap_or_else(now);
        let mut statistics = Statistics::of(&frame.raw())?;
        if self.sensor.black.is_none() {
            self.black = black::next_estimate(self.black, &statistics);
        }
        let shading = self.shading();
        if let Some(shading) = &shading {
            statistics = statistics.corrected(self.black, shading);
        }

        let shared = self.sensor.shared.lock();
        let (wanted, region) = (ExposureRequest::of(&shared), shared.value(id::EXPOSURE_REGION));
        drop(shared);
        let light = Light::of(&statistics, self.black, self.region(region));
        self.focus(&frame, timestamp, light)?;
        let exposed = self
            .exposer
            .as_mut()
            .map(|own| own.observe(&mut *self.device, timestamp, light, wanted));
        let (mut readings, analogue_gain, digital_gain) = match exposed {
            Some(exposed) if !exposed.is_as_wanted => return Ok(None),
            Some(exposed) => (exposed.readings, exposed.analogue_gain, exposed.digital_gain),
            None => (Vec::new(), 1.0, 1.0),
        };

        let mut shared = self.sensor.shared.lock();
        if matches!(ExposureRequest::of(&shared), ExposureRequest::Automatic(_)) {
            shared.values.extend(readings.iter().copied());
        }
        if shared.value(id::WHITE_BALANCE_AUTO) != 0
            && !shared.is_locked(sys::V4L2_LOCK_WHITE_BALANCE)
        {
            shared.balance.observe(&statistics, self.black);
            readings.push((id::BALANCE_SEARCHING, shared.balance.is_searching().into()));
        }
        let gains = shared.balance.gains().map(|gain| gain * digital_gain);
        let tuning = &self.sensor.tuning;
        let matrix = self.sensor.matrix.unwrap_or_else(|| tuning.matrix(shared.balance.kelvin()));
        let noise = tuning.noise.unwrap_or(1.0) * (analogue_gain * digital_gain).sqrt();
        frame.layout.development =
            Some(Development::new(self.black, gains, matrix).with_noise(noise));
        Ok(Some(Frame {
            data: Box::new(Labelled { data: frame.data, readings, shading }),
            ..frame
        }))
    }

    /// The lens's shading in the light of the frames so far.
    fn shading(&mut self) -> Option<Arc<Shading>> {
        let kelvin = self.sensor.shared.lock().balance.kelvin();
        self.shading.take_if(|(made_for, _)| (*made_for - kelvin).abs() > KELVIN_STEP);
        if self.shading.is_none() {
            self.shading =
                Some((kelvin, Arc::new(self.sensor.tuning.shading(kelvin, self.shares)?)));
        }
        self.shading.as_ref().map(|(_, shading)| Arc::clone(shading))
    }

    fn region(&self, value: i64) -> Option<Region> {
        self.area?.region(value)
    }

    fn focus(&mut self, frame: &Frame, timestamp: i64, light: Light) -> image::Result<()> {
        let shared = Arc::clone(&self.sensor.shared);
        let mut shared = shared.lock();
        let is_automatic = matches!(ExposureRequest::of(&shared), ExposureRequest::Automatic(_));
        let Some(focuser) = shared.focus.as_mut().filter(|own| own.is_active()) else {
            return Ok(());
        };
        // A tap moves the exposure too, and whoever has tapped does not wait for its last steps.
        let is_exposed = self.exposer.as_ref().filter(|_| is_automatic).is_none_or(|exposer| {
            let automatic = exposer.automatic();
            !automatic.is_searching() || (focuser.is_triggered() && automatic.is_close())
        });
        let region = self.region(focuser.region()).unwrap_or_default();
        let exposure = self.exposer.as_ref().map_or(1.0, |exposer| exposer.total_of(timestamp));
        let sighting = FocusSample {
            sharpness: image::raw_sharpness(&frame.raw(), self.black, region)?,
            light: (light.mean.max(DARKEST_LIGHT) / exposure) as f32,
            is_exposed,
        };
        tokio::task::block_in_place(|| focuser.observe(sighting, &mut *self.device));
        Ok(())
    }
}

/// Keeps what a device answers within 32 bits, as V4L2's sensor controls are, so that sums cannot overflow.
struct Narrowed(Box<dyn Controls>);

impl Controls for Narrowed {
    fn get(&mut self, id: ControlId) -> Result<i64> {
        self.0.get(id).map(narrow)
    }

    fn set(&mut self, id: ControlId, value: i64) -> Result<i64> {
        self.0.set(id, value).map(narrow)
    }
}

impl Capture for SensorCapture {
    fn start(&mut self, mode: &Mode, buffers: usize) -> Result<Interval> {
        self.exposer = None;
        self.area = Some(SensorArea::of(mode, &self.sensor.description.modes));
        let interval = self.capture.start(mode, buffers)?;
        self.exposer = Exposer::start(&self.sensor, &mut *self.device, mode, interval);
        self.black = self.sensor.expected_black();
        let is_turned = self.sensor.description.board.as_ref().is_some_and(|board| board.is_turned);
        let sign = if is_turned { -1.0 } else { 1.0 };
        self.shares = self.sensor.shares_of_array(mode).map(|share| sign * share as f32);
        self.shading = None;
        Ok(interval)
    }

    fn next_frame(&mut self) -> NextFrame<'_> {
        Box::pin(async move {
            let frame = self.capture.next_frame().await?;
            let labelled = self.label(frame).map_err(|error| Error::BadFrame(error.to_string()))?;
            labelled.ok_or(Error::Unsettled)
        })
    }

    fn idle_until_frame(&mut self) {
        self.capture.idle_until_frame();
    }

    fn discard_backlog(&mut self) {
        self.capture.discard_backlog();
    }
}
