//! The archive and its installer, on systems that have not seen it before.

use std::fs;
use std::process::Command;

use crate::container::{Bits, Kind, WRAPPER, built};
use crate::mock::*;
use crate::support::config::{Config, Facing};
use crate::support::*;

const GRALLOC_RC: &str = "etc/init/v4l2-camera-provider-gralloc.rc";
const PROFILES: &str = "etc/media_profiles_V1_0.xml";
const FRAGMENT: &str = "etc/vintf/manifest/v4l2-camera-provider.xml";

#[test]
fn waydroid_gets_an_overlay_that_masks_its_providers_and_can_be_undone() {
    let mock = Mock::waydroid();
    mock.write(&format!("{OVERLAY}/{STOCK_RC}"), &format!("# mine\n{}", IMAGE[3].1));
    let (before, overlay) = (mock.files("waydroid"), || mock.files("waydroid/overlay/vendor"));
    let plan = succeeds(&mut mock.install("waydroid --root waydroid --dry-run"));
    assert_has(&plan, &format!("would replace {STOCK_RC}"));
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
        ["# mine", "service lights /vendor/bin/hw/lights\n    class hal\n"]
    );
    assert!(!files.contains_key(MANIFEST), "a copy would hide the manifest of a later image");
    assert_has(
        &files["etc/init/v4l2-camera-provider-rivals.rc"],
        "stop vendor.camera-provider-2-4",
    );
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
    assert_eq!((feeding.uids, mock.calls()), (vec![1000], "waydroid container stop\n".into()));

    install();
    assert_eq!(overlay(), files);
    succeeds(&mut mock.install("waydroid --root waydroid --facing front"));
    assert!(
        overlay()[CONFIG].contains("front")
            && !overlay().keys().any(|path| path.ends_with("-back.xml"))
    );
    succeeds(&mut mock.install("waydroid --root waydroid --uninstall"));
    // The lines for this machine's video nodes stay, as Waydroid would have written them too.
    let (nodes, mut after) = ("lxc/waydroid/config_nodes", mock.files("waydroid"));
    assert!(after.insert(nodes.into(), before[nodes].clone()).unwrap().starts_with(&before[nodes]));
    assert_eq!(after, before);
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
    // ueventd takes the last rule that matches.
    assert!(
        files["etc/ueventd.rc"].ends_with("\n/dev/dri/* 0666 root graphics")
            && files["etc/ueventd.rc"].contains("\n/dev/video* ")
    );
    let config = Config::parse(files[CONFIG].as_bytes()).unwrap();
    assert_eq!(
        (config.instance.to_string(), i32::from(config.version())),
        ("internal/0".into(), 3)
    );
    assert!(!config.board_cameras && config.cameras.is_empty());
    assert_has(&mock.calls(), "chcon u:object_r:hal_camera_default_exec:s0");
    assert!(mock.calls().ends_with("adb reboot\n") && !mock.calls().contains("setenforce"));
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
    for arguments in ["redroid base\nRUN", "redroid base --facing up", "redroid"] {
        assert_has(&fails(&mut mock.install(arguments)), "usage");
    }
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
        ("vendor.img", "unknown", waydroid, "vendor.img, which no tool could read"),
        (
            "vendor/etc/vintf/manifest.xml",
            "<manifest>",
            "adb",
            "well-formed XML in etc/vintf/manifest.xml",
        ),
        ("vendor/etc/v4l2-camera-provider.saved/record.json", "{", "adb", "record.json is damaged"),
        (
            "vendor/etc/v4l2-camera-provider.saved/added",
            "../etc/x",
            "adb",
            "names the path '../etc/x'",
        ),
        (
            "waydroid/waydroid.cfg",
            &settings("arm64", "True"),
            waydroid,
            "this system is 'arm64-v8a'",
        ),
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

fn features(files: &std::collections::BTreeMap<String, String>) -> Vec<&str> {
    let names =
        files.keys().filter_map(|path| path.split_once("permissions/v4l2-camera-provider-"));
    names.map(|(_, name)| name.trim_end_matches(".xml")).collect()
}

