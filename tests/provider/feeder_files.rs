//! `camctl feed` on what users bring: clips, animations, streams, and photos with metadata.

use std::io::{Read, Write};
use std::process::Stdio;

use nix::sys::signal::Signal;

use crate::feeder::{COLOURS, feed, ffmpeg, write_png};
use crate::support::*;
use crate::virtual_cameras::CONFIG;

struct Desk {
    provider: Provider,
    daemon: Binary,
}

impl Desk {
    /// With `a.png`, whose halves have the [`COLOURS`].
    fn new() -> Self {
        let daemon = Binary::start(CONFIG, &[]);
        write_png(&daemon.path("a.png"), HD);
        Self { provider: daemon.connect(), daemon }
    }

    fn make(&self, arguments: &str) {
        succeeds(&mut ffmpeg(&self.daemon, arguments));
    }

    fn start(&self, arguments: &[&str]) -> Process {
        wait_for_cameras(&self.provider, 0);
        let log = std::fs::File::create(self.daemon.path("said")).unwrap();
        Process::spawn(feed(&self.daemon, arguments).stderr(log))
    }

    fn said(&self) -> String {
        std::fs::read_to_string(self.daemon.path("said")).unwrap()
    }

    /// The first picture that is not black, in a stream of `size` or else the largest.
    fn show(&self, arguments: &[&str], size: Option<Size>) -> Rgb {
        let (_feeder, camera) = (self.start(arguments), only_camera(&self.provider));
        let (mut session, settings) =
            stream(&camera, &[(YUV, size.unwrap_or(camera.sizes(YUV)[0]))]);
        let mut picture = None;
        eventually("a picture", || {
            let latest = picture.insert(Rgb::of(&session.capture(&settings).unwrap().outputs[0]));
            distance(latest.at(0.45, 0.45), [0; 3]) > 4
        });
        picture.unwrap()
    }
}

#[track_caller]
fn assert_colours(picture: &Rgb, places: [(f64, f64); 2], what: &str) {
    let seen = places.map(|(across, down)| picture.at(across, down));
    assert!((0..2).all(|half| distance(seen[half], COLOURS[half]) <= 6), "{what}: {seen:?}");
}

const SIDE_BY_SIDE: [(f64, f64); 2] = [(0.03, 0.5), (0.97, 0.5)];

#[test]
fn files_of_any_kind_have_their_own_colours_and_shape() {
    let desk = Desk::new();
    for (file, options, size) in [
        (
            "709.mp4",
            "-t 0.2 -vf scale=out_color_matrix=bt709 -colorspace bt709 -pix_fmt yuv420p -preset ultrafast",
            HD,
        ),
        ("601.mkv", "-t 0.2 -colorspace smpte170m -pix_fmt yuv420p10le -c:v ffv1", HD),
        ("full.avi", "-t 0.2 -c:v mjpeg -q:v 2", HD),
        (
            "wide.ts",
            "-t 0.4 -vf scale=720:576,setdar=16/9 -flags +ildct -top 1 -q:v 2",
            Size::new(1024, 576),
        ),
        ("deep.y4m", "-t 0.1 -pix_fmt yuv420p10le -strict -1", HD),
        (
            "wide.y4m",
            "-t 0.1 -vf scale=720:576,setdar=16/9,setfield=tff -pix_fmt yuv420p",
            Size::new(1024, 576),
        ),
        ("still.tiff", "-frames:v 1", HD),
    ] {
        desk.make(&format!("-loop 1 -i a.png {options} {file}"));
        let picture = desk.show(&[file], None);
        assert_eq!(picture.size, size, "{file}");
        assert_colours(&picture, SIDE_BY_SIDE, file);
    }
    desk.make("-i 709.mp4 -c copy -metadata:s:v rotate=270 upright.mp4");
    let upright = desk.show(&["upright.mp4"], None);
    assert_eq!(upright.size, Size::new(720, 1280));
    assert_colours(&upright, [(0.5, 0.03), (0.5, 0.97)], "upright.mp4");

    desk.make("-i a.png -vf scale=out_color_matrix=bt709 -pix_fmt yuv420p 709.y4m");
    assert_colours(&desk.show(&["--bt709", "709.y4m"], None), SIDE_BY_SIDE, "--bt709");
    assert!(distance(desk.show(&["709.y4m"], None).at(0.25, 0.5), COLOURS[0]) > 10);
}

#[test]
fn a_files_name_is_only_a_name() {
    let desk = Desk::new();
    desk.make("-i a.png a.tiff");
    for name in ["-version", "concat:a.png|a.png", "100%d.tiff", "pipe:0"] {
        std::fs::copy(desk.daemon.path("a.tiff"), desk.daemon.path(name)).unwrap();
        assert_colours(&desk.show(&["--", name], None), SIDE_BY_SIDE, name);
    }
}

