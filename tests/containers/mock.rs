//! A system to install into, with mocks of adb, docker and waydroid.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

use crate::container::built;
use crate::support::*;

pub const WAYDROID: &str = "waydroid --root waydroid";
pub const OVERLAY: &str = "waydroid/overlay/vendor";
pub const STOCK_RC: &str = "etc/init/android.hardware.camera.provider@2.4-service.rc";
pub const EXTERNAL_RC: &str = "etc/init/it's external.rc";
pub const MANIFEST: &str = "etc/vintf/manifest.xml";
pub const CONFIG: &str = "etc/v4l2-camera-provider.toml";

/// The fixtures of `tests/data/installation-*` were made on this image.
pub const IMAGE: [(&str, &str); 6] = [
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
pub struct Mock(tempfile::TempDir);

impl Mock {
    pub fn new() -> Self {
        let mock = Self(tempfile::Builder::new().prefix("a b").tempdir().unwrap());
        IMAGE.iter().for_each(|(path, text)| mock.write(&format!("vendor/{path}"), text));
        mock.write("built/x86_64/v4l2-camera-provider", "daemon");
        mock.write("built/x86_64/camctl", "client");
        mock.write("built/x86_64/host/camctl", "host's client");
        succeeds(Command::new("cp").arg("-r").arg(built()).arg(mock.path("built/x86_64/gralloc")));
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

    pub fn waydroid() -> Self {
        let mock = Self::new();
        let images = mock.path("").display().to_string();
        mock.write(
            "waydroid/waydroid.cfg",
            &format!("[waydroid]\narch = x86_64\nmount_overlays = True\nimages_path = {images}\n"),
        );
        mock.write("waydroid/lxc/waydroid/config_nodes", "# edited by hand\n");
        mock.make_image();
        mock
    }

    /// Makes Waydroid's `vendor.img` of the folder `vendor`.
    pub fn make_image(&self) {
        self.shell("rm -f vendor.img && /sbin/mke2fs -q -t ext4 -d vendor vendor.img 4M");
    }

    pub fn shell(&self, line: &str) -> String {
        succeeds(Command::new("sh").args(["-c", line]).current_dir(self.path("")))
    }

    /// All that a successful run prints.
    #[track_caller]
    pub fn run(&self, arguments: &str) -> String {
        let output = self.install(arguments).output().unwrap();
        let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(output.status.success(), "{said}");
        said
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.0.path().join(path)
    }

    pub fn write(&self, path: &str, text: &str) {
        write_file(&self.path(path), text);
    }

    pub fn calls(&self) -> String {
        fs::read_to_string(self.path("calls")).unwrap()
    }

    pub fn install(&self, arguments: &str) -> Command {
        self.with_mocks(Command::new(self.path("archive/install")), arguments)
    }

    pub fn with_mocks(&self, mut command: Command, arguments: &str) -> Command {
        let path = format!("{}:/usr/bin:/bin", project_file("tests/data/mocks").display());
        command
            .args(arguments.split(' '))
            .current_dir(self.path(""))
            .env("MOCK", self.0.path())
            .env("PATH", path);
        command
    }

    pub fn files(&self, folder: &str) -> BTreeMap<String, String> {
        let listing = Command::new("find")
            .arg(self.path(folder))
            .args(["-type", "f", "-printf", "%P\n"])
            .output();
        let read = |path: &str| {
            let bytes = fs::read(self.path(folder).join(path)).unwrap();
            (path.into(), String::from_utf8_lossy(&bytes).into())
        };
        String::from_utf8(listing.unwrap().stdout).unwrap().lines().map(read).collect()
    }
}

/// The camera instances that a manifest still declares.
pub fn instances(manifest: &str) -> Vec<String> {
    assert_has(manifest, "ILight/default");
    let document = roxmltree::Document::parse(manifest).unwrap();
    let texts = document.descendants().filter(|node| node.is_text()).filter_map(|node| node.text());
    texts.filter(|text| text.ends_with("/0")).map(str::to_owned).collect()
}
