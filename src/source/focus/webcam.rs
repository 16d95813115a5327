//! Adds our contrast search to a camera that sends finished pictures.
//!
//! A webcam's own focus looks wherever its firmware likes. While a search runs, each frame is decoded
//! a second time, in a small size, to measure it. At other times frames pass untouched.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::task::block_in_place;

use super::{FocusSample, Focuser};
use crate::image::{self, Renderer, Size, View};
use crate::source::controls::id;
use crate::source::metering::SensorArea;
use crate::source::{
    Capture, ControlId, Controls, Description, Frame, Interval, Mode, NextFrame, Result, Source,
};

/// A frame is halved until it has no more pixels than this. That also averages noise away.
const MEASURED_PIXELS: usize = 1280 * 720;

/// A webcam's [`Source`], with our own search added for a tapped region.
#[derive(Clone)]
pub struct TapToFocus {
    source: Arc<dyn Source>,
    description: Description,
    focuser: Arc<Mutex<Focuser>>,
}

impl TapToFocus {
    /// Wraps a webcam. `description` is the source's, with the modes that are left. `None` without a lens to
    /// move.
    pub fn new(source: &Arc<dyn Source>, description: &Description) -> Option<Self> {
        let lens = description.adjustable(id::FOCUS)?;
        let focuser = Arc::new(Mutex::new(Focuser::new([lens.min, lens.max])));
        let mut description = description.clone();
        description.controls.extend(Focuser::controls());
        Some(Self { source: Arc::clone(source), description, focuser })
    }
}

impl Source for TapToFocus {
    fn description(&self) -> &Description {
        &self.description
    }

    fn capture(&self) -> Result<Box<dyn Capture>> {
        let capture = self.source.capture()?;
        Ok(Box::new(FocusCapture { camera: self.clone(), capture, area: None, tools: None }))
    }

    fn controls(&self) -> Result<Box<dyn Controls>> {
        let (device, focuser) = (self.source.controls()?, Arc::clone(&self.focuser));
        Ok(Box::new(FocusControls { device, focuser }))
    }
}

/// The webcam's controls, and those of our search.
struct FocusControls {
    device: Box<dyn Controls>,
    focuser: Arc<Mutex<Focuser>>,
}

impl Controls for FocusControls {
    fn get(&mut self, id: ControlId) -> Result<i64> {
        let own = self.focuser.lock().get(id);
        own.map_or_else(|| self.device.get(id), Ok)
    }

    fn set(&mut self, id: ControlId, value: i64) -> Result<i64> {
        let mut focuser = self.focuser.lock();
        focuser.note_write(id, value);
        let own = focuser.get(id);
        drop(focuser);
        own.map_or_else(|| self.device.set(id, value), Ok)
    }
}

/// The webcam's capture, whose frames also go to the search while one runs.
struct FocusCapture {
    camera: TapToFocus,
    capture: Box<dyn Capture>,
    /// What the running mode sees.
    area: Option<SensorArea>,
    /// Kept only while a search runs.
    tools: Option<(Renderer, Box<dyn Controls>)>,
}

impl FocusCapture {
    fn search(&mut self, frame: &Frame) -> anyhow::Result<()> {
        let (renderer, device) = match &mut self.tools {
            Some(tools) => tools,
            none => none.insert((Renderer::default(), self.camera.source.controls()?)),
        };
        let mut size = frame.layout.display_size();
        while size.area() > MEASURED_PIXELS {
            size = Size::new(size.width / 2, size.height / 2);
        }
        let view = View::of(size.even());
        let picture = renderer.prepare(&frame.raw(), &[view], None)?.copy(view)?;
        let mut focuser = self.camera.focuser.lock();
        let region = self.area.and_then(|area| area.region(focuser.region()));
        let sharpness = image::luma_sharpness(&picture.planes()?[0], region.unwrap_or_default());
        focuser.observe(FocusSample { sharpness, light: 1.0, is_exposed: true }, &mut **device);
        Ok(())
    }
}

impl Capture for FocusCapture {
    fn start(&mut self, mode: &Mode, buffers: usize) -> Result<Interval> {
        self.area = Some(SensorArea::of(mode, &self.camera.description.modes));
        self.capture.start(mode, buffers)
    }

    fn next_frame(&mut self) -> NextFrame<'_> {
        Box::pin(async move {
            let frame = self.capture.next_frame().await?;
            if !self.camera.focuser.lock().is_active() {
                self.tools = None;
            } else if let Err(error) = block_in_place(|| self.search(&frame)) {
                // The session judges the frame for itself.
                tracing::debug!("the focus search skips a frame: {error:#}");
            }
            Ok(frame)
        })
    }

    fn idle_until_frame(&mut self) {
        self.capture.idle_until_frame();
    }

    fn discard_backlog(&mut self) {
        self.capture.discard_backlog();
    }
}
