//! What CTS, Camera1, CameraX, WebRTC and Mesa rely on.

use super::*;
use crate::support::aidl::{CameraMetadata, Dataspace};
use crate::support::tags::request_available_capabilities::{BURST_CAPTURE, READ_SENSOR_SETTINGS};
use crate::support::tags::*;

/// Beside the usual subject, every real camera's description and some extreme ones, at both levels.
fn each_description(test: impl Fn(&Camera)) {
    each_camera(&test);
    let made_up = ["YUYV 160x120 @ 9", "YUYV 80x60 @ 25", "MJPG 2592x1944 640x480 @ 15 2"];
    let tables =
        Table::real_cameras().into_values().chain(made_up.map(|mode| Table::webcam(&[mode])));
    let cameras: Vec<_> = tables.filter_map(|table| Fake::probe(&table).ok()).collect();
    for config in
        ["", "[[camera]]\nmax_fps = 15\ncontrol_delay = 0", &format!("[[camera]]\n{LIMITED}")]
    {
        let rig = Rig::configured(config, &Vec::from_iter(&cameras));
        for camera in rig.provider.cameras().unwrap() {
            println!("{} with `{config}`", camera.label());
            test(&camera);
        }
    }
}

fn ranges(camera: &Camera) -> &[[i32; 2]] {
    camera.characteristics.rows(AE_AVAILABLE_TARGET_FPS_RANGES)
}

fn lists(camera: &Camera, list: metadata::Tag<i32>, id: u32) -> bool {
    camera.characteristics.all(list).contains(&id.cast_signed())
}

fn has_focuser(camera: &Camera) -> bool {
    camera.characteristics.get(LENS_INFO_MINIMUM_FOCUS_DISTANCE) > Some(0.0)
}

/// WebRTC's `getClosestSupportedFramerateRange`.
fn range_for_call(camera: &Camera, fps: i32) -> [i32; 2] {
    let penalty = |value: i32, knee: i32, slope| value.min(knee) + slope * (value - knee).max(0);
    let score = |&[min, max]: &[i32; 2]| penalty(min, 8, 4) + penalty((fps - max).abs(), 5, 3);
    ranges(camera).iter().copied().min_by_key(score).unwrap()
}

#[test]
fn a_preview_is_in_the_range_that_the_gpu_samples() {
    each_session(|camera, session| {
        let mut wanted = session.configuration(&[(PRIVATE, small(camera)); 2]);
        wanted.streams[1].dataSpace = Dataspace::JFIF;
        session.configure_as(&wanted).unwrap();
        let spaces = [0, 1].map(|index| session.hal_stream(index).overrideDataSpace);
        assert_eq!(spaces, [Dataspace::BT601_625, Dataspace::JFIF]);
        let frame = session.capture(&session.template(Template::Preview).unwrap()).unwrap();
        for (output, encoding) in frame.outputs.iter().zip([Encoding::VIDEO, Encoding::JFIF]) {
            assert!(Rgb::in_encoding(output, encoding).bars().len() >= 4);
        }
    });
}

#[test]
fn fps_ranges_suit_calls_and_camera1() {
    each_description(|camera| {
        let ranges = ranges(camera);
        let top = ranges.last().unwrap()[1];
        assert!(ranges.is_sorted_by_key(|&[min, max]| (max, min)));
        assert!(top < 15 || ranges.iter().all(|range| range[1] >= 15), "{ranges:?}");
        assert_eq!(range_for_call(camera, 15)[1], top.min(15), "{ranges:?}");
        let [min, max] = *ranges.iter().min_by_key(|&&[min, max]| (min - max, min)).unwrap();
        assert!(min < max && max == top, "{ranges:?}");
        let longest = camera.characteristics.get(SENSOR_INFO_MAX_FRAME_DURATION).unwrap();
        assert!(ranges.iter().all(|range| longest * i64::from(range[0]) >= 1_000_000_000));
    });
}

#[test]
fn a_call_that_wants_15_fps_gets_15() {
    each_session(|camera, session| {
        session.configure(&[(PRIVATE, small(camera))]).unwrap();
        let settings = session.template(Template::Video).unwrap();
        let frame =
            session.capture(&settings.with(AE_TARGET_FPS_RANGE, range_for_call(camera, 15)));
        let duration = frame.unwrap().result.get(SENSOR_FRAME_DURATION).unwrap();
        assert_eq!((1e9 / duration as f64).round(), 15.0);
    });
}