/// The size of each id's `high` profile.
fn profiles(file: &str) -> Vec<(u32, String)> {
    let document = roxmltree::Document::parse(file).unwrap();
    let cameras = document.descendants().filter(|node| node.has_tag_name("CamcorderProfiles"));
    let high = |camera: roxmltree::Node<'_, '_>| {
        let profile = camera.children().find(|node| node.attribute("quality") == Some("high"));
        let width = profile.and_then(|profile| profile.first_element_child()?.attribute("width"));
        (camera.attribute("cameraId").unwrap().parse().unwrap(), width.unwrap_or("none").into())
    };
    let mut found: Vec<_> = cameras.map(high).collect();
    found.sort();
    found
}

#[test]
fn a_container_gets_both_facings_from_id_0_and_a_later_run_keeps_what_was_chosen() {
    for (system, tree) in [(WAYDROID, OVERLAY), ("redroid base", "images/redroid-camera/vendor")] {
        let mock = Mock::waydroid();
        let install = |flags: &str| {
            mock.run(format!("{system} {flags}").trim());
            let files = mock.files(tree);
            let config = files.get(CONFIG).map(|text| Config::parse(text.as_bytes()).unwrap());
            (files, config.unwrap_or_default())
        };
        let (files, config) = install("");
        let fed = config.virtual_cameras.unwrap();
        assert_eq!((config.first_id.get(), config.cameras[0].facing), (0, Some(Facing::Both)));
        assert_eq!((fed.first_id.unwrap().get(), fed.facing), (0, Some(Facing::Both)));
        assert_eq!(features(&files), ["back", "front"]);
        assert_eq!(profiles(&files[PROFILES]), Vec::from_iter((0..8).map(|id| (id, "640".into()))));

        install("--facing external --feed");
        let (files, config) = install("");
        assert_eq!((config.first_id.get(), features(&files)), (100, vec!["absent", "external"]));
        assert!(config.virtual_cameras.unwrap().socket.is_some() && !files.contains_key(PROFILES));
        assert_eq!(install("--reset").1.virtual_cameras.unwrap().socket, None);
    }
}

#[test]
fn attached_cameras_get_their_own_profiles_and_the_rest_of_the_images_file_stays() {
    let mock = Mock::waydroid();
    let stock = "<MediaSettings>\n<!-- </CamcorderProfiles> -->\n<CamcorderProfiles cameraId='0'/>\n\
                 <VideoEncoderCap name='h264'/></MediaSettings>";
    mock.write(&format!("vendor/{PROFILES}"), stock);
    mock.make_image();
    let hd = Fake::webcam(&["YUYV 1280x720 @ 30"]);
    let rig = Rig::configured("first_id = 0\n[[camera]]\nfacing = 'both'", &[&hd]);
    mock.write("printed", &rig.daemon.registry.media_profiles().unwrap());
    let camctl = "#!/bin/sh\ngrep -q both \"$2\" && cat \"$MOCK/printed\"";
    mock.write("archive/camctl", camctl);
    mock.shell("chmod +x archive/camctl");
    mock.run(WAYDROID);
    let file = &mock.files(OVERLAY)[PROFILES];
    let widths = Vec::from_iter(profiles(file).into_iter().map(|(_, width)| width));
    assert_eq!(widths, ["1280", "1280", "640", "640", "640", "640", "640", "640"]);
    assert!(file.contains("<!-- </CamcorderProfiles> -->") && file.contains("<VideoEncoderCap "));

    mock.run(&format!("{WAYDROID} --uninstall"));
    mock.write(&format!("{OVERLAY}/{PROFILES}"), stock);
    mock.run(WAYDROID);
    assert_eq!(
        profiles(&mock.files(OVERLAY)[PROFILES])[..2],
        [(0, "none".into()), (1, "1280".into())]
    );
}

#[test]
fn the_features_follow_a_users_own_configuration_and_an_images_ban_is_lifted() {
    let mock = Mock::new();
    mock.write(&format!("vendor/{CONFIG}"), "[[camera]]\nfacing = 'Back' # not facing = 'front'\n");
    let bans = "<permissions>\n<unavailable-feature name='android.hardware.camera'/>\n<unavailable-feature name='x'/>\n</permissions>";
    mock.write("vendor/etc/permissions/removed.xml", bans);
    mock.run("redroid base");
    let files = mock.files("images/redroid-camera/vendor");
    assert!(features(&files) == ["absent", "back"] && !files.contains_key(CONFIG));
    let left = "<permissions>\n<unavailable-feature name='x'/>\n</permissions>";
    assert_eq!(files["etc/permissions/removed.xml"], left);
    assert_has(&files["etc/ueventd.rc"], "\n/dev/video* ");
}

