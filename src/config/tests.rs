//! Configuration files, as people write and save them.

use super::*;
use crate::assert_has;

const TOML: &str = include_str!("../../tests/data/full.toml");
const XML: &str = include_str!("../../tests/data/stock.xml");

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
