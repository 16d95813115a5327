//! The tests that VTS skips for such cameras. Each asserts the answer that makes it skip.

use super::*;
use crate::support::aidl::Status;

/// Declares tests that skip because the camera claims none of some capabilities.
macro_rules! without_capability {
    ($($test:ident: $($capability:ident)|+;)*) => {$(
        #[test]
        fn $test() {
            each_silent_session(|camera, _| assert!(![$($capability),+].into_iter().any(|capability| has_capability(camera, capability))));
        }
    )*};
}

const PRIVATE_REPROCESSING: u8 = 4;
const YUV_REPROCESSING: u8 = 7;
const LOGICAL_MULTI_CAMERA: u8 = 11;
const SECURE_IMAGE_DATA: u8 = 13;
const ULTRA_HIGH_RESOLUTION_SENSOR: u8 = 16;
const DYNAMIC_RANGE_TEN_BIT: u8 = 18;
const STREAM_USE_CASE: u8 = 19;
const COLOR_SPACE_PROFILES: u8 = 20;

without_capability! {
    systemCameraTest: LOGICAL_MULTI_CAMERA;
    configureStreamsZSLInputOutputs: PRIVATE_REPROCESSING | YUV_REPROCESSING;
    processSecureCaptureRequest: SECURE_IMAGE_DATA;
    processMultiCaptureRequestPreview: LOGICAL_MULTI_CAMERA;
    processUltraHighResolutionRequest: ULTRA_HIGH_RESOLUTION_SENSOR;
    process10BitDynamicRangeRequest: DYNAMIC_RANGE_TEN_BIT;
    process8BitColorSpaceRequests: COLOR_SPACE_PROFILES;
    configureStreamsUseCasesCroppedRaw: STREAM_USE_CASE;
    validateStreamConfigurations: DYNAMIC_RANGE_TEN_BIT;
}

/// VTS reopens the camera eleven times before it gives up.
#[test]
fn process10BitColorSpaceRequests() {
    each_camera(|camera| {
        assert!(
            (0..11).all(|_| camera.open().unwrap().close().is_ok())
                && !has_capability(camera, COLOR_SPACE_PROFILES)
        )
    });
}

#[test]
fn processCaptureRequestPreviewStabilization() {
    let preview = tags::video_stabilization_mode::PREVIEW_STABILIZATION;
    each_camera(|camera| {
        assert!(
            !camera
                .characteristics
                .all(tags::AVAILABLE_VIDEO_STABILIZATION_MODES)
                .contains(&preview)
        )
    });
}

#[test]
fn processZoomSettingsOverrideRequests() {
    const AVAILABLE_SETTINGS_OVERRIDES: u32 = 0x1_0035;
    each_silent_session(|camera, _| {
        assert!(!camera.characteristics.0.contains_key(&AVAILABLE_SETTINGS_OVERRIDES))
    });
}

#[test]
fn processCaptureRequestBurstISO() {
    each_silent_session(|camera, _| assert!(is_external_or_limited(camera)));
}

#[test]
fn switchToOffline() {
    const OFFLINE_PROCESSING: u8 = 15;
    each_silent_session(|camera, session| {
        assert!(!has_capability(camera, OFFLINE_PROCESSING));
        assert_illegal(session.hal.switchToOffline(&[], &mut Default::default()), "offline");
    });
}

fn assert_no_injection() {
    let callback = Session::callback(&Arc::default());
    each_camera(|camera| {
        assert_eq!(
            refusal(camera.hal.openInjectionSession(Some(&callback))).0,
            Status::OPERATION_NOT_SUPPORTED
        )
    });
}

#[test]
fn configureInjectionStreamsAvailableOutputs() {
    assert_no_injection();
}

#[test]
fn configureInjectionStreamsInvalidOutputs() {
    assert_no_injection();
}

#[test]
fn configureInjectionStreamsWithSessionParameters() {
    assert_no_injection();
}
