//! Static metadata.

use super::*;
use crate::support::tags::*;

#[test]
fn getCameraCharacteristics() {
    each_camera(|camera| {
        let all = &camera.characteristics;
        let lists = [
            REQUEST_AVAILABLE_REQUEST_KEYS,
            REQUEST_AVAILABLE_RESULT_KEYS,
            REQUEST_AVAILABLE_CHARACTERISTICS_KEYS,
        ];
        let [requests, results, statics] =
            lists.map(|tag| all.all(tag).iter().map(|id| id.cast_unsigned()).collect::<Vec<_>>());
        assert!(is_external_or_limited(camera));

        // Permission keys, dynamic depth, HEIC, pose, device states, extended scene modes, settings
        // overrides, stream use cases and recommended configurations: forbidden, or all or nothing.
        let absent = [
            0xc0012..=0xc0012,
            0x190006..=0x190008,
            0x1c0000..=0x1d0001,
            0x8000c..=0x8000c,
            0x150003..=0x150003,
        ];
        for range in absent.into_iter().chain([
            0x1002b..=0x1002d,
            0x10034..=0x10036,
            0xd001a..=0xd001a,
            0xd000e..=0xd000f,
        ]) {
            assert!(
                all.0
                    .keys()
                    .chain(&requests)
                    .chain(&results)
                    .chain(&statics)
                    .all(|id| !range.contains(id))
            );
        }
        assert!(
            !all.all(CONTROL_AVAILABLE_MODES).is_empty()
                && all.all(CONTROL_AVAILABLE_MODES).iter().all(|&mode| mode <= 4)
        );

        let ([max_zoom], [low, high]) = (
            all.array(SCALER_AVAILABLE_MAX_DIGITAL_ZOOM).unwrap(),
            all.array(ZOOM_RATIO_RANGE).unwrap(),
        );
        assert!(
            low <= 1.0
                && 1.0 <= high
                && max_zoom <= high
                && all.is(SCALER_CROPPING_TYPE, scaler_cropping_type::CENTER_ONLY)
        );
        assert!(
            requests.contains(&ZOOM_RATIO.id)
                && results.contains(&ZOOM_RATIO.id)
                && statics.contains(&ZOOM_RATIO_RANGE.id)
        );

        let high_speed = all.rows(AVAILABLE_HIGH_SPEED_VIDEO_CONFIGURATIONS);
        assert_eq!(
            has_capability(camera, request_available_capabilities::CONSTRAINED_HIGH_SPEED_VIDEO),
            !high_speed.is_empty()
        );
        assert!(high_speed.iter().all(|&[_, _, min, max, batch]| max >= 120
            && min % 30 == 0
            && max % 30 == 0
            && max / 30 % batch == 0));
        assert_illegal(
            camera.hal.getPhysicalCameraCharacteristics(camera.id()),
            "not a logical camera",
        );
    });
}

#[test]
fn getSessionCharacteristics() {
    each_camera(|camera| {
        let mut stream = camera.stream(-1, PRIVATE, camera.sizes(PRIVATE)[0]);
        stream.usage = aidl::BufferUsage::VIDEO_ENCODER;
        let mut wanted = aidl::StreamConfiguration { streams: vec![stream], ..Default::default() };
        let answer = camera.hal.getSessionCharacteristics(&wanted);
        if interface_version() == 1 {
            return assert!(answer.is_err());
        }
        let zoom = Metadata::default()
            .with(SCALER_AVAILABLE_MAX_DIGITAL_ZOOM, [4.0])
            .with(ZOOM_RATIO_RANGE, [1.0, 4.0]);
        assert_eq!(Metadata::decode(&answer.unwrap().metadata).unwrap(), zoom);
        wanted.streams[0].width = 2;
        assert_illegal(camera.hal.getSessionCharacteristics(&wanted), "is not offered");
    });
}
