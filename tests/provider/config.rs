//! What a configuration file does to the daemon.

use crate::support::config::Config;
use crate::support::*;

#[test]
fn check_config_prints_toml_or_fails() {
    let check = |path: &str| {
        let mut command = daemon_command();
        command.arg("--check-config").arg(project_file(path));
        command
    };
    let effective = Config::parse(include_bytes!("../data/stock.xml")).unwrap().to_toml().unwrap();
    assert_eq!(succeeds(&mut check("tests/data/stock.xml")), effective);
    assert_has(&fails(&mut check("Cargo.toml")), "Cargo.toml: line ");
    assert_has(&fails(&mut check("missing.toml")), "missing.toml: No such file");
}

#[test]
fn a_broken_file_leaves_the_daemon_serving_on_defaults() {
    let daemon = Binary::start("first_id = 'seven'", &["--test-camera"]);
    assert!(daemon.connect().cameras().unwrap().iter().any(|camera| camera.id() == "100"));
    assert_has(&daemon.log(), "defaults, because the file is broken");
    let rig = Rig::with("", |options, _| {
        options.config = config::Loaded::from_file(Some(&daemon.path("config")))
    });
    assert_has(&rig.dump(), "`first_id`: invalid type");
}

#[test]
fn settings_reach_the_streams() {
    let config = "private_format = 'rgbx'\njpeg_max_bytes = 500000\n[[camera]]\ncard = 'web'\nflip = 'horizontal'\nfocal_length_mm = 2.5\nf_number = 2";
    let rig = Rig::configured(config, &[&Fake::vga()]);
    let (mut session, settings) = rig.stream(&[(PRIVATE, QVGA), (BLOB, VGA)]);
    let frame = session.capture(&settings).unwrap();
    assert_eq!((&frame.outputs[0].fourcc, frame.outputs[1].size.width), (b"XB24", 500_000));
    assert!(
        frame.outputs.iter().all(|output| distance(Rgb::of(output).at(0.95, 0.5), [191; 3]) <= 3)
    );
    assert_eq!(
        [frame.result.get(tags::LENS_FOCAL_LENGTH), frame.result.get(tags::LENS_APERTURE)],
        [Some(2.5), Some(2.0)]
    );
}

#[test]
fn no_configuration_changes_the_name_that_android_waits_for() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    let template = std::fs::read_to_string(project_file("vintf/v4l2-camera-provider.xml")).unwrap();
    write_file(&path("vintf/manifest/ours.xml"), &template.replace("external/0", "internal/0"));
    write_file(&path("vintf/manifest.xml"), &template.replace("external/0", "second/1"));
    for (text, fragment, expected) in [
        ("depth = 7", "vintf/manifest/ours.xml", "internal/0"),
        ("instance = 7", "vintf/manifest/ours.xml", "internal/0"),
        ("instance = 'intrenal/0'", "vintf/manifest/ours.xml", "internal/0"),
        ("", "vintf/manifest/ours.xml", "internal/0"),
        ("instance = 'second/1'\n[[[", "vintf/manifest/ours.xml", "second/1"),
        ("instance = 'other/2' # no fragment\ndepth = 7", "none.xml", "other/2"),
    ] {
        write_file(&path("config"), text);
        let loaded = config::Loaded::from_file(Some(&path("config"))).following(&path(fragment));
        assert_eq!(loaded.config.instance.to_string(), expected, "{text}");
    }
}

#[test]
fn a_broken_stock_xml_beneath_a_toml_costs_only_its_own_settings() {
    let folder = tempfile::tempdir().unwrap();
    let toml = folder.path().join("ours.toml");
    write_file(&toml, "stock_xml = true\nfirst_id = 3");
    assert_eq!(config::Loaded::from_file(Some(&toml)).problem, None);
    write_file(&folder.path().join("external_camera_config.xml"), "<ExternalCamera>");
    let loaded = config::Loaded::from_file(Some(&toml));
    assert_eq!(loaded.config.first_id.get(), 3);
    assert_has(&loaded.to_string(), "the XML is broken");
    assert_has(
        &fails(daemon_command().arg("--check-config").arg(toml)),
        "external_camera_config.xml",
    );
}
