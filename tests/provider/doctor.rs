//! What `camctl doctor` says of a camera's streams, and of an Android system in a mock tree.

use std::path::{Path, PathBuf};

use crate::support::buffer::Importer;
use crate::support::config::Config;
use crate::support::diagnosis::{Installation, try_out};
use crate::support::registry::{Candidate, describe_node};
use crate::support::source::controls::id;
use crate::support::*;

const PROFILES: &str = "vendor/etc/media_profiles_V1_0.xml";
const FEATURES: &str = "vendor/etc/permissions/camera.xml";

fn tried(camera: &Fake) -> String {
    let config = Config::default();
    let candidate = Candidate::new(Arc::new(camera.clone()), &config).unwrap();
    try_out(&candidate, &candidate.model(&config, 13)).unwrap()
}

/// The entry that a report advises, which must be valid configuration.
fn advised(report: &str) -> config::CameraConfig {
    let lines = report.split_once("add to the configuration").expect(report).1;
    Config::parse(lines.as_bytes()).unwrap().cameras.remove(0)
}

#[test]
fn a_format_that_fails_is_named_and_the_one_that_works_is_advised() {
    let camera = Fake::webcam(&["MJPG,YUYV 320x240 @ 30"]);
    camera.tamper(|_, frame| {
        Ok(Some(if frame.layout.format.is_jpeg() {
            source::Frame::owned(frame.layout, vec![0; 900])
        } else {
            frame
        }))
    });
    let report = tried(&camera);
    assert_has(&report, "100 % bad frames (damaged frame: no JPEG start marker)");
    assert_has(
        report.lines().find(|line| line.contains("YUYV 320x240")).unwrap(),
        " 0 % bad frames",
    );
    assert_eq!(advised(&report).format.unwrap().to_string(), "YUYV");
}

#[test]
fn a_habit_and_the_real_rate_are_reported() {
    let camera = Fake::webcam(&["MJPG 320x240 @ 30"]);
    camera.tamper(|index, frame| {
        let jpeg = frame.data.buffers()[0].strip_suffix(&[0xff, 0xd9]).unwrap().to_vec();
        let padded = [jpeg, vec![0x55; 100], vec![0xff, 0xd9]].concat();
        Ok((index % 3 == 0).then(|| source::Frame::owned(frame.layout, padded)))
    });
    let report = tried(&camera);
    assert_has(&report, " 0 % bad frames\n    habit: surplus bytes after the last block");
    assert!(advised(&report).max_fps.unwrap().get() < 21.0);
}

#[test]
fn controls_that_fail_are_named_and_no_setting_changes() {
    let camera = Fake::new(&Table::with_controls_of("logitech-c922"));
    camera.state().values.insert(id::SATURATION, 7);
    let before = camera.state().values.clone();
    camera.state().on_control = Some(Arc::new(|control, value| {
        let fails = control == id::BRIGHTNESS || (control == id::CONTRAST && value.is_some());
        fails.then(|| Err(source::Error::Other("Broken pipe".into())))
    }));
    let report = tried(&camera);
    assert_has(&report, "brightness cannot be read: Broken pipe");
    assert_has(&report, "contrast refuses its own value: Broken pipe");
    assert!(report.matches("problem").count() == 2 && camera.state().values == before, "{report}");
}

#[test]
fn a_camera_with_only_h264_gets_a_recipe() {
    let skip = Fake::probe(&Table::webcam(&["H264 1280x720 @ 30"])).err().unwrap();
    let verdict = describe_node(Path::new("/dev/video3"), &Err(skip));
    assert_has(&verdict, "--exec ffmpeg -f v4l2 -input_format h264 -i /dev/video3 ");
}

/// The findings on a system with a back camera of id 0, whose sound files are overridden by `files`.
pub fn findings(files: &[(&str, &str)], is_registered: bool, gralloc: &dyn Importer) -> String {
    let rig = Rig::configured("first_id = 0\n[[camera]]\nfacing = 'back'", &[&Fake::vga()]);
    let (root, node) = (rig.folder.path(), PathBuf::from("/dev/video0"));
    let profiles = format!(
        "<!DOCTYPE a [<!ELEMENT a ANY>]><a>{}</a>",
        rig.daemon.registry.media_profiles().unwrap()
    );
    let back =
        std::fs::read_to_string(project_file("vintf/features/v4l2-camera-provider-back.xml"))
            .unwrap();
    let sound = [
        (PROFILES, &*profiles),
        (FEATURES, &back),
        ("proc/7/cmdline", "/vendor/bin/hw/v4l2-camera-provider\0"),
    ];
    sound.iter().chain(files).for_each(|(path, text)| write_file(&root.join(path), text));
    std::fs::create_dir(root.join("proc/7/fd")).unwrap();
    std::os::unix::fs::symlink(&node, root.join("proc/7/fd/3")).unwrap();
    let installation = Installation {
        root,
        config: &rig.daemon.registry.config,
        registration: if is_registered {
            Ok(())
        } else {
            Err(anyhow::anyhow!("it is not registered"))
        },
        cameras: &[rig.camera()],
        nodes: &[node],
        gralloc,
        media_profiles: None,
    };
    installation.check().map(|finding| format!("{finding}\n")).collect()
}

#[test]
fn each_fault_of_an_installation_is_named_with_its_remedy() {
    let check =
        |files: &[_], is_registered| findings(files, is_registered, &buffer::linear::Linear);
    assert!(
        check(&[], true).lines().all(|line| line.starts_with("  ok: ")),
        "{}",
        check(&[], true)
    );
    let front = (
        "system/etc/permissions/a.xml",
        "<permissions><feature name='android.hardware.camera.front'/></permissions>",
    );
    for (file, problem, remedy) in [
        (
            ("proc/9/cmdline", "/bin/android.hardware.camera.provider@2.4-service\0"),
            "another provider",
            "mask its rc file",
        ),
        (("proc/7/cmdline", "ffmpeg\0-i\0"), "\"ffmpeg\" has /dev/video0 open", "`ignore = true`"),
        (
            (FEATURES, "<permissions/>"),
            "android.hardware.camera is not declared",
            "v4l2-camera-provider-back.xml",
        ),
        (front, "no camera of ours faces front", "facing = \"front\""),
        ((PROFILES, "<a/>"), "camera 0 has no profile", "camctl media-profiles"),
        (
            (PROFILES, "<a><CamcorderProfiles/><CamcorderProfiles cameraId='100'/></a>"),
            "stops Android 13",
            "first_id = 0",
        ),
        ((PROFILES, "<a"), "media_profiles_V1_0.xml: ", "camctl media-profiles"),
    ] {
        let report = check(&[file], true);
        assert!(
            report.matches("problem: ").count() == 1
                && report.contains(problem)
                && report.contains(remedy),
            "{report}"
        );
    }
    let withdrawn =
        "<permissions><unavailable-feature name='android.hardware.camera.front'/></permissions>";
    assert!(
        !check(&[front, ("vendor/etc/permissions/b.xml", withdrawn)], true).contains("problem")
    );

    let rc = ("vendor/etc/init/v4l2-camera-provider.rc", "");
    let fragment =
        (&config::INSTALLED_FRAGMENT[1..], "<fqname>ICameraProvider/external/0</fqname>");
    assert_has(&check(&[], false), "init does not start the daemon");
    assert_has(&check(&[rc], false), "declare external/0");
    assert_has(&check(&[rc, fragment], false), "logcat");
}
