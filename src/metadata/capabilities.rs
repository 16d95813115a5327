//! The capabilities that follow from a camera's other metadata. CTS fails a camera that meets a
//! capability's conditions and does not claim it.

use super::tags::request_available_capabilities::*;
use super::tags::*;
use super::{Metadata, Outputs};

const BURST_LATENCY: i32 = 4;
const BURST_FPS: f64 = 20.0;

/// The capabilities that a camera has to list. `reports` says whether results carry a tag.
pub fn claimed(properties: &Metadata, outputs: &Outputs, reports: impl Fn(u32) -> bool) -> Vec<u8> {
    if outputs.is_depth() {
        return vec![DEPTH_OUTPUT];
    }
    let reads_sensor = reads_sensor_settings(properties, reports);
    let bursts = [AE_LOCK_AVAILABLE, AWB_LOCK_AVAILABLE].iter().all(|&lock| properties.is(lock, 1))
        && properties.get(SYNC_MAX_LATENCY).is_some_and(|latency| latency <= BURST_LATENCY)
        && outputs.max_fps(outputs.largest()) >= BURST_FPS;
    let all = [
        (BACKWARD_COMPATIBLE, true),
        (READ_SENSOR_SETTINGS, reads_sensor),
        (BURST_CAPTURE, bursts),
        (CONSTRAINED_HIGH_SPEED_VIDEO, !outputs.high_speed().is_empty()),
    ];
    all.into_iter().filter_map(|(capability, is_met)| is_met.then_some(capability)).collect()
}

/// Whether the camera meets the conditions of READ_SENSOR_SETTINGS. With a lens that moves, the capability
/// would also owe a filter density, which V4L2 does not have.
pub fn reads_sensor_settings(properties: &Metadata, reports: impl Fn(u32) -> bool) -> bool {
    properties.is(LENS_INFO_MINIMUM_FOCUS_DISTANCE, 0.0)
        && reports(SENSOR_EXPOSURE_TIME.id)
        && reports(SENSOR_SENSITIVITY.id)
}
