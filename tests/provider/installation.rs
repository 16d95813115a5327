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
        (aidl::VIRTUAL_CAMERA_SERVICE.into(), 3)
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
fn android_15_gets_interface_version_3_from_the_script_and_from_the_makefile() {
    for (android, version) in [(13, 1), (14, 1), (15, 3), (16, 3)] {
        let folder = tempfile::tempdir().unwrap();
        let mut stage = Command::new(project_file("scripts/stage-vendor"));
        stage.args(["--binary", env!("CARGO_BIN_EXE_camctl"), "--concurrent", "--android"]);
        succeeds(stage.arg(android.to_string()).arg(folder.path()));
        let staged = |name: &str| folder.path().join("etc").join(name);
        assert!(staged("permissions/v4l2-camera-provider-concurrent.xml").exists());
        let config = Config::read(&staged("v4l2-camera-provider.toml")).unwrap_or_default();
        let fragment = staged("vintf/manifest/v4l2-camera-provider.xml");
        let without_key = config::Loaded::default().following(&fragment).config;
        assert_eq!(without_key.interface_version, Some(config.version()));
        assert_eq!(i32::from(config.version()), version);
        let level = format!("PLATFORM_SDK_VERSION={}", android + 20);
        let chosen = make_variable("product.mk", &level, "SOONG_interface_version_3");
        assert_eq!(chosen == "true", version == 3);
    }
}

#[test]
fn the_build_folder_is_hidden_from_soong() {
    let binary = std::path::Path::new(env!("CARGO_BIN_EXE_camctl"));
    assert!(binary.ancestors().any(|folder| folder.join(".find-ignore").exists()));
}

/// Made as AIDL's own tool makes it, so any change to a frozen file shows.
fn hash(folder: &str, previous: &str) -> String {
    let hashing = format!(
        "(find ./vendor -name '*.aidl' | LC_ALL=C sort | xargs sha1sum; echo {previous}) | sha1sum"
    );
    succeeds(Command::new("sh").args(["-c", &hashing]).current_dir(project_file(folder)))[..40]
        .into()
}

/// Methods and fields travel by their place, so a later version may only append.
#[test]
fn the_virtual_cameras_interface_only_appends_to_the_released_version() {
    assert_eq!(hash("aidl/frozen/1", "latest-version"), "e28e98552e77d8c0d9538156f8e451b0c6f8f34b");
    assert_eq!(hash("aidl/frozen/2", "1"), "d8f8bdd85fcd13e7c04eb2140c7d704e54f41a9e");
    let code = |path: String| {
        let is_code = |line: &&str| {
            !line.is_empty()
                && !["/*", "*", "import", "}"].iter().any(|start| line.starts_with(start))
        };
        Vec::from_iter(read(&path).lines().map(str::trim).filter(is_code).map(str::to_owned))
    };
    for frozen in ["aidl/frozen/1", "aidl/frozen/2"] {
        for file in std::fs::read_dir(project_file(frozen).join("vendor/v4l2/camera")).unwrap() {
            let path = format!("vendor/v4l2/camera/{}", file.unwrap().file_name().display());
            let (now, then) = (code(format!("aidl/{path}")), code(format!("{frozen}/{path}")));
            assert!(now.starts_with(&then), "{path}");
        }
    }
}

#[test]
fn the_virtual_cameras_interface_reports_the_version_and_hash_of_its_files() {
    let rig = Rig::configured("[virtual]\nsocket = '{dir}/owners'", &[]);
    let uri = transport::socket_uri(&rig.folder.path().join("owners")).unwrap();
    let connection = transport::Connection::open(&uri).unwrap();
    let service: rsbinder::Strong<dyn aidl::IVirtualCameraService> =
        connection.service(aidl::VIRTUAL_CAMERA_SERVICE).unwrap();
    assert_eq!(service.getInterfaceHash().unwrap(), hash("aidl", "2"));
    let version = declared("vintf/v4l2-camera-provider-virtual.xml").1;
    assert_eq!(service.getInterfaceVersion().unwrap(), version);
}
