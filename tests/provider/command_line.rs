//! The two binaries, as users run them.

use std::io::Read;
use std::process::{Command, Stdio};

use nix::sys::signal::Signal;

use crate::support::source::controls::id;
use crate::support::*;

#[test]
fn the_test_camera_is_offered_only_when_asked_for() {
    assert_eq!(succeeds(&mut Binary::start("", &[]).camctl(&["list", "--json"])), "[]\n");
    let daemon = Binary::start("", &["--test-camera"]);
    assert_eq!(succeeds(&mut daemon.camctl(&["list"])), "100   external  1920x1080  Test card\n");
    assert_has(&succeeds(&mut daemon.camctl(&["info"])), "1280x720   up to 30 fps");
    let info: serde_json::Value =
        serde_json::from_str(&succeeds(&mut daemon.camctl(&["info", "--json"]))).unwrap();
    assert_eq!(
        info["characteristics"]["android.sensor.info.activeArraySize"],
        serde_json::json!([0, 0, 1920, 1080])
    );
    assert_has(
        &fails(&mut daemon.camctl(&["info", "--camera", "7"])),
        "there is no camera 7; there are 100",
    );
}

#[test]
fn video_is_y4m_that_ffmpeg_reads_and_that_moves() {
    let daemon = Binary::start("", &["--test-camera"]);
    succeeds(&mut daemon.camctl(&[
        "video", "--out", "clip.y4m", "--size", "640x360", "--frames", "4", "--fps", "15",
    ]));
    assert!(
        std::fs::read(daemon.path("clip.y4m")).unwrap().starts_with(b"YUV4MPEG2 W640 H360 F15:1 ")
    );
    let decoded = Command::new("ffmpeg")
        .args(["-v", "error", "-i"])
        .arg(daemon.path("clip.y4m"))
        .args(["-f", "rawvideo", "-pix_fmt", "rgb24", "-"])
        .output()
        .unwrap()
        .stdout;
    let frames: Vec<_> = decoded
        .chunks(640 * 360 * 3)
        .map(|bytes| Rgb { size: Size::new(640, 360), pixels: bytes.as_chunks().0.to_vec() })
        .collect();
    assert!(
        frames.len() == 4 && frames[0].bars() == ALL_BARS && frames[0].pixels != frames[1].pixels
    );

    let mut piped = Process::spawn(
        daemon.camctl(&["video", "--out", "-", "--size", "320x240"]).stdout(Stdio::piped()),
    );
    piped.0.stdout.take().unwrap().read_exact(&mut [0; 300_000]).unwrap();
    assert!(piped.0.wait().unwrap().success(), "a closed player is an error");
}

#[test]
fn settings_are_given_by_name_and_info_shows_their_controls() {
    let camera = Fake::new(&Table::with_controls_of("logitech-c922"));
    let rig = Rig::new(&camera);
    let call = |arguments: &[&str]| {
        let mut command = camctl(&["--binder", &rig.uri.to_string()]);
        command.args(arguments).current_dir(rig.folder.path());
        command
    };
    succeeds(&mut call(&[
        "photo",
        "--out",
        "a.jpg",
        "--set",
        "android.control.aeMode=OFF",
        "--set",
        "sensor.exposureTime=4000000",
    ]));
    assert!(camera.state().writes.iter().any(|write| (write.0, write.1) == (id::EXPOSURE, 40)));
    let exif = exif_of(&std::fs::read(rig.folder.path().join("a.jpg")).unwrap());
    assert_eq!(
        exif.get_field(exif::Tag::ExposureTime, exif::In::PRIMARY)
            .unwrap()
            .display_value()
            .to_string(),
        "1/250"
    );
    let info: serde_json::Value =
        serde_json::from_str(&succeeds(&mut call(&["info", "--json"]))).unwrap();
    assert_eq!(
        info["settings"]["android.lens.focusDistance"],
        serde_json::json!(["focus_absolute"])
    );
    let text = succeeds(&mut call(&["info"]));
    for (tag, shown) in [
        ("android.control.aeAvailableModes ", "OFF, ON"),
        ("android.control.aeAntibandingMode ", "50HZ | 60HZ"),
        ("android.control.aeTargetFpsRange ", " 30,30"),
        ("org.v4l2.control.brightness ", "0 to 255  [brightness]"),
    ] {
        assert_has(text.lines().find(|line| line.contains(tag)).expect(tag), shown);
    }
    let help = succeeds(&mut call(&["photo", "--help"]));
    assert!(help.find("--set ").unwrap() < help.find("--binder ").unwrap(), "{help}");
    for (arguments, cause) in [
        (["--set", "android.control.aeMode=MAYBE"], "it takes OFF, ON"),
        (["--set", "nonsense=1"], "not a known tag"),
        (["--set", "org.v4l2.control.hue=1"], "this camera cannot set"),
        (["--size", "100x100"], "it has 320x240"),
    ] {
        assert_has(&fails(call(&["photo", "--out", "b.jpg"]).args(arguments)), cause);
    }
    // Another client's callback has not displaced this one.
    let registry = &rig.daemon.registry;
    registry.add(registry::Candidate::new(Arc::new(Fake::vga()), &registry.config).unwrap());
    wait_for_cameras(&rig.provider, 2);
}

