//! Reads what a buffer shows.

use super::image::{BARS, Encoding, Size};
use super::{Memory, RequestRecord};

pub const ALL_BARS: [usize; 8] = [0, 1, 2, 3, 4, 5, 6, 7];

/// Colour bars at 75 %, as cameras and `vivid` draw them.
pub fn bar_at(x: usize, width: usize) -> [u8; 3] {
    BARS[8 * x / width].map(|on| on * 191)
}

pub fn distance(a: [u8; 3], b: [u8; 3]) -> u8 {
    (0..3).map(|i| a[i].abs_diff(b[i])).max().unwrap()
}

/// A picture as RGB.
pub struct Rgb {
    pub size: Size,
    pub pixels: Vec<[u8; 3]>,
}

impl Rgb {
    pub fn of_jpeg(jpeg: &[u8]) -> Self {
        let image = turbojpeg::decompress(jpeg, turbojpeg::PixelFormat::RGB).unwrap();
        Self {
            size: Size::new(image.width, image.height),
            pixels: image.pixels.as_chunks().0.to_vec(),
        }
    }

    pub fn of(memory: &Memory) -> Self {
        Self::in_encoding(memory, memory.encoding)
    }

    pub fn in_encoding(memory: &Memory, encoding: Encoding) -> Self {
        if &memory.fourcc == b"R8  " {
            return Self::of_jpeg(memory.jpeg().unwrap());
        }
        let size = memory.size;
        Self {
            size,
            pixels: (0..size.area())
                .map(|i| memory.rgb(i % size.width, i / size.width, encoding))
                .collect(),
        }
    }

    /// Undoes clockwise quarter turns.
    pub fn turned_back(self, quarters: u8) -> Self {
        (0..quarters).fold(self, |Self { size, pixels }, _| {
            let pixel =
                |i: usize| pixels[i % size.height * size.width + size.width - 1 - i / size.height];
            Self {
                size: Size::new(size.height, size.width),
                pixels: (0..size.area()).map(pixel).collect(),
            }
        })
    }

    /// The pixel at these shares of the width and height.
    pub fn at(&self, across: f64, down: f64) -> [u8; 3] {
        self.pixels[(down * self.size.height as f64) as usize * self.size.width
            + (across * self.size.width as f64) as usize]
    }

    /// The bars that show, left to right. Panics unless they are true in colour, in order, and
    /// alike at the top and the middle.
    #[track_caller]
    pub fn bars(&self) -> Vec<usize> {
        let [top, middle] = [0.02, 0.5].map(|down| self.bars_at(down));
        assert_eq!(top, middle, "the bars are not upright");
        middle
    }

    #[track_caller]
    pub fn bars_at(&self, down: f64) -> Vec<usize> {
        let row: Vec<_> = (0..48).map(|i| self.at((f64::from(i) + 0.5) / 48.0, down)).collect();
        let mut seen: Vec<_> = row
            .iter()
            .filter_map(|&rgb| (0..8).find(|&bar| distance(rgb, bar_at(bar, 8)) <= 8))
            .collect();
        assert!(
            seen.len() >= 38 && seen.is_sorted(),
            "{} does not show the bars: {row:?}",
            self.size
        );
        seen.dedup();
        seen
    }
}

/// The bars in each output of a frame.
#[track_caller]
pub fn bars(frame: &RequestRecord) -> Vec<Vec<usize>> {
    assert!(frame.is_good(), "frame {} failed", frame.number);
    frame.outputs.iter().map(|output| Rgb::of(output).bars()).collect()
}

pub fn exif_of(jpeg: &[u8]) -> exif::Exif {
    exif::Reader::new().read_from_container(&mut std::io::Cursor::new(jpeg)).unwrap()
}

pub fn thumbnail_of(jpeg: &[u8]) -> Option<Rgb> {
    let exif = exif_of(jpeg);
    let number = |tag| Some(exif.get_field(tag, exif::In::THUMBNAIL)?.value.get_uint(0)? as usize);
    let (start, length) = (
        number(exif::Tag::JPEGInterchangeFormat)?,
        number(exif::Tag::JPEGInterchangeFormatLength)?,
    );
    Some(Rgb::of_jpeg(&exif.buf()[start..][..length]))
}