#[test]
fn clips_and_animations_loop() {
    let desk = Desk::new();
    for file in ["a.gif", "a.apng", "a.mjpeg", "a.mp4"] {
        desk.make(&format!("-f lavfi -i color=white:64x48:r=5:d=0.4,negate=enable=n {file}"));
        let _feeder = desk.start(&[file]);
        let (mut session, settings) =
            stream(&only_camera(&desk.provider), &[(YUV, Size::new(64, 48))]);
        for is_white in [true, false, true, false, true] {
            eventually(file, || {
                (session.capture(&settings).unwrap().outputs[0].bytes()[0] > 128) == is_white
            });
        }
        assert!(!desk.said().contains("again"), "{}", desk.said());
    }
}

#[test]
fn all_of_a_picture_or_video_shows_in_a_stream_of_another_shape() {
    let desk = Desk::new();
    desk.make("-i a.png -vf drawbox=w=40:c=lime:t=fill edge.png");
    desk.make("-i edge.png -pix_fmt yuv420p edge.y4m");
    for file in ["edge.png", "edge.y4m"] {
        let has_edge = |arguments: &[&str], size| {
            distance(desk.show(arguments, Some(size)).at(0.01, 0.5), [0, 255, 0]) < 20
        };
        assert!(
            has_edge(&[file], VGA)
                && has_edge(&[file], HD)
                && !has_edge(&["--fit", "none", file], VGA),
            "{file}"
        );
    }
}

#[test]
fn a_large_photo_is_drawn_at_the_previews_size() {
    let desk = Desk::new();
    desk.make("-i a.png -s 4000x3000 large.jpg");
    let _feeder = desk.start(&["large.jpg"]);
    let (mut session, settings) =
        stream(&only_camera(&desk.provider), &[(YUV, VGA), (BLOB, Size::new(4000, 3000))]);
    session.first_picture(&settings, &[0]).unwrap();
    assert_has(&desk.daemon.log(), "streaming AB24 640x480");
    assert!(!desk.daemon.log().contains("streaming AB24 4000x3000"));
}

/// A JPEG with one more segment at its start.
fn with_segment(jpeg: &[u8], marker: u8, body: &[u8]) -> Vec<u8> {
    [&jpeg[..2], &[0xff, marker], &(body.len() as u16 + 2).to_be_bytes(), body, &jpeg[2..]].concat()
}

#[test]
fn a_photos_orientation_profile_and_transparency_are_applied() {
    let desk = Desk::new();
    desk.make("-i a.png -q:v 1 -pix_fmt yuvj444p a.jpg");
    let jpeg = std::fs::read(desk.daemon.path("a.jpg")).unwrap();
    let show = |bytes: Vec<u8>| {
        std::fs::write(desk.daemon.path("b.jpg"), bytes).unwrap();
        desk.show(&["--fit", "none", "b.jpg"], None)
    };
    let turned = show(with_segment(
        &jpeg,
        0xe1,
        b"Exif\0\0MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0\0\0\0\0",
    ));
    assert_colours(&turned, [(0.5, 0.25), (0.5, 0.75)], "EXIF");

    let profile = moxcms::ColorProfile::new_display_p3().encode().unwrap();
    let seen = show(with_segment(&jpeg, 0xe2, &[b"ICC_PROFILE\0\x01\x01", &profile[..]].concat()))
        .at(0.25, 0.5);
    // By the two spaces' primaries, Display P3's (200, 40, 90) is this in sRGB.
    assert!(distance(seen, [218, 0, 89]) <= 8, "{seen:?}");

    desk.make("-i a.png -vf format=rgba,colorchannelmixer=aa=0.5 half.png");
    assert!(distance(desk.show(&["half.png"], None).at(0.25, 0.5), [227, 147, 172]) <= 4);
}

#[test]
fn a_large_lossless_jpeg_is_decoded_whole_and_a_cut_one_is_refused() {
    let segment = |marker, body: &[u8]| with_segment(&[0; 2], marker, body)[2..].to_vec();
    let lossless = [
        b"\xff\xd8".to_vec(),
        segment(0xee, b"Adobe\0\x64\0\0\0\0\0"),
        segment(0xc3, b"\x08\0\x40\x23\x28\x03R\x11\0G\x11\0B\x11\0"),
        segment(0xc4, &[&[0, 1][..], &[0; 16]].concat()),
        segment(0xda, b"\x03R\0G\0B\0\x01\0\0"),
        vec![0; 9000 * 64 * 3 / 8],
    ]
    .concat();
    let (size, rgb) = image::jpeg::decode_photo(&lossless, 3).unwrap();
    assert!(size == Size::new(9000, 64) && rgb.iter().all(|&level| level == 128));

    let layout = image::Layout::tight(image::PixelFormat::MJPEG, VGA);
    let whole = image::synthesize(&layout, |x, y| [(x * y) as u8; 3]).unwrap();
    assert_has(
        &image::jpeg::decode_photo(&whole[..whole.len() / 2], 8).unwrap_err().to_string(),
        "cut short",
    );
    image::jpeg::decode_photo(&whole[..whole.len() - 2], 8).unwrap();
}

