//! The segments before a JPEG's scan, and the tables in them. Section numbers are ITU-T T.81's.
//!
//! A frame may be passed on as a still, so the checks cover all that other decoders insist on.

use std::sync::LazyLock;

use super::{damaged, encode};
use crate::image::{Encoding, Image, Result, Size};

const SOF_BASELINE: u8 = 0xc0;
const SOF_EXTENDED: u8 = 0xc1;
pub const DHT: u8 = 0xc4;
pub const SOI: u8 = 0xd8;
const SOS: u8 = 0xda;
const DQT: u8 = 0xdb;
const DRI: u8 = 0xdd;

/// By B.2.3.
const MAX_BLOCKS_IN_MCU: usize = 10;

/// The sum of the luminance quantisation table of annex K, which is quality 50.
const QUALITY_50_SUM: f64 = 3688.0;

/// Any JPEG from our encoder, for its Huffman tables: those of annex K, which MJPEG may leave out.
static WITH_STANDARD_TABLES: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut image = Image::default();
    let shaped = image.target(Size::new(16, 16), Encoding::JFIF).map(drop);
    shaped.and_then(|()| encode::encode(&image, 50, false)).unwrap_or_default()
});

#[derive(Clone, Copy, Debug)]
pub struct Segment<'a> {
    pub marker: u8,
    /// With the marker and the length.
    pub bytes: &'a [u8],
}

/// Y, Cb or Cr.
#[derive(Clone, Copy, Debug)]
pub struct Component<'a> {
    /// Its blocks across and down one MCU.
    pub blocks: Size,
    /// In zigzag order.
    pub quantisation: [u16; 64],
    pub dc: Codes<'a>,
    pub ac: Codes<'a>,
}

/// A Huffman table as a file holds it (B.2.4.2).
#[derive(Clone, Copy, Debug)]
pub struct Codes<'a> {
    /// How many codes have 1 to 16 bits.
    pub counts: &'a [u8; 16],
    /// One for each code, shortest first.
    pub symbols: &'a [u8],
}

/// The header of a sequential grey or YCbCr JPEG with a single scan.
#[derive(Clone, Debug)]
pub struct Header<'a> {
    /// All that a decoder needs, with the tables that the camera left out. The last is SOS.
    pub segments: Vec<Segment<'a>>,
    pub size: Size,
    /// One or three.
    pub components: Vec<Component<'a>>,
    /// MCUs from one restart marker to the next.
    pub restart_interval: Option<usize>,
}

impl<'a> Header<'a> {
    /// The header, and what follows it.
    pub fn read(data: &'a [u8]) -> Result<(Self, &'a [u8])> {
        let (mut segments, rest) = read_segments(data)?;
        add_standard_tables(&mut segments)?;
        let frames = Vec::from_iter(bodies(&segments, &[SOF_BASELINE, SOF_EXTENDED]));
        let [[8, h1, h0, w1, w0, in_frame @ ..]] = frames[..] else {
            return damaged("no single 8-bit frame header");
        };
        let (width, height) = (word(*w1, *w0), word(*h1, *h0));
        let Some(size) = Size::checked(width, height) else {
            return damaged(format!("a size of {width}x{height}"));
        };
        let components = read_components(&segments, counted(in_frame)?)?;
        let mut restart_interval = None;
        for body in bodies(&segments, &[DRI]) {
            let &[high, low] = body else { return damaged("a malformed restart interval") };
            restart_interval = Some(word(high, low).into()).filter(|&mcus| mcus > 0);
        }
        Ok((Self { segments, size, components, restart_interval }, rest))
    }

    /// The pixels of one minimum coded unit.
    pub fn mcu(&self) -> Size {
        let luma = self.components[0].blocks;
        Size::new(8 * luma.width, 8 * luma.height)
    }

    /// The MCUs across and down the picture.
    pub fn grid(&self) -> Size {
        self.size.subsampled(self.mcu())
    }

