//! The sizes of a fed camera, and where the picture lies in each.
//!
//! A stream shows the centre of the camera's frame, in the stream's own shape. There are two ways to keep
//! all of a picture in view. The camera may have every usual size, each with bars where its shape is
//! another than the picture's. Or it is a 16:9 canvas, and the picture keeps within its central 4:3.

use anyhow::{Result, ensure};

use super::SIDES;
use crate::image::{Rect, Size};
use crate::metadata::STANDARD_SIZES;

const CANVASES: [Size; 3] = [Size::new(1280, 720), Size::new(1920, 1080), Size::new(3840, 2160)];
/// The smallest picture that makes a usable camera by itself.
const ORDINARY: Size = Size::new(640, 480);
/// The picture's share of its room on a canvas. The rest is a margin, which scanners need around a code.
const FILL: f64 = 0.96;
/// Shapes that differ by less than this get no bars.
const SAME_SHAPE: f64 = 0.99;

/// How a picture or a video becomes a camera.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Fit {
    /// Its own size, with bars in streams of another shape; `contain` for a small or upright picture
    Auto,
    /// All of it shows in both 4:3 and 16:9 streams of a 16:9 camera
    Contain,
    /// It fills a 16:9 camera, and loses its edges
    Cover,
    /// The camera has only its own size, and a stream of another shape shows its centre
    None,
}

impl Fit {
    /// The fit for a picture of this size. A small picture is mostly a code, which needs enlarging and a
    /// margin.
    pub(super) fn for_picture(self, size: Size) -> Self {
        let is_ordinary = size.covers(ORDINARY) && size.width > size.height;
        if self == Self::Auto && !is_ordinary { Self::Contain } else { self }
    }

    /// The sizes of a camera that shows a source of size `own`, smallest first.
    pub(super) fn sizes(self, own: Size) -> Result<Vec<Size>> {
        if matches!(self, Self::Contain | Self::Cover) {
            let is_large = !Size::new(1440, 1080).covers(own);
            return Ok(CANVASES[..if is_large { 3 } else { 2 }].to_vec());
        }
        let least = *SIDES.start();
        ensure!(
            own.width.min(own.height) >= least,
            "it is {own}, and a camera's sides are at least {least} pixels"
        );
        // With these, a small stream also costs no more than it would from a small picture.
        let smaller = STANDARD_SIZES
            .into_iter()
            .rev()
            .filter(|&size| self == Self::Auto && own.covers(size) && size != own.even());
        Ok(smaller.chain([own]).collect())
    }

    /// Where a source of size `own` lies in a `frame`. If that is all of it, the source's centre fills it.
    pub(super) fn place(self, own: Size, frame: Size) -> Rect {
        let (across, down) = frame.share_of(own);
        match self {
            Self::Contain => {
                let room = (frame.share_of(Size::new(4, 3)).0, frame.share_of(Size::new(16, 9)).1);
                let scale = FILL * f64::min(room.0 / across, room.1 / down);
                frame.centre((scale * across, scale * down))
            }
            Self::Auto | Self::None if across.min(down) < SAME_SHAPE => {
                frame.centre((across, down))
            }
            _ => frame.into(),
        }
    }
}
