//! A camera that gives a sensor's linear samples, completed by our own automatics.
//!
//! [`RawSensor`] wraps such a camera, and looks like a webcam from outside: it has controls for automatic
//! exposure, white balance and focus, and each frame is labelled with how to develop it.
//!
//! ```text
//!              ┌─▶ exposure ─▶ exposer ─▶ the sensor's time and gain
//! frame ─▶ statistics ─▶ balance ─▶ gains, and by [tuning]: matrix and shading ─▶ labels on the frame
//!              └─▶ focus ─▶ the lens
//! ```
//!
//! Say the light falls to a tenth. [`capture`] meters frame 100, and [`exposure`] asks for ten times the
//! exposure. [`shutter`] splits that into 30 ms and a gain of 3, and [`exposer`] writes both. An imx219
//! shows the gain in frame 102 and the time in 103, as [`table`] tells, so the next step waits until then.
//!
//! [`exposure`], [`balance`] and [`black`] are pure. [`controls`] lets a session steer them.

mod balance;
mod black;
mod capture;
mod controls;
mod exposer;
mod exposure;
mod shutter;
mod table;
mod tuning;

use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;

pub use balance::AutoBalance;
pub use exposure::Light;
pub(crate) use exposure::{Aim, AutoExposure};
pub(crate) use shutter::{Gains, Rules, Setting, Shutter, Written};
pub(crate) use table::SensorFacts;
pub use table::model_of;
pub use tuning::{Tuning, measure};

use self::capture::SensorCapture;
use self::controls::{SensorControls, SensorState};
use super::controls::id;
use super::focus::Focuser;
use super::{Capture, ControlInfo, Controls, Description, Mode, Result, Source};
use crate::image::Size;

/// What the configuration knows of the sensor.
#[derive(Clone, Debug, Default)]
pub struct Calibration {
    /// On a scale of 10 bits.
    pub black: Option<f32>,
    pub matrix: Option<[[f32; 3]; 3]>,
    pub tuning_file: Option<PathBuf>,
}

/// The [`Source`] that wraps a raw camera.
#[derive(Clone)]
pub struct RawSensor {
    source: Arc<dyn Source>,
    /// The source's own description, with its controls' numbers within 32 bits.
    device: Description,
    description: Description,
    facts: SensorFacts,
    tuning: Arc<Tuning>,
    tuning_refusals: Vec<String>,
    /// A share of the full scale. `None` if it must be estimated.
    black: Option<f32>,
    /// One from the configuration, which wins over the tuning's.
    matrix: Option<[[f32; 3]; 3]>,
    /// `None` where exposure is not ours to set.
    gains: Option<Gains>,
    own_controls: Arc<[ControlInfo]>,
    shared: Arc<Mutex<SensorState>>,
}

impl RawSensor {
    /// Whether a camera's frames need developing.
    pub fn is_needed(camera: &Description) -> bool {
        camera.modes.iter().any(|mode| mode.format.is_bayer())
            || camera.board.as_ref().is_some_and(|board| board.is_linear)
    }

    /// Wraps a raw camera. `description` is the source's, with the modes that are left.
    pub fn new(
        source: Arc<dyn Source>,
        mut description: Description,
        calibration: &Calibration,
    ) -> Self {
        let mut device = source.description().clone();
        for info in &mut device.controls {
            [info.min, info.max, info.default] = [info.min, info.max, info.default].map(narrow);
        }
        let name = device.board.as_ref().map_or("", |board| &board.sensor);
        let (facts, find) = (SensorFacts::of(name), |id| device.adjustable(id));
        let tuning::Found { tuning, origin, refusals } =
            Tuning::find(name, calibration.tuning_file.as_deref());
        description.notes.push(format!("tuning: {origin}"));
        // A USB camera with an automatic of its own keeps it.
        let has_automatic = find(id::EXPOSURE_AUTO).or(find(id::GAIN_AUTO)).is_some();
        let exposes =
            find(id::EXPOSURE_LINES).is_some() && (description.board.is_some() || !has_automatic);
        let gains = exposes.then(|| Gains::new(gain_control(&device), &facts));
        let lens = find(id::FOCUS)
            .filter(|_| find(id::FOCUS_AUTO).is_none())
            .map(|lens| useful_part(lens, &tuning));
        let mut focus = lens.as_ref().map(|lens| Focuser::new([lens.min, lens.max]));
        focus.iter_mut().for_each(|focuser| focuser.set_continuous(true));
        description
            .controls
            .iter_mut()
            .filter(|info| info.id == id::FOCUS)
            .zip(lens)
            .for_each(|(info, lens)| *info = lens);
        (description.has_our_automatics, description.has_shading) = (true, tuning.has_shading());

        let own = controls::describe(gains.as_ref(), focus.is_some());
        let exposing = [
            id::EXPOSURE_LINES,
            id::EXPOSURE,
            id::ANALOGUE_GAIN,
            id::GAIN,
            id::GAIN_AUTO,
            id::VBLANK,
        ];
        description.controls.retain(|info| {
            let is_replaced =
                own.iter().any(|own| own.id == info.id) || info.id == id::WHITE_BALANCE_PRESET;
            !(is_replaced || (exposes && exposing.contains(&info.id)))
        });
        description.controls.extend(own.iter().cloned());
        let values = own.iter().map(|info| (info.id, info.default)).collect();
        let balance = AutoBalance::new(tuning.whites.clone());
        let known_black = facts.black.or_else(|| black_by_link(&*source, &facts));
        let mut sensor = Self {
            black: (calibration.black.map(|level| level / 1024.0).or(tuning.black))
                .or(known_black.map(|level| f32::from(level) / 1024.0)),
            matrix: calibration.matrix,
            tuning: Arc::new(tuning),
            tuning_refusals: refusals,
            own_controls: own.into(),
            shared: Arc::new(Mutex::new(SensorState { values, balance, focus })),
            source,
            device,
            description,
            facts,
            gains,
        };
        sensor.mark_cropping_modes();
        sensor
    }