#[test]
fn the_stock_xmls_settings_carry_over() {
    let mock = Mock::new();
    let xml = fs::read_to_string(project_file("tests/data/stock.xml")).unwrap();
    mock.write("vendor/etc/external_camera_config.xml", &xml);
    mock.run("adb --facing back");
    let stock = Config::parse(xml.as_bytes()).unwrap();
    let config = Config::read(&mock.path(&format!("vendor/{CONFIG}"))).unwrap();
    assert!(!stock.ignore_nodes.is_empty() && config.ignore_nodes == stock.ignore_nodes);
    let camera = config.camera(&Default::default());
    assert_eq!(
        (camera.orientation, camera.facing),
        (stock.cameras[0].orientation, Some(Facing::Back))
    );
    assert_eq!(config.first_id.get(), 0);
}

#[test]
fn a_manifest_is_read_as_xml_and_changed_only_where_it_must_be() {
    let mock = Mock::new();
    let comment = "<!-- <hal><name>android.hardware.camera.provider</name><instance>internal/0</instance></hal> -->";
    let manifest =
        |provider| format!("<manifest>\n{comment}\n{provider}  <hal format='aidl'/>\n</manifest>");
    let provider = "  <hal\n format = 'aidl'><name> android.hardware.camera.provider </name>\n\
                    <fqname><![CDATA[ICameraProvider/external/0]]></fqname></hal >\n";
    mock.write(&format!("vendor/{MANIFEST}"), &manifest(provider));
    mock.run("adb");
    assert_eq!(mock.files("vendor")[MANIFEST], manifest(""));
    assert_has(&mock.files("vendor")[FRAGMENT], "/internal/0");
}

#[test]
fn a_provider_in_an_apex_is_named_and_its_name_is_left_to_it() {
    let mock = Mock::waydroid();
    let apex = "apex/com.android.hardware.camera.external";
    let fragment = fs::read_to_string(project_file("vintf/v4l2-camera-provider.xml")).unwrap();
    mock.write(&format!("{apex}/etc/vintf/a.xml"), &fragment.replace("external/0", "internal/0"));
    mock.write(&format!("{apex}/etc/a.rc"), "service a /apex/a/bin/camera.provider-external\n");
    let said = mock.run("adb");
    assert!(said.contains(&format!("/{apex}/etc/a.rc")) && !said.contains("done"), "{said}");
    assert_has(&mock.files("vendor")[FRAGMENT], "/external/0");

    mock.run("adb --uninstall");
    mock.write(&format!("vendor/{apex}.apex"), "opaque");
    mock.make_image();
    let said = mock.run(WAYDROID);
    assert!(said.contains(&format!("{apex}.apex")) && !said.contains("done"), "{said}");
    assert_has(&mock.files(OVERLAY)[FRAGMENT], "/v4l2/0");
}

/// A system whose image has every stock gralloc.
fn with_grallocs() -> Mock {
    let mock = Mock::waydroid();
    for kind in [Kind::Default, Kind::Redroid, Kind::WaydroidGbm, Kind::GbmMesa] {
        kind.lay_out(&mock.path("vendor"), "");
    }
    mock.write(
        "vendor/build.prop",
        &format!("{}ro.vendor.build.date.utc=1700000000\n", IMAGE[0].1),
    );
    mock.make_image();
    mock
}

/// Whether an app gets a JPEG buffer from each gralloc of `booted`, after `prelude` has run.
fn assert_jpeg_works(mock: &Mock, prelude: &str) {
    for kind in [Kind::Default, Kind::WaydroidGbm, Kind::GbmMesa] {
        for &bits in Bits::ALL {
            let mut app = Command::new("unshare");
            app.args([
                "-rm",
                "sh",
                "-ec",
                &format!("{prelude}\nexec \"$0\" fate 900000 1 0x21 0x33"),
            ]);
            app.arg(built().join(bits.folder()).join("app")).current_dir(mock.path(""));
            kind.select(&mut app, &mock.path("booted"), bits, Bits::Native);
            assert_eq!(succeeds(&mut app), "works\n", "{kind:?}");
        }
    }
}

