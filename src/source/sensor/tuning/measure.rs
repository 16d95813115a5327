//! Takes the frames of a white surface from which `camctl calibrate` makes a tuning file.

use anyhow::Result;

use super::FlatField;
use crate::image::Statistics;
use crate::source::controls::id;
use crate::source::sensor::RawSensor;
use crate::source::{Capture, Mode, Source, next_whole_frame};

/// Exposure has this many frames to settle, and this many are then averaged.
const SETTLING_FRAMES: usize = 45;
const MEASURED_FRAMES: usize = 6;

/// The white surface, and the black level if the exposure can be shortened enough to tell it.
pub async fn measure(sensor: &RawSensor, mode: &Mode) -> Result<(FlatField, Option<f32>)> {
    let is_turned = sensor.description().board.as_ref().is_some_and(|board| board.is_turned);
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
