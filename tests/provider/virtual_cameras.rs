//! Owners, their frames, and what they may not do.

use std::os::fd::AsFd;
use std::sync::mpsc;

use rsbinder::{BinderResult, Interface, Strong};
use v4l2_camera_provider::virtual_camera::{Declaration, Facing, Format, VirtualCamera};

use crate::support::aidl::{ErrorCode, IVirtualCameraCallback, IVirtualCameraService, InputStream};
use crate::support::*;

pub const CONFIG: &str = "[virtual]\nsocket = '{dir}/owners'";

pub fn register(rig: &Rig, declaration: &Declaration) -> Result<VirtualCamera, String> {
    VirtualCamera::register(rig.folder.path().join("owners"), declaration)
        .map_err(|error| error.to_string())
}

pub fn small() -> Declaration {
    Declaration::new("Small").stream(320, 240, Format::Rgba, 30)
}

#[test]
fn the_closest_declared_size_feeds_every_output() {
    let rig = Rig::configured(CONFIG, &[]);
    let declaration = small()
        .stream(640, 480, Format::Yuv420, 30)
        .stream(1280, 960, Format::Rgba, 30)
        .facing(Facing::Front)
        .orientation(270);
    let asked = draw_bars(register(&rig, &declaration).unwrap());
    let characteristics = rig.camera().characteristics;
    assert!(
        characteristics.is(tags::LENS_FACING, 0)
            && characteristics.is(tags::SENSOR_ORIENTATION, 270)
            && characteristics.is(tags::FLASH_INFO_AVAILABLE, 0)
    );
    let (mut session, settings) = rig.stream(&[
        (YUV, Size::new(640, 360)),
        (aidl::PixelFormat::RGBA_8888, QVGA),
        (BLOB, VGA),
    ]);
    let frame = session.capture(&settings).unwrap();
    assert_eq!((bars(&frame), asked.recv().unwrap()), (vec![ALL_BARS.into(); 3], (640, 480)));
    assert!(
        frame.result.is(tags::AE_STATE, tags::ae_state::CONVERGED)
            && frame.result.is(tags::AWB_STATE, tags::awb_state::CONVERGED)
    );
    assert_has(
        &exif_of(frame.outputs[2].jpeg().unwrap())
            .get_field(exif::Tag::Model, exif::In::PRIMARY)
            .unwrap()
            .display_value()
            .to_string(),
        "Small",
    );
    assert_eq!(
        bars(&session.capture(&settings.clone().with(tags::ZOOM_RATIO, [2.0])).unwrap()),
        [[2, 3, 4, 5]; 3]
    );
    session.configure(&[(YUV, Size::new(176, 144))]).unwrap();
    assert_eq!(
        (bars(&session.capture(&settings).unwrap()), asked.try_iter().last()),
        (vec![ALL_BARS.into()], Some((320, 240)))
    );
}

#[test]
fn before_the_first_frame_a_request_fails_and_after_it_the_last_one_repeats() {
    let rig = Rig::configured(CONFIG, &[]);
    let mut owner = register(&rig, &small()).unwrap();
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    let number = session.submit(Some(&settings), &[0]).unwrap();
    assert_eq!(session.finish(number).unwrap().error, Some(ErrorCode::ERROR_REQUEST));
    let mut frame = owner.next_frame().unwrap();
    frame.pixels().fill(99);
    frame.submit().unwrap();
    assert!(
        run(&mut session, &settings, 5)
            .iter()
            .all(|frame| Rgb::of(&frame.outputs[0]).at(0.5, 0.5) == [99; 3])
    );
}

#[test]
fn owners_come_and_go_beside_real_cameras_and_never_take_their_ids() {
    let rig =
        Rig::configured(&format!("[[camera]]\ncard = 'small'\nid = 5\n{CONFIG}"), &[&Fake::vga()]);
    let (first, second) = (register(&rig, &small()).unwrap(), register(&rig, &small()).unwrap());
    let cameras = wait_for_cameras(&rig.provider, 3);
    assert_eq!(
        (cameras.iter().map(Camera::id).collect::<Vec<_>>(), first.id()),
        (vec!["100", "1100", "1101"], "1100")
    );
    draw_bars(second);
    let mut sessions: Vec<_> =
        cameras.iter().map(|camera| stream(camera, &[(YUV, QVGA)])).collect();
    drop(first);
    wait_for_cameras(&rig.provider, 2);
    assert!(sessions.remove(1).0.ledger.lock().dead);
    assert!(
        sessions
            .iter_mut()
            .all(|(session, settings)| bars(&session.capture(settings).unwrap()) == [ALL_BARS])
    );
}

