//! An HDMI input's EDID. Without one it keeps its hot-plug line low, and no source sends a picture.

use std::io::Read;
use std::os::fd::AsFd;
use std::path::Path;

use super::{Skip, ioctl};

const BLOCK: usize = 128;
const HEADER: [u8; 8] = [0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0];
/// The most blocks that an EDID can have, as commented text.
const MAX_FILE_BYTES: u64 = 1 << 20;

/// Loads the configured file, or our own EDID if the input has none. Each write drops the signal
/// for a moment, so nothing is written twice.
pub fn provide(input: &impl AsFd, file: Option<&Path>) -> Result<(), Skip> {
    let present = match ioctl::read_edid(input) {
        Ok(present) => present,
        Err(nix::Error::ENODATA) => Vec::new(),
        Err(_) if file.is_none() => return Ok(()),
        Err(errno) => {
            return Err(Skip::Configured(format!(
                "names an EDID, and the input has none: {}",
                errno.desc()
            )));
        }
    };
    match file {
        Some(path) => {
            let unusable = |problem| {
                Skip::Configured(format!("names the EDID {}, which {problem}", path.display()))
            };
            let wanted = read(path).map_err(unusable)?;
            if wanted != present {
                ioctl::write_edid(input, wanted)
                    .map_err(|errno| unusable(format!("the driver refuses: {}", errno.desc())))?;
            }
        }
        None if present.is_empty() => match ioctl::write_edid(input, own()) {
            Ok(()) => tracing::info!("loaded an EDID into an HDMI input that had none"),
            Err(errno) => tracing::debug!("VIDIOC_S_EDID failed: {errno}"),
        },
        None => {}
    }
    Ok(())
}

fn read(path: &Path) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut bytes));
    read.map_err(|error| format!("cannot be read: {error}"))?;
    parse(&bytes)
}

/// Takes the bytes themselves, or pairs of hex digits as `v4l2-ctl` and `edid-decode` print them.
/// A checksum of 0 is worked out, since many files in use have none. Any other must be right.
pub fn parse(file: &[u8]) -> Result<Vec<u8>, String> {
    let from_line = |line: &str| {
        let digits =
            line.split('#').next()?.replace("0x", "").replace([' ', '\t', ',', '\u{feff}'], "");
        let pair = |pair: &[u8]| {
            u8::from_str_radix(str::from_utf8(pair).ok().filter(|pair| pair.len() == 2)?, 16).ok()
        };
        digits.as_bytes().chunks(2).map(pair).collect::<Option<Vec<u8>>>()
    };
    // Windows' shell and editor write UTF-16, with a mark that names it.
    let (text, ..) = encoding_rs::UTF_8.decode(file);
    let mut bytes: Vec<u8> = match file.starts_with(&HEADER) {
        true => file.to_vec(),
        false => text.lines().filter_map(from_line).flatten().collect(),
    };
    if !bytes.starts_with(&HEADER) {
        let is_utf16 = file.len() > 16 && file[..16].iter().filter(|&&byte| byte == 0).count() == 8;
        let cause = if is_utf16 { "; it seems to be UTF-16 text, so save it as UTF-8" } else { "" };
        return Err(format!("does not start as an EDID does{cause}"));
    }
    let needed = BLOCK * (1 + usize::from(bytes.get(126).copied().unwrap_or(0)));
    if bytes.len() < needed || !bytes.len().is_multiple_of(BLOCK) {
        return Err(format!("has {} bytes, and needs {needed}", bytes.len()));
    }
    for (number, block) in bytes.chunks_mut(BLOCK).enumerate() {
        let stated = block[BLOCK - 1];
        seal(block);
        if ![0, block[BLOCK - 1]].contains(&stated) {
            return Err(format!(
                "has the checksum {stated:02x} in block {number}, whose bytes give {:02x}; look for a typing error, or write 00 there",
                block[BLOCK - 1]
            ));
        }
    }
    Ok(bytes)
}

fn seal(block: &mut [u8]) {
    block[BLOCK - 1] = block[..BLOCK - 1].iter().fold(0, |sum: u8, &byte| sum.wrapping_sub(byte));
}

/// A detailed timing of 16:9 at 74.25 MHz. Each direction has its active, front porch, sync and back porch.
fn timing(across: [u16; 4], down: [u16; 4]) -> [u8; 18] {
    let blanking = |[_, front, sync, back]: [u16; 4]| front + sync + back;
    let split = |a: u16, b: u16| [a as u8, b as u8, (a >> 8 << 4 | b >> 8) as u8];
    let mut bytes = [0; 18];
    bytes[..2].copy_from_slice(&7425_u16.to_le_bytes());
    bytes[2..5].copy_from_slice(&split(across[0], blanking(across)));
    bytes[5..8].copy_from_slice(&split(down[0], blanking(down)));
    bytes[8..12].copy_from_slice(&[
        across[1] as u8,
        across[2] as u8,
        (down[1] << 4 | down[2]) as u8,
        (across[1] >> 8 << 6) as u8,
    ]);
    bytes[12..15].copy_from_slice(&split(480, 270));
    // Digital, with positive syncs.
    bytes[17] = 0x1e;
    bytes
}

/// Offers what two CSI-2 lanes carry: 1080p up to 30 fps, and 720p up to 60.
pub fn own() -> Vec<u8> {
    let mut base = HEADER.to_vec();
    // Maker "LNX", product 1, made in 2026, EDID 1.3.
    base.extend([0x31, 0xd8, 1, 0, 0, 0, 0, 0, 0, 36, 1, 3]);
    // Digital, 48 by 27 cm, gamma 2.2, sRGB with its primaries, and VGA as the one established timing.
    base.extend([
        0x80, 48, 27, 120, 0x0e, 0xee, 0x91, 0xa3, 0x54, 0x4c, 0x99, 0x26, 0x0f, 0x50, 0x54, 0x20,
        0, 0,
    ]);
    base.extend([1; 16]);
    base.extend(timing([1920, 88, 44, 148], [1080, 4, 5, 36]));
    base.extend(timing([1280, 110, 40, 220], [720, 5, 5, 20]));
    // Its limits: 23 to 61 Hz, 26 to 46 kHz, 80 MHz.
    base.extend(b"\0\0\0\xfd\0\x17\x3d\x1a\x2e\x08\0\n      ");
    base.extend(b"\0\0\0\xfc\0HDMI camera\n ");
    base.extend([1, 0]);

    // CTA-861 formats: 1080p30, 720p60, 720p50, 1080p25, 1080p24, 480p, 576p and VGA.
    let formats = [0x48, 34, 4, 19, 33, 32, 3, 18, 1];
    // HDMI's vendor block with the CEC address 1.0.0.0, and selectable ranges without overscan.
    let blocks =
        [&formats[..], &[0x65, 0x03, 0x0c, 0x00, 0x10, 0x00], &[0xe2, 0x00, 0x4a]].concat();
    let mut extension = [&[0x02, 0x03, 4 + blocks.len() as u8, 0x80][..], &blocks].concat();
    extension.resize(BLOCK, 0);
    let mut edid = [base, extension].concat();
    edid.chunks_mut(BLOCK).for_each(seal);
    edid
}

#[cfg(test)]
#[path = "edid_tests.rs"]
mod tests;
