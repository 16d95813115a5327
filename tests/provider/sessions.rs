//! Streams, flushing and closing.

use std::sync::mpsc;

use crate::support::aidl::{Dataspace, ErrorCode, PixelFormat, Status};
use crate::support::image::{Matrix, Range};
use crate::support::*;

#[test]
fn three_streams_and_a_jpeg_of_mixed_shapes_come_from_one_capture() {
    let camera = Fake::webcam(&["MJPG 1280x720 @ 30"]);
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[
        (PRIVATE, HD),
        (YUV, Size::new(176, 144)),
        (YUV, Size::new(640, 360)),
        (BLOB, VGA),
    ]);
    // A narrower stream sees the middle of the picture, not all of it squeezed.
    let middle = ALL_BARS[1..7].to_vec();
    assert_eq!(
        bars(&session.capture(&settings).unwrap()),
        [ALL_BARS.into(), middle.clone(), ALL_BARS.into(), middle]
    );
    assert_eq!(camera.state().started.len(), 1);
    session.close().unwrap();
}

#[test]
fn every_buffer_layout_works_and_padding_is_left_alone() {
    let rig = Rig::new(&Fake::vga());
    let mut session = rig.camera().open().unwrap();
    let flexible = [b"NV12", b"NV21", b"YU12", b"YV12"].map(|fourcc| (YUV, fourcc));
    let fixed = [
        (PixelFormat::YV12, b"YV12"),
        (PixelFormat::YCRCB_420_SP, b"NV21"),
        (PixelFormat::RGBA_8888, b"AB24"),
        (PixelFormat::RGBX_8888, b"XB24"),
    ];
    for (format, fourcc) in flexible.into_iter().chain(fixed) {
        session.allocate = Box::new(|_, size| Memory::new(*fourcc, size, 38));
        session.configure(&[(format, QVGA)]).unwrap();
        let frame = session.capture(&session.template(Template::Preview).unwrap()).unwrap();
        let (memory, stride) = (&frame.outputs[0], frame.outputs[0].planes[0].1);
        assert_eq!(bars(&frame), [ALL_BARS]);
        assert!(memory.bytes().chunks(stride).take(240).all(|row| row[stride - 38..] == [0; 38]));
    }
}

#[test]
fn a_dataspace_selects_matrix_and_range() {
    let rig = Rig::new(&Fake::vga());
    let mut session = rig.camera().open().unwrap();
    let rec709 = Encoding { matrix: Matrix::Bt709, range: Range::Limited };
    for (dataspace, encoding) in [
        (Dataspace::BT709, rec709),
        (Dataspace(0x104), rec709),
        (Dataspace::BT601_525, Encoding::VIDEO),
    ] {
        let mut configuration = session.configuration(&[(YUV, QVGA)]);
        configuration.streams[0].dataSpace = dataspace;
        session.configure_as(&configuration).unwrap();
        let frame = session.capture(&session.template(Template::Video).unwrap()).unwrap();
        assert_eq!(Rgb::in_encoding(&frame.outputs[0], encoding).bars(), ALL_BARS);
    }
}

#[test]
fn a_stills_settings_reach_its_exif() {
    let rig = Rig::new(&Fake::vga());
    let (mut session, settings) = rig.stream(&[(BLOB, VGA)]);
    let settings = settings
        .with(tags::JPEG_ORIENTATION, [270])
        .with(tags::JPEG_GPS_COORDINATES, [48.5, -2.25, 10.0]);
    let frame = session.capture(&settings).unwrap();
    let jpeg = frame.outputs[0].jpeg().unwrap();
    let field =
        |tag| exif_of(jpeg).get_field(tag, exif::In::PRIMARY).unwrap().display_value().to_string();
    assert_eq!(
        [field(exif::Tag::GPSLongitude), field(exif::Tag::GPSLongitudeRef)],
        ["2 deg 15 min 0 sec", "W"]
    );
    assert_eq!(field(exif::Tag::Orientation), "row 0 at left and column 0 at bottom");
    assert_eq!(thumbnail_of(jpeg).unwrap().size, QVGA);
    let without = session.capture(&settings.with(tags::JPEG_THUMBNAIL_SIZE, [0, 0])).unwrap();
    assert!(thumbnail_of(without.outputs[0].jpeg().unwrap()).is_none());
}

#[test]
fn flush_returns_while_the_driver_blocks_and_streaming_resumes() {
    let (camera, (release, held), (entered, blocking)) =
        (Fake::vga(), mpsc::channel::<()>(), mpsc::channel());
    camera.state().on_start = Some(Box::new(move |_| {
        let _ = (entered.send(()), held.recv());
        Ok(())
    }));
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(YUV, VGA)]);
    let numbers: Vec<_> = (0..4).map(|_| session.submit(Some(&settings), &[0]).unwrap()).collect();
    blocking.recv().unwrap();
    session.flush().unwrap();
    assert!(
        numbers
            .into_iter()
            .all(|number| session.finish(number).unwrap().error == Some(ErrorCode::ERROR_REQUEST))
    );
    drop(release);
    let next = session.submit(None, &[0]).unwrap();
    assert_eq!(bars(&session.finish(next).unwrap()), [ALL_BARS]);
}