#[test]
fn declarations_beyond_the_limits_are_refused_with_the_reason() {
    let rig = Rig::configured(CONFIG, &[]);
    for (declaration, reason) in [
        (Declaration::new(""), "1 to 32 streams, not 0"),
        (small().stream(5000, 16, Format::Rgba, 30), "5000x16 has a side outside 16..=4096"),
        (small().stream(0, u32::MAX, Format::Rgba, 30), "has a side outside"),
        (small().stream(64, 64, Format::Yuv420, 61), "61 fps"),
        (small().orientation(45), "45 is not an orientation"),
        (Declaration::new("a\nb").stream(64, 64, Format::Rgba, 1), "printable"),
    ] {
        assert_has(&register(&rig, &declaration).err().unwrap(), reason);
    }
    let mut owners: Vec<_> = (0..16).map(|_| register(&rig, &small()).unwrap()).collect();
    assert_has(&register(&rig, &small()).err().unwrap(), "already 16 virtual cameras");
    owners.pop();
    register(&rig, &small()).unwrap();
    assert_has(&register(&Rig::configured("", &[]), &small()).err().unwrap(), "cannot connect to");
}

/// An owner that speaks the AIDL itself.
struct Raw(mpsc::Sender<(Vec<std::fs::File>, Strong<dyn aidl::IFrameQueue>)>);

impl Interface for Raw {}

impl IVirtualCameraCallback for Raw {
    fn onStreamConfigured(&self, stream: &InputStream) -> BinderResult<()> {
        let files = stream
            .buffers
            .iter()
            .map(|file| file.as_fd().try_clone_to_owned().unwrap().into())
            .collect();
        drop(self.0.send((files, stream.queue.clone().unwrap())));
        Ok(())
    }

    fn onProcessCaptureRequest(&self, _: i32, _: i32) -> BinderResult<()> {
        Ok(())
    }

    fn onBufferReleased(&self, _: i64, _: Option<&str>) -> BinderResult<()> {
        panic!("an owner of version 1 does not know this call, and lends nothing");
    }

    fn onStreamClosed(&self, _: i32) -> BinderResult<()> {
        Ok(())
    }
}

#[test]
fn a_wild_owner_is_paced_and_can_harm_nobody() {
    use std::os::unix::fs::FileExt;
    let rig = Rig::configured(CONFIG, &[]);
    let connect = || {
        let connection = transport::Connection::open(
            &transport::socket_uri(&rig.folder.path().join("owners")).unwrap(),
        )
        .unwrap();
        let service: Strong<dyn IVirtualCameraService> =
            connection.service(aidl::VIRTUAL_CAMERA_SERVICE).unwrap();
        (service, connection)
    };
    let ((service, _own), (other, _others), (sender, streams)) =
        (connect(), connect(), mpsc::channel());
    let callback = aidl::BnVirtualCameraCallback::new_binder(Raw(sender));
    let stream = aidl::SupportedStream {
        width: 320,
        height: 240,
        format: aidl::Format::YUV_420,
        maxFps: 60,
    };
    let (token, configuration) = (
        callback.as_binder(),
        aidl::VirtualCameraConfiguration { streams: vec![stream], ..Default::default() },
    );
    service.registerCamera(&token, &configuration, &callback).unwrap();
    assert_illegal(service.registerCamera(&token, &configuration, &callback), "already registered");
    assert_illegal(other.unregisterCamera(&token), "no camera under this token");

    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    let settings = settings.with(tags::AE_TARGET_FPS_RANGE, [15, 15]);
    session.submit(Some(&settings), &[0]).unwrap();
    let (files, queue) = streams.recv().unwrap();
    assert!(files.iter().all(|file| file.set_len(0).is_err() && file.set_len(1 << 30).is_err()));
    [-1, 0, 4, i32::MAX]
        .into_iter()
        .for_each(|index| assert_illegal(queue.queueBuffer(index), "not dequeued"));
    std::thread::scope(|scope| {
        let consumer = scope.spawn(|| run(&mut session, &settings, 8));
        while !consumer.is_finished() {
            files.iter().for_each(|file| file.write_all_at(&[fastrand::u8(..); 4096], 0).unwrap());
            queue.queueBuffer(queue.dequeueBuffer().unwrap()).unwrap();
        }
        let frames = consumer.join().unwrap();
        assert!(frames[7].timestamp - frames[0].timestamp > 6 * 66_000_000);
    });
    let hoarded = (0..9).filter(|_| queue.dequeueBuffer().unwrap() >= 0).count();
    assert!(hoarded < 4 && session.capture(&settings).is_ok());
}
