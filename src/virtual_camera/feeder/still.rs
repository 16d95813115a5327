//! A picture that is shown for as long as it is there, and again when its file changes.

use std::fs::File;
use std::io::{BufReader, Cursor};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use image::RgbImage;

use super::{Content, Fit, picture};
use crate::image::Size;
use crate::virtual_camera::{Declaration, Format, Frame};

/// What changes when a file is written or replaced.
type Version = (u64, u64, i64, i64);

pub struct Still {
    picture: RgbImage,
    fit: Fit,
    /// Those of the first picture. A later one keeps to them, so that apps do not lose the camera.
    sizes: Vec<Size>,
    file: Option<(PathBuf, Version)>,
    /// The frame of the size that was wanted last.
    painted: Option<(Size, Vec<u8>)>,
}

fn version(status: &std::fs::Metadata) -> Version {
    (status.ino(), status.size(), status.ctime(), status.ctime_nsec())
}

impl Still {
    /// `path` names `input`, if it is a regular file.
    pub fn open(input: BufReader<File>, path: Option<PathBuf>, fit: Fit) -> Result<Self> {
        let opened = version(&input.get_ref().metadata()?);
        let picture = match path {
            Some(_) => picture::decode(input)?,
            None => picture::decode(Cursor::new(picture::read_all(input)?))?,
        };
        let (sizes, file) = (fit.sizes(&picture)?, path.map(|path| (path, opened)));
        Ok(Self { picture, fit, sizes, file, painted: None })
    }
}

fn read(path: &Path) -> Result<RgbImage> {
    picture::decode(BufReader::new(File::open(path)?))
}

impl Content for Still {
    fn declare(&self, declaration: Declaration) -> Declaration {
        let add = |all: Declaration, size: &Size| {
            all.stream(size.width as u32, size.height as u32, Format::Rgba, 30)
        };
        self.sizes.iter().fold(declaration, add)
    }

    fn tend(&mut self, _: bool) -> Result<bool> {
        let Some((path, shown)) = &mut self.file else { return Ok(true) };
        let now = path
            .metadata()
            .ok()
            .filter(|status| status.is_file())
            .map_or(*shown, |status| version(&status));
        if std::mem::replace(shown, now) != now {
            match read(path) {
                Ok(picture) => (self.picture, self.painted) = (picture, None),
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
        self.painted.take_if(|(painted, _)| *painted != size);
        let (_, rgba) =
            self.painted.get_or_insert_with(|| (size, self.fit.paint(&self.picture, size)));
        frame.pixels().copy_from_slice(rgba);
        Ok(())
    }
}
