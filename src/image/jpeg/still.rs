//! A still picture as a JPEG file with EXIF and a thumbnail.

use super::turbo::encode;
use super::{Exif, Parsed};
use crate::image::{Error, Image, Result, Size, View};

/// The most that an APP1 segment holds, with its marker and length.
const MAX_APP1: usize = 0xffff + 2;

/// What a request asks of its JPEG, and how many bytes it may take.
#[derive(Clone, Copy, Debug)]
pub struct StillSpec {
    pub view: View,
    pub quality: u8,
    pub thumbnail: Option<Size>,
    pub thumbnail_quality: u8,
    /// The room for the whole file, in bytes.
    pub capacity: usize,
}

impl StillSpec {
    /// The thumbnail shows the centre of the main picture, never more than it.
    pub fn thumbnail_view(&self, frame: Size) -> Option<View> {
        let frame = frame.turned(self.view.turn);
        self.thumbnail.map(|size| {
            let (main, own) = (frame.share_of(self.view.size), frame.share_of(size));
            let zoom = self.view.zoom * f64::max(own.0 / main.0, own.1 / main.1).max(1.0);
            View { size, zoom, ..self.view }
        })
    }

    /// Whether the camera's JPEG can stand as the still. Encoding again only loses detail, so it is
    /// worth it only to crop or scale, or to make the smaller file that a lower quality asks for.
    pub fn accepts(&self, jpeg: &Parsed<'_>) -> bool {
        self.view == View::of(jpeg.size())
            && jpeg.quality() <= self.quality
            && jpeg.complete_len() + MAX_APP1 <= self.capacity
    }
}

/// A still's main picture: pixels to encode, or the camera's own JPEG.
pub enum Main {
    Pixels(Image),
    /// The camera's own JPEG, checked and complete.
    Encoded(Vec<u8>),
}

/// All that a JPEG file is made from.
pub struct Still {
    pub spec: StillSpec,
    pub main: Main,
    pub thumbnail: Option<Image>,
}

impl Still {
    /// The file. A picture too large for its room is encoded again at a lower quality.
    pub fn encode(self, exif: &Exif) -> Result<Vec<u8>> {
        let StillSpec { view, quality, thumbnail_quality, capacity, .. } = self.spec;
        let thumbnail_room = MAX_APP1.saturating_sub(exif.segment(view.size, None)?.len() + 256);
        let thumbnail =
            self.thumbnail.map(|image| encode_within(&image, thumbnail_quality, thumbnail_room));
        let app1 = exif.segment(view.size, thumbnail.transpose()?.as_deref())?;
        let mut file = match self.main {
            Main::Encoded(jpeg) => jpeg,
            Main::Pixels(image) => {
                encode_within(&image, quality, capacity.saturating_sub(app1.len()))?
            }
        };
        // EXIF comes straight after the start marker.
        file.splice(2..2, app1);
        Ok(file)
    }
}

fn encode_within(image: &Image, mut quality: u8, room: usize) -> Result<Vec<u8>> {
    loop {
        let mut jpeg = encode(image, quality, false)?;
        // The JFIF segment comes first, and EXIF files must not have one.
        if let [_, _, 0xff, 0xe0, high, low, ..] = jpeg[..] {
            jpeg.drain(2..4 + usize::from(u16::from_be_bytes([high, low])));
        }
        if jpeg.len() <= room {
            return Ok(jpeg);
        }
        if quality <= 10 {
            return Err(Error::Encode(format!("{} does not fit in {room} bytes", image.size())));
        }
        quality = quality.min(100) - 10;
    }
}
