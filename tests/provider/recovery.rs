//! Cameras that misbehave.

use crate::support::aidl::{ErrorCode, Status};
use crate::support::source::{Error, Frame as Raw, now};
use crate::support::*;

#[test]
fn requests_are_filled_from_the_good_frames_however_few() {
    for modes in ["MJPG 320x240 @ 60", "YUYV 320x240 @ 60"] {
        let camera = Fake::webcam(&[modes]);
        camera.tamper(|number, frame| {
            let bytes = frame.data.buffers()[0].to_vec();
            Ok(Some(match number % 8 {
                0 => frame,
                1 | 2 => return Err(Error::BadFrame("flagged".into())),
                3 => Raw::owned(frame.layout, vec![0; 300]),
                4 => Raw::owned(frame.layout, [&bytes[..bytes.len() / 3], &[0xff, 0xd9]].concat()),
                _ => Raw::owned(frame.layout, bytes[..bytes.len() / 2].to_vec()),
            }))
        });
        let rig = Rig::new(&camera);
        let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
        let frames = run(&mut session, &settings.with(tags::AE_TARGET_FPS_RANGE, [60, 60]), 6);
        assert!(frames.iter().all(|frame| bars(frame) == [ALL_BARS]));
        assert_has(&rig.dump(), "restarts: 0");
    }
}

#[test]
fn a_request_that_gets_only_bad_frames_fails_and_the_session_lives() {
    let camera = Fake::vga();
    camera.tamper(|_, frame| Ok(Some(Raw::owned(frame.layout, vec![0; 300]))));
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    let number = session.submit(Some(&settings), &[0]).unwrap();
    assert_eq!(session.finish(number).unwrap().error, Some(ErrorCode::ERROR_REQUEST));
    camera.state().tamper = None;
    assert_eq!(bars(&session.capture(&settings).unwrap()), [ALL_BARS]);
}

#[test]
fn a_stalled_or_failing_stream_is_restarted_without_losing_a_request() {
    for fault in [None, Some(Error::Other("VIDIOC_DQBUF failed".into()))] {
        let camera = Fake::vga();
        camera.tamper(move |number, frame| {
            if number < 3 { Ok(Some(frame)) } else { fault.clone().map_or(Ok(None), Err) }
        });
        let rig = Rig::new(&camera);
        let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
        run(&mut session, &settings, 5);
        assert!(camera.state().started.len() >= 2);
    }
}

#[test]
fn a_camera_that_cannot_be_revived_ends_its_session_and_can_be_opened_again() {
    let camera = Fake::vga();
    camera.state().on_start =
        Some(Box::new(|_| Err(Error::Other("VIDIOC_STREAMON failed: I/O error".into()))));
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    session.submit(Some(&settings), &[0]).unwrap();
    assert!(
        session.ledger.wait("ERROR_DEVICE", |ledger| ledger.dead).unwrap().in_flight.is_empty()
    );
    session.close().unwrap();
    assert_has(&rig.dump(), "last problem: VIDIOC_STREAMON failed");
    camera.state().on_start = None;
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    session.capture(&settings).unwrap();
}

#[test]
fn a_full_bus_gets_a_cheaper_mode_or_an_error_that_names_it() {
    let camera = Fake::webcam(&["YUYV,MJPG 640x480 @ 30"]);
    camera.state().on_start =
        Some(Box::new(|mode| if mode.format.is_jpeg() { Ok(()) } else { Err(Error::NoBandwidth) }));
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(YUV, VGA)]);
    assert_eq!(
        (bars(&session.capture(&settings).unwrap()), camera.mode()),
        (vec![ALL_BARS.into()], "MJPG 640x480 at 30 fps".into())
    );
    session.close().unwrap();

    camera.state().on_start = Some(Box::new(|_| Err(Error::NoBandwidth)));
    let (mut session, settings) = rig.stream(&[(YUV, VGA)]);
    assert!(session.capture(&settings).is_err());
    eventually("the reason", || rig.dump().contains("not enough USB bandwidth"));
}

#[test]
fn a_camera_that_another_process_holds_is_in_use() {
    let camera = Fake::vga();
    camera.state().on_claim = Some(Error::Busy);
    let rig = Rig::new(&camera);
    let refused = refusal(rig.camera().hal.open(Some(&Session::callback(&Arc::default()))));
    assert_eq!(refused, (Status::CAMERA_IN_USE, "another process is using the camera".into()));
    camera.state().on_claim = None;
    rig.camera().open().unwrap();
}

#[test]
fn timestamps_rise_and_stay_near_the_clock_whatever_the_driver_says() {
    let claims: [fn(usize) -> i64; 5] = [
        |_| 0,
        |_| now() + 190_000_000_000,
        |_| i64::MIN,
        |number| now() - number as i64 * 50_000_000,
        |_| now() >> 29 << 29,
    ];
    for claim in claims {
        let camera = Fake::vga();
        camera
            .tamper(move |number, frame| Ok(Some(Raw { timestamp: Some(claim(number)), ..frame })));
        let rig = Rig::new(&camera);
        let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
        // The client itself fails on a timestamp that does not rise.
        let (start, frames) = (now(), run(&mut session, &settings, 6));
        assert!(
            frames
                .iter()
                .all(|frame| (start - 1_500_000_000..frame.finished).contains(&frame.timestamp))
        );
    }
}
