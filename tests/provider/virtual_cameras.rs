//! Owners, their frames, and what they may not do.

use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::mpsc;

use rsbinder::{BinderResult, Interface, Strong};
use v4l2_camera_provider::virtual_camera::{Declaration, Facing, Format, VirtualCamera};

use crate::support::aidl::{
    ErrorCode, IVirtualCameraCallback, IVirtualCameraService, InputStream, Status,
};
use crate::support::*;

const CONFIG: &str = "[virtual]\nsocket = '{dir}/owners'";
const COLOURS: [[u8; 3]; 2] = [[200, 40, 90], [20, 160, 230]];

fn register(rig: &Rig, declaration: &Declaration) -> Result<VirtualCamera, String> {
    VirtualCamera::register(rig.folder.path().join("owners"), declaration)
        .map_err(|error| error.to_string())
}

fn small() -> Declaration {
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

fn write_png(path: &std::path::Path, size: Size) {
    let mut encoder = png::Encoder::new(
        std::fs::File::create(path).unwrap(),
        size.width as u32,
        size.height as u32,
    );
    encoder.set_color(png::ColorType::Rgb);
    let pixels: Vec<u8> =
        (0..size.area()).flat_map(|i| COLOURS[2 * (i % size.width) / size.width]).collect();
    encoder.write_header().unwrap().write_image_data(&pixels).unwrap();
}

fn ffmpeg(daemon: &Binary, arguments: &str) -> Command {
    let mut command = Command::new("ffmpeg");
    command
        .args(["-nostdin", "-v", "error"])
        .args(arguments.split(' '))
        .current_dir(daemon.folder.path());
    command
}

#[test]
fn feed_shows_stills_files_and_a_pipe_in_true_colours() {
    let daemon = Binary::start(CONFIG, &[]);
    let provider = daemon.connect();
    write_png(&daemon.path("a.png"), Size::new(401, 301));
    write_png(&daemon.path("even.png"), Size::new(400, 300));
    for conversion in [
        "-i a.png -q:v 1 a.jpg",
        "-i a.png -pix_fmt rgba64be deep.png",
        "-i a.png -pix_fmt yuv444p one.y4m",
        "-i a.png -pix_fmt yuvj420p full.y4m",
    ] {
        succeeds(&mut ffmpeg(&daemon, conversion));
    }
    for file in ["a.png", "a.jpg", "deep.png", "one.y4m", "full.y4m", "-"] {
        let mut source = Process::spawn(
            ffmpeg(&daemon, "-loop 1 -i even.png -pix_fmt yuv420p -f yuv4mpegpipe -")
                .stdout(Stdio::piped())
                .stderr(Stdio::null()),
        );
        let feed = Process::spawn(
            daemon
                .camctl(&["feed", "--socket", "owners", file])
                .stdin(source.0.stdout.take().unwrap()),
        );
        wait_for_cameras(&provider, 1);
        succeeds(&mut daemon.camctl(&["photo", "--out", "photo.jpg"]));
        let photo = Rgb::of_jpeg(&std::fs::read(daemon.path("photo.jpg")).unwrap());
        let errors =
            [distance(photo.at(0.25, 0.5), COLOURS[0]), distance(photo.at(0.75, 0.5), COLOURS[1])];
        assert!(
            photo.size == Size::new(400, 300) && errors.iter().all(|&error| error <= 6),
            "{file}: {} {errors:?}",
            photo.size
        );
        // Killed, so it cannot unregister.
        drop(feed);
        wait_for_cameras(&provider, 0);
    }
}

#[test]
fn feed_loops_a_file_and_an_owner_that_stops_answering_blocks_nothing() {
    let daemon = Binary::start(CONFIG, &[]);
    let provider = daemon.connect();
    let frame = |level| [&b"FRAME\n"[..], &[level; 32 * 32]].concat();
    std::fs::write(
        daemon.path("blink.y4m"),
        [b"YUV4MPEG2 W32 H32 F10:1 Cmono XCOLORRANGE=FULL\n".to_vec(), frame(10), frame(240)]
            .concat(),
    )
    .unwrap();
    let feed = Process::spawn(&mut daemon.camctl(&["feed", "--socket", "owners", "blink.y4m"]));
    let (mut session, settings) = stream(&only_camera(&provider), &[(YUV, Size::new(32, 32))]);
    for level in [240, 10, 240, 10] {
        eventually("the next picture", || {
            session.capture(&settings).unwrap().outputs[0].bytes()[0] == level
        });
    }
    feed.signal(nix::sys::signal::Signal::SIGSTOP);
    run(&mut session, &settings, 10);
    session.close().unwrap();
}

#[test]
fn feed_names_what_is_wrong_with_a_file() {
    let daemon = Binary::start(CONFIG, &[]);
    write_png(&daemon.path("wide.png"), Size::new(5000, 16));
    write_png(&daemon.path("good.png"), QVGA);
    let png = std::fs::read(daemon.path("good.png")).unwrap();
    for (bytes, cause) in [
        (&b""[..], "it is empty"),
        (b"GIF89a", "not a PNG, JPEG or Y4M"),
        (&png[..png.len() / 2], "the PNG is damaged"),
        (&std::fs::read(daemon.path("wide.png")).unwrap(), "it is 5000x16"),
        (b"\xff\xd8\xff\xe0", "the JPEG is damaged"),
        (b"YUV4MPEG2 W64 H64 F30:1 C420p10\n", "-pix_fmt yuv420p"),
        (b"YUV4MPEG2 W64 H64 F30:1\nFRAME\nabc", "no whole frame"),
        (b"YUV4MPEG2 W99999999999 H99999999999 F30:1\n", "pixels"),
    ] {
        std::fs::write(daemon.path("file"), bytes).unwrap();
        assert_has(&fails(&mut daemon.camctl(&["feed", "--socket", "owners", "file"])), cause);
    }
    assert_has(
        &fails(&mut daemon.camctl(&["feed", "--socket", "owners", "missing"])),
        "cannot show missing: No such file",
    );
}

#[test]
#[ignore = "needs root, to run as other users"]
fn only_listed_users_may_own_cameras() {
    let daemon = Binary::start(&format!("{CONFIG}\nuids = [4001]"), &[]);
    std::fs::set_permissions(daemon.folder.path(), std::fs::Permissions::from_mode(0o755)).unwrap();
    std::fs::copy(env!("CARGO_BIN_EXE_camctl"), daemon.path("camctl")).unwrap();
    write_png(&daemon.path("a.png"), QVGA);
    let run_as = |uid, arguments: &[&str]| {
        let mut command = Command::new(daemon.path("camctl"));
        command.args(arguments).current_dir(daemon.folder.path()).uid(uid);
        command
    };
    let feed = ["feed", "--socket", "owners", "a.png"];
    assert_has(&fails(&mut run_as(4002, &feed)), "uid 4002 may not own cameras");
    assert_has(&fails(&mut run_as(4001, &["--binder", &daemon.uri, "list"])), "Permission denied");
    let (_owner, provider) = (Process::spawn(&mut run_as(4001, &feed)), daemon.connect());
    assert_eq!(
        refusal(only_camera(&provider).hal.setTorchMode(true)).0,
        Status::OPERATION_NOT_SUPPORTED
    );
}