#[test]
fn the_demo_needs_nothing() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("config"), "[[camera]]\nignore = true").unwrap();
    let report = succeeds(
        camctl(&["demo", "--out", "new/folder", "--config", "config"]).current_dir(folder.path()),
    );
    assert!(report.contains(" fps") && report.contains("latency: "), "{report}");
    assert_eq!(
        Rgb::of_jpeg(&std::fs::read(folder.path().join("new/folder/photo.jpg")).unwrap()).bars(),
        ALL_BARS
    );
}

#[test]
fn sigterm_ends_sessions_and_cleans_up_and_the_trace_is_perfettos() {
    let mut daemon = Binary::start("", &["--test-camera", "--trace", "trace"]);
    let provider = daemon.connect();
    let (mut session, settings) = stream(&only_camera(&provider), &[(YUV, QVGA)]);
    run(&mut session, &settings, 3);
    session.flush().unwrap();
    assert_has(&fails(daemon_command().args(["--binder", &daemon.uri])), "cannot listen on");
    daemon.process.signal(Signal::SIGTERM);
    assert!(
        daemon.process.0.wait().unwrap().success()
            && session.ledger.lock().dead
            && !daemon.path("provider").exists()
    );
    assert_has(&fails(&mut daemon.camctl(&["list"])), "No such file or directory");

    let python = std::env::var_os("PERFETTO_PYTHON")
        .expect("scripts/test sets PERFETTO_PYTHON to a Python that has the perfetto package");
    let names = succeeds(
        Command::new(python)
            .arg(project_file("tests/data/read_trace.py"))
            .arg(daemon.path("trace")),
    );
    assert_has(
        &names,
        "camera 100/request 2/waiting for a frame\ncamera 100/request 2/rendering\n",
    );
}

#[test]
fn without_a_driver_or_with_a_bad_uri_the_error_says_what_to_do() {
    assert_has(
        &fails(daemon_command().args(["--binder", "binder://?driver=/nonexistent"])),
        "use --binder unix:///path",
    );
    assert_has(&fails(daemon_command().args(["--binder", "/run/socket"])), "unix:///absolute/path");
    assert_has(&succeeds(&mut camctl(&["doctor"])), "video nodes are cameras");
}

#[test]
fn media_profiles_list_what_records_at_full_rate() {
    let rig = Rig::configured(
        "first_id = 0",
        &[&Fake::webcam(&["MJPG 1280x720 @ 30", "MJPG 1920x1080 @ 5"])],
    );
    let xml = rig.daemon.registry.media_profiles().unwrap();
    let document = roxmltree::Document::parse(&xml).unwrap();
    let width = |quality| {
        document
            .descendants()
            .find(|node| node.attribute("quality") == Some(quality))?
            .first_element_child()?
            .attribute("width")
    };
    assert_eq!(
        ["low", "high", "timelapse720p", "1080p"].map(width),
        [Some("176"), Some("1280"), Some("1280"), None]
    );
    assert_eq!(document.root_element().attribute("cameraId"), Some("0"));
}

/// As Waydroid's gralloc, which has no YUV that can be written.
struct WithoutYuv;

impl buffer::Importer for WithoutYuv {
    fn import(
        &self,
        handle: buffer::Handle,
        spec: &buffer::Spec,
    ) -> anyhow::Result<Box<dyn buffer::Buffer>> {
        buffer::linear::Linear.import(handle, spec)
    }

    fn trial(&self, &buffer::Spec { format, .. }: &buffer::Spec) -> anyhow::Result<()> {
        anyhow::ensure!(!format.is_yuv(), "null address");
        Ok(())
    }
}

#[test]
fn photo_and_video_work_where_gralloc_has_no_yuv() {
    let rig = Rig::with("", |options, _| {
        options.sources.push(Arc::new(Fake::vga()));
        options.importer = Arc::new(WithoutYuv);
    });
    let (uri, path) = (rig.uri.to_string(), |name| rig.folder.path().join(name));
    succeeds(camctl(&["--binder", &uri, "photo", "--out"]).arg(path("a.jpg")));
    succeeds(camctl(&["--binder", &uri, "video", "--frames", "2", "--out"]).arg(path("a.y4m")));
    succeeds(
        Command::new("ffmpeg")
            .args(["-v", "error", "-i", "a.y4m", "-frames:v", "1", "-q:v", "1", "b.jpg"])
            .current_dir(path("")),
    );
    for name in ["a.jpg", "b.jpg"] {
        assert_eq!(Rgb::of_jpeg(&std::fs::read(path(name)).unwrap()).bars(), ALL_BARS);
    }
}
