//! `calibrate`: measures a raw sensor's lens shading and black level, and writes a tuning file.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use clap::Args;
use v4l2_camera_provider::internal::config::Config;
use v4l2_camera_provider::internal::source::recording::Recording;
use v4l2_camera_provider::internal::source::sensor::{Calibration, RawSensor, measure, model_of};
use v4l2_camera_provider::internal::source::{Mode, Source};

use crate::record::{open_camera, runtime};

#[derive(Args)]
pub struct Calibrate {
    /// The file to write
    #[arg(long, value_name = "FILE", default_value = "tuning.json")]
    out: PathBuf,
    /// The video node, or a board camera's subdevice [default: the first camera]
    #[arg(long, value_name = "NODE")]
    device: Option<PathBuf>,
    /// Measure the frames of a recording instead
    #[arg(long, value_name = "FILE", conflicts_with = "device")]
    replay: Option<PathBuf>,
}

impl Calibrate {
    pub fn run(self, config: &Config) -> Result<()> {
        let (source, recorded): (Arc<dyn Source>, _) = match &self.replay {
            Some(path) => {
                Recording::load(path).map(|own| (Arc::new(own.clone()) as _, own.mode))?
            }
            None => (open_camera(self.device.as_deref(), config)?, None),
        };
        let camera = source.description().clone();
        ensure!(
            RawSensor::is_needed(&camera),
            "{} is no raw sensor, and corrects its own pictures",
            camera.identity.card
        );
        let settings = config.camera(&camera.identity).calibration();
        let sensor =
            RawSensor::new(source, camera.clone(), &Calibration { tuning_file: None, ..settings });
        let mode = whole_mode(&sensor, recorded)?;
        let (white, black) = runtime()?.block_on(measure(&sensor, &mode))?;
        let (black, how) = match (settings.black, black) {
            (None, Some(measured)) => (measured, "measured"),
            (Some(_), _) => (sensor.expected_black(), "configured"),
            (None, None) => {
                (sensor.expected_black(), "assumed, as the exposure cannot be shortened")
            }
        };
        let model = camera.board.as_ref().and_then(|board| model_of(&board.sensor));
        std::fs::write(&self.out, white.tuning_file(model, black)?)
            .with_context(|| format!("cannot write {}", self.out.display()))?;
        eprintln!(
            "{}: the shading of {mode}, and a black level of {:.0} ({how})",
            self.out.display(),
            1024.0 * black
        );
        eprintln!("name it as `tuning` in the camera's [[camera]] entry");
        Ok(())
    }
}

/// A tuning file describes the whole array. A binned mode shows it with the least noise.
fn whole_mode(sensor: &RawSensor, recorded: Option<Mode>) -> Result<Mode> {
    let is_recorded =
        |mode: &Mode| recorded.is_none_or(|own| (own.format, own.size) == (mode.format, mode.size));
    let is_whole = |mode: &Mode| sensor.shares_of_array(mode).iter().all(|&share| share > 0.95);
    let modes = sensor.description().modes.iter().copied().filter(is_recorded).filter(is_whole);
    modes
        .min_by_key(|mode| {
            (
                !mode.format.is_bayer(),
                !mode.reaches(15.0),
                mode.format.cost(mode.size),
                mode.reaches(31.0),
            )
        })
        .context("it needs a mode that shows the whole sensor")
}
