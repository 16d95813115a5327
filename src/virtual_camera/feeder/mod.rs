//! `camctl feed`: an owner that shows a picture, a video, a pipe or a command's output.

mod canvas;
mod command;
mod picture;
mod still;
mod video;
mod y4m;

use std::ffi::OsString;
use std::fs::File;
use std::io::{BufRead, BufReader, ErrorKind, stdin};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use rsbinder::{Endpoint, Uri};

pub use self::canvas::Fit;
pub use self::y4m::Y4m;
use super::{Declaration, Frame, Refused, VirtualCamera};
use crate::image::{Matrix, Size};

/// What a virtual camera may have.
const SIDES: std::ops::RangeInclusive<usize> = 16..=4096;
/// How often a content looks after itself while no frame is wanted, and the daemon is looked for.
const TICK: Duration = Duration::from_millis(200);

/// What the camera shows.
pub trait Content {
    /// Adds the streams that it can draw.
    fn declare(&self, declaration: Declaration) -> Declaration;

    /// Called often. False once there is nothing more to show.
    fn tend(&mut self, is_watched: bool) -> Result<bool>;

    fn draw(&mut self, frame: &mut Frame<'_>) -> Result<()>;
}

/// A picture or Y4M video, in a file or on standard input, which is `-`.
pub fn open_file(path: &Path, fit: Fit, matrix: Matrix) -> Result<Box<dyn Content>> {
    let named = Some(path.to_owned()).filter(|path| path != Path::new("-"));
    let name = named.as_deref().unwrap_or(Path::new("standard input")).display().to_string();
    let open = |named: Option<PathBuf>| -> Result<Box<dyn Content>> {
        let file = named
            .as_ref()
            .map_or_else(|| stdin().as_fd().try_clone_to_owned().map(File::from), File::open)?;
        let is_stored = file.metadata()?.is_file();
        let (mut input, again) = (BufReader::new(file), named.filter(|_| is_stored));
        Ok(match input.fill_buf()? {
            [] => bail!("it is empty"),
            [b'Y', ..] => {
                Box::new(video::Player::start(Y4m::open(input, matrix)?, is_stored, again)?)
            }
            _ => Box::new(still::Still::open(input, again, fit)?),
        })
    };
    open(named).with_context(|| format!("cannot show {name}"))
}

/// A program that writes Y4M. Without a `size`, it runs once at the start to show its own.
pub fn open_command(
    arguments: Vec<OsString>,
    size: Option<Size>,
    matrix: Matrix,
) -> Result<Box<dyn Content>> {
    Ok(Box::new(command::OnDemand::new(arguments, size, matrix)?))
}

/// Shows `content` until it ends, whenever the daemon at `uri` is there.
pub fn feed(uri: &Uri, declaration: Declaration, mut content: Box<dyn Content>) -> Result<()> {
    let declaration = content.declare(declaration);
    let (mut camera, mut has_complained): (Option<VirtualCamera>, _) = (None, false);
    while content.tend(camera.as_ref().is_some_and(|camera| camera.stream.is_some()))? {
        let Some(plugged) = &mut camera else {
            match VirtualCamera::connect(uri, &declaration) {
                Ok(new) => {
                    let size = declaration
                        .0
                        .streams
                        .last()
                        .map(|stream| format!("{}x{}", stream.width, stream.height));
                    eprintln!(
                        "camera {} shows {}; interrupt to unplug it",
                        new.id(),
                        size.unwrap_or_default()
                    );
                    (camera, has_complained) = (Some(new), false);
                }
                Err(error) if error.is::<Refused>() || is_out_of_reach(uri) => return Err(error),
                Err(error) => {
                    if !std::mem::replace(&mut has_complained, true) {
                        eprintln!("waiting for the camera provider: {error:#}");
                    }
                    std::thread::sleep(TICK);
                }
            }
            continue;
        };
        let served = match plugged.wait_for_request(TICK) {
            Ok(true) => show(plugged, &mut *content)?,
            other => other.map(drop),
        };
        if let Err(error) = served {
            eprintln!("{error:#}");
            camera = None;
        }
    }
    eprintln!("the video has ended");
    Ok(())
}

/// The outer error is the content's, and the inner one the connection's.
fn show(camera: &mut VirtualCamera, content: &mut dyn Content) -> Result<Result<()>> {
    let Some(mut frame) = camera.requested_frame() else { return Ok(Ok(())) };
    content.draw(&mut frame)?;
    Ok(frame.submit().map_err(|error| error.0))
}

/// Whether waiting is no use, as the way to the daemon is barred or the kernel has no binder.
fn is_out_of_reach(uri: &Uri) -> bool {
    match uri.endpoint() {
        Endpoint::Unix(path) => UnixStream::connect(path).is_err_and(|error| {
            matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::InvalidInput)
        }),
        _ => !rsbinder::ProcessState::is_initialized(),
    }
}
