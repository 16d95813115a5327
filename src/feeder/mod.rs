//! `camctl feed`: an owner of a virtual camera that shows a file, a stream, a pipe or a command's output.
//!
//! [`open_file`] and [`open_command`] make a [`Content`], and [`feed`] draws it whenever the daemon asks.
//!
//! | Input | Read by | Content |
//! |---|---|---|
//! | A picture | [`picture`], or else [`ffmpeg`] | [`still`] |
//! | Y4M in a file or a pipe | [`y4m`] | [`video`]'s `Player` |
//! | Any other video, a URL, or a command | a child [`process`] that writes Y4M | [`command`]'s `OnDemand` |
//!
//! [`fit`] chooses the camera's sizes, and where the picture lies in each.

mod command;
mod ffmpeg;
mod fit;
mod picture;
mod process;
mod still;
mod video;
mod y4m;

use std::ffi::OsString;
use std::fs::File;
use std::io::{BufRead, BufReader, ErrorKind, Read, stdin};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use rsbinder::{Endpoint, Uri};

use self::command::{OnDemand, Program};
use self::ffmpeg::{Ffmpeg, InputKind};
pub use self::fit::Fit;
pub use self::picture::decode as decode_picture;
use self::still::Still;
use self::video::Player;
pub use self::y4m::Y4m;
use crate::image::{Matrix, Size};
use crate::virtual_camera::{Declaration, Frame, Refused, VirtualCamera};

/// What a virtual camera may have.
const SIDES: std::ops::RangeInclusive<usize> = 16..=4096;
/// How often a content looks after itself while no frame is wanted, and the daemon is looked for.
const TICK: Duration = Duration::from_millis(200);

/// What the camera shows.
pub trait Content {
    /// Adds the streams that it can draw, the largest last.
    fn declare(&self, declaration: Declaration) -> Declaration;

    /// Does what is due between frames, such as restarting a command. False once there is nothing
    /// more to show.
    fn maintain(&mut self, is_watched: bool) -> Result<bool>;

    fn draw(&mut self, frame: &mut Frame<'_>) -> Result<()>;
}

/// What the user has said about the input.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub fit: Fit,
    /// The video's true matrix, where it names none or a wrong one.
    pub matrix: Option<Matrix>,
}

impl Options {
    /// The matrix to assume for Y4M. Y4M names no matrix, and ffmpeg converts to BT.601 unless it is told
    /// otherwise.
    fn y4m_matrix(self) -> Matrix {
        self.matrix.unwrap_or(Matrix::Bt601)
    }
}

/// A file, a URL, or standard input, which is `-`.
pub fn open_file(path: &Path, options: Options) -> Result<Box<dyn Content>> {
    if let Some(stream) = Ffmpeg::of_url(path, options.matrix).filter(|_| !path.exists()) {
        let name = stream.hide_secrets(&path.to_string_lossy());
        return through_ffmpeg(stream, None, options)
            .with_context(|| format!("cannot show {name}"));
    }
    let named = Some(path).filter(|&path| path != Path::new("-"));
    let name = named.unwrap_or(Path::new("standard input")).display();
    open_local(named, options).with_context(|| format!("cannot show {name}"))
}

fn open_local(named: Option<&Path>, options: Options) -> Result<Box<dyn Content>> {
    let file =
        named.map_or_else(|| stdin().as_fd().try_clone_to_owned().map(File::from), File::open)?;
    let is_stored = file.metadata()?.is_file();
    // Only a regular file with a name can be read a second time.
    let (mut input, path) = (BufReader::new(file), named.filter(|_| is_stored));
    match (input.fill_buf()?, path) {
        ([], _) => bail!("it is empty"),
        ([b'Y', ..], _) => match (Y4m::open(input, options.y4m_matrix()), path) {
            (Ok(video), _) => Ok(Box::new(Player::start(video, is_stored, path, options.fit)?)),
            (Err(ours), None) => Err(ours),
            (Err(ours), Some(path)) => {
                through_ffmpeg(Ffmpeg::of_file(path, options.matrix)?, Some(path), options)
                    .map_err(|theirs| theirs.context(ours))
            }
        },
        (start, Some(path)) if picture::is_known(start) => open_picture(path, options),
        (start, None) if picture::is_known(start) => {
            Ok(Box::new(Still::of_pipe(input, options.fit)?))
        }
        (_, Some(path)) => {
            through_ffmpeg(Ffmpeg::of_file(path, options.matrix)?, Some(path), options)
        }
        (_, None) => Ok(Box::new(Ffmpeg::play_pipe(input, is_stored, options)?)),
    }
}

/// An animation that ffmpeg cannot play still shows its first picture.
fn open_picture(path: &Path, options: Options) -> Result<Box<dyn Content>> {
    if let Some(format) = picture::format_of_animation(&picture::read_start(path)?) {
        let animation = Ffmpeg::of_file(path, options.matrix)?.with_format(format);
        match through_ffmpeg(animation, Some(path), options) {
            Ok(content) => return Ok(content),
            Err(error) => eprintln!("note: showing only its first picture: {error:#}"),
        }
    }
    Ok(Box::new(Still::of_file(path, options.fit)?))
}

fn through_ffmpeg(
    mut ffmpeg: Ffmpeg,
    file: Option<&Path>,
    options: Options,
) -> Result<Box<dyn Content>> {
    Ok(match (ffmpeg.look()?, file) {
        (InputKind::OnePicture, Some(path)) => Box::new(Still::of_file(path, options.fit)?),
        (InputKind::OnePicture, None) => Box::new(Still::new(ffmpeg.picture()?, options.fit)?),
        (InputKind::Video(layout, fps), _) => {
            Box::new(OnDemand::new(Program::Ffmpeg(ffmpeg), layout, fps, options.fit)?)
        }
    })
}

/// A program that writes Y4M. Without a `size`, it runs once at the start to show its own.
pub fn open_command(
    arguments: Vec<OsString>,
    size: Option<Size>,
    options: Options,
) -> Result<Box<dyn Content>> {
    Ok(Box::new(OnDemand::of_command(arguments, size, options)?))
}

/// Shows `content` until it ends, whenever the daemon at `uri` is there.
pub fn feed(uri: &Uri, declaration: Declaration, mut content: Box<dyn Content>) -> Result<()> {
    let declaration = content.declare(declaration);
    let (mut camera, mut has_complained): (Option<VirtualCamera>, _) = (None, false);
    while content.maintain(camera.as_ref().is_some_and(VirtualCamera::is_watched))? {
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
                // Asked twice, since a daemon that is ending also closes a connection.
                Err(_) if is_turned_away(uri) && is_turned_away(uri) => bail!(
                    "the daemon closes our connection: uid {} may not own cameras unless `uids` under \
                     [virtual] lists it. If it does, the daemon's log has the reason",
                    nix::unistd::geteuid()
                ),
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

/// Draws the frame that the daemon has asked for. The outer error is the content's, and the inner one the
/// connection's.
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

/// Whether the daemon closes a new connection at once, as it does for a user who is not listed.
fn is_turned_away(uri: &Uri) -> bool {
    let Endpoint::Unix(path) = uri.endpoint() else { return false };
    let first_read = UnixStream::connect(path).and_then(|mut socket| {
        socket.set_read_timeout(Some(TICK))?;
        socket.read(&mut [0])
    });
    matches!(first_read, Ok(0))
}
