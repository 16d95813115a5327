//! The archive and its installer, on mock trees and with mocks of adb, docker and waydroid.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

use crate::support::config::Config;
use crate::support::*;

const STOCK_RC: &str = "etc/init/android.hardware.camera.provider@2.4-service.rc";
const EXTERNAL_RC: &str = "etc/init/it's external.rc";
const MANIFEST: &str = "etc/vintf/manifest.xml";
const CONFIG: &str = "etc/v4l2-camera-provider.toml";

const IMAGE: [(&str, &str); 6] = [
    ("build.prop", "ro.vendor.build.version.sdk=33\n"),
    ("etc/ueventd.rc", "/dev/dri/* 0666 root graphics"),
    ("etc/permissions/front.xml", "<permissions><feature name=\"android.hardware.camera.front\"/></permissions>"),
    (STOCK_RC, "service vendor.camera /vendor/bin/hw/android.hardware.camera.provider@2.4-service\n    class hal\n"),
    (
        EXTERNAL_RC,
        "service ext /vendor/bin/hw/android.hardware.camera.provider@2.4-external-service\n    class hal\n\
         service lights /vendor/bin/hw/lights\n    class hal\n",
    ),
    (
        MANIFEST,
        "<manifest version=\"1.0\" type=\"device\">
<hal format=\"hidl\"><name>android.hardware.light</name><fqname>@2.0::ILight/default</fqname></hal>
<hal format=\"hidl\">
    <name>android.hardware.camera.provider</name>
    <interface><name>ICameraProvider</name><instance>legacy/0</instance><instance>external/0</instance></interface>
    <fqname>@2.4::ICameraProvider/legacy/0</fqname>
    <fqname>@2.4::ICameraProvider/external/0</fqname>
</hal>
</manifest>\n",
    ),
];

/// A vendor tree, and the unpacked archive.
struct Mock(tempfile::TempDir);

impl Mock {
    fn new() -> Self {
        let mock = Self(tempfile::Builder::new().prefix("a b").tempdir().unwrap());
        IMAGE.iter().for_each(|(path, text)| mock.write(&format!("vendor/{path}"), text));
        mock.write("built/x86_64/v4l2-camera-provider", "daemon");
        mock.write("built/x86_64/camctl", "client");
        mock.write("calls", "");
        succeeds(
            Command::new(project_file("scripts/package"))
                .arg("--from")
                .arg(mock.path("built"))
                .arg("x86_64"),
        );
        let archive =
            format!("built/v4l2-camera-provider-{}-x86_64.tar.gz", env!("CARGO_PKG_VERSION"));
        succeeds(
            Command::new("tar")
                .args(["--one-top-level=archive", "--strip-components=1", "-xf", &archive])
                .current_dir(mock.path("")),
        );
        mock
    }

    fn waydroid() -> Self {
        let mock = Self::new();
        let images = mock.path("").display().to_string();
        mock.write(
            "waydroid/waydroid.cfg",
            &format!("[waydroid]\narch = x86_64\nmount_overlays = True\nimages_path = {images}\n"),
        );
        succeeds(
            Command::new("/sbin/mke2fs")
                .args(["-q", "-t", "ext4", "-d", "vendor", "vendor.img", "2M"])
                .current_dir(mock.path("")),
        );
        mock
    }

    fn path(&self, path: &str) -> PathBuf {
        self.0.path().join(path)
    }

    fn write(&self, path: &str, text: &str) {
        write_file(&self.path(path), text);
    }

    fn calls(&self) -> String {
        fs::read_to_string(self.path("calls")).unwrap()
    }

    fn install(&self, arguments: &str) -> Command {
        let mut command = Command::new(self.path("archive/install"));
        let path = format!("{}:/usr/bin:/bin", project_file("tests/data/mocks").display());
        command
            .args(arguments.split(' '))
            .current_dir(self.path(""))
            .env("MOCK", self.0.path())
            .env("PATH", path);
        command
    }

