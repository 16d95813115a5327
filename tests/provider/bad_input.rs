//! What a client must not send is refused with its cause, and the session goes on.

use crate::support::aidl::{BufferStatus, CaptureRequest, PixelFormat, StreamConfiguration};
use crate::support::*;

/// The cause that the refusal must name, and how to provoke it.
type Case<'a, T> = (&'a str, &'a dyn Fn(&mut T));

#[test]
fn bad_requests_are_refused_by_name() {
    let rig = Rig::new(&Fake::vga());
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    let extra_fd = |handle: &mut rsbinder::NativeHandle| {
        handle.fds.push(rsbinder::ParcelFileDescriptor::new(tempfile::tempfile().unwrap()))
    };
    let cases: [Case<'_, CaptureRequest>; 20] = [
        ("needs settings", &|r| r.settings.metadata.clear()),
        ("too few for the header", &|r| r.settings.metadata.truncate(20)),
        ("claims", &|r| r.settings.metadata.truncate(100)),
        ("exceed the limit", &|r| r.settings.metadata.resize(metadata::MAX_PACKET_BYTES + 1, 0)),
        ("has type 1, not 0", &|r| r.settings.metadata[48 + 12] = 1),
        ("metadata queue", &|r| r.fmqSettingsSize = 64),
        ("input buffer", &|r| (r.inputBuffer.streamId, r.inputBuffer.bufferId) = (0, 1)),
        ("no output buffer", &|r| r.outputBuffers.clear()),
        ("stream 9 is unknown", &|r| r.outputBuffers[0].streamId = 9),
        ("has no handle", &|r| r.outputBuffers[0].buffer = Default::default()),
        ("not a linear handle", &|r| r.outputBuffers[0].buffer.ints.truncate(9)),
        ("not a linear handle", &|r| extra_fd(&mut r.outputBuffers[0].buffer)),
        ("does not suit", &|r| r.outputBuffers[0].buffer.ints[1] = i32::from_le_bytes(*b"AB24")),
        ("is 0x240", &|r| r.outputBuffers[0].buffer.ints[2] = 0),
        ("negative", &|r| r.outputBuffers[0].buffer.ints[4] = -1),
        ("Y plane does not fit", &|r| r.outputBuffers[0].buffer.ints[5] = i32::MAX),
        ("Y plane does not fit", &|r| r.outputBuffers[0].buffer.ints[5] = 319),
        ("Cr plane does not fit", &|r| r.outputBuffers[0].buffer.ints[8] += 1),
        ("overlaps", &|r| r.outputBuffers[0].buffer.ints[6] = 100),
        ("2 descriptors", &|r| (0..2).for_each(|_| extra_fd(&mut r.outputBuffers[0].acquireFence))),
    ];
    for (cause, spoil) in cases {
        let mut prepared = session.prepare(Some(&settings), &[0]).unwrap();
        spoil(&mut prepared.request);
        assert_illegal(session.send(vec![prepared], &[]), cause);
    }
    assert_eq!(session.ledger.lock().callbacks, 0);
    assert_eq!(bars(&session.capture(&settings).unwrap()), [ALL_BARS]);
    let mut stale = session.prepare(None, &[0]).unwrap();
    stale.request.frameNumber -= 1;
    assert_illegal(session.send(vec![stale], &[]), "does not rise");
    session.close().unwrap();
}

#[test]
fn bad_configurations_are_refused_by_name_and_the_old_one_stays() {
    let rig = Rig::new(&Fake::vga());
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    let more = |c: &mut StreamConfiguration, format| {
        c.streams.push(aidl::Stream {
            id: 1000 + c.streams.len() as i32,
            width: 320,
            height: 240,
            format,
            ..Default::default()
        })
    };
    let cases: [Case<'_, StreamConfiguration>; 14] = [
        ("size 0x480", &|c| c.streams[0].width = 0),
        ("size 2147483647x480", &|c| c.streams[0].width = i32::MAX),
        ("size 640x-480", &|c| c.streams[0].height = -480),
        ("size 1280x720", &|c| (c.streams[0].width, c.streams[0].height) = (1280, 720)),
        ("format 0x20", &|c| c.streams[0].format = PixelFormat(0x20)),
        ("only output", &|c| c.streams[0].streamType = aidl::StreamType::INPUT),
        ("protected", &|c| c.streams[0].usage = aidl::BufferUsage::PROTECTED),
        ("buffer size of -1", &|c| c.streams[1].bufferSize = -1),
        ("two streams have the id", &|c| c.streams[1].id = c.streams[0].id),
        ("0 streams", &|c| c.streams.clear()),
        ("5 streams", &|c| (0..3).for_each(|_| more(c, YUV))),
        ("one JPEG stream", &|c| more(c, BLOB)),
        ("operation mode", &|c| c.operationMode = aidl::StreamConfigurationMode::VENDOR_MODE_0),
        ("session parameters: malformed", &|c| c.sessionParams.metadata = vec![7; 60]),
    ];
    for (cause, spoil) in cases {
        let mut configuration = session.configuration(&[(YUV, VGA), (BLOB, VGA)]);
        spoil(&mut configuration);
        // A query has neither ids nor buffer sizes.
        let is_no_part_of_a_query = cause.contains("the id") || cause.contains("buffer size");
        assert_eq!(
            session.camera.supports(&configuration).unwrap(),
            is_no_part_of_a_query,
            "{cause}"
        );
        assert_illegal(session.hal.configureStreams(&configuration), cause);
    }
    assert_eq!(bars(&session.capture(&settings).unwrap()), [ALL_BARS]);
}

