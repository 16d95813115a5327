//! The installer on systems that it has changed before: edits, interruptions and earlier releases.

use std::process::Command;

use crate::container::Kind;
use crate::mock::*;
use crate::support::config::{Config, Facing};
use crate::support::*;

const OWN_RC: &str = "etc/init/v4l2-camera-provider.rc";
const EDITED: &str = "etc/v4l2-camera-provider.edited";
const ADD_ON: &str = "<hal><name>android.hardware.drm</name></hal>\n";

fn add_to_manifest(mock: &Mock, tree: &str) {
    let edited = mock.files(tree)[MANIFEST].replace("</manifest>", &format!("{ADD_ON}</manifest>"));
    mock.write(&format!("{tree}/{MANIFEST}"), &edited);
}

/// Lays a fixture of `tests/data` over a folder of the mock.
fn restore(mock: &Mock, fixture: &str, tree: &str) {
    std::fs::create_dir_all(mock.path(tree)).unwrap();
    let fixture = project_file(&format!("tests/data/{fixture}/."));
    succeeds(Command::new("cp").arg("-r").arg(fixture).arg(mock.path(tree)));
}

#[test]
fn an_add_ons_edit_of_a_masked_file_outlives_a_second_run_and_the_removal() {
    let mock = Mock::new();
    mock.run("adb");
    add_to_manifest(&mock, "vendor");
    let edited = mock.files("vendor")[MANIFEST].clone();
    mock.run("adb");
    assert_eq!(mock.files("vendor")[MANIFEST], edited);
    mock.run("adb --uninstall");
    let expected = IMAGE[5].1.replace("</manifest>", &format!("{ADD_ON}</manifest>"));
    assert_eq!(mock.files("vendor")[MANIFEST], expected);
}

#[test]
fn an_edit_that_cannot_stay_is_copied_and_named() {
    let mock = Mock::waydroid();
    for (edit, copy) in [("first", String::new()), ("second", ".2".to_owned())] {
        mock.run(WAYDROID);
        mock.write(&format!("{OVERLAY}/{OWN_RC}"), edit);
        let flag = if edit == "first" { "--reset" } else { "--uninstall" };
        let copy = format!("{EDITED}/{OWN_RC}{copy}");
        assert_has(&mock.run(&format!("{WAYDROID} {flag}")), &format!("to {copy}; the file loses"));
        assert_eq!(mock.files(OVERLAY)[&copy], edit);
    }
    assert_eq!(mock.files(OVERLAY).len(), 2);
}

#[test]
fn every_released_installation_upgrades_and_uninstalls_cleanly() {
    for format in [1, 2] {
        for upgrades in [false, true] {
            // Made by `install waydroid --facing back --feed`, as uid 1000.
            let mock = Mock::waydroid();
            restore(&mock, &format!("installation-{format}/waydroid"), OVERLAY);
            if upgrades {
                mock.run(WAYDROID);
                let files = mock.files(OVERLAY);
                let config = Config::parse(files[CONFIG].as_bytes()).unwrap();
                assert_eq!(config.cameras[0].facing, Some(Facing::Back));
                assert_eq!(config.virtual_cameras.unwrap().uids, [1000]);
                assert!(!files.contains_key(MANIFEST));
            }
            mock.run(&format!("{WAYDROID} --uninstall"));
            assert_eq!(mock.files(OVERLAY), [].into());

            // Made by `install adb`.
            let before = mock.files("vendor");
            restore(&mock, &format!("installation-{format}/device"), "vendor");
            if upgrades {
                mock.run("adb");
                assert_eq!(
                    mock.files("vendor")["etc/ueventd.rc"].matches("/dev/video*").count(),
                    1
                );
            }
            mock.run("adb --uninstall");
            assert_eq!(mock.files("vendor"), before);
        }
    }
}