    pub fn tuning_refusals(&self) -> &[String] {
        &self.tuning_refusals
    }

    /// The black level that is known or assumed, as a share of the full scale.
    pub fn expected_black(&self) -> f32 {
        self.black.unwrap_or(black::USUAL_BLACK)
    }

    fn array(&self) -> Size {
        let largest = Size::bounding(self.device.modes.iter().map(|mode| mode.size));
        self.facts.array.unwrap_or(largest)
    }

    /// The shares of the array's width and height that a mode shows. A USB camera, or a sensor that takes
    /// any size, may scale, so it is judged by the mode's shape alone.
    pub fn shares_of_array(&self, mode: &Mode) -> [f64; 2] {
        match &self.device.board {
            Some(board) if !board.has_size_range => self.facts.shares(self.array(), mode.size),
            _ => self.array().share_of(mode.size).into(),
        }
    }

    /// The mode that sees the most counts as whole, as it defines the active array.
    fn mark_cropping_modes(&mut self) {
        let view = |mode: &Mode| self.shares_of_array(mode)[0] / self.array().share_of(mode.size).0;
        let views = Vec::from_iter(self.description.modes.iter().map(view));
        let widest = views.iter().copied().fold(0.0, f64::max);
        for (mode, view) in self.description.modes.iter_mut().zip(views) {
            // A few pixels less are the margins of binning, and no crop.
            mode.lost_view =
                if view < 0.97 * widest { (1000.0 * (1.0 - view / widest)) as u16 } else { 0 };
        }
    }
}

fn narrow(value: i64) -> i64 {
    value.clamp(i32::MIN.into(), i32::MAX.into())
}

fn gain_control(device: &Description) -> Option<&ControlInfo> {
    device.adjustable(id::ANALOGUE_GAIN).or(device.adjustable(id::GAIN))
}

/// A voice coil's control goes on beyond infinity and beyond the nearest focus.
fn useful_part(lens: &ControlInfo, tuning: &Tuning) -> ControlInfo {
    let range = tuning.lens_range.filter(|&[far, near]| lens.min <= far && near <= lens.max);
    let [min, max] = range.unwrap_or([lens.min, lens.max]);
    ControlInfo { min, max, default: lens.default.clamp(min, max), ..lens.clone() }
}

fn black_by_link(source: &dyn Source, facts: &SensorFacts) -> Option<u16> {
    facts.black_by_link.first()?;
    let link = source.description().controls.iter().find(|info| info.id == id::LINK_FREQUENCY)?;
    let index =
        source.controls().and_then(|mut device| device.get(link.id)).unwrap_or(link.default);
    let (_, hertz) = link.menu.iter().find(|item| item.0 == index)?;
    facts.black_by_link.iter().find(|row| row.0 == hertz / 1_000_000).map(|row| row.1)
}

impl Source for RawSensor {
    fn description(&self) -> &Description {
        &self.description
    }

    fn capture(&self) -> Result<Box<dyn Capture>> {
        self.shared.lock().focus.iter_mut().for_each(Focuser::reset);
        Ok(Box::new(SensorCapture::new(
            self.clone(),
            self.source.capture()?,
            self.source.controls()?,
        )))
    }

    fn controls(&self) -> Result<Box<dyn Controls>> {
        let (own, shared) = (Arc::clone(&self.own_controls), Arc::clone(&self.shared));
        Ok(Box::new(SensorControls { own, shared, device: self.source.controls()? }))
    }
}