#[test]
fn settings_out_of_range_are_clamped_and_reported() {
    let rig = Rig::new(&Fake::vga());
    let (mut session, settings) = rig.stream(&[(YUV, QVGA), (BLOB, VGA)]);
    let mut wild = (settings
        .with(tags::ZOOM_RATIO, [f32::NAN])
        .with(tags::JPEG_QUALITY, [200])
        .with(tags::AF_MODE, [99]))
    .with(tags::AE_TARGET_FPS_RANGE, [i32::MAX, i32::MAX])
    .with(tags::SCALER_CROP_REGION, [i32::MIN, i32::MAX, -5, i32::MAX])
    .with(tags::JPEG_ORIENTATION, [-90])
    .with(tags::JPEG_THUMBNAIL_SIZE, [9000, 9000])
    .with(tags::JPEG_GPS_COORDINATES, [1e300, -1e300, 1e300])
    .with(tags::JPEG_GPS_TIMESTAMP, [i64::MAX])
    .with(tags::AE_MODE, []);
    wild.0.insert(0x7777_0000, metadata::Value::Double(vec![1.0]));
    let result = session.capture(&wild).unwrap().result;
    assert_eq!(
        (result.get(tags::ZOOM_RATIO), result.get(tags::JPEG_QUALITY), result.get(tags::AF_MODE)),
        (Some(1.0), Some(100), Some(0))
    );
    assert_eq!(result.all(tags::AE_TARGET_FPS_RANGE), [30, 30]);
    assert_eq!(result.all(tags::SCALER_CROP_REGION), [240, 0, 160, 480]);
    assert_eq!(
        (result.all(tags::JPEG_ORIENTATION), result.all(tags::JPEG_THUMBNAIL_SIZE)),
        (&[270][..], &[320, 240][..])
    );
    assert!(result.is(tags::AE_MODE, tags::ae_mode::ON) && !result.0.contains_key(&0x7777_0000));
}

#[test]
fn a_buffer_that_shrinks_after_import_fails_alone() {
    let rig = Rig::new(&Fake::vga());
    let (mut session, settings) = rig.stream(&[(YUV, VGA), (YUV, QVGA)]);
    session.capture(&settings).unwrap().outputs[0].file.set_len(4096).unwrap();
    let number = session.submit(None, &[0, 1]).unwrap();
    let frame = session.finish(number).unwrap();
    assert_eq!(
        (frame.outputs[0].status, Rgb::of(&frame.outputs[1]).bars()),
        (Some(BufferStatus::ERROR), ALL_BARS.into())
    );
    assert_has(&rig.dump(), "the client shrank the buffer's file");
}

#[test]
fn buffers_in_flight_have_a_limit() {
    let camera = Fake::vga();
    camera.tamper(|_, _| Ok(None));
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(YUV, Size::new(160, 120))]);
    let batch = |session: &mut Session, count| {
        (0..count).map(|_| session.prepare(Some(&settings), &[0]).unwrap()).collect::<Vec<_>>()
    };
    let too_many = batch(&mut session, 5);
    assert_illegal(session.send(too_many, &[]), "more than 4 buffers in flight");
    let mut twice = batch(&mut session, 2);
    twice[1].request.outputBuffers[0].bufferId = twice[0].request.outputBuffers[0].bufferId;
    assert_illegal(session.send(twice, &[]), "already in flight");
    let mut too_many = batch(&mut session, 129);
    // One call carries fewer descriptors than that.
    too_many.iter_mut().for_each(|own| own.request.outputBuffers[0].buffer = Default::default());
    assert_illegal(session.send(too_many, &[]), "more than 128 requests would be in flight");
}

#[test]
fn a_full_cache_drops_its_oldest_idle_buffer_which_then_fails_alone() {
    let rig = Rig::new(&Fake::webcam(&["YUYV 160x120 @ 120"]));
    let size = Size::new(160, 120);
    let (mut session, settings) = rig.stream(&[(YUV, size), (PRIVATE, size)]);
    // While the client holds a frame, each request brings a new buffer.
    let mut held = Vec::from_iter((0..129).map(|_| {
        let number = session.submit(Some(&settings), &[0]).unwrap();
        session.finish(number).unwrap()
    }));
    assert!(held.iter().all(RequestRecord::is_good));
    held.remove(1);
    let second = session.capture(&settings).unwrap();
    held.remove(0);
    let number = session.submit(None, &[0, 1]).unwrap();
    let outputs = session.finish(number).unwrap().outputs;
    let statuses = Vec::from_iter(outputs.iter().map(|output| output.status.unwrap()));
    assert_eq!(statuses, [aidl::BufferStatus::ERROR, aidl::BufferStatus::OK]);
    assert_has(&rig.dump(), "dropped from a cache of 128 buffers");
    drop(second);
    session.capture(&settings).unwrap();
}

#[test]
fn a_query_has_no_stream_ids_and_a_refusal_is_logged_with_its_reason() {
    let daemon = Binary::start("", &["--test-camera"]);
    let provider = daemon.connect();
    let camera = only_camera(&provider);
    let ask = |size| {
        let streams = [PRIVATE, YUV, BLOB].map(|format| camera.stream(0, format, size)).into();
        camera.supports(&StreamConfiguration { streams, ..Default::default() }).unwrap()
    };
    assert!(ask(VGA) && !ask(Size::new(642, 480)));
    assert_has(&daemon.log(), "answering no to a query: stream 0: the size 642x480");
}
