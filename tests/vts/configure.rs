//! Stream configuration.

use super::*;
use crate::support::aidl::*;

/// As VTS asks for streams: its own idea of usage, group and JPEG size.
fn configuration(session: &mut Session, streams: &[(PixelFormat, Size)]) -> StreamConfiguration {
    let mut configuration = session.configuration(streams);
    for stream in &mut configuration.streams {
        (stream.usage, stream.groupId) = (BufferUsage::COMPOSER_OVERLAY, 0);
        stream.bufferSize = if stream.format == BLOB {
            session.camera.characteristics.get(tags::JPEG_MAX_SIZE).unwrap()
        } else {
            0
        };
    }
    configuration
}

#[track_caller]
fn assert_query_agrees(camera: &Camera, wanted: &StreamConfiguration, expected: bool) {
    let wanted = &Camera::query(wanted);
    assert_eq!(camera.hal.isStreamCombinationSupported(wanted).unwrap(), expected, "{wanted:?}");
    if interface_version() == 3 {
        assert_eq!(camera.hal.isStreamCombinationWithSettingsSupported(wanted).unwrap(), expected);
    }
}

#[track_caller]
fn assert_configures(
    session: &mut Session,
    streams: &[(PixelFormat, Size)],
    change: impl Fn(&mut StreamConfiguration),
) {
    let mut wanted = configuration(session, streams);
    change(&mut wanted);

    assert_query_agrees(&session.camera, &wanted, true);
    session.configure_as(&wanted).unwrap();
}

#[track_caller]
fn assert_refused(session: &mut Session, size: Size, change: impl Fn(&mut StreamConfiguration)) {
    let mut wanted = configuration(session, &[(PRIVATE, size)]);
    change(&mut wanted);
    assert_query_agrees(&session.camera, &wanted, false);
    assert_eq!(refusal(session.hal.configureStreams(&wanted)).0, Status::ILLEGAL_ARGUMENT);
}

fn assert_invalid_streams_are_refused(
    session: &mut Session,
    size: Size,
    mode: StreamConfigurationMode,
) {
    let spoilers: [fn(&mut Stream); 4] = [
        |stream| (stream.width, stream.height) = (0, 0),
        |stream| (stream.width, stream.height) = (i32::MAX, i32::MAX),
        |stream| stream.format = PixelFormat(-1),
        |stream| stream.rotation = StreamRotation(-1),
    ];
    for spoil in spoilers {
        assert_refused(session, size, |wanted| {
            wanted.operationMode = mode;
            spoil(&mut wanted.streams[0]);
        });
    }
}

fn assert_every_pair_configures(limit: Size, usage: BufferUsage) {
    each_silent_session(|camera, session| {
        for still in camera.sizes(BLOB) {
            for other in camera.sizes(PRIVATE).into_iter().filter(|&size| limit.covers(size)) {
                assert_configures(session, &[(PRIVATE, other), (BLOB, still)], |wanted| {
                    wanted.streams[0].usage = usage
                });
            }
        }
    });
}

#[test]
fn configureStreamsAvailableOutputs() {
    each_silent_session(|camera, session| {
        assert!(
            camera
                .characteristics
                .array(tags::JPEG_MAX_SIZE)
                .is_some_and(|[bytes]| bytes > 262_152)
        );
        for &[format, width, height, _] in
            camera.characteristics.rows(tags::SCALER_AVAILABLE_STREAM_CONFIGURATIONS)
        {
            assert_configures(
                session,
                &[(PixelFormat(format), Size::checked(width, height).unwrap())],
                |_| {},
            );
        }
    });
}

#[test]
fn configureConcurrentStreamsAvailableOutputs() {
    let subject = Subject::start();
    let (cameras, sets) = (
        subject.provider.cameras().unwrap(),
        subject.provider.hal.getConcurrentCameraIds().unwrap(),
    );
    assert_eq!(sets[0].combination, cameras.iter().map(Camera::id).collect::<Vec<_>>());
    let mut sessions: Vec<_> = cameras.iter().map(|camera| camera.open().unwrap()).collect();
    let mandatory = |session: &mut Session| {
        let streams = [(YUV, HD), (BLOB, Size::new(1920, 1440))].map(|(format, size)| {
            (
                format,
                std::cmp::min_by_key(size, session.camera.sizes(format)[0], |size| size.area()),
            )
        });
        assert_configures(session, &streams, |_| {});
        CameraIdAndStreamCombination {
            cameraId: session.camera.id().into(),
            streamConfiguration: Camera::query(&configuration(session, &streams)),
        }
    };
    let mut wanted: Vec<_> = sessions.iter_mut().map(mandatory).collect();
    assert!(subject.provider.hal.isConcurrentStreamCombinationSupported(&wanted).unwrap());
    wanted[0].cameraId = wanted[1].cameraId.clone();
    assert!(!subject.provider.hal.isConcurrentStreamCombinationSupported(&wanted).unwrap());
}

#[test]
fn configureStreamsInvalidOutputs() {
    each_silent_session(|camera, session| {
        camera.sizes(PRIVATE).into_iter().for_each(|size| {
            assert_invalid_streams_are_refused(session, size, StreamConfigurationMode::NORMAL_MODE)
        });
    });
}

/// VTS skips it for want of session keys. It also sends whole templates as parameters elsewhere.
#[test]
fn configureStreamsWithSessionParameters() {
    each_silent_session(|camera, session| {
        assert!(!camera.characteristics.0.contains_key(&0xc0010));
        let template =
            || CameraMetadata { metadata: Metadata::default().with(tags::AE_MODE, [1]).encode() };
        assert!(
            !session
                .hal
                .isReconfigurationRequired(&template(), &CameraMetadata::default())
                .unwrap()
        );
        assert_configures(session, &[(PRIVATE, preview_size(camera))], |wanted| {
            wanted.sessionParams = template()
        });
    });
}

#[test]
fn configureStreamsPreviewStillOutputs() {
    assert_every_pair_configures(Size::new(1920, 1080), BufferUsage::COMPOSER_OVERLAY);
}

#[test]
fn configureStreamsVideoStillOutputs() {
    assert_every_pair_configures(Size::new(4096, 2160), BufferUsage::VIDEO_ENCODER);
}

#[test]
fn configureStreamsConstrainedOutputs() {
    each_silent_session(|camera, session| {
        let mode = StreamConfigurationMode::CONSTRAINED_HIGH_SPEED_MODE;
        let Some(&[width, height, _, _, _]) =
            camera.characteristics.rows(tags::AVAILABLE_HIGH_SPEED_VIDEO_CONFIGURATIONS).first()
        else {
            return assert_refused(session, preview_size(camera), |wanted| {
                wanted.operationMode = mode
            });
        };
        let size = Size::checked(width, height).unwrap();
        assert_configures(session, &[(PRIVATE, size)], |wanted| wanted.operationMode = mode);
        assert_invalid_streams_are_refused(session, size, mode);
    });
}

/// As Android 14 runs it, whether or not the capability is claimed.
#[test]
fn configureStreamsUseCases() {
    each_silent_session(|camera, session| {
        assert_configures(session, &[(YUV, preview_size(camera))], |_| {});
        for use_case in [1, 2, 3, 4, 5, 7] {
            assert_refused(session, preview_size(camera), |wanted| {
                wanted.streams[0].useCase = ScalerAvailableStreamUseCases(use_case)
            });
        }
    });
}
