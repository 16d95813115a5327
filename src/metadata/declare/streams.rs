//! What the camera is, and the streams that it offers.

use super::Declarations;
use crate::config::Facing;
use crate::image::Size;
use crate::metadata::Outputs;
use crate::metadata::control::Declare;
use crate::metadata::pixel_format::{BLOB, IMPLEMENTATION_DEFINED, Y16, YCBCR_420_888};
use crate::metadata::tags::*;

/// A request is accepted, waits for its exposure, is read out and is rendered.
pub const PIPELINE_DEPTH: u8 = 4;

/// The longest frame, in nanoseconds, that Android's Camera1 layer accepts for a preview.
const CAMERA1_PREVIEW_NS: i64 = 33_366_700;

/// JPEG encoding on a slow arm64 core, in nanoseconds a pixel.
const ENCODE_NS: i64 = 40;

pub fn declare(camera: &mut Declarations<'_>) {
    identity(camera);
    optics(camera);
    configurations(camera);
    camera.property(REQUEST_MAX_NUM_INPUT_STREAMS, [0]);
    camera.property(REQUEST_PARTIAL_RESULT_COUNT, [1]);
    camera.property(REQUEST_PIPELINE_MAX_DEPTH, [PIPELINE_DEPTH]);
    camera.property(SENSOR_INFO_TIMESTAMP_SOURCE, [sensor_info_timestamp_source::UNKNOWN]);
    camera.property(SENSOR_READOUT_TIMESTAMP, [sensor_readout_timestamp::NOT_SUPPORTED]);
    camera.state(REQUEST_PIPELINE_DEPTH, |_| PIPELINE_DEPTH);
    camera.state(SENSOR_TIMESTAMP, |frame_context| frame_context.timestamp);
    camera.state(SENSOR_FRAME_DURATION, |frame_context| frame_context.frame_duration);
    if camera.outputs.limited {
        // V4L2 does not tell. A sensor takes about its fastest frame's time to read all rows.
        let readout = (1e9 / camera.outputs.top_fps()) as i64;
        camera.state(SENSOR_ROLLING_SHUTTER_SKEW, move |frame_context| {
            readout.min(frame_context.frame_duration)
        });
    }
    let intents =
        Declare::range(CAPTURE_INTENT, [capture_intent::CUSTOM, capture_intent::MOTION_TRACKING]);
    camera.control(intents.default_by(|template| [template as u8]));
}

fn identity(camera: &mut Declarations<'_>) {
    let (config, array) = (camera.profile.camera, camera.outputs.array.to_i32());
    let facing = match config.facing.unwrap_or(Facing::External) {
        Facing::Front => lens_facing::FRONT,
        // The registry lists `Both` as two cameras, of which the first faces back.
        Facing::Back | Facing::Both => lens_facing::BACK,
        Facing::External => lens_facing::EXTERNAL,
    };
    camera.property(LENS_FACING, [facing]);
    camera.property(SENSOR_ORIENTATION, [config.orientation.map_or(0, i32::from)]);
    use info_supported_hardware_level::{EXTERNAL, LIMITED};
    camera.property(
        INFO_SUPPORTED_HARDWARE_LEVEL,
        [if config.is_limited() { LIMITED } else { EXTERNAL }],
    );
    // Android allows letters, digits, punctuation and spaces here.
    let name = camera
        .profile
        .description
        .identity
        .card
        .bytes()
        .filter(|byte| (b' '..=b'~').contains(byte));
    camera.property(INFO_VERSION, name.take(255).chain([0]).collect::<Vec<_>>());
    camera.property(SENSOR_INFO_PIXEL_ARRAY_SIZE, array);
    for tag in [SENSOR_INFO_ACTIVE_ARRAY_SIZE, SENSOR_INFO_PRE_CORRECTION_ACTIVE_ARRAY_SIZE] {
        camera.property(tag, [0, 0, array[0], array[1]]);
    }
}