    fn files(&self, folder: &str) -> BTreeMap<String, String> {
        let listing = Command::new("find")
            .arg(self.path(folder))
            .args(["-type", "f", "-printf", "%P\n"])
            .output();
        let read =
            |path: &str| (path.into(), fs::read_to_string(self.path(folder).join(path)).unwrap());
        String::from_utf8(listing.unwrap().stdout).unwrap().lines().map(read).collect()
    }
}

/// The camera instances that a manifest still declares.
fn instances(manifest: &str) -> Vec<String> {
    assert_has(manifest, "ILight/default");
    let document = roxmltree::Document::parse(manifest).unwrap();
    let texts = document.descendants().filter(|node| node.is_text()).filter_map(|node| node.text());
    texts.filter(|text| text.ends_with("/0")).map(str::to_owned).collect()
}

#[test]
fn waydroid_gets_an_overlay_that_masks_its_providers_and_can_be_undone() {
    let mock = Mock::waydroid();
    let own_manifest = IMAGE[5].1.replace("</manifest>", "<!-- mine --></manifest>");
    mock.write(&format!("waydroid/overlay/vendor/{MANIFEST}"), &own_manifest);
    let (before, overlay) = (mock.files("waydroid"), || mock.files("waydroid/overlay/vendor"));
    let plan = succeeds(&mut mock.install("waydroid --root waydroid --dry-run"));
    assert_has(&plan, "would replace etc/vintf/manifest.xml");
    assert!(mock.files("waydroid") == before && mock.calls().is_empty());

    let install = || {
        succeeds(
            mock.install("waydroid --root waydroid --facing back --feed").env("SUDO_UID", "1000"),
        )
    };
    install();
    let files = overlay();
    assert_eq!([&files["bin/hw/v4l2-camera-provider"], &files["bin/camctl"]], ["daemon", "client"]);
    assert_eq!(
        [files[STOCK_RC].trim(), &files[EXTERNAL_RC]],
        ["", "service lights /vendor/bin/hw/lights\n    class hal\n"]
    );
    assert!(instances(&files[MANIFEST]).is_empty() && files[MANIFEST].contains("<!-- mine -->"));
    assert_has(
        &files["etc/permissions/v4l2-camera-provider-absent.xml"],
        "unavailable-feature name=\"android.hardware.camera.front\"",
    );
    let feeding = Config::parse(files[CONFIG].as_bytes()).unwrap().virtual_cameras.unwrap();
    let folder = feeding.socket.as_ref().unwrap().parent().unwrap().display().to_string();
    assert_has(
        &files["etc/init/v4l2-camera-provider.rc"],
        &format!("mkdir {folder} 0755 cameraserver"),
    );
    assert_has(
        &fs::read_to_string(project_file("sepolicy/file_contexts")).unwrap(),
        &format!("\n{folder}(/.*)? "),
    );
    assert_eq!((feeding.uids, mock.calls()), (vec![1000], "waydroid upgrade --offline\n".into()));

    install();
    assert_eq!(overlay(), files);
    succeeds(&mut mock.install("waydroid --root waydroid --facing front"));
    assert!(
        overlay()[CONFIG].contains("front")
            && !overlay().keys().any(|path| path.ends_with("-back.xml"))
    );
    succeeds(&mut mock.install("waydroid --root waydroid --uninstall"));
    assert_eq!(mock.files("waydroid"), before);
}

#[test]
fn an_edited_configuration_outlives_another_installation_and_the_removal() {
    let (mock, path) = (Mock::waydroid(), format!("overlay/vendor/{CONFIG}"));
    succeeds(&mut mock.install("waydroid --root waydroid --facing back"));
    mock.write(&format!("waydroid/{path}"), "depth = true");
    for arguments in ["--facing front", "--uninstall"] {
        assert_has(
            &succeeds(&mut mock.install(&format!("waydroid --root waydroid {arguments}"))),
            "which you have edited",
        );
        assert_eq!(mock.files("waydroid")[&path], "depth = true");
    }
    assert_eq!(mock.files("waydroid/overlay").len(), 1);
}