    /// `None` for a grey picture.
    pub fn subsampling(&self) -> Option<Size> {
        Some(self.components[0].blocks.subsampled(self.components.get(1)?.blocks))
    }

    /// The quality setting, 1 to 100, at which libjpeg quantises luma as coarsely as this.
    pub fn quality(&self) -> u8 {
        let sum: f64 = self.components[0].quantisation.into_iter().map(f64::from).sum();
        let percent = 100.0 * sum / QUALITY_50_SUM;
        let quality = if percent <= 100.0 { 100.0 - percent / 2.0 } else { 5000.0 / percent };
        quality.round().clamp(1.0, 100.0) as u8
    }
}

fn word(high: u8, low: u8) -> u16 {
    u16::from_be_bytes([high, low])
}

/// The entries of a list of components, which begins with their number.
fn counted<const N: usize>(list: &[u8]) -> Result<&[[u8; N]]> {
    match list.split_first() {
        Some((&count, entries)) if entries.len() == N * usize::from(count) => {
            Ok(entries.as_chunks().0)
        }
        _ => damaged("a malformed list of components"),
    }
}

fn bodies<'a>(segments: &[Segment<'a>], markers: &[u8]) -> impl Iterator<Item = &'a [u8]> {
    let wanted = segments.iter().filter(|segment| markers.contains(&segment.marker));
    wanted.map(|segment| &segment.bytes[4..])
}

/// The segments that a decoder needs, up to SOS, and what follows them.
fn read_segments(data: &[u8]) -> Result<(Vec<Segment<'_>>, &[u8])> {
    let Some(mut rest) = data.strip_prefix(&[0xff, SOI]) else {
        return damaged("no JPEG start marker");
    };
    let mut segments = Vec::new();
    loop {
        let (marker, length) = match *rest {
            [0xff, marker @ 0xc0..=0xfe, high, low, ..] => {
                (marker, 2 + usize::from(word(high, low)))
            }
            // Fill bytes and stray padding between segments.
            [_, _, _, _, ..] => {
                rest = &rest[1..];
                continue;
            }
            _ => return damaged("the JPEG header is cut short"),
        };
        let Some((bytes, after)) = rest.split_at_checked(length).filter(|_| length >= 4) else {
            return damaged("the JPEG header is cut short");
        };
        rest = after;
        match marker {
            SOF_BASELINE | SOF_EXTENDED | DHT | DQT | DRI | SOS => {
                segments.push(Segment { marker, bytes });
            }
            0xc2..=0xcf => return damaged("progressive, lossless or arithmetic-coded JPEG"),
            _ => {}
        }
        if marker == SOS {
            return Ok((segments, rest));
        }
    }
}

fn add_standard_tables(segments: &mut Vec<Segment<'_>>) -> Result<()> {
    let own = huffman_tables(segments)?;
    let (mut missing, _) = read_segments(&WITH_STANDARD_TABLES)?;
    // The encoder gives each table a segment of its own.
    let is_missing = |slot| own.iter().all(|(defined, _)| *defined != slot);
    missing.retain(|segment| segment.marker == DHT && is_missing(segment.bytes[4]));
    let before_scan = segments.len() - 1;
    segments.splice(before_scan..before_scan, missing);
    Ok(())
}

/// Each table with its slot, whose high half is 0 for DC and 1 for AC.
fn huffman_tables<'a>(segments: &[Segment<'a>]) -> Result<Vec<(u8, Codes<'a>)>> {
    let mut tables = Vec::new();
    for mut body in bodies(segments, &[DHT]) {
        while !body.is_empty() {
            let table = body.split_first_chunk::<17>().and_then(|([slot, counts @ ..], rest)| {
                let total = counts.iter().copied().map(usize::from).sum();
                let (symbols, rest) = rest.split_at_checked(total).filter(|_| total <= 256)?;
                Some((*slot, Codes { counts, symbols }, rest))
            });
            let Some((slot @ (0..=3 | 0x10..=0x13), codes, rest)) = table else {
                return damaged("a malformed Huffman table");
            };
            tables.push((slot, codes));
            body = rest;
        }
    }
    Ok(tables)
}

