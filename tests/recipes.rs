//! The recipes of `docs/virtual-camera.md`, as they are written there.

mod support;

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use support::*;

const CONFIG: &str = "[virtual]\nsocket = '{dir}/owners'";
const COLOUR: [u8; 3] = [0xc8, 0x28, 0x5a];

/// Runs the recipe that has `placeholder`, with `value` in its place, until a picture is `expected`.
fn follow(daemon: &Binary, (placeholder, value): (&str, &str), expected: impl Fn(&Rgb) -> bool) {
    let manual = std::fs::read_to_string(project_file("docs/virtual-camera.md"))
        .unwrap()
        .replace("\\\n", "");
    let recipe =
        manual.lines().find(|line| line.starts_with("camctl feed") && line.contains(placeholder));
    let recipe = recipe.unwrap().replace(placeholder, value).replace("$SOCKET", "owners");
    let mut feed = camctl(&Vec::from_iter(recipe.split_whitespace().skip(1)));
    let (_feeder, provider) = (Process::spawn(private(daemon, &mut feed)), daemon.connect());
    let (mut session, settings) = stream(&only_camera(&provider), &[(YUV, QVGA)]);
    eventually("the source's picture", || {
        session.capture(&settings).is_ok_and(|frame| expected(&Rgb::of(&frame.outputs[0])))
    });
}

/// Keeps a program away from the user's own PipeWire and session bus.
fn private<'a>(daemon: &Binary, command: &'a mut Command) -> &'a mut Command {
    let folder = daemon.folder.path();
    command
        .env_clear()
        .env("PATH", "/usr/bin:/bin")
        .env("HOME", folder)
        .env("XDG_RUNTIME_DIR", folder);
    let bus = format!("unix:path={}/bus", folder.display());
    command
        .env("DBUS_SESSION_BUS_ADDRESS", &bus)
        .env("DBUS_SYSTEM_BUS_ADDRESS", &bus)
        .current_dir(folder)
}

fn start(daemon: &Binary, line: &str) -> Process {
    let mut words = line.split_whitespace();
    Process::spawn(private(daemon, Command::new(words.next().unwrap()).args(words)))
}

fn is_plain(picture: &Rgb) -> bool {
    distance(picture.at(0.5, 0.5), COLOUR) <= 20
}

#[test]
#[ignore = "scripts/test-recipes runs it"]
fn video_file() {
    let daemon = Binary::start(CONFIG, &[]);
    assert!(
        start(&daemon, "ffmpeg -nostdin -v error -f lavfi -i color=0xc8285a:640x480:d=1 clip.mp4")
            .0
            .wait()
            .unwrap()
            .success()
    );
    follow(&daemon, ("clip.mp4", "clip.mp4"), is_plain);
}

#[test]
#[ignore = "scripts/test-recipes runs it"]
fn rtsp() {
    let (daemon, mut port) = (Binary::start(CONFIG, &[]), String::new());
    let mut python = Command::new("/usr/bin/python3");
    let mut server = Process::spawn(
        python.arg(project_file("tests/data/rtsp_server.py")).stdout(Stdio::piped()),
    );
    BufReader::new(server.0.stdout.take().unwrap()).read_line(&mut port).unwrap();
    follow(&daemon, ("camera.example", &format!("127.0.0.1:{}", port.trim())), is_plain);
}

#[test]
#[ignore = "scripts/test-recipes runs it"]
fn pipewire() {
    let daemon = Binary::start(CONFIG, &[]);
    let _bus = start(&daemon, "dbus-daemon --session --address=unix:runtime=yes");
    eventually("the bus", || daemon.path("bus").exists());
    let _server = start(&daemon, "pipewire");
    eventually("PipeWire", || daemon.path("pipewire-0").exists());
    let _manager = start(&daemon, "wireplumber");
    let _source = start(
        &daemon,
        "gst-launch-1.0 -q videotestsrc is-live=1 pattern=solid-color foreground-color=0xffc8285a \
         ! video/x-raw,format=YUY2,width=640,height=480,framerate=30/1 \
         ! pipewiresink mode=provide stream-properties=p,media.class=Video/Source,node.name=plain",
    );
    eventually("the node", || {
        succeeds(private(&daemon, &mut Command::new("pw-dump"))).contains("\"plain\"")
    });
    follow(&daemon, ("=NAME", "=plain"), is_plain);
}

#[test]
#[ignore = "scripts/test-recipes runs it"]
fn libcamera() {
    assert!(guest::is_guest());
    succeeds(Command::new("modprobe").arg("vimc"));
    // libcamera sees only the devices that udev has an entry for, and the guest has no udev.
    for folder in ["/sys/class/video4linux", "/sys/bus/media/devices"] {
        for device in std::fs::read_dir(folder).unwrap() {
            let number = std::fs::read_to_string(device.unwrap().path().join("dev")).unwrap();
            write_file(format!("/run/udev/data/c{}", number.trim()).as_ref(), "I:1\n");
        }
    }
    let daemon = Binary::start(&format!("board_cameras = false\n{CONFIG}"), &[]);
    // vimc draws bars, from white to black.
    follow(&daemon, ("libcamerasrc", "libcamerasrc"), |picture| {
        picture.at(0.05, 0.5)[1] > 150 && picture.at(0.95, 0.5)[1] < 60
    });
}
