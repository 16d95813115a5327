//! The JPEGs that few cameras send: several scans, progressive, arithmetic-coded, RGB, or with
//! unusual sampling. libjpeg-turbo decodes them, on one core and at full size.

use super::habits::Oddities;
use super::segments::{EOI, Preamble, SOI, SOS, find_markers, read_to_scan, scan_components};
use super::{damaged, turbo};
use crate::image::{Image, Result};

/// libjpeg's own scripts have 10. Each scan is a pass over the whole picture.
const MAX_SCANS: usize = 64;

/// A frame in a layout that our decoder lacks, tidied for libjpeg-turbo.
#[derive(Clone, Debug)]
pub struct Rare {
    /// Without what lay between the segments, since the library reports only its first warning.
    tidy: Vec<u8>,
    has_end: bool,
}

impl Rare {
    pub fn new(preamble: &Preamble<'_>) -> Result<Self> {
        let (mut segments, mut rest) = (preamble.segments.clone(), preamble.rest);
        let (mut tidy, mut written) = (vec![0xff, SOI], 0);
        for _ in 0..MAX_SCANS {
            segments[written..].iter().for_each(|segment| tidy.extend(segment.bytes));
            written = segments.len();
            let (end, restarts) = find_markers(rest);
            let end = end.unwrap_or(rest.len());
            let scan = rest.split_off(..end).unwrap_or_default();
            // Before a restart marker the library skips a reserved one. After a scan it gives up.
            let last_interval = restarts.last().map_or(0, |marker| marker + 2);
            let stray =
                scan[last_interval..].windows(2).position(|pair| matches!(pair, [0xff, 1..0xc0]));
            tidy.extend(&scan[..stray.map_or(end, |at| last_interval + at)]);
            if read_to_scan(&mut rest, &mut segments) {
                continue;
            }
            let scans = segments.iter().filter(|segment| segment.marker == SOS);
            let scanned = scans.map(scan_components).collect::<Result<Vec<_>>>()?.concat();
            let is_scanned = |[id, ..]: &[u8; 3]| scanned.iter().any(|[named, _]| named == id);
            // A block takes a bit or more, which keeps a damaged size from claiming memory.
            let is_huffman = preamble.frame_marker < 0xc8;
            let is_too_short = is_huffman && preamble.size.area() / (64 * 8) > tidy.len();
            if is_too_short || !preamble.components.iter().all(is_scanned) {
                return damaged("the JPEG is cut short");
            }
            tidy.extend([0xff, EOI]);
            return Ok(Self { tidy, has_end: rest.starts_with(&[0xff, EOI]) });
        }
        damaged(format!("the JPEG has more than {MAX_SCANS} scans"))
    }

    pub fn decode(&self, image: &mut Image) -> Result<Oddities> {
        // A progressive frame that is cut between two scans is whole, and only blurred.
        let mut oddities = Oddities { markers: !self.has_end, ..Oddities::default() };
        let Some(warning) = turbo::decode(&self.tidy, image)? else { return Ok(oddities) };
        let surplus =
            warning.split_once(" extraneous bytes").and_then(|(start, _)| start.rsplit(' ').next());
        match surplus.and_then(|count| count.parse().ok()) {
            Some(count) => oddities.before_end = count,
            None if warning.contains("Invalid SOS parameters") => {}
            None if warning.contains("instead of RST") => oddities.markers = true,
            None => return damaged(warning),
        }
        Ok(oddities)
    }
}
