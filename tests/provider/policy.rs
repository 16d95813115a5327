//! Our SELinux policy, compiled with a stand-in for Android's and asked for each access.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::support::*;

struct Policy {
    folder: tempfile::TempDir,
    source: String,
}

impl Policy {
    /// With the folders that `board.mk` names for this release, and a platform app as an owner.
    fn compile(release: u32, extra: &str) -> Result<Self, String> {
        let board = format!("V4L2_CAMERA_VIRTUAL=true PLATFORM_SDK_VERSION={}", release + 20);
        let folders = make_variable("board.mk", &board, "BOARD_VENDOR_SEPOLICY_DIRS");
        Self::of_folders(release, &folders, extra)
    }

    fn of_folders(release: u32, folders: &str, extra: &str) -> Result<Self, String> {
        let folder = tempfile::tempdir().unwrap();
        let owner = "typeattribute platform_app hal_camera_v4l2_owner;";
        let extra = format!("{}\n{extra}\n", if folders.contains("virtual") { owner } else { "" });
        std::fs::write(folder.path().join("extra.te"), extra).unwrap();
        let files =
            folders.split_whitespace().flat_map(|name| project_file(name).read_dir().unwrap());
        let rules = files
            .map(|file| file.unwrap().path())
            .filter(|path| path.extension() == Some("te".as_ref()));
        let source = succeeds(
            Command::new("m4")
                .arg(format!("-Drelease={release}"))
                .arg(project_file("tests/data/policy/before.te"))
                .args(rules)
                .arg(folder.path().join("extra.te"))
                .arg(project_file("tests/data/policy/after.te")),
        );
        std::fs::write(folder.path().join("policy.conf"), &source).unwrap();
        let mut compile = Command::new("checkpolicy");
        let output = compile
            .args(["-M", "-o", "policy", "policy.conf"])
            .current_dir(&folder)
            .output()
            .unwrap();
        match output.status.success() {
            true => Ok(Self { folder, source }),
            false => Err(String::from_utf8_lossy(&output.stderr).into_owned()),
        }
    }

    /// The permissions that the kernel would grant, constraints included.
    fn granted(&self, subject: &str, object: &str, class: &str) -> String {
        let mut debugger = Command::new("checkpolicy");
        debugger.args(["-M", "-d", "-b", "policy"]).current_dir(&self.folder);
        let mut child = debugger.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        // The menu turns each context into the next free id, after the kernel's 1, and then compares.
        let dialogue = format!("2\n{subject}\n2\n{object}\n0\n2\n3\n{class}\nq\n");
        child.stdin.take().unwrap().write_all(dialogue.as_bytes()).unwrap();
        let answer = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
        let (_, rest) = answer.split_once("allowed {").unwrap_or_else(|| panic!("{answer}"));
        rest.split('}').next().unwrap().to_owned()
    }
}

#[test]
fn each_access_that_the_daemon_and_its_owners_need_is_granted() {
    const DAEMON: &str = "u:r:hal_camera_v4l2:s0";
    const APP: &str = "u:r:platform_app:s0:c0";
    for policy in [13, 14, 16].map(|release| Policy::compile(release, "").unwrap()) {
        for (subject, object, class, needed) in [
            (DAEMON, "hal_camera_service", "service_manager", "add"),
            (DAEMON, "cameraserver", "binder", "call transfer"),
            (DAEMON, "device", "dir", "open read search watch"),
            (DAEMON, "video_device", "chr_file", "getattr ioctl map open read write"),
            (DAEMON, "hal_graphics_allocator_service", "service_manager", "find"),
            (DAEMON, "hal_graphics_composer_default", "fd", "use"),
            (DAEMON, "gpu_device", "dir", "open read search"),
            (DAEMON, "gpu_device", "chr_file", "ioctl map open read write"),
            (DAEMON, "graphics_config_prop", "file", "getattr map open read"),
            (DAEMON, "dumpstate", "fd", "use"),
            (DAEMON, "dumpstate", "fifo_file", "write"),
            (DAEMON, "sysfs_camera_v4l2_usb", "file", "getattr open read"),
            (DAEMON, "sysfs_camera_v4l2_led", "file", "open read write"),
            (DAEMON, "sysfs_leds", "lnk_file", "read"),
            (DAEMON, "hal_camera_v4l2_data_file", "dir", "add_name remove_name search write"),
            (DAEMON, "hal_camera_v4l2_data_file", "sock_file", "create setattr unlink"),
            (DAEMON, "hal_camera_v4l2_virtual_service", "service_manager", "add"),
            (DAEMON, "hal_camera_v4l2_tmpfs", "file", "getattr map read write"),
            (DAEMON, "platform_app", "binder", "call transfer"),
            (APP, "hal_camera_v4l2_virtual_service", "service_manager", "find"),
            (APP, "hal_camera_v4l2", "fd", "use"),
            (APP, "hal_camera_v4l2_tmpfs", "file", "getattr map read write"),
        ] {
            let granted = policy.granted(subject, &format!("u:object_r:{object}:s0"), class);
            let has = |permission| granted.split_whitespace().any(|word| word == permission);
            assert!(
                needed.split(' ').all(has),
                "{subject} has only `{granted}` on {object}:{class}"
            );
        }
    }
}

#[test]
fn the_feed_socket_needs_no_more_than_the_basic_policy_and_egl_finds_its_driver() {
    let folders =
        make_variable("board.mk", "PLATFORM_SDK_VERSION=34", "BOARD_VENDOR_SEPOLICY_DIRS");
    let policy = Policy::of_folders(14, &folders, "").unwrap();
    for object in ["hal_camera_v4l2_tmpfs", "graphics_config_writable_prop"] {
        let object = format!("u:object_r:{object}:s0");
        assert_has(&policy.granted("u:r:hal_camera_v4l2:s0", &object, "file"), "read");
    }
    assert!(!policy.source.contains("dontaudit"));
}

#[test]
fn every_label_is_declared() {
    let policy = Policy::compile(14, "").unwrap();
    for name in ["file_contexts", "service_contexts", "virtual/service_contexts"] {
        let contexts = std::fs::read_to_string(project_file(&format!("sepolicy/{name}"))).unwrap();
        let lines = contexts.lines().filter(|line| !line.starts_with('#'));
        for label in lines.filter_map(|line| line.split(':').nth(2)) {
            assert_has(&policy.source, &format!("type {label},"));
        }
    }
}

#[test]
fn the_stand_ins_neverallows_and_mls_rule_bite() {
    for rule in [
        "self:tcp_socket create",
        "shell_exec:file execute_no_trans",
        "shell:unix_stream_socket connectto",
        "sysfs:file write",
    ] {
        let errors = Policy::compile(14, &format!("allow hal_camera_v4l2 {rule};")).err().unwrap();
        assert_has(&errors, "neverallow");
    }
    let later = "sepolicy sepolicy/virtual";
    assert_has(&Policy::of_folders(13, later, "").err().unwrap(), "neverallow");
    let of_13 = format!("{later} sepolicy/virtual-13");
    assert_has(&Policy::of_folders(14, &of_13, "").err().unwrap(), "vendor_service");
    let policy = Policy::compile(14, "allow platform_app tmpfs:file { read write };").unwrap();
    assert_eq!(
        policy.granted("u:r:platform_app:s0:c0", "u:object_r:tmpfs:s0", "file").trim(),
        "read"
    );
}