#[test]
fn a_first_releases_installation_keeps_its_facing_and_its_later_edits() {
    let mock = Mock::waydroid();
    restore(&mock, "installation-1/waydroid", OVERLAY);
    // As one that was made with no flag.
    mock.shell(&format!("rm {OVERLAY}/{CONFIG} {OVERLAY}/etc/*.saved/configuration"));
    add_to_manifest(&mock, OVERLAY);
    assert_has(&mock.run(WAYDROID), "the edits stay in the file too");
    let files = mock.files(OVERLAY);
    assert!(files[MANIFEST].contains(ADD_ON) && instances(&files[MANIFEST]).len() == 4);
    assert!(!files.contains_key(CONFIG), "its cameras still face EXTERNAL");
}

#[test]
fn a_mask_of_an_earlier_image_is_not_taken_for_the_users_own_manifest() {
    let mock = Mock::waydroid();
    restore(&mock, "installation-1/waydroid", OVERLAY);
    mock.shell(&format!("touch -d yesterday {OVERLAY}/bin/hw/*"));
    add_to_manifest(&mock, "vendor");
    mock.make_image();
    mock.run(WAYDROID);
    let files = mock.files(OVERLAY);
    assert!(!files.contains_key(MANIFEST) && files.contains_key(&format!("{EDITED}/{MANIFEST}")));
}

/// What Android needs in order to boot, of the image with the overlay on it.
fn assert_boots(mock: &Mock) {
    let mut files = mock.files("vendor");
    files.extend(mock.files(OVERLAY));
    let declares = |path: &str| files.get(path).is_some_and(|text| text.contains("external/0"));
    let ours = declares("etc/vintf/manifest/v4l2-camera-provider.xml");
    let theirs = declares("etc/vintf/manifest/stock.xml");
    assert!(!(ours && theirs), "one name is declared twice");
    assert!(!theirs || files[EXTERNAL_RC].contains("camera.provider"));
    assert!(
        !ours || (files.contains_key(OWN_RC) && files["bin/hw/v4l2-camera-provider"] == "daemon")
    );
    let action = files.get("etc/init/v4l2-camera-provider-gralloc.rc").into_iter();
    let mounted = action
        .flat_map(|rc| rc.split_whitespace())
        .filter_map(|word| word.strip_prefix("/vendor/"));
    mounted.for_each(|path| assert!(files.contains_key(path), "{path} is missing"));
}

#[test]
fn a_run_that_is_killed_at_any_change_leaves_a_system_that_boots_and_the_next_completes_it() {
    let mock = Mock::waydroid();
    Kind::WaydroidGbm.lay_out(&mock.path("vendor"), "");
    mock.write("vendor/build.prop", &format!("{}ro.vendor.build.date.utc=1\n", IMAGE[0].1));
    let fragment = std::fs::read_to_string(project_file("vintf/v4l2-camera-provider.xml")).unwrap();
    mock.write("vendor/etc/vintf/manifest/stock.xml", &fragment);
    mock.make_image();
    mock.write(&format!("{OVERLAY}/{STOCK_RC}"), &format!("# mine\n{}", IMAGE[3].1));
    for arguments in [WAYDROID.to_owned(), format!("{WAYDROID} --uninstall")] {
        mock.shell("rm -rf start && cp -a waydroid start");
        mock.run(&arguments);
        let complete = mock.files(OVERLAY);
        for changes in 0.. {
            mock.shell("rm -rf waydroid && cp -a start waydroid");
            let mut killer = Command::new("python3");
            killer.arg(project_file("tests/data/interrupt.py"));
            killer.args([&changes.to_string(), "archive/install"]);
            let status = mock.with_mocks(killer, &arguments).output().unwrap().status;
            if status.success() {
                assert!(changes > 10);
                break;
            }
            assert_eq!(status.code(), Some(9));
            assert_boots(&mock);
            mock.run(&arguments);
            assert_eq!(mock.files(OVERLAY), complete, "after {changes} changes");
        }
    }
}
