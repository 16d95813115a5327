//! `camctl feed`: pictures, video, pipes and commands.

use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use crate::support::aidl::Status;
use crate::support::*;
use crate::virtual_cameras::CONFIG;

pub const COLOURS: [[u8; 3]; 2] = [[200, 40, 90], [20, 160, 230]];

pub fn write_png(path: &std::path::Path, size: Size) {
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

pub fn ffmpeg(daemon: &Binary, arguments: &str) -> Command {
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
    write_png(&daemon.path("a.png"), Size::new(801, 601));
    write_png(&daemon.path("even.png"), Size::new(800, 600));
    let jpeg = |pixels: &[u8], format| {
        let image =
            turbojpeg::Image { pixels, width: 800, pitch: pixels.len() / 600, height: 600, format };
        turbojpeg::compress(image, 95, turbojpeg::Subsamp::None).unwrap().to_vec()
    };
    let inks =
        Vec::from_iter((0..800 * 600).flat_map(|i| [&COLOURS[i % 800 / 400][..], &[255]].concat()));
    std::fs::write(daemon.path("cmyk.jpg"), jpeg(&inks, turbojpeg::PixelFormat::CMYK)).unwrap();
    let mut warning = jpeg(&inks, turbojpeg::PixelFormat::RGBA);
    warning.splice(warning.len() - 2.., [0x55; 99]);
    std::fs::write(daemon.path("warning.jpg"), warning).unwrap();
    for conversion in [
        "-i a.png -q:v 1 a.jpg",
        "-i a.png -pix_fmt rgba64be deep.png",
        "-i a.png -flags +ildct interlaced.png",
        "-i a.png a.webp",
        "-i a.png a.bmp",
        "-i a.png -vf split[a][b];[a]palettegen[p];[b][p]paletteuse a.gif",
        "-i a.png -pix_fmt yuv444p one.y4m",
        "-i a.png -pix_fmt yuvj420p full.y4m",
    ] {
        succeeds(&mut ffmpeg(&daemon, conversion));
    }
    for file in "a.png a.jpg cmyk.jpg warning.jpg deep.png interlaced.png a.webp a.bmp a.gif one.y4m full.y4m -".split(' ') {
        let mut source = Process::spawn(
            ffmpeg(&daemon, "-re -loop 1 -i even.png -pix_fmt yuv420p -f yuv4mpegpipe -")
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
            photo.size == Size::new(800, 600) && errors.iter().all(|&error| error <= 6),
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

    write_png(&daemon.path("good.png"), QVGA);
    let png = std::fs::read(daemon.path("good.png")).unwrap();
    for (bytes, cause) in [
        (&b""[..], "it is empty"),
        (b"%PDF-1.4", "ffmpeg says: "),
        (b"GIF89a", "the GIF is damaged"),
        (&png[..png.len() / 2], "the PNG is damaged"),
        (
            b"GIF89a\xff\xff\xff\xff\0\0\0,\0\0\0\0\x01\0\x01\0\0\x02\x02D\x01\0;",
            "65535x65535, and the limit is 256 megapixels",
        ),
        (b"\xff\xd8\xff\xe0", "the JPEG is damaged"),
        (b"\xff\xd8\xff\xc0\0\x0b\x08\x4e\x20\x4e\x20\x01\x01\x11\0\xff\xda\0\x08\x01\x01\0\0\x3f\0", "20000x20000, and the limit is 256 megapixels"),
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

/// Opens idle connections to the feed socket as `uid`, and holds them until it is dropped.
fn flood(daemon: &Binary, uid: u32) -> Process {
    let script = "import resource, socket, time\n\
        resource.setrlimit(resource.RLIMIT_NOFILE, (2000, 2000))\n\
        held = [socket.socket(socket.AF_UNIX) for _ in range(1100)]\n\
        for one in held: one.connect('owners')\n\
        print(flush=True), time.sleep(300)";
    let mut python = Command::new("/usr/bin/python3");
    python.args(["-c", script]).current_dir(daemon.folder.path()).uid(uid);
    let mut process = Process::spawn(python.stdout(std::process::Stdio::piped()));
    std::io::Read::read_exact(process.0.stdout.as_mut().unwrap(), &mut [0]).unwrap();
    process
}

fn descriptors(daemon: &Binary) -> usize {
    std::fs::read_dir(format!("/proc/{}/fd", daemon.process.0.id())).unwrap().count()
}

#[test]
#[ignore = "needs root, to run as other users"]
fn an_unlisted_users_connections_cost_nothing() {
    let daemon = Binary::start(&format!("{CONFIG}\nuids = [4001]"), &[]);
    std::fs::set_permissions(daemon.folder.path(), std::fs::Permissions::from_mode(0o755)).unwrap();
    let (before, _flood) = (descriptors(&daemon), flood(&daemon, 4002));
    eventually("the connections to be closed", || descriptors(&daemon) == before);
    write_png(&daemon.path("a.png"), QVGA);
    let _owner = Process::spawn(&mut feed(&daemon, &["a.png"]));
    only_camera(&daemon.connect());
    assert!(daemon.log().matches("uid 4002 is not listed").count() < 10);
}

#[test]
fn a_listed_users_connections_leave_the_cameras_their_descriptors() {
    let daemon = Binary::start(CONFIG, &["--test-camera"]);
    let flood = flood(&daemon, nix::unistd::geteuid().as_raw());
    assert!(descriptors(&daemon) < 300, "{}", descriptors(&daemon));
    succeeds(&mut daemon.camctl(&["photo", "--out", "a.jpg"]));
    drop(flood);
    eventually("the connections to be closed", || descriptors(&daemon) < 30);
    write_png(&daemon.path("a.png"), QVGA);
    let _owner = Process::spawn(&mut feed(&daemon, &["a.png"]));
    wait_for_cameras(&daemon.connect(), 2);
}

pub fn feed(daemon: &Binary, arguments: &[&str]) -> Command {
    let mut command = daemon.camctl(&["feed", "--socket", "owners"]);
    command.args(arguments);
    command
}

/// What `zbarimg` reads in a stream of this size.
fn scan(daemon: &Binary, provider: &Provider, size: Size) -> String {
    let (mut session, settings) = stream(&only_camera(provider), &[(YUV, size)]);
    let frame = session.capture(&settings).unwrap();
    let header = format!("P5 {} {} 255\n", size.width, size.height);
    std::fs::write(
        daemon.path("seen.pgm"),
        [header.as_bytes(), &frame.outputs[0].bytes()[..size.area()]].concat(),
    )
    .unwrap();
    let output = Command::new("zbarimg")
        .args(["--nodbus", "--raw", "-q"])
        .arg(daemon.path("seen.pgm"))
        .output();
    String::from_utf8_lossy(&output.unwrap().stdout).trim().to_owned()
}

fn qrencode(daemon: &Binary, arguments: &[&str]) {
    succeeds(Command::new("qrencode").args(arguments).current_dir(daemon.folder.path()));
}

#[test]
fn small_large_and_upright_codes_scan_in_both_shapes_of_stream() {
    let daemon = Binary::start(CONFIG, &[]);
    let (provider, link, long) =
        (daemon.connect(), "https://example.org/pair?code=1234", "0123456789abcdef".repeat(25));
    qrencode(&daemon, &["-o", "default.png", link]);
    qrencode(&daemon, &["-o", "large.png", "-s", "20", &long]);
    qrencode(&daemon, &["-o", "bare.png", "-m", "0", link]);
    succeeds(&mut ffmpeg(
        &daemon,
        "-i default.png -vf scale=666:666:flags=neighbor,pad=1080:2400:200:1700:0x203040 phone.png",
    ));
    for (file, text) in
        [("default.png", link), ("large.png", &long), ("bare.png", link), ("phone.png", link)]
    {
        let feeder = Process::spawn(&mut feed(&daemon, &[file]));
        assert_eq!([VGA, HD].map(|size| scan(&daemon, &provider, size)), [text; 2], "{file}");
        drop(feeder);
        wait_for_cameras(&provider, 0);
    }
}

#[test]
fn a_still_is_shown_again_when_its_file_changes_and_outlasts_a_broken_one() {
    let daemon = Binary::start(CONFIG, &[]);
    let provider = daemon.connect();
    qrencode(&daemon, &["-o", "code.png", "first"]);
    let _feeder = Process::spawn(
        feed(&daemon, &["code.png"]).stderr(std::fs::File::create(daemon.path("said")).unwrap()),
    );
    assert_eq!(scan(&daemon, &provider, VGA), "first");
    std::fs::write(daemon.path("code.png"), "half").unwrap();
    eventually("the complaint", || {
        std::fs::read_to_string(daemon.path("said")).unwrap().contains("old picture stays")
    });
    assert_eq!(scan(&daemon, &provider, VGA), "first");
    qrencode(&daemon, &["-o", "code.png", "-s", "30", "second"]);
    eventually("the new picture", || scan(&daemon, &provider, VGA) == "second");
    assert_eq!(provider.told.lock().history.len(), 1, "the camera was plugged in again");
}

#[test]
fn fit_chooses_the_camera_and_a_huge_picture_is_reduced() {
    let daemon = Binary::start(CONFIG, &[]);
    let provider = daemon.connect();
    write_png(&daemon.path("small.png"), Size::new(100, 100));
    write_png(&daemon.path("wide.png"), Size::new(9000, 1500));
    succeeds(&mut ffmpeg(&daemon, "-i wide.png -q:v 1 wide.jpg"));
    for (file, fit, largest, edge) in [
        ("small.png", "auto", Size::new(1920, 1080), [255; 3]),
        ("small.png", "cover", Size::new(1920, 1080), COLOURS[0]),
        ("small.png", "none", Size::new(100, 100), COLOURS[0]),
        ("wide.png", "auto", Size::new(3000, 500), COLOURS[0]),
        ("wide.jpg", "auto", Size::new(3374, 562), COLOURS[0]),
        ("wide.png", "contain", Size::new(3840, 2160), [255; 3]),
    ] {
        let feeder = Process::spawn(&mut feed(&daemon, &["--fit", fit, file]));
        let camera = only_camera(&provider);
        assert!(camera.sizes(YUV).contains(&largest), "{file} {fit}: {:?}", camera.sizes(YUV));
        let (mut session, settings) = stream(&camera, &[(YUV, largest)]);
        let picture = Rgb::of(&session.capture(&settings).unwrap().outputs[0]);
        let seen = [0.02, 0.4, 0.6].map(|across| picture.at(across, 0.5));
        assert!(
            seen.iter().zip([edge, COLOURS[0], COLOURS[1]]).all(|(a, b)| distance(*a, b) <= 6),
            "{file} {fit}: {seen:?}"
        );
        let is_blurred = |x: &usize| {
            COLOURS
                .iter()
                .all(|colour| distance(picture.pixels[largest.area() / 2 + x], *colour) > 20)
        };
        assert!(
            (largest.width * 2 / 5..largest.width * 3 / 5).filter(is_blurred).count() <= 4,
            "{file} {fit}"
        );
        drop((session, feeder));
        wait_for_cameras(&provider, 0);
    }
}

fn grey_frame(level: u8) -> Vec<u8> {
    [&b"FRAME\n"[..], &[level; 32 * 32]].concat()
}

/// In the middle of the picture.
fn wait_for_level(session: &mut Session, settings: &Metadata, level: u8) {
    eventually("the next picture", || {
        session.capture(settings).is_ok_and(|frame| frame.outputs[0].bytes()[16 * 32 + 16] == level)
    });
}

#[test]
fn a_pipe_shows_its_newest_frame_and_the_feeder_outlives_the_daemon() {
    let folder = tempfile::tempdir().unwrap();
    let socket = folder.path().join("owners").display().to_string();
    let mut feeder =
        Process::spawn(camctl(&["feed", "--socket", &socket, "-"]).stdin(Stdio::piped()));
    let mut pipe = feeder.0.stdin.take().unwrap();
    pipe.write_all(b"YUV4MPEG2 W32 H32 F1:1 Cmono XCOLORRANGE=FULL\n").unwrap();
    // At the header's rate, each round would take minutes.
    for last in [200, 100] {
        (0..=last).for_each(|level| pipe.write_all(&grey_frame(level)).unwrap());
        let daemon = Binary::start(&format!("[virtual]\nsocket = '{socket}'"), &[]);
        let provider = daemon.connect();
        let (mut session, settings) = stream(&only_camera(&provider), &[(YUV, Size::new(32, 32))]);
        wait_for_level(&mut session, &settings, last);
    }
    drop(pipe);
    assert!(feeder.0.wait().unwrap().success());
}

#[test]
fn a_command_runs_only_while_an_app_looks_and_is_restarted() {
    let daemon = Binary::start(CONFIG, &[]);
    let (provider, clip) = (daemon.connect(), "a clip; $(touch shell)");
    let write_clip = |header: &str, frames: Vec<u8>| {
        std::fs::write(daemon.path(clip), [header.as_bytes(), &frames].concat()).unwrap()
    };
    write_clip("YUV4MPEG2 W32 H32 Cmono F30:1 XCOLORRANGE=FULL\n", grey_frame(50));
    let source = "echo $$ >>runs; cat \"$0\"; exec sleep 1000";
    let _feeder = Process::spawn(&mut feed(&daemon, &["--exec", "sh", "-c", source, clip]));
    let runs = || {
        Vec::from_iter(
            std::fs::read_to_string(daemon.path("runs")).unwrap().lines().map(str::to_owned),
        )
    };
    let running = || {
        Vec::from_iter(
            runs().into_iter().filter(|pid| std::path::Path::new("/proc").join(pid).exists()),
        )
    };
    let camera = only_camera(&provider);
    assert_eq!((runs().len(), running().len()), (1, 0));

    let (mut session, settings) = stream(&camera, &[(YUV, Size::new(32, 32))]);
    assert_eq!(session.capture(&settings).unwrap().outputs[0].bytes()[0], 50);
    // It comes back at another size and range.
    write_clip("YUV4MPEG2 W64 H16 Cmono F30:1\n", grey_frame(235));
    succeeds(Command::new("sh").args(["-c", "kill -9 $0"]).args(running()));
    wait_for_level(&mut session, &settings, 255);
    assert_eq!((runs().len(), running().len()), (3, 1));
    session.close().unwrap();
    eventually("the command to stop", || running().is_empty());
    assert!(!daemon.path("shell").exists());
    assert_has(
        &fails(&mut feed(&daemon, &["--exec", "/nonexistent"])),
        "cannot run \"/nonexistent\"",
    );
    assert_has(&fails(&mut feed(&daemon, &["--exec", "true"])), "writes no Y4M");

    let _sized = Process::spawn(&mut feed(
        &daemon,
        &["--size", "640x480", "--exec", "sh", "-c", source, clip],
    ));
    assert_eq!((wait_for_cameras(&provider, 2)[1].sizes(YUV)[0], runs().len()), (VGA, 3));
}
