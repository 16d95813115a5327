//! Requests come back and sessions end, whatever is stuck. The deadlines' lengths have unit tests.

use std::sync::mpsc;
use std::time::Instant;

use parking_lot::Mutex;

use crate::support::aidl::{ErrorCode, Status};
use crate::support::*;

/// Makes the next start of a stream block until the sender is dropped. The receiver hears it begin.
fn block_start(camera: &Fake) -> (mpsc::Sender<()>, mpsc::Receiver<()>) {
    let ((release, held), (entered, blocking)) = (mpsc::channel::<()>(), mpsc::channel());
    camera.state().on_start = Some(Box::new(move |_| {
        let _ = (entered.send(()), held.recv());
        Ok(())
    }));
    (release, blocking)
}

/// Fills the pipeline, and expects all of it back as errors, together.
fn assert_drains(session: &mut Session, settings: &Metadata) {
    let numbers = [(); 4].map(|()| session.submit(Some(settings), &[0]).unwrap());
    let frames = numbers.map(|number| session.finish(number).unwrap());
    assert!(frames.iter().all(|frame| frame.error == Some(ErrorCode::ERROR_REQUEST)));
    // One after the other, each would have had seconds of its own.
    assert!(frames[3].finished - frames[0].finished < 2_000_000_000);
}

#[test]
fn requests_drain_while_a_start_blocks_and_the_stream_comes_up_after_all() {
    let camera = Fake::vga();
    let (release, _blocking) = block_start(&camera);
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    assert_drains(&mut session, &settings);
    drop(release);
    assert_eq!(bars(&session.capture(&settings).unwrap()), [ALL_BARS]);
    assert_eq!(camera.state().started.len(), 1);
}

#[test]
fn requests_drain_while_a_control_blocks() {
    let camera = Fake::new(&Table::with_controls_of("logitech-c922"));
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    let (release, held) = mpsc::channel::<()>();
    let held = Mutex::new(held);
    camera.state().on_control = Some(Arc::new(move |_, value| {
        let _ = value.map(|_| held.lock().recv());
        None
    }));
    let manual = settings.with(tags::AE_MODE, [tags::ae_mode::OFF]);
    assert_drains(&mut session, &manual);
    drop(release);
    session.capture(&manual).unwrap();
}

#[test]
fn a_lone_still_outwaits_a_camera_that_takes_five_seconds_to_start() {
    let camera = Fake::webcam(&["YUYV 320x240 @ 30"]);
    camera.state().on_start = Some(Box::new(|_| {
        std::thread::sleep(Duration::from_secs(5));
        Ok(())
    }));
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(BLOB, QVGA)]);
    assert_eq!(bars(&session.capture(&settings).unwrap()), [ALL_BARS]);
}

#[test]
fn a_camera_stays_in_use_for_as_long_as_its_driver_is_stuck() {
    let camera = Fake::vga();
    let (release, blocking) = block_start(&camera);
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    session.submit(Some(&settings), &[0]).unwrap();
    blocking.recv().unwrap();
    session.close().unwrap();
    assert!(camera.state().claimed && rig.daemon.registry.cameras()[0].is_open());
    let again = rig.camera().hal.open(Some(&Session::callback(&Arc::default())));
    assert_eq!(refusal(again).0, Status::CAMERA_IN_USE);
    assert_has(&rig.dump(), "the driver is stuck");

    drop(release);
    eventually("the camera to be free", || !rig.daemon.registry.cameras()[0].is_open());
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    assert_eq!(bars(&session.capture(&settings).unwrap()), [ALL_BARS]);
}

#[test]
fn close_is_answered_with_the_client_and_the_driver_both_stuck() {
    let camera = Fake::vga();
    let (_release, blocking) = block_start(&camera);
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    session.submit(Some(&settings), &[0]).unwrap();
    blocking.recv().unwrap();
    // Every callback waits for this lock.
    let _deaf = session.ledger.lock();
    let camera = rig.daemon.registry.cameras().remove(0);
    camera.setup.gone.cancel();
    let start = Instant::now();
    session.hal.close().unwrap();
    // After 8 s the binder thread gives up on the actor, and answers in its place.
    assert!(start.elapsed() < Duration::from_secs(8));
}
