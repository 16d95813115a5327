//! Configuration files, as people write and save them.

use crate::support::config::Config;
use crate::support::*;

const TOML: &str = include_str!("../data/full.toml");
const XML: &str = include_str!("../data/stock.xml");

fn effective(bytes: &[u8]) -> String {
    Config::parse(bytes).unwrap().to_toml().unwrap()
}

#[test]
fn the_effective_configuration_reads_back_the_same() {
    for text in ["", TOML, XML] {
        assert_eq!(
            Config::parse(effective(text.as_bytes()).as_bytes()).unwrap(),
            Config::parse(text.as_bytes()).unwrap()
        );
    }
}

#[test]
fn every_stock_element_has_its_counterpart() {
    let same = "first_id = 0\njpeg_max_bytes = 3145728\nvideo_buffers = 8\nstill_buffers = 2\nmin_size = '320x240'\ndepth = true\n\
                ignore_nodes = [0, 13]\nrate_limit = [{ size = '640x480', fps = 30 }, { size = '1280x720', fps = 7.5 }]\n\
                depth_rate_limit = [{ size = '640x480', fps = 15 }]\ncamera = [{ orientation = 270 }]";
    assert_eq!(effective(XML.as_bytes()), effective(same.as_bytes()));
}

#[test]
fn encodings_line_ends_and_letter_case_make_no_difference() {
    for (text, comment) in [(TOML, &b"# caf\xe9\n"[..]), (XML, b"<!-- caf\xe9 -->\n")] {
        let utf16 = |bom: &str, bytes: fn(u16) -> [u8; 2]| {
            format!("{bom}{text}").encode_utf16().flat_map(bytes).collect::<Vec<_>>()
        };
        let shouted = [
            "true",
            "false",
            "\"front\"",
            "\"mjpg\"",
            "\"rgbx\"",
            "\"horizontal\"",
            "046d:082d",
            "1280x720",
        ]
        .iter()
        .fold(text.to_owned(), |text, word| text.replace(word, &word.to_uppercase()));
        for variant in [
            format!("\u{feff}{text}").into_bytes(),
            format!("\n\n{text}").into_bytes(),
            text.replace('\n', "\r\n").into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            utf16("\u{feff}", u16::to_le_bytes),
            utf16("\u{feff}", u16::to_be_bytes),
            utf16("", u16::to_le_bytes),
            [text.as_bytes(), comment].concat(),
            shouted.into_bytes(),
            text.replace(' ', "\u{a0}").into_bytes(),
        ] {
            assert_eq!(effective(&variant), effective(text.as_bytes()));
        }
    }
}

#[test]
fn errors_name_the_line_and_the_key() {
    let stock = |device: &str| {
        format!("<?xml version='1.0'?>\n<ExternalCamera>\n<Device>\n{device}\n</Device></ExternalCamera>").into_bytes()
    };
    for (text, expected) in [
        (b"\nfrist_id = 3".to_vec(), "line 2, `frist_id`: unknown field"),
        (b"first_id = -1".to_vec(), "line 1, `first_id`: -1 is not between 0 and"),
        (
            b"instance = 'external'".to_vec(),
            "line 1, `instance`: `external` is not an instance name",
        ),
        (
            b"[[camera]]\n\nfacing = 'up'".to_vec(),
            "line 3, `facing`: `up` is not one of front, back, external",
        ),
        (
            b"[[camera]]\norientation = 45".to_vec(),
            "line 2, `orientation`: 45 is not an orientation",
        ),
        (
            b"[[camera]]\nformat = 'H264'".to_vec(),
            "line 2, `format`: `H264` is not a supported format",
        ),
        (b"[[camera]]\nmax_fps = nan".to_vec(), "line 2, `max_fps`: NaN is not between"),
        (b"[[camera]]\ncard = 'cam\xe9ra'".to_vec(), "line 2, `card`: this is not UTF-8"),
        (
            b"[[camera]]\n[camera.controls]\ngain = 'high'".to_vec(),
            "line 3, `gain`: a control takes a whole number",
        ),
        (b"ignore_nodes = [\n  1,\n  'two',\n]".to_vec(), "line 3, `ignore_nodes`: invalid type"),
        (b"depth = yes".to_vec(), "line 1, `depth`"),
        (
            stock("<NumVideoBuffers count='many'/>"),
            "line 4, `NumVideoBuffers`: `many` is not a valid count",
        ),
        (
            stock("<FpsList>\n<Limit width='640' height='480'/></FpsList>"),
            "line 5, `Limit`: fpsBound is missing",
        ),
        (
            stock("<MaxJpegBufferSize bytes='1000'/>"),
            "line 4, `MaxJpegBufferSize`: 1000 is not between",
        ),
        (stock("<FpsList>"), "line 5: expected 'FpsList'"),
        (b"<Cameras/>".to_vec(), "line 1, `Cameras`: the root element must be ExternalCamera"),
    ] {
        assert_has(&format!("{:#}", Config::parse(&text).unwrap_err()), expected);
    }
}

#[test]
fn check_config_prints_toml_or_fails() {
    let check = |path: &str| {
        let mut command = daemon_command();
        command.arg("--check-config").arg(project_file(path));
        command
    };
    assert_eq!(succeeds(&mut check("tests/data/stock.xml")), effective(XML.as_bytes()));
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
