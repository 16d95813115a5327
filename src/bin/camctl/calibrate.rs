//! `calibrate`: measures a raw sensor's lens shading and black level, and writes a tuning file.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use clap::Args;
use v4l2_camera_provider::internal::config::Config;
use v4l2_camera_provider::internal::image::Statistics;
use v4l2_camera_provider::internal::source::controls::id;
use v4l2_camera_provider::internal::source::recording::Recording;
use v4l2_camera_provider::internal::source::sensor::{Calibration, FlatField, RawSensor, model_of};
use v4l2_camera_provider::internal::source::{Capture, Mode, Source};

use crate::record::{next_whole_frame, open_camera, runtime};

/// Exposure has this many frames to settle, and this many are then averaged.
const SETTLING_FRAMES: usize = 45;
const MEASURED_FRAMES: usize = 6;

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
        let is_turned = camera.board.as_ref().is_some_and(|board| board.is_turned);
        let (white, black) = runtime()?.block_on(measure(&sensor, &mode, is_turned))?;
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

/// The white surface, and the black level if the exposure can be shortened enough to tell it.
async fn measure(
    sensor: &RawSensor,
    mode: &Mode,
    is_turned: bool,
) -> Result<(FlatField, Option<f32>)> {
    let (mut capture, mut controls) = (sensor.capture()?, sensor.controls()?);
    capture.start(mode, 4)?;
    let (white, long) = average(&mut *capture, SETTLING_FRAMES, is_turned).await?;
    let Some(time) = sensor.description().adjustable(id::EXPOSURE_NS) else {
        return Ok((white, None));
    };
    controls.set(id::EXPOSURE_AUTO, 1)?;
    controls.set(id::EXPOSURE_NS, time.min)?;
    let (dark, short) = average(&mut *capture, SETTLING_FRAMES / 4, is_turned).await?;
    // Light rises in proportion to the time, so the line through both levels meets black at a time of 0.
    let black = (dark.level() * long - white.level() * short) / (long - short);
    let is_telling = long > 4.0 * short && white.level() - dark.level() > 0.02;
    Ok((white, is_telling.then_some(black.clamp(0.0, 0.25))))
}

/// The mean of the frames after the `skipped` ones, and their exposure time.
async fn average(
    capture: &mut dyn Capture,
    skipped: usize,
    is_turned: bool,
) -> Result<(FlatField, f32)> {
    let (mut frames, mut time) = (Vec::new(), 0);
    for number in 0..skipped + MEASURED_FRAMES {
        let frame = next_whole_frame(capture).await?;
        if number >= skipped {
            frames.push(Statistics::thorough(&frame.raw())?);
            let reading =
                frame.data.readings().iter().find(|(control, _)| *control == id::EXPOSURE_NS);
            time = reading.map_or(0, |reading| reading.1);
        }
    }
    Ok((FlatField::mean_of(&frames, is_turned), time as f32))
}