#[test]
fn waydroids_gralloc_is_completed_by_mounts_that_an_upgrade_of_the_image_disarms() {
    let mock = with_grallocs();
    let said = mock.run(WAYDROID);
    assert_has(&said, "if the display stays black");
    assert!(said.trim_end().ends_with("waydroid --root waydroid --uninstall"), "{said}");
    let (files, image) = (mock.files(OVERLAY), mock.files("vendor"));
    let libraries = files.iter().filter(|(path, _)| path.starts_with("lib"));
    for (path, content) in libraries {
        assert!(
            !image.contains_key(path) && !image.values().any(|stock| stock == content),
            "{path}"
        );
    }
    assert_has(
        &files[GRALLOC_RC],
        "\non post-fs-data && property:ro.vendor.build.date.utc=1700000000 ",
    );

    // As init runs the action, with its mounts shared.
    mock.shell(&format!("cp -r vendor booted && cp -r {OVERLAY}/. booted"));
    let mounts = files[GRALLOC_RC].lines().filter_map(|line| line.strip_prefix("    mount none "));
    let mount = |line: &str| match *Vec::from_iter(line.replace("/vendor", "booted").split(' ')) {
        [source, target, "bind"] => format!("mount --bind {source} {target}\n"),
        ["none", target, "private"] => format!("mount --make-private {target}\n"),
        _ => panic!("{line}"),
    };
    let mounts: String = mounts.map(mount).collect();
    assert_jpeg_works(
        &mock,
        &format!("mount --bind booted booted; mount --make-shared booted\n{mounts}"),
    );

    for flags in [" --keep-gralloc", ""] {
        assert!(!mock.run(&format!("{WAYDROID}{flags}")).contains("black"));
        assert!(
            mock.files(OVERLAY)
                .keys()
                .all(|path| !path.contains("gralloc") && !path.contains("gbm"))
        );
    }
}

#[test]
fn redroids_gralloc_is_completed_within_the_new_image() {
    let mock = with_grallocs();
    assert_has(&mock.run("redroid base"), "redroid base --keep-gralloc");
    mock.shell("cp -r vendor booted && cp -r images/redroid-camera/vendor/. booted");
    assert_jpeg_works(&mock, "");
}

#[test]
fn a_gralloc_that_is_not_known_is_named_and_left_alone_in_both_word_sizes() {
    let mock = with_grallocs();
    Kind::Default.lay_out(&mock.path("other"), "NAME=\"Other\"");
    mock.shell(&format!(
        "cp other/lib64/hw/gralloc.default.so vendor/lib64/hw && touch vendor/lib64/hw/gralloc.mali.so && \
         printf 'gbm_bo_get_fd_for_plane\\0' >>vendor/lib64/{WRAPPER} && \
         ln -sf gralloc.gbm.so vendor/lib64/hw/gralloc.redroid.so"
    ));
    mock.make_image();
    let said = mock.run(WAYDROID);
    for name in ["gralloc.default.so", "gralloc.mali.so", "gralloc.redroid.so", WRAPPER] {
        assert_has(&said, &format!("{name} is left unchanged"));
        assert!(!mock.files(OVERLAY)[GRALLOC_RC].contains(name));
    }
    assert_has(&mock.files(OVERLAY)[GRALLOC_RC], "gralloc.gbm.so");
}

#[test]
fn a_squashfs_image_is_read_and_a_phone_keeps_its_cameras_features_and_gralloc() {
    let mock = with_grallocs();
    mock.shell("mksquashfs vendor vendor.img -noappend -quiet");
    mock.run(WAYDROID);
    assert!(mock.files(OVERLAY).contains_key(GRALLOC_RC));

    mock.shell("echo 'vendor_type = HALIUM_13' >>waydroid/waydroid.cfg");
    assert_has(&mock.run(&format!("{WAYDROID} --reset")), "Halium");
    let files = mock.files(OVERLAY);
    assert!(!files.contains_key(GRALLOC_RC) && !files.contains_key(STOCK_RC));
    assert_eq!(features(&files), ["external"]);
}
