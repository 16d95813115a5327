//! The files that put the daemon on Android agree with each other and with the code.

use std::process::Command;

use crate::support::config::{Config, Instance};
use crate::support::*;

const BINARY: &str = "/vendor/bin/hw/v4l2-camera-provider";

fn read(path: &str) -> String {
    std::fs::read_to_string(project_file(path)).unwrap()
}

/// The service name and the version that a manifest fragment declares.
fn declared(path: &str) -> (String, i32) {
    let text = read(path);
    let document = roxmltree::Document::parse(&text).unwrap();
    let field =
        |name| document.descendants().find(|node| node.has_tag_name(name)).unwrap().text().unwrap();
    assert_eq!(
        [
            document.root_element().attribute("type"),
            document.root_element().first_element_child().unwrap().attribute("format")
        ],
        [Some("device"), Some("aidl")]
    );
    (format!("{}.{}", field("name"), field("fqname")), field("version").parse().unwrap())
}

#[test]
fn names_versions_and_paths_are_the_same_everywhere() {
    let (service, rig) = (Instance::default().service_name(), Rig::new(&Fake::vga()));
    assert_eq!(
        declared("vintf/v4l2-camera-provider.xml"),
        (service.clone(), rig.provider.hal.getInterfaceVersion().unwrap())
    );
    assert_eq!(
        declared("vintf/v4l2-camera-provider-virtual.xml"),
        (aidl::VIRTUAL_CAMERA_SERVICE.into(), 1)
    );
    assert_has(
        &read("init/v4l2-camera-provider.rc"),
        &format!("\nservice vendor.v4l2-camera-provider {BINARY}\n    interface aidl {service}\n"),
    );
    assert!(
        env!("CARGO_BIN_EXE_v4l2-camera-provider").ends_with(BINARY.rsplit('/').next().unwrap())
    );
    assert_has(
        &read("sepolicy/file_contexts"),
        &format!(
            "{} u:object_r:hal_camera_v4l2_exec:s0",
            BINARY.replace("/vendor", "/(vendor|system/vendor)")
        ),
    );
    assert_has(
        &read("sepolicy/service_contexts"),
        &format!("{service} u:object_r:hal_camera_service:s0"),
    );
    assert_has(
        &read("sepolicy/virtual/service_contexts"),
        &format!("{} u:object_r:", aidl::VIRTUAL_CAMERA_SERVICE),
    );
    let blueprint = read("Android.bp");
    assert!(
        blueprint.contains("name: \"v4l2-camera-provider\"")
            && blueprint.contains("relative_install_path: \"hw\"")
    );
    let named = blueprint
        .split('"')
        .chain(["init/ueventd.rc"])
        .filter(|word| word.starts_with("init/") || word.starts_with("vintf/"));
    assert!(named.clone().count() > 3 && named.into_iter().all(|path| project_file(path).exists()));
}

#[test]
fn staging_lays_out_a_vendor_tree() {
    let (folder, script) = (tempfile::tempdir().unwrap(), project_file("scripts/stage-vendor"));
    let stage = |arguments: &[&str]| {
        let mut command = Command::new(&script);
        command.args(arguments).arg(folder.path().join("my vendor"));
        command
    };
    succeeds(&mut stage(&["--binary", env!("CARGO_BIN_EXE_v4l2-camera-provider")]));
    let listing = succeeds(
        Command::new("find")
            .args([".", "-type", "f", "-printf", "%P %m\n"])
            .current_dir(folder.path().join("my vendor")),
    );
    let mut files: Vec<_> = listing.lines().collect();
    files.sort_unstable();
    let expected = [
        "bin/hw/v4l2-camera-provider 755",
        "etc/init/v4l2-camera-provider.rc 644",
        "etc/permissions/v4l2-camera-provider-external.xml 644",
        "etc/vintf/manifest/v4l2-camera-provider.xml 644",
    ];
    assert_eq!(files, expected);

    succeeds(&mut stage(&[
        "--binary",
        env!("CARGO_BIN_EXE_v4l2-camera-provider"),
        "--instance",
        "internal/1",
        "--facing",
        "back",
        "--virtual",
    ]));
    let staged = |path: &str| {
        std::fs::read_to_string(folder.path().join("my vendor/etc").join(path)).unwrap()
    };
    let config = Config::parse(staged("v4l2-camera-provider.toml").as_bytes()).unwrap();
    assert!(
        config.instance.to_string() == "internal/1"
            && config.cameras[0].facing == Some(config::Facing::Back)
            && config.virtual_cameras.unwrap().binder
    );
    assert!(
        ["init/v4l2-camera-provider.rc", "vintf/manifest/v4l2-camera-provider.xml"]
            .iter()
            .all(|path| staged(path).contains("ICameraProvider/internal/1"))
    );
    assert_has(&staged("permissions/v4l2-camera-provider-back.xml"), "\"android.hardware.camera\"");
    assert_has(&fails(&mut stage(&["--binary", "/nonexistent"])), "/nonexistent is not a file");
}

#[test]
fn building_without_an_ndk_says_what_is_missing() {
    let mut build = Command::new(project_file("scripts/build-android"));
    assert_has(&fails(build.env("ANDROID_NDK_HOME", "/nonexistent")), "ANDROID_NDK_HOME");
}

#[test]
fn the_policy_compiles_and_the_neverallows_bite() {
    let check = |extra: &str| {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("extra.te"), extra).unwrap();
        let sources = [
            "tests/data/policy/before.te",
            "sepolicy/hal_camera_v4l2.te",
            "sepolicy/virtual/virtual_camera.te",
        ]
        .map(project_file);
        let policy = succeeds(
            Command::new("m4")
                .args(sources)
                .arg(folder.path().join("extra.te"))
                .arg(project_file("tests/data/policy/after.te")),
        );
        std::fs::write(folder.path().join("policy.conf"), &policy).unwrap();
        let output = Command::new("checkpolicy")
            .args(["-o", "policy", "policy.conf"])
            .current_dir(folder.path())
            .output()
            .unwrap();
        (output.status.success(), String::from_utf8_lossy(&output.stderr).into_owned(), policy)
    };
    let (compiles, errors, policy) = check("");
    assert!(compiles, "{errors}");
    let contexts = ["file_contexts", "service_contexts", "virtual/service_contexts"]
        .map(|name| read(&format!("sepolicy/{name}")))
        .concat();
    for label in contexts
        .lines()
        .filter(|line| !line.starts_with('#'))
        .filter_map(|line| line.split(':').nth(2))
    {
        assert!(policy.contains(&format!("type {label},")), "{label} is not declared");
    }
    for rule in [
        "self:tcp_socket create",
        "shell_exec:file execute_no_trans",
        "shell:unix_stream_socket connectto",
        "sysfs:file write",
    ] {
        assert_has(&check(&format!("allow hal_camera_v4l2 {rule};\n")).1, "neverallow");
    }
}