#[test]
fn camera1_finds_a_size_and_concurrent_sizes_are_listed() {
    each_description(|camera| {
        let previews = camera.sizes(PRIVATE).into_iter().filter(|&size| {
            size.covers(Size::new(176, 144))
                && camera.min_frame_duration(PRIVATE, size) <= Some(33_366_700)
        });
        assert!(previews.count() > 0);
        let owed = Size::new(1920, 1440);
        for sizes in [PRIVATE, YUV, BLOB].map(|format| camera.sizes(format)) {
            assert!(!sizes[0].covers(owed) || sizes.contains(&owed));
        }
    });
}

#[test]
fn a_focuser_has_auto_and_locks() {
    each_description(|camera| {
        let modes = camera.characteristics.all(AF_AVAILABLE_MODES);
        assert_eq!(modes.contains(&af_mode::AUTO), has_focuser(camera));
    });
    each_session(|camera, session| {
        session.configure(&[(PRIVATE, small(camera))]).unwrap();
        let auto = session.template(Template::Preview).unwrap().with(AF_MODE, [af_mode::AUTO]);
        session.capture(&auto.clone().with(AF_TRIGGER, [af_trigger::START])).unwrap();
        let ends = match has_focuser(camera) {
            true => af_state::FOCUSED_LOCKED..=af_state::NOT_FOCUSED_LOCKED,
            false => af_state::INACTIVE..=af_state::INACTIVE,
        };
        eventually("the scan to end", || {
            ends.contains(&session.capture(&auto).unwrap().result.get(AF_STATE).unwrap())
        });
    });
}

#[test]
fn templates_and_exposure_limits_are_as_cts_wants() {
    each_description(|camera| {
        let (all, session) = (&camera.characteristics, camera.open().unwrap());
        let templates = [Template::Preview, Template::Video, Template::Still]
            .map(|kind| session.template(kind).unwrap());
        for (tag, available) in [
            (EDGE_MODE, EDGE_AVAILABLE_EDGE_MODES),
            (SHADING_MODE, SHADING_AVAILABLE_MODES),
            (NOISE_REDUCTION_MODE, NOISE_REDUCTION_AVAILABLE_NOISE_REDUCTION_MODES),
            (COLOR_CORRECTION_ABERRATION_MODE, COLOR_CORRECTION_AVAILABLE_ABERRATION_MODES),
        ] {
            let has_choice = all.all(available).len() > 1 || tag.id == SHADING_MODE.id;
            if has_choice && lists(camera, REQUEST_AVAILABLE_REQUEST_KEYS, tag.id) {
                assert_eq!(
                    templates.each_ref().map(|template| template.get(tag).unwrap()),
                    [1, 1, 2]
                );
            }
        }
        assert!(
            templates
                .iter()
                .all(|template| template.is(SCALER_ROTATE_AND_CROP, scaler_rotate_and_crop::AUTO))
        );
        let manual = all.all(AE_AVAILABLE_MODES).contains(&ae_mode::OFF);
        assert!(!manual || all.get(SENSOR_INFO_EXPOSURE_TIME_RANGE).unwrap() <= 100_000);
    });
}

#[test]
fn a_capability_whose_conditions_are_met_is_claimed() {
    each_description(|camera| {
        let all = &camera.characteristics;
        let keys = [SENSOR_FRAME_DURATION.id, SENSOR_EXPOSURE_TIME.id, SENSOR_SENSITIVITY.id];
        let reads = keys.iter().all(|&id| lists(camera, REQUEST_AVAILABLE_RESULT_KEYS, id));
        assert_eq!(has_capability(camera, READ_SENSOR_SETTINGS), reads && !has_focuser(camera));
        let bursts = all.is(AE_LOCK_AVAILABLE, 1)
            && all.is(AWB_LOCK_AVAILABLE, 1)
            && all.get(SYNC_MAX_LATENCY) <= Some(4)
            && camera.min_frame_duration(YUV, camera.sizes(YUV)[0]) <= Some(50_000_000);
        assert_eq!(has_capability(camera, BURST_CAPTURE), bursts);
    });
}

#[test]
fn a_video_snapshot_keeps_the_videos_rate() {
    each_session(|camera, session| {
        session.configure(&[(PRIVATE, small(camera)), (BLOB, camera.sizes(BLOB)[0])]).unwrap();
        let video = run(session, &session.template(Template::Video).unwrap(), 2).remove(1).result;
        let snapshot =
            session.capture(&session.template(Template::VideoSnapshot).unwrap()).unwrap();
        assert_eq!(snapshot.result.get(SENSOR_FRAME_DURATION), video.get(SENSOR_FRAME_DURATION));
    });
}