#[test]
fn close_fails_what_is_in_flight_frees_the_camera_and_refuses_later_calls() {
    let camera = Fake::vga();
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(YUV, VGA), (BLOB, VGA)]);
    assert_eq!(
        refusal(rig.camera().hal.open(Some(&Session::callback(&Arc::default())))).0,
        Status::CAMERA_IN_USE
    );
    session.submit(Some(&settings), &[0, 1]).unwrap();
    session.close().unwrap();
    assert!(!camera.state().claimed);
    let configuration = session.configuration(&[(YUV, VGA)]);
    let hal = &session.hal;
    let later = [
        refusal(hal.flush()),
        refusal(hal.configureStreams(&configuration)),
        refusal(hal.processCaptureRequest(&[], &[])),
    ];
    assert!(later.iter().all(|(status, _)| *status == Status::INTERNAL_ERROR));
    assert!(session.template(Template::Preview).is_err() && hal.close().is_ok());
    rig.camera().open().unwrap();
}

#[test]
fn a_client_that_dies_frees_its_camera() {
    let camera = Fake::vga();
    let rig = Rig::new(&camera);
    let mut client = Process::spawn(
        camctl(&[
            "--binder",
            &rig.uri.to_string(),
            "video",
            "--out",
            "/dev/null",
            "--seconds",
            "600",
        ])
        .stderr(std::process::Stdio::null()),
    );
    eventually("the client to stream", || !camera.state().started.is_empty());
    client.0.kill().unwrap();
    eventually("the camera to be free", || rig.camera().open().is_ok());
    let (mut session, settings) = rig.stream(&[(YUV, VGA)]);
    assert_eq!(bars(&session.capture(&settings).unwrap()), [ALL_BARS]);
}

#[test]
fn a_frame_from_before_a_pause_is_not_delivered_after_it() {
    let rig = Rig::new(&Fake::vga());
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    session.capture(&settings).unwrap();
    std::thread::sleep(Duration::from_millis(400));
    let asked = source::now();
    assert!(session.capture(&settings).unwrap().timestamp > asked - 34_000_000);
}

#[test]
fn the_frame_rate_follows_the_request_in_mid_stream() {
    let camera = Fake::vga();
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    let rates = [30, 30, 15, 15, 30];
    let numbers = rates.map(|fps| {
        session
            .submit(Some(&settings.clone().with(tags::AE_TARGET_FPS_RANGE, [fps, fps])), &[0])
            .unwrap()
    });
    let durations = numbers
        .map(|number| session.finish(number).unwrap().result.get(tags::SENSOR_FRAME_DURATION));
    assert_eq!(durations, rates.map(|fps| Some(1_000_000_000 / i64::from(fps))));
    assert_eq!(
        camera.state().started.iter().map(|mode| mode.fps()).collect::<Vec<_>>(),
        [30.0, 15.0, 30.0]
    );
}

#[test]
fn a_rate_that_the_camera_lacks_is_reached_by_dropping_frames() {
    let rig = Rig::new(&Fake::webcam(&["YUYV 320x240 @ 60"]));
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    let frames = run(&mut session, &settings.with(tags::AE_TARGET_FPS_RANGE, [15, 15]), 10);
    assert!(frames[9].timestamp - frames[0].timestamp > 9 * 64_000_000);
    assert_eq!(frames[9].result.get(tags::SENSOR_FRAME_DURATION), Some(66_666_666));
}

#[test]
fn only_tags_that_the_release_knows_are_sent() {
    for (release, has_readout_tag) in [(13, false), (14, false), (15, true), (16, true)] {
        assert_eq!(platform::release_of_sdk(release + 20), release);
        let rig = Rig::with("", |options, _| {
            (options.sources, options.host.android_release) =
                (vec![Arc::new(Fake::vga()) as _], release)
        });
        let characteristics = rig.camera().characteristics;
        let listed = characteristics
            .all(tags::REQUEST_AVAILABLE_CHARACTERISTICS_KEYS)
            .contains(&(tags::SENSOR_READOUT_TIMESTAMP.id as i32));
        assert_eq!(
            [characteristics.get(tags::SENSOR_READOUT_TIMESTAMP).is_some(), listed],
            [has_readout_tag; 2]
        );
    }
}

#[test]
fn the_longer_parcelables_of_later_versions_parse() {
    use rsbinder::{Parcel, Parcelable};
    let stream =
        aidl::Stream { width: 640, rotation: aidl::StreamRotation(77), ..Default::default() };
    let mut parcel = Parcel::new();
    stream.write_to_parcel(&mut parcel).unwrap();
    // Version 2 appends `colorSpace`, and the length at the start grows with it.
    parcel.write(&-1_i32).unwrap();
    let length = parcel.data_position() as i32;
    parcel.write(&0x1234_i32).unwrap();
    parcel.set_data_position(0);
    parcel.write(&length).unwrap();
    parcel.set_data_position(0);
    let mut read = aidl::Stream::default();
    read.read_from_parcel(&mut parcel).unwrap();
    assert_eq!((read.width, read.rotation.0, parcel.read::<i32>().unwrap()), (640, 77, 0x1234));
}
