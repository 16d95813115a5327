//! A JPEG as markers and segments, whatever lies between them. Section numbers are ITU-T T.81's.

use super::damaged;
use crate::image::{Result, Size};

pub const SOF_BASELINE: u8 = 0xc0;
pub const SOF_EXTENDED: u8 = 0xc1;
pub const DHT: u8 = 0xc4;
pub const RST0: u8 = 0xd0;
pub const RST7: u8 = 0xd7;
pub const SOI: u8 = 0xd8;
pub const EOI: u8 = 0xd9;
pub const SOS: u8 = 0xda;
pub const DQT: u8 = 0xdb;
pub const DRI: u8 = 0xdd;
const APP2: u8 = 0xe2;
const APP14: u8 = 0xee;
const COM: u8 = 0xfe;

/// One marker segment of a JPEG file.
#[derive(Clone, Copy, Debug)]
pub struct Segment<'a> {
    pub marker: u8,
    /// With the marker and the length.
    pub bytes: &'a [u8],
}

impl<'a> Segment<'a> {
    pub fn body(&self) -> &'a [u8] {
        &self.bytes[4..]
    }

    fn is_frame_header(&self) -> bool {
        // The others in this range define tables, or are reserved.
        matches!(self.marker, 0xc0..=0xcf) && !matches!(self.marker, DHT | 0xc8 | 0xcc)
    }

    /// Whether this is Adobe's segment with a transform of 0, which says that the components are RGB.
    fn declares_rgb(&self) -> bool {
        self.marker == APP14 && self.body().starts_with(b"Adobe") && self.body().get(11) == Some(&0)
    }

    /// Whether a decoder needs it.
    fn matters(&self) -> bool {
        matches!(self.marker, 0xc0..=0xcf | DQT | DRI | SOS) || self.declares_rgb()
    }
}

/// All that comes before a JPEG's first scan.
#[derive(Clone, Debug)]
pub struct Preamble<'a> {
    /// Those that a decoder needs. The last is SOS.
    pub segments: Vec<Segment<'a>>,
    pub frame_marker: u8,
    pub size: Size,
    /// Each component's id, sampling factors and quantisation table.
    pub components: &'a [[u8; 3]],
    pub is_rgb: bool,
    /// ffmpeg says so in a comment.
    pub is_limited_range: bool,
    /// From the first scan's data on.
    pub rest: &'a [u8],
}

impl<'a> Preamble<'a> {
    pub fn read(data: &'a [u8]) -> Result<Self> {
        // ArduCAMs send some bytes first.
        let Some(start) = memchr::memmem::find(data, &[0xff, SOI]) else {
            return damaged("no JPEG start marker");
        };
        let (mut segments, mut rest) = (Vec::new(), &data[start + 2..]);
        if !read_to_scan(&mut rest, &mut segments) {
            return damaged("the JPEG header is cut short");
        }
        let is_limited_range =
            segments.iter().any(|each| each.marker == COM && each.body().starts_with(b"CS=ITU601"));
        segments.retain(Segment::matters);
        let frames = Vec::from_iter(segments.iter().filter(|each| each.is_frame_header()));
        let (&[frame], Some([8, h1, h0, w1, w0, list @ ..])) =
            (&frames[..], frames.first().map(|frame| frame.body()))
        else {
            return damaged("no single 8-bit frame header");
        };
        let (width, height) = (word(*w1, *w0), word(*h1, *h0));
        let Some(size) = Size::checked(width, height) else {
            return damaged(format!("a size of {width}x{height}"));
        };
        let (frame_marker, components) = (frame.marker, counted::<3>(list)?);
        let is_rgb = components.iter().map(|[id, ..]| id).eq(b"RGB")
            || (components.len() == 3 && segments.iter().any(Segment::declares_rgb));
        Ok(Self { segments, frame_marker, size, components, is_rgb, is_limited_range, rest })
    }
}

/// A file's colour profile, which may be spread over several numbered segments.
pub fn icc_profile(file: &[u8]) -> Option<Vec<u8>> {
    let mut segments = Vec::new();
    read_to_scan(&mut file.get(2..)?, &mut segments);
    let bodies = segments.iter().filter(|segment| segment.marker == APP2).map(Segment::body);
    let mut parts = Vec::from_iter(
        bodies.filter_map(|body| body.strip_prefix(b"ICC_PROFILE\0")?.split_first_chunk::<2>()),
    );
    parts.sort_by_key(|([number, _count], _)| *number);
    parts.first()?;
    Some(parts.into_iter().flat_map(|(_, part)| part).copied().collect())
}

/// Collects segments up to the next SOS, and advances to its data. False if the picture ends first.
pub fn read_to_scan<'a>(rest: &mut &'a [u8], segments: &mut Vec<Segment<'a>>) -> bool {
    loop {
        let (marker, length) = match rest[..] {
            // A marker without a segment. An end is believed once the picture has begun.
            [0xff, EOI | SOI, ..] if segments.iter().any(|each| each.marker == SOS) => {
                return false;
            }
            [0xff, marker @ (0xc0..RST0 | SOS..=COM), high, low, ..] if word(high, low) >= 2 => {
                (marker, 2 + usize::from(word(high, low)))
            }
            // Fill bytes, padding and stray markers.
            _ if rest.split_off_first().is_some() => continue,
            _ => return false,
        };
        let Some(bytes) = rest.split_off(..length) else { return false };
        segments.push(Segment { marker, bytes });
        if marker == SOS {
            return true;
        }
    }
}

/// Where a scan's data ends, and where each restart marker lies before that.
pub fn find_markers(scan: &[u8]) -> (Option<usize>, Vec<usize>) {
    let mut restarts = Vec::new();
    for at in memchr::memchr_iter(0xff, scan) {
        match scan.get(at + 1) {
            Some(RST0..=RST7) => restarts.push(at),
            Some(0xc0..=0xfe) => return (Some(at), restarts),
            // A stuffed zero, a fill byte, or a reserved marker, which can only be stray bytes.
            _ => {}
        }
    }
    (None, restarts)
}

/// The id and the tables of each component in an SOS segment.
pub fn scan_components<'a>(segment: &Segment<'a>) -> Result<&'a [[u8; 2]]> {
    // The last three bytes concern progressive scans, and some webcams leave them zero.
    counted(segment.body().split_last_chunk::<3>().map_or(&[], |(list, _)| list))
}

pub fn word(high: u8, low: u8) -> u16 {
    u16::from_be_bytes([high, low])
}

/// The entries of a list of components, which begins with their number.
fn counted<const N: usize>(list: &[u8]) -> Result<&[[u8; N]]> {
    match list.split_first() {
        Some((&count @ 1.., entries)) if entries.len() == N * usize::from(count) => {
            Ok(entries.as_chunks().0)
        }
        _ => damaged("a malformed list of components"),
    }
}