fn quantisation_tables(segments: &[Segment<'_>]) -> Result<Vec<(u8, [u16; 64])>> {
    let mut tables = Vec::new();
    for mut body in bodies(segments, &[DQT]) {
        while let Some((&slot, rest)) = body.split_first() {
            let wide = slot >> 4 != 0;
            let table = rest.split_at_checked(if wide { 128 } else { 64 });
            let Some((steps, rest)) = table.filter(|_| slot & 15 < 4) else {
                return damaged("a malformed quantisation table");
            };
            let step = |k: usize| {
                if wide { word(steps[2 * k], steps[2 * k + 1]) } else { steps[k].into() }
            };
            tables.push((slot & 15, std::array::from_fn(step)));
            body = rest;
        }
    }
    Ok(tables)
}

/// A later table replaces an earlier one in the same slot.
fn table<T: Copy>(tables: &[(u8, T)], slot: u8) -> Result<T> {
    match tables.iter().rfind(|(defined, _)| *defined == slot) {
        Some(&(_, table)) => Ok(table),
        None => damaged("a table is missing from the JPEG header"),
    }
}

fn read_components<'a>(
    segments: &[Segment<'a>],
    in_frame: &[[u8; 3]],
) -> Result<Vec<Component<'a>>> {
    // The last three bytes concern progressive scans, and some webcams leave them zero.
    let scan = bodies(segments, &[SOS]).last().and_then(<[u8]>::split_last_chunk::<3>);
    let in_scan = counted::<2>(scan.map_or(&[], |(list, _)| list))?;
    if !in_scan.iter().map(|[id, _]| id).eq(in_frame.iter().map(|[id, ..]| id)) {
        return damaged("the scan does not hold the frame's components");
    }
    let shapes = blocks_in_mcu(in_frame)?;
    let (huffman, quantisation) = (huffman_tables(segments)?, quantisation_tables(segments)?);
    let component = |((blocks, &[.., steps]), &[_, codes]): ((Size, &[u8; 3]), &[u8; 2])| {
        Ok(Component {
            blocks,
            quantisation: table(&quantisation, steps)?,
            dc: table(&huffman, codes >> 4)?,
            ac: table(&huffman, 0x10 | (codes & 15))?,
        })
    };
    shapes.into_iter().zip(in_frame).zip(in_scan).map(component).collect()
}

/// Each component's blocks across and down an MCU.
fn blocks_in_mcu(in_frame: &[[u8; 3]]) -> Result<[Size; 3]> {
    const ONE: Size = Size::new(1, 1);
    let blocks = |factors: u8| Size::new((factors >> 4).into(), (factors & 15).into());
    let divides = |luma: Size, chroma: Size| {
        let sides = [(luma.width, chroma.width), (luma.height, chroma.height)];
        sides.iter().all(|&(luma, chroma)| (1..=4).contains(&luma) && luma.is_multiple_of(chroma))
    };
    let [y, cb, cr] = match *in_frame {
        // A lone component is coded block by block, whatever its factors say (A.2.2).
        [[_, y, _]] if divides(blocks(y), ONE) => [ONE; 3],
        [[b'R', ..], [b'G', ..], [b'B', ..]] => return damaged("an RGB JPEG"),
        [[_, y, _], [_, cb, _], [_, cr, _]] => [y, cb, cr].map(blocks),
        _ => return damaged("the JPEG is neither grey nor YCbCr"),
    };
    if cb != cr || !divides(y, cb) || y.area() + 2 * cb.area() > MAX_BLOCKS_IN_MCU {
        return damaged(format!("sampling factors of {y}, {cb} and {cr}"));
    }
    Ok([y, cb, cr])
}
