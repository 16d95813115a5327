use std::process::Command;

use super::*;
use crate::assert_has;

#[test]
fn our_edid_conforms_and_a_file_may_be_bytes_or_text() {
    let (own, file) = (own(), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&file, &own).unwrap();
    let check = Command::new("edid-decode").arg("--check").arg(file.path()).output().unwrap();
    let decoded = String::from_utf8(check.stdout).unwrap();
    assert!(check.status.success(), "{decoded}");
    assert_has(&decoded, "1920x1080   30.0");
    assert_has(&decoded, "1280x720    60.0");
    assert_eq!(parse(&own), Ok(own.clone()));
    assert_eq!(parse(decoded.replace('\n', "\r\n").as_bytes()), Ok(own.clone()));
    let unsealed = String::from_iter(
        own.iter()
            .enumerate()
            .map(|(at, byte)| format!("{:02X}", if at % 128 == 127 { 0 } else { *byte })),
    );
    assert_eq!(parse(unsealed.as_bytes()), Ok(own.clone()));
    assert_has(&parse(&own[..128]).unwrap_err(), "has 128 bytes, and needs 256");
    let hex = String::from_iter(own.iter().map(|byte| format!("{byte:02x} ")));
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    assert_eq!(parse(&utf16(&format!("\u{feff}{hex}"))), Ok(own.clone()));
    assert_has(&parse(&utf16(&hex)).unwrap_err(), "UTF-16");
    assert_has(&parse(hex.replace("31 d8", "13 d9").as_bytes()).unwrap_err(), "typing error");
    assert_has(&parse(b"hello").unwrap_err(), "does not start");
}
