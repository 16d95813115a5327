//! The tables and the layout of a JPEG of the common kind. Section numbers are ITU-T T.81's.
//!
//! A frame may be passed on as a still, so the checks cover all that other decoders insist on.

use std::sync::LazyLock;

use super::segments::{
    DHT, DQT, DRI, Preamble, SOF_BASELINE, SOF_EXTENDED, SOS, Segment, scan_components, word,
};
use super::{damaged, turbo};
use crate::image::{Encoding, Image, Result, Size};

/// By B.2.3.
const MAX_BLOCKS_IN_MCU: usize = 10;

/// The sum of the luminance quantisation table of annex K, which is quality 50.
const QUALITY_50_SUM: f64 = 3688.0;

/// Any JPEG from our encoder, for its Huffman tables: those of annex K, which MJPEG may leave out.
static WITH_STANDARD_TABLES: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut image = Image::default();
    let shaped = image.target(Size::new(16, 16), Encoding::JFIF).map(drop);
    shaped.and_then(|()| turbo::encode(&image, 50, false)).unwrap_or_default()
});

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
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Codes<'a> {
    /// How many codes have 1 to 16 bits.
    pub counts: &'a [u8; 16],
    /// One for each code, shortest first.
    pub symbols: &'a [u8],
}

/// The header of a sequential grey or YCbCr JPEG with a single scan.
#[derive(Clone, Debug)]
pub struct Header<'a> {
    /// The frame header and every table, with those that the camera left out.
    pub segments: Vec<Segment<'a>>,
    /// The SOS segment as it should be.
    pub scan_header: Vec<u8>,
    pub size: Size,
    /// One or three.
    pub components: Vec<Component<'a>>,
    /// MCUs from one restart marker to the next.
    pub restart_interval: Option<usize>,
}

impl<'a> Header<'a> {
    /// Reads the header from a JPEG's segments. `None` for a JPEG of another kind.
    pub fn read(preamble: &Preamble<'a>) -> Result<Option<Self>> {
        let Preamble { size, components: in_frame, .. } = *preamble;
        let mut segments = preamble.segments.clone();
        let in_scan = segments.pop().map_or(Ok(&[][..]), |segment| scan_components(&segment))?;
        // Some cameras name other ids in the scan. Only the frame's own in another order mean it.
        let is_named = |[id, ..]: &[u8; 3]| in_scan.iter().any(|[named, _]| named == id);
        let is_reordered = in_frame.iter().all(is_named)
            && in_frame.iter().zip(in_scan).any(|(own, named)| own[0] != named[0]);
        let is_common = matches!(preamble.frame_marker, SOF_BASELINE | SOF_EXTENDED)
            && !preamble.is_rgb
            && in_scan.len() == in_frame.len()
            && !is_reordered;
        let Some(shapes) = blocks_in_mcu(in_frame).filter(|_| is_common) else { return Ok(None) };
        let mut restart_interval = None;
        for body in bodies(&segments, &[DRI]) {
            let &[high, low] = body else { return damaged("a malformed restart interval") };
            restart_interval = Some(word(high, low).into()).filter(|&mcus| mcus > 0);
        }
        segments.retain(|each| matches!(each.marker, SOF_BASELINE | SOF_EXTENDED | DHT | DQT));
        add_standard_tables(&mut segments)?;
        let components = read_components(&segments, shapes, in_frame, in_scan)?;
        let count = in_frame.len() as u8;
        let mut scan_header = vec![0xff, SOS, 0, 6 + 2 * count, count];
        scan_header
            .extend(in_frame.iter().zip(in_scan).flat_map(|(own, [_, tables])| [own[0], *tables]));
        scan_header.extend([0, 63, 0]);
        Ok(Some(Self { segments, scan_header, size, components, restart_interval }))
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

    /// The quality setting, 1 to 100, at which libjpeg quantises luma as coarsely as this.
    pub fn quality(&self) -> u8 {
        let sum: f64 = self.components[0].quantisation.into_iter().map(f64::from).sum();
        let percent = 100.0 * sum / QUALITY_50_SUM;
        let quality = if percent <= 100.0 { 100.0 - percent / 2.0 } else { 5000.0 / percent };
        quality.round().clamp(1.0, 100.0) as u8
    }
}

fn bodies<'a>(segments: &[Segment<'a>], markers: &[u8]) -> impl Iterator<Item = &'a [u8]> {
    let wanted = segments.iter().filter(|segment| markers.contains(&segment.marker));
    wanted.map(Segment::body)
}

fn add_standard_tables(segments: &mut Vec<Segment<'_>>) -> Result<()> {
    let own = huffman_tables(segments)?;
    static STANDARD: LazyLock<Vec<Segment<'_>>> = LazyLock::new(|| {
        Preamble::read(&WITH_STANDARD_TABLES).map(|preamble| preamble.segments).unwrap_or_default()
    });
    let mut missing = STANDARD.clone();
    // The encoder gives each table a segment of its own.
    let is_missing = |slot| own.iter().all(|(defined, _)| *defined != slot);
    missing.retain(|segment| segment.marker == DHT && is_missing(segment.bytes[4]));
    segments.append(&mut missing);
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
    shapes: [Size; 3],
    in_frame: &[[u8; 3]],
    in_scan: &[[u8; 2]],
) -> Result<Vec<Component<'a>>> {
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

/// Each component's blocks across and down an MCU, if both chroma planes are alike and divide luma.
fn blocks_in_mcu(in_frame: &[[u8; 3]]) -> Option<[Size; 3]> {
    const ONE: Size = Size::new(1, 1);
    let blocks = |factors: u8| Size::new((factors >> 4).into(), (factors & 15).into());
    let divides = |luma: Size, chroma: Size| {
        let sides = [(luma.width, chroma.width), (luma.height, chroma.height)];
        sides.iter().all(|&(luma, chroma)| (1..=4).contains(&luma) && luma.is_multiple_of(chroma))
    };
    let [y, cb, cr] = match *in_frame {
        // A lone component is coded block by block, whatever its factors say (A.2.2).
        [[_, y, _]] if divides(blocks(y), ONE) => [ONE; 3],
        [[_, y, _], [_, cb, _], [_, cr, _]] => [y, cb, cr].map(blocks),
        _ => return None,
    };
    (cb == cr && divides(y, cb) && y.area() + 2 * cb.area() <= MAX_BLOCKS_IN_MCU)
        .then_some([y, cb, cr])
}
