//! What cameraserver, its Camera1 layer and CTS enforce, and VTS does not look at.

use std::io::Write;

use super::*;
use crate::support::aidl::{BufferCache, BufferStatus};
use crate::support::client::Prepared;
use crate::support::metadata::TagInfo;
use crate::support::tags::*;

const STATIC_KEYS: &str = "colorCorrection.availableAberrationModes control.availableModes control.aeAvailableModes
    control.aeAvailableAntibandingModes control.aeAvailableTargetFpsRanges control.aeCompensationRange control.aeCompensationStep
    control.aeLockAvailable control.afAvailableModes control.availableEffects control.availableSceneModes control.maxRegions
    control.availableVideoStabilizationModes control.awbAvailableModes control.awbLockAvailable flash.info.available jpeg.maxSize
    info.supportedHardwareLevel jpeg.availableThumbnailSizes lens.facing noiseReduction.availableNoiseReductionModes
    request.availableCapabilities request.maxNumOutputStreams request.partialResultCount request.pipelineMaxDepth sync.maxLatency
    scaler.availableMaxDigitalZoom scaler.availableStreamConfigurations scaler.availableMinFrameDurations scaler.croppingType
    scaler.availableStallDurations sensor.info.activeArraySize sensor.info.pixelArraySize sensor.info.timestampSource
    sensor.orientation statistics.info.availableFaceDetectModes statistics.info.maxFaceCount sensor.availableTestPatternModes";

const RESULT_KEYS: &str = "control.mode control.aeMode control.aeState control.aeLock control.aeAntibandingMode control.afMode
    control.aeExposureCompensation control.aeTargetFpsRange control.aePrecaptureTrigger control.afState control.afTrigger
    control.awbMode control.awbState control.awbLock control.captureIntent control.effectMode control.sceneMode flash.mode
    control.videoStabilizationMode flash.state lens.opticalStabilizationMode request.pipelineDepth scaler.cropRegion
    sensor.timestamp statistics.faceDetectMode statistics.hotPixelMapMode statistics.lensShadingMapMode statistics.sceneFlicker";

#[track_caller]
fn assert_has_and_lists(names: &str, metadata: &Metadata, listed: &[i32]) {
    for name in names.split_whitespace() {
        assert!(metadata.0.contains_key(&TagInfo::by_name(name).unwrap().id), "{name} is missing");
    }
    let lists = REQUEST_AVAILABLE_REQUEST_KEYS.id..=REQUEST_AVAILABLE_CHARACTERISTICS_KEYS.id;
    assert!(
        metadata.0.keys().all(|id| lists.contains(id) || listed.contains(&id.cast_signed())),
        "a key is not listed"
    );
}

#[test]
fn every_owed_key_is_present_and_listed_and_modes_are_echoed() {
    each_session(|camera, session| {
        let (all, listed) = (
            &camera.characteristics,
            camera.characteristics.all(REQUEST_AVAILABLE_CHARACTERISTICS_KEYS),
        );
        assert_has_and_lists(STATIC_KEYS, all, listed);
        assert!(listed.iter().all(|id| all.0.contains_key(&id.cast_unsigned())));
        session.configure(&[(YUV, small(camera))]).unwrap();
        for template in Template::ALL {
            let settings = session.template(template).unwrap();
            let result = session.capture(&settings).unwrap().result;
            assert_has_and_lists(RESULT_KEYS, &result, all.all(REQUEST_AVAILABLE_RESULT_KEYS));
            for tag in [
                CONTROL_MODE,
                AE_MODE,
                AF_MODE,
                AWB_MODE,
                STATISTICS_FACE_DETECT_MODE,
                NOISE_REDUCTION_MODE,
            ] {
                assert_eq!(result.get(tag), settings.get(tag));
            }
            assert_eq!(result.all(AE_REGIONS).len(), 5 * all.all(MAX_REGIONS)[0] as usize);
            assert!(result.get(REQUEST_PIPELINE_DEPTH) <= all.get(REQUEST_PIPELINE_MAX_DEPTH));
        }
    });
}

#[test]
fn camera1_can_open_it() {
    each_camera(|camera| {
        let all = &camera.characteristics;
        let duration =
            |size| camera.min_frame_duration(PRIVATE, size).filter(|&ns| ns > 0).unwrap();
        let previews: Vec<_> = camera
            .sizes(PRIVATE)
            .into_iter()
            .filter(|&size| duration(size) <= 33_366_700)
            .collect();
        assert!(previews.iter().any(|&size| Size::new(1920, 1080).covers(size)));
        let reachable =
            |max: i32| previews.iter().all(|&size| 1e9 / duration(size) as f64 + 1.0 >= max.into());
        assert!(
            all.rows(AE_AVAILABLE_TARGET_FPS_RANGES)
                .iter()
                .any(|&[_, max]| max <= 30 && reachable(max))
        );
        assert_eq!(
            (all.all(MAX_REGIONS).len(), all.all(SCENE_MODE_OVERRIDES).len()),
            (3, 3 * all.all(AVAILABLE_SCENE_MODES).len())
        );
        assert!(camera.sizes(BLOB).is_sorted_by_key(|size| std::cmp::Reverse(size.area())));
    });
}