/// Declares the lens's and the sensor's physical facts. V4L2 cannot tell these. Apps take them for granted on a
/// front or back camera, which therefore gets a webcam's usual 67 degrees unless the configuration knows
/// better.
fn optics(camera: &mut Declarations<'_>) {
    let config = camera.profile.camera;
    let built_in = config.facing.is_some_and(|facing| facing != Facing::External);
    let focal_length = config.focal_length_mm.map(f32::from).or(built_in.then_some(3.6));
    let usual_sensor = [4.8, 4.8 / camera.outputs.array.aspect() as f32];
    let sensor = config
        .sensor_size_mm
        .map(|size| size.map(f32::from))
        .or(focal_length.map(|_| usual_sensor));
    if let Some(size) = sensor {
        camera.property(SENSOR_INFO_PHYSICAL_SIZE, size);
    }
    if let Some(millimetres) = focal_length {
        camera.menu(
            LENS_INFO_AVAILABLE_FOCAL_LENGTHS,
            Declare::menu(LENS_FOCAL_LENGTH, &[millimetres]),
        );
    }
    if let Some(f_number) = config.f_number {
        camera
            .menu(LENS_INFO_AVAILABLE_APERTURES, Declare::menu(LENS_APERTURE, &[f_number.into()]));
    }
}

fn configurations(camera: &mut Declarations<'_>) {
    let outputs = camera.outputs.clone();
    let (depth, high_speed) = (outputs.is_depth(), outputs.high_speed());
    let (formats, lists) = if depth {
        camera.property(DEPTH_DEPTH_IS_EXCLUSIVE, [depth_depth_is_exclusive::TRUE]);
        let lists = (
            DEPTH_AVAILABLE_DEPTH_STREAM_CONFIGURATIONS,
            DEPTH_AVAILABLE_DEPTH_MIN_FRAME_DURATIONS,
            DEPTH_AVAILABLE_DEPTH_STALL_DURATIONS,
        );
        (&[Y16][..], lists)
    } else {
        let lists = (
            SCALER_AVAILABLE_STREAM_CONFIGURATIONS,
            SCALER_AVAILABLE_MIN_FRAME_DURATIONS,
            SCALER_AVAILABLE_STALL_DURATIONS,
        );
        (&[IMPLEMENTATION_DEFINED, YCBCR_420_888, BLOB][..], lists)
    };
    let video_sizes = outputs.video_sizes();
    let sizes = |format| if format == BLOB { &outputs.sizes } else { &video_sizes };
    let streams =
        || formats.iter().flat_map(|&format| sizes(format).iter().map(move |&size| (format, size)));
    let durations = |duration: &dyn Fn(i32, Size) -> i64| -> Vec<i64> {
        streams()
            .flat_map(|(format, size)| {
                [format.into(), size.width as i64, size.height as i64, duration(format, size)]
            })
            .collect()
    };
    camera.property(
        lists.0,
        streams().flat_map(|(format, size)| [format, size.width as i32, size.height as i32, 0]),
    );
    camera.property(lists.1, durations(&|format, size| min_frame_duration(&outputs, format, size)));
    camera.property(
        lists.2,
        durations(&|format, size| if format == BLOB { ENCODE_NS * size.area() as i64 } else { 0 }),
    );
    // CTS demands room for a stalling stream even of depth, which has no such format.
    camera.property(REQUEST_MAX_NUM_OUTPUT_STREAMS, if depth { [0, 1, 1] } else { [0, 3, 1] });

    if !high_speed.is_empty() {
        // One row for a preview alone, one for recording. A batch is what passes in 1/30 s.
        let rows = high_speed.iter().flat_map(|&(size, fps)| {
            [30, fps].map(|min| [size.width as i32, size.height as i32, min, fps, fps / 30])
        });
        camera.property(AVAILABLE_HIGH_SPEED_VIDEO_CONFIGURATIONS, rows.flatten());
    }
}

/// The shortest frame that is stated for a size. Camera1 refuses to open a camera with no preview size at 29.97
/// fps. So a slower camera claims that rate for its fastest preview sizes; its fps ranges and its results stay
/// true.
fn min_frame_duration(outputs: &Outputs, format: i32, size: Size) -> i64 {
    let nanos = |fps: f64| (1e9 / fps) as i64;
    let previews = outputs.sizes.iter().filter(|&&size| Size::new(1920, 1080).covers(size));
    let fastest = previews.map(|&size| nanos(outputs.stated_fps(size))).min().unwrap_or(0);
    match nanos(outputs.stated_fps(size)) {
        own if format == IMPLEMENTATION_DEFINED && own == fastest => own.min(CAMERA1_PREVIEW_NS),
        own => own,
    }
}
