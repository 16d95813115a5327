//! A camera that gives a sensor's linear samples, completed by our own automatics.
//!
//! `exposure` and `balance` are pure state machines. `capture` shows them each frame and
//! writes what they decide, and `controls` lets a session steer them.

mod balance;
mod capture;
mod controls;
mod exposer;
mod exposure;
mod shutter;
mod table;

use std::sync::Arc;

use parking_lot::Mutex;

pub use balance::AutoBalance;
pub use exposure::{Aim, AutoExposure, Light};
pub use shutter::{Gains, Rules, Setting, Shutter, Written};
pub use table::{GainLaw, SensorFacts};

use self::capture::SensorCapture;
use self::controls::{SensorControls, Shared};
use super::controls::id;
use super::focus::Focuser;
use super::{Capture, ControlInfo, Controls, Description, Result, Source};

/// Suits most sensors better than no matrix, which gives pale colours.
const USUAL_MATRIX: [[f32; 3]; 3] =
    [[1.65, -0.5, -0.15], [-0.27, 1.5, -0.23], [-0.03, -0.52, 1.55]];

/// What the configuration knows of the sensor.
#[derive(Clone, Copy, Debug, Default)]
pub struct Calibration {
    /// On a scale of 10 bits.
    pub black: Option<f32>,
    pub matrix: Option<[[f32; 3]; 3]>,
}

#[derive(Clone)]
pub struct RawSensor {
    source: Arc<dyn Source>,
    description: Description,
    facts: SensorFacts,
    /// A share of the full scale. `None` if it must be estimated.
    black: Option<f32>,
    matrix: [[f32; 3]; 3],
    /// `None` where exposure is not ours to set.
    gains: Option<Gains>,
    own_controls: Arc<[ControlInfo]>,
    shared: Arc<Mutex<Shared>>,
}

impl RawSensor {
    /// Whether a camera's frames need developing.
    pub fn is_needed(camera: &Description) -> bool {
        camera.modes.iter().any(|mode| mode.format.is_bayer())
            || camera.board.as_ref().is_some_and(|board| board.is_linear)
    }

    /// `description` is the source's, with the modes that are left.
    pub fn new(
        source: Arc<dyn Source>,
        mut description: Description,
        calibration: Calibration,
    ) -> Self {
        let name = description.board.as_ref().map_or("", |board| &board.sensor);
        let (facts, find) = (SensorFacts::of(name), |id| source.description().adjustable(id));
        // A USB camera with an automatic of its own keeps it.
        let has_automatic = find(id::EXPOSURE_AUTO).or(find(id::GAIN_AUTO)).is_some();
        let exposes =
            find(id::EXPOSURE_LINES).is_some() && (description.board.is_some() || !has_automatic);
        let gains = exposes.then(|| Gains::new(gain_control(&*source), &facts));
        let focus = find(id::FOCUS).filter(|_| find(id::FOCUS_AUTO).is_none());
        let mut focus = focus.map(|lens| Focuser::new([lens.min, lens.max]));
        focus.iter_mut().for_each(|focuser| focuser.set_continuous(true));
        description.has_our_automatics = true;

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
        Self {
            description,
            facts,
            black: calibration.black.or(facts.black.map(f32::from)).map(|level| level / 1024.0),
            matrix: calibration.matrix.unwrap_or(USUAL_MATRIX),
            gains,
            own_controls: own.into(),
            shared: Arc::new(Mutex::new(Shared { values, balance: AutoBalance::default(), focus })),
            source,
        }
    }
}

fn gain_control(source: &dyn Source) -> Option<&ControlInfo> {
    let camera = source.description();
    camera.adjustable(id::ANALOGUE_GAIN).or(camera.adjustable(id::GAIN))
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
