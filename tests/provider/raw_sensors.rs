//! A raw sensor as a camera, with our own exposure, white balance and focus.

use crate::support::sensor::raw_camera;
use crate::support::source::Source;
use crate::support::source::controls::id;
use crate::support::*;

#[test]
fn a_usb_mosaic_is_a_camera_with_our_automatics() {
    let camera = raw_camera();
    let rig = Rig::configured(&format!("[[camera]]\n{}", sensor::IDEAL), &[&camera]);
    assert_eq!(rig.camera().characteristics.all(tags::SENSOR_INFO_SENSITIVITY_RANGE), [100, 1594]);
    let (mut session, settings) = rig.stream(&[(YUV, QVGA), (BLOB, VGA)]);
    let manual = settings
        .with(tags::AE_MODE, [tags::ae_mode::OFF])
        .with(tags::SENSOR_EXPOSURE_TIME, [5_000_000])
        .with(tags::SENSOR_SENSITIVITY, [400]);
    let frame = session.capture(&manual).unwrap();
    assert_eq!(bars(&frame), [ALL_BARS; 2]);
    // A frame is 1008 lines of 33 µs.
    assert_eq!([camera.value(id::EXPOSURE_LINES), camera.value(id::ANALOGUE_GAIN)], [151, 64]);
    assert_eq!(frame.result.get(tags::SENSOR_EXPOSURE_TIME), Some(4_993_386));
    assert_eq!(frame.result.get(tags::SENSOR_SENSITIVITY), Some(400));
    let written =
        camera.state().writes.iter().rfind(|write| write.0 == id::EXPOSURE_LINES).unwrap().2;
    assert!(frame.timestamp > written + 2 * 33_000_000);
}

#[test]
fn a_mosaic_is_used_only_for_want_of_colour() {
    let both = Fake::webcam(&["GRBG 1280x720 @ 30", "YUYV 640x480 @ 30", "GREY 1920x1080 @ 30"]);
    assert_eq!(Rig::new(&both).camera().sizes(YUV)[0], VGA);
    assert_eq!(
        Rig::configured("[[camera]]\nformat = \"GRBG\"", &[&both]).camera().sizes(YUV)[0],
        HD
    );
    assert!(both.description().modes.iter().any(|mode| mode.format.is_bayer()));
}