#[test]
fn without_ffmpeg_the_feeder_says_what_to_install_and_an_animation_shows_its_first_picture() {
    let desk = Desk::new();
    desk.make("-f lavfi -i testsrc=64x48:d=0.2 a.mp4");
    desk.make("-i a.mp4 a.gif");
    assert_has(
        &fails(feed(&desk.daemon, &["a.mp4"]).env("PATH", "/nowhere")),
        "install the package `ffmpeg`",
    );
    let _feeder = Process::spawn(feed(&desk.daemon, &["a.gif"]).env("PATH", "/nowhere"));
    only_camera(&desk.provider);
}

#[test]
fn a_stream_that_drops_is_tried_again_and_its_password_is_never_shown() {
    let desk = Desk::new();
    desk.make("-loop 1 -i a.png -t 0.4 -s 320x180 -q:v 2 -f mpjpeg clip");
    let clip = std::fs::read(desk.daemon.path("clip")).unwrap();
    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://user:hunter2@{}/live?token=hunter3", server.local_addr().unwrap());
    let serving = std::thread::spawn(move || {
        for mut client in server.incoming().flatten().take(3) {
            assert!(client.read(&mut [0; 4096]).unwrap() > 0);
            drop(client.write_all(&[b"HTTP/1.0 200 OK\r\n\r\n", &clip[..]].concat()));
        }
    });
    let _feeder = desk.start(&[&url]);
    let (mut session, settings) =
        stream(&only_camera(&desk.provider), &[(YUV, Size::new(320, 180))]);
    eventually("the server to refuse", || {
        session.capture(&settings).is_ok() && desk.said().contains("refused")
    });
    serving.join().unwrap();
    assert_colours(
        &Rgb::of(&session.capture(&settings).unwrap().outputs[0]),
        SIDE_BY_SIDE,
        "the last picture",
    );
    let refusal = fails(&mut feed(&desk.daemon, &[&url]));
    assert_has(&refusal, "Connection refused");
    assert!(!(desk.said() + &refusal + &desk.daemon.log()).contains("hunter"), "{refusal}");
}

#[test]
fn a_video_on_standard_input_plays_until_it_ends() {
    let desk = Desk::new();
    let mut source =
        ffmpeg(&desk.daemon, "-re -loop 1 -i a.png -s 320x180 -q:v 2 -c:v mjpeg -f nut -");
    let mut source = Process::spawn(source.stdout(Stdio::piped()));
    let mut feeder =
        Process::spawn(feed(&desk.daemon, &["-"]).stdin(source.0.stdout.take().unwrap()));
    let (mut session, settings) =
        stream(&only_camera(&desk.provider), &[(YUV, Size::new(320, 180))]);
    assert_colours(
        &Rgb::of(&session.capture(&settings).unwrap().outputs[0]),
        SIDE_BY_SIDE,
        "a pipe",
    );
    drop(source);
    assert!(feeder.0.wait().unwrap().success());
}

#[test]
fn a_silent_command_is_restarted_and_its_children_end_with_a_killed_feeder() {
    let desk = Desk::new();
    desk.make("-i a.png -s 64x48 -pix_fmt yuv420p one.y4m");
    let source = "sh -c 'trap \"\" TERM; echo $$ >>pids; cat one.y4m; exec sleep 100'; true";
    let feeder = desk.start(&["--size", "64x48", "--exec", "sh", "-c", source]);
    let running = || {
        let is_running = |pid: &&str| {
            std::fs::read_to_string(format!("/proc/{pid}/stat"))
                .is_ok_and(|stat| !stat.contains(") Z"))
        };
        let pids = std::fs::read_to_string(desk.daemon.path("pids")).unwrap_or_default();
        (pids.lines().count(), pids.lines().filter(is_running).count())
    };
    let (mut session, settings) = stream(&only_camera(&desk.provider), &[(YUV, Size::new(64, 48))]);
    eventually("a second run, alone", || session.capture(&settings).is_ok() && running() == (2, 1));
    assert_has(&desk.said(), "the command has been silent for 5s");
    feeder.signal(Signal::SIGKILL);
    eventually("the command to end", || running().1 == 0);
}
