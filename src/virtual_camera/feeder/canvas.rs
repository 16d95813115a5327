//! Puts a picture of any shape on a camera of ordinary sizes.
//!
//! A stream is the centre of the camera's frame, in the stream's own shape. So the canvas is 16:9,
//! and the picture keeps within its central 4:3, which both kinds of stream show.

use image::imageops::{self, FilterType};
use image::{Rgb, RgbImage};

use super::SIDES;
use crate::image::Size;

const CANVASES: [Size; 3] = [Size::new(1280, 720), Size::new(1920, 1080), Size::new(3840, 2160)];
/// The smallest picture that makes a usable camera by itself.
const ORDINARY: Size = Size::new(640, 480);
/// The picture's share of the room. The rest is a margin, which scanners need around a code.
const FILL: f64 = 0.96;

/// How a picture becomes a camera.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Fit {
    /// `none` for a landscape picture of 640x480 or more, else `contain`
    Auto,
    /// All of it shows in both 4:3 and 16:9 streams
    Contain,
    /// It fills a 16:9 camera, and loses its edges
    Cover,
    /// The camera has the picture's own size
    None,
}

fn size_of(picture: &RgbImage) -> Size {
    Size::new(picture.width() as usize, picture.height() as usize)
}

impl Fit {
    /// The sizes of a camera that shows `picture`, smallest first.
    pub(super) fn sizes(self, picture: &RgbImage) -> anyhow::Result<Vec<Size>> {
        let size = size_of(picture);
        if self == Self::None
            || (self == Self::Auto && size.covers(ORDINARY) && size.width > size.height)
        {
            let least = *SIDES.start();
            anyhow::ensure!(
                size.width.min(size.height) >= least,
                "it is {size}, and a camera's sides are at least {least} pixels"
            );
            return Ok(vec![size]);
        }
        let is_large = !Size::new(1440, 1080).covers(size);
        Ok(CANVASES[..if is_large { 3 } else { 2 }].to_vec())
    }

    /// A frame of `canvas`, as RGBA.
    pub(super) fn paint(self, picture: &RgbImage, canvas: Size) -> Vec<u8> {
        let size = size_of(picture);
        let frame = match self {
            Self::Auto | Self::None if size == canvas => picture.clone(),
            Self::Cover => {
                let (across, down) = size.share_of(canvas);
                let [width, height] = [(size.width, across), (size.height, down)]
                    .map(|(side, share)| scaled(side, share));
                let (left, top) = ((picture.width() - width) / 2, (picture.height() - height) / 2);
                let centre = imageops::crop_imm(picture, left, top, width, height).to_image();
                resize(&centre, canvas.width as u32, canvas.height as u32)
            }
            _ => contain(picture, canvas),
        };
        frame.pixels().flat_map(|&Rgb([r, g, b])| [r, g, b, 255]).collect()
    }
}

fn scaled(side: usize, factor: f64) -> u32 {
    ((side as f64 * factor).round() as u32).max(1)
}

fn contain(picture: &RgbImage, canvas: Size) -> RgbImage {
    let size = size_of(picture);
    let room_across = canvas.width as f64 * canvas.share_of(Size::new(4, 3)).0;
    let room_down = canvas.height as f64 * canvas.share_of(Size::new(16, 9)).1;
    let factor = FILL * f64::min(room_across / size.width as f64, room_down / size.height as f64);
    let fitted = resize(picture, scaled(size.width, factor), scaled(size.height, factor));
    let mut frame =
        RgbImage::from_pixel(canvas.width as u32, canvas.height as u32, background(picture));
    let (left, top) =
        ((frame.width() - fitted.width()) / 2, (frame.height() - fitted.height()) / 2);
    imageops::replace(&mut frame, &fitted, left.into(), top.into());
    frame
}

/// The picture's own, if its whole border has one colour. Else white, which any code can lie on.
fn background(picture: &RgbImage) -> Rgb<u8> {
    let (right, bottom, first) = (picture.width() - 1, picture.height() - 1, picture[(0, 0)]);
    let rows = (0..=right).flat_map(|x| [(x, 0), (x, bottom)]);
    let mut border = rows.chain((0..=bottom).flat_map(|y| [(0, y), (right, y)]));
    if border.all(|at| picture[at] == first) { first } else { Rgb([255; 3]) }
}

/// Enlarges by repeating pixels, and smooths only the last, fractional step, so edges stay sharp.
fn resize(picture: &RgbImage, width: u32, height: u32) -> RgbImage {
    let whole = (width / picture.width()).max(1);
    let repeated = RgbImage::from_fn(picture.width() * whole, picture.height() * whole, |x, y| {
        picture[(x / whole, y / whole)]
    });
    imageops::resize(&repeated, width, height, FilterType::CatmullRom)
}