#[test]
fn rotate_and_crop_turns_every_output_clockwise() {
    each_session(|camera, session| {
        assert_eq!(
            camera.characteristics.all(SCALER_AVAILABLE_ROTATE_AND_CROP_MODES),
            [0, 1, 2, 3, 4]
        );
        session.configure(&[(YUV, small(camera)), (BLOB, small(camera))]).unwrap();
        let settings = session.template(Template::Preview).unwrap();
        for (mode, quarters) in [(1, 1), (2, 2), (3, 3), (scaler_rotate_and_crop::AUTO, 0)] {
            let frame =
                session.capture(&settings.clone().with(SCALER_ROTATE_AND_CROP, [mode])).unwrap();
            assert!(frame.result.is(SCALER_ROTATE_AND_CROP, quarters));
            let thumbnail = thumbnail_of(frame.outputs[1].jpeg().unwrap());
            for picture in frame.outputs.iter().map(|output| Rgb::of(output)).chain(thumbnail) {
                let bars = picture.turned_back(quarters).bars();
                let is_cropped = quarters % 2 == 1 && camera.sizes(BLOB)[0].aspect() > 1.3;
                assert!(
                    bars.contains(&3) && bars.contains(&4) && (bars.len() <= 6 || !is_cropped),
                    "{bars:?}"
                );
            }
        }
    });
}

#[test]
fn a_limited_camera_meets_its_duties() {
    let is_limited = |camera: &Camera| {
        camera
            .characteristics
            .is(INFO_SUPPORTED_HARDWARE_LEVEL, info_supported_hardware_level::LIMITED)
    };
    each_description(|camera| {
        let all = &camera.characteristics;
        if !is_limited(camera) {
            return;
        }
        let duration = camera.min_frame_duration(YUV, camera.sizes(YUV)[0]).unwrap();
        let top = (1e9 / duration as f64 + 0.05) as i32;
        assert!(ranges(camera).contains(&[top, top]), "{top} in {:?}", ranges(camera));
        assert!(ranges(camera).iter().any(|&[min, max]| min <= 15 && max == top));
        let hyperfocal = all.get(LENS_INFO_HYPERFOCAL_DISTANCE);
        assert!(
            hyperfocal > Some(0.0)
                && (!has_focuser(camera)
                    || hyperfocal <= all.get(LENS_INFO_MINIMUM_FOCUS_DISTANCE))
        );
        assert!(
            all.all(SENSOR_INFO_PHYSICAL_SIZE) == [4.8, 3.6]
                && all.is(LENS_INFO_AVAILABLE_FOCAL_LENGTHS, 3.6)
        );
        let (mut session, settings) =
            stream(camera, &[(BLOB, *camera.sizes(BLOB).last().unwrap())]);
        let frame = session.capture(&settings).unwrap();
        let (skew, exif) = (
            frame.result.get(SENSOR_ROLLING_SHUTTER_SKEW),
            exif_of(frame.outputs[0].jpeg().unwrap()),
        );
        assert!(skew > Some(0) && skew <= frame.result.get(SENSOR_FRAME_DURATION));
        for tag in
            [exif::Tag::FNumber, exif::Tag::ExposureTime, exif::Tag::FocalLength, exif::Tag::Make]
        {
            assert!(exif.get_field(tag, exif::In::PRIMARY).is_some(), "{tag}");
        }
    });
}

#[test]
fn version_3_answers_about_rates_and_zoom_while_closed() {
    each_camera(|camera| {
        let ask = |parameters: Metadata| {
            camera.hal.isStreamCombinationWithSettingsSupported(&aidl::StreamConfiguration {
                streams: vec![camera.stream(-1, PRIVATE, small(camera))],
                sessionParams: CameraMetadata { metadata: parameters.encode() },
                ..Default::default()
            })
        };
        let with_range = |range| ask(Metadata::default().with(AE_TARGET_FPS_RANGE, range));
        if interface_version() == 1 {
            return assert!(with_range([15, 15]).is_err());
        }
        assert!(with_range([15, 15]).unwrap() && !with_range([99, 99]).unwrap());
        let with_zoom = |ratio| ask(Metadata::default().with(ZOOM_RATIO, [ratio])).unwrap();
        assert!(with_zoom(2.0) && !with_zoom(9.0));
        assert!(!ask(Metadata::default().with(VIDEO_STABILIZATION_MODE, [2])).unwrap());
    });
}
