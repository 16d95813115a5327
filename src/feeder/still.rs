//! A picture that is shown for as long as it is there, and again when its file changes.

use std::fs::File;
use std::io::{BufRead, BufReader, Cursor};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use image::imageops::{self, FilterType};
use image::{Rgb, RgbImage};

use super::ffmpeg::Ffmpeg;
use super::{Content, Fit, picture};
use crate::image::{Rect, Size};
use crate::virtual_camera::{Declaration, Format, Frame};

/// What changes when a file is written or replaced.
type Version = (u64, u64, i64, i64);

/// The content of a camera that shows one picture.
pub struct Still {
    picture: RgbImage,
    fit: Fit,
    /// Those of the first picture. A later one keeps to them, so that apps do not lose the camera.
    sizes: Vec<Size>,
    file: Option<(PathBuf, Version)>,
    /// As RGBA, in the two sizes that were wanted last: usually a preview's and a photo's.
    painted: Vec<(Size, Vec<u8>)>,
}

fn version(status: &std::fs::Metadata) -> Version {
    (status.ino(), status.size(), status.ctime(), status.ctime_nsec())
}

impl Still {
    pub fn new(picture: RgbImage, fit: Fit) -> Result<Self> {
        let (size, painted) = (size_of(&picture), Vec::new());
        let fit = fit.for_picture(size);
        Ok(Self { picture, fit, sizes: fit.sizes(size)?, file: None, painted })
    }

    pub fn of_file(path: &Path, fit: Fit) -> Result<Self> {
        let file = Some((path.to_owned(), version(&path.metadata()?)));
        Ok(Self { file, ..Self::new(read(path)?, fit)? })
    }

    pub fn of_pipe(input: BufReader<File>, fit: Fit) -> Result<Self> {
        Self::new(picture::decode(Cursor::new(picture::read_all(input)?))?, fit)
    }

    fn paint(&self, size: Size) -> Vec<u8> {
        let Rect { left, top, size: room } = self.fit.place(size_of(&self.picture), size);
        let mut frame =
            RgbImage::from_pixel(size.width as u32, size.height as u32, background(&self.picture));
        let fitted = match self.fit {
            Fit::Cover => resize(&centre(&self.picture, size), room),
            _ => resize(&self.picture, room),
        };
        imageops::replace(&mut frame, &fitted, left as i64, top as i64);
        frame.pixels().flat_map(|&Rgb([r, g, b])| [r, g, b, 255]).collect()
    }
}

fn read(path: &Path) -> Result<RgbImage> {
    let mut input = BufReader::new(File::open(path)?);
    if picture::is_known(input.fill_buf()?) {
        picture::decode(input)
    } else {
        Ffmpeg::of_file(path, None)?.picture()
    }
}

fn size_of(picture: &RgbImage) -> Size {
    Size::new(picture.width() as usize, picture.height() as usize)
}

/// The largest part of the picture that has this `shape`.
fn centre(picture: &RgbImage, shape: Size) -> RgbImage {
    let Rect { left, top, size } = size_of(picture).centre(size_of(picture).share_of(shape));
    imageops::crop_imm(picture, left as u32, top as u32, size.width as u32, size.height as u32)
        .to_image()
}

/// The picture's own, if its whole border has one colour. Else white, which any code can lie on.
fn background(picture: &RgbImage) -> Rgb<u8> {
    let (right, bottom, first) = (picture.width() - 1, picture.height() - 1, picture[(0, 0)]);
    let rows = (0..=right).flat_map(|x| [(x, 0), (x, bottom)]);
    let mut border = rows.chain((0..=bottom).flat_map(|y| [(0, y), (right, y)]));
    if border.all(|at| picture[at] == first) { first } else { Rgb([255; 3]) }
}

/// Enlarges by repeating pixels, and smooths only the last, fractional step, so edges stay sharp.
fn resize(picture: &RgbImage, size: Size) -> RgbImage {
    let (width, height) = (size.width as u32, size.height as u32);
    let whole = (width / picture.width()).min(height / picture.height());
    if whole < 2 {
        return imageops::resize(picture, width, height, FilterType::CatmullRom);
    }
    let repeated = RgbImage::from_fn(picture.width() * whole, picture.height() * whole, |x, y| {
        picture[(x / whole, y / whole)]
    });
    imageops::resize(&repeated, width, height, FilterType::CatmullRom)
}

impl Content for Still {
    fn declare(&self, declaration: Declaration) -> Declaration {
        let add = |all: Declaration, size: &Size| {
            all.stream(size.width as u32, size.height as u32, Format::Rgba, 30)
        };
        self.sizes.iter().fold(declaration, add)
    }

    fn maintain(&mut self, _: bool) -> Result<bool> {
        let Some((path, shown)) = &mut self.file else { return Ok(true) };
        let status = path.metadata().ok().filter(|status| status.is_file());
        let now = status.map_or(*shown, |status| version(&status));
        if std::mem::replace(shown, now) != now {
            match read(path) {
                Ok(picture) => (self.picture, self.painted) = (picture, Vec::new()),
                // It may be half written, and then changes again.
                Err(error) => eprintln!(
                    "{} has changed, but the old picture stays: {error:#}",
                    path.display()
                ),
            }
        }
        Ok(true)
    }

    fn draw(&mut self, frame: &mut Frame<'_>) -> Result<()> {
        let size = Size::new(frame.size().0, frame.size().1);
        ensure!(
            self.sizes.contains(&size) && frame.pixels().len() == 4 * size.area(),
            "{size} was not declared"
        );
        let kept = self.painted.extract_if(.., |(painted, _)| *painted == size).next();
        let latest = kept.unwrap_or_else(|| (size, self.paint(size)));
        frame.pixels().copy_from_slice(&latest.1);
        self.painted.truncate(1);
        self.painted.insert(0, latest);
        Ok(())
    }
}