#[test]
fn a_device_keeps_its_own_cameras_and_gets_back_what_was_replaced() {
    let mock = Mock::new();
    let before = mock.files("vendor");
    succeeds(&mut mock.install("adb --dry-run"));
    assert!(mock.files("vendor") == before && !mock.calls().contains("remount"));
    succeeds(&mut mock.install("adb"));
    let files = mock.files("vendor");
    assert!(files[STOCK_RC] == before[STOCK_RC] && !files[EXTERNAL_RC].contains("camera"));
    assert_eq!(instances(&files[MANIFEST]), ["legacy/0", "@2.4::ICameraProvider/legacy/0"]);
    assert!(
        files["etc/ueventd.rc"].starts_with("/dev/dri/* 0666 root graphics\n")
            && files["etc/ueventd.rc"].contains("\n/dev/video* ")
    );
    let config = Config::parse(files[CONFIG].as_bytes()).unwrap();
    assert_eq!(
        (config.instance.to_string(), i32::from(config.version())),
        ("internal/0".into(), 3)
    );
    assert!(
        mock.calls().ends_with("bin/hw/v4l2-camera-provider\nadb reboot\n")
            && !mock.calls().contains("setenforce")
    );
    succeeds(&mut mock.install("adb --permissive"));
    assert!(mock.files("vendor") == files && mock.calls().ends_with("setenforce 0\n"));
    succeeds(&mut mock.install("adb --uninstall"));
    assert_eq!(mock.files("vendor"), before);

    mock.write(&format!("vendor/{MANIFEST}"), &IMAGE[5].1.replace("legacy", "internal"));
    succeeds(&mut mock.install("adb"));
    assert_has(&mock.files("vendor")["etc/vintf/manifest/v4l2-camera-provider.xml"], "/external/0");
}

#[test]
fn redroid_gets_an_image_of_its_own() {
    let mock = Mock::new();
    succeeds(&mut mock.install("redroid base --dry-run"));
    assert!(mock.files("images").is_empty());
    for _ in 0..2 {
        succeeds(&mut mock.install("redroid base"));
        let files = mock.files("images/redroid-camera");
        assert!(files["Dockerfile"].starts_with("FROM base\nCOPY vendor /vendor\n"));
        assert!(
            files["vendor/bin/camctl"] == "client"
                && instances(&files[&format!("vendor/{MANIFEST}")]).is_empty()
        );
    }
    assert_has(&fails(&mut mock.install("redroid other --tag base")), "base is not ours");
    assert_has(&fails(&mut mock.install("redroid base\nRUN")), "usage");
    succeeds(&mut mock.install("redroid --uninstall"));
    assert!(mock.files("images").is_empty());
}

#[test]
fn an_unknown_layout_changes_nothing_and_says_what_was_looked_for() {
    let waydroid = "waydroid --root waydroid";
    let settings =
        |arch, overlays| format!("arch = {arch}\nmount_overlays = {overlays}\nimages_path = .\n");
    for (path, text, arguments, cause) in [
        ("calls", "", "waydroid --root nowhere", "looked for nowhere/waydroid.cfg"),
        ("waydroid/waydroid.cfg", &*settings("x86_64", "False"), waydroid, "mount_overlays = True"),
        (
            "vendor.img",
            "erofs",
            waydroid,
            "etc/init and a manifest in etc/vintf, in the ext4 image",
        ),
        (
            "waydroid/waydroid.cfg",
            &settings("arm64", "True"),
            waydroid,
            "this system is 'arm64-v8a'",
        ),
        ("calls", "", "waydroid --root waydroid --facing up", "usage"),
        (
            "vendor/build.prop",
            "ro.vendor.build.version.sdk=30",
            "redroid base",
            "older than Android 13",
        ),
        ("calls", "", "redroid missing", "looked for the Docker image missing"),
        ("user-build", "", "adb", "looked for a userdebug build"),
    ] {
        let mock = Mock::waydroid();
        mock.write(path, text);
        let files = || ["vendor", "waydroid", "images"].map(|folder| mock.files(folder));
        let (before, error) = (files(), fails(&mut mock.install(arguments)));
        assert!(error.contains("nothing was changed") && error.contains(cause), "{error}");
        assert_eq!(files(), before);
    }
}