#[test]
fn sizes_and_thumbnails_are_as_cts_wants() {
    each_camera(|camera| {
        let (all, jpegs) = (&camera.characteristics, camera.sizes(BLOB));
        let [_, _, width, height] = all.array(SENSOR_INFO_ACTIVE_ARRAY_SIZE).unwrap();
        let array = Size::checked(width, height).unwrap();
        assert!(
            [Size::new(1920, 1080), HD, VGA, QVGA]
                .iter()
                .all(|size| !array.covers(*size) || jpegs.contains(size))
        );
        assert!(
            camera.sizes(YUV) == camera.sizes(PRIVATE)
                && array.centre(array.share_of(jpegs[0])).size == jpegs[0]
        );
        assert!(
            all.array(REQUEST_MAX_NUM_OUTPUT_STREAMS)
                .is_some_and(|[_, processed, stalling]| processed >= 2 && stalling >= 1)
        );

        let ([0, 0], listed) =
            all.rows::<_, 2>(JPEG_AVAILABLE_THUMBNAIL_SIZES).split_first().unwrap()
        else {
            panic!("no 0x0 thumbnail")
        };
        let thumbnails: Vec<_> =
            listed.iter().map(|&[width, height]| Size::checked(width, height).unwrap()).collect();
        let alike = |a: &Size, b: &Size| (a.aspect() / b.aspect() - 1.0).abs() < 0.015;
        assert!(
            thumbnails.is_sorted_by_key(|size| size.area())
                && alike(thumbnails.last().unwrap(), &jpegs[0])
        );
        assert!(
            jpegs.iter().all(|a| thumbnails.iter().any(|b| alike(a, b)))
                && thumbnails.iter().all(|a| jpegs.iter().any(|b| alike(a, b)))
        );
    });
}

#[test]
fn previews_and_stills_keep_their_order_and_the_jpeg_has_its_trailer() {
    each_session(|camera, session| {
        let largest = camera.sizes(BLOB)[0];
        session.configure(&[(PRIVATE, small(camera)), (BLOB, largest)]).unwrap();
        let settings = session.template(Template::Preview).unwrap();
        let numbers: Vec<_> = [&[0][..], &[0, 1], &[0], &[1], &[0], &[0]]
            .iter()
            .map(|streams| session.submit(Some(&settings), streams).unwrap())
            .collect();
        let frames: Vec<_> =
            numbers.into_iter().map(|number| session.finish(number).unwrap()).collect();
        assert!(frames.iter().flat_map(bars).all(|bars| bars.len() >= 4));
        assert_eq!(Rgb::of(&frames[3].outputs[0]).size, largest);
    });
}

#[test]
fn the_placeholder_stream_is_accepted() {
    each_silent_session(|_, session| assert!(session.configure(&[(PRIVATE, QVGA)]).is_ok()));
}

fn fenced(session: &mut Session, settings: &Metadata) -> (i32, std::io::PipeWriter) {
    let (fence, signal) = std::io::pipe().unwrap();
    let mut prepared = session.prepare(Some(settings), &[0, 1]).unwrap();
    prepared.request.outputBuffers[0]
        .acquireFence
        .fds
        .push(rsbinder::ParcelFileDescriptor::new(fence));
    (session.send(vec![prepared], &[]).unwrap()[0], signal)
}

#[test]
fn a_fence_guards_its_buffer_and_comes_back_if_it_never_signalled() {
    each_session(|camera, session| {
        session.configure(&[(YUV, small(camera)); 2]).unwrap();
        let settings = session.template(Template::Preview).unwrap();
        let (timed_out, _never) = fenced(session, &settings);
        let timed_out = session.finish(timed_out).unwrap();
        assert!(timed_out.error.is_none() && timed_out.outputs[1].status == Some(BufferStatus::OK));
        let (flushed, _never) = fenced(session, &settings);
        session.flush().unwrap();
        for output in [&timed_out.outputs[0], &session.finish(flushed).unwrap().outputs[0]] {
            assert!(
                output.status == Some(BufferStatus::ERROR)
                    && output.has_release_fence
                    && output.bytes().iter().all(|&byte| byte == 0)
            );
        }
        let (number, mut signal) = fenced(session, &settings);
        signal.write_all(b"x").unwrap();
        let frame = session.finish(number).unwrap();
        assert!(frame.is_good() && !frame.outputs[0].has_release_fence);
    });
}

#[test]
fn the_buffer_cache_keeps_and_forgets_what_it_is_told_to() {
    each_session(|camera, session| {
        let (configuration, settings) = (
            session.configuration(&[(YUV, small(camera))]),
            session.template(Template::Preview).unwrap(),
        );
        session.configure_as(&configuration).unwrap();
        let mut refused = session.prepare(None, &[0]).unwrap();
        let cached = || BufferCache { streamId: configuration.streams[0].id, bufferId: 1 };
        let outputs = std::mem::take(&mut refused.outputs);
        assert_illegal(session.send(vec![refused], &[]), "needs settings");
        let by_id_alone = |session: &mut Session, outputs| {
            let mut request = session.prepare(Some(&settings), &[0]).unwrap().request;
            (request.outputBuffers[0].bufferId, request.outputBuffers[0].buffer) =
                (1, Default::default());
            vec![Prepared { request, outputs }]
        };
        // The handle came with a refused request, and its stream has survived a configuration.
        session.configure_as(&configuration).unwrap();
        let batch = by_id_alone(session, outputs);
        let number = session.send(batch, &[]).unwrap()[0];
        let frame = session.finish(number).unwrap();
        assert!(frame.is_good());
        let batch = by_id_alone(session, Vec::new());
        assert_illegal(
            session.send(batch, &[BufferCache { streamId: 99, bufferId: 99 }, cached()]),
            "is unknown and has no handle",
        );

        // A dropped stream's buffers are forgotten without being named.
        let kept = session.capture(&settings).unwrap().outputs[0].buffer_id;
        session
            .configure(&[(YUV, small(camera))])
            .and_then(|()| session.configure_as(&configuration))
            .unwrap();
        let mut batch = by_id_alone(session, Vec::new());
        batch[0].request.outputBuffers[0].bufferId = kept;
        assert_illegal(session.send(batch, &[]), "is unknown and has no handle");
    });
}
