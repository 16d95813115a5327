//! Video from a thread that reads it: a file at its own rate, and a pipe as fast as it comes.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::sync::{Arc, Weak};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use parking_lot::{Condvar, Mutex};

use super::{Content, Y4m};
use crate::image::{Layout, Matrix, Range, RawFrame, Renderer, Size, Target, View};
use crate::virtual_camera::{ColorSpace, Declaration, Format, Frame};

/// No camera sends this many frames in a second, so a pipe that does has a file behind it.
const RACING_FPS: usize = 300;

type Picture = (Layout, Vec<u8>);

/// The newest frame of a video. The reader goes on for as long as anyone holds this.
#[derive(Default)]
pub struct Newest {
    frame: Mutex<Option<Arc<Picture>>>,
    came: Condvar,
}

/// The one stream of a camera that shows video.
pub struct Screen {
    layout: Layout,
    fps: f64,
    /// For frames of another size or range, as from a source that has restarted.
    renderer: Renderer,
}

pub struct Player {
    screen: Screen,
    newest: Arc<Newest>,
    reader: Option<JoinHandle<Result<()>>>,
}

impl Newest {
    /// False if nobody wants frames any more.
    fn put(newest: &Weak<Self>, layout: Layout, bytes: Vec<u8>) -> bool {
        let Some(newest) = newest.upgrade() else { return false };
        *newest.frame.lock() = Some(Arc::new((layout, bytes)));
        newest.came.notify_all();
        true
    }

    /// Waits no longer than `limit` for the first.
    pub fn get(&self, limit: Duration) -> Option<Arc<Picture>> {
        let mut frame = self.frame.lock();
        self.came.wait_while_for(&mut frame, |frame| frame.is_none(), limit);
        frame.clone()
    }
}

/// Reads a live source to its end. Its header's rate is ignored, as it is often wrong.
pub fn follow(mut video: Y4m<impl BufRead>, newest: &Weak<Newest>) -> Result<()> {
    let (began, mut count) = (Instant::now(), 0);
    while let Some(frame) = video.next_frame()? {
        if !Newest::put(newest, video.layout(), frame) {
            break;
        }
        count += 1;
        if count == RACING_FPS && began.elapsed() < Duration::from_secs(1) {
            eprintln!(
                "note: only the newest frame of a pipe is shown; to play a file at its own rate, give ffmpeg `-re`"
            );
        }
    }
    Ok(())
}

/// Plays a file in real time, and over and over if it has a `path`.
fn play(
    mut video: Y4m<BufReader<File>>,
    path: Option<PathBuf>,
    newest: &Weak<Newest>,
) -> Result<()> {
    let (mut due, mut has_played) = (Instant::now(), true);
    loop {
        let frame = video.next_frame()?;
        if frame.is_some() || path.is_none() {
            // After a pause it may catch up on a second, but no more.
            due = (due + Duration::from_secs_f64(1.0 / video.fps))
                .max(Instant::now() - Duration::from_secs(1));
            thread::sleep(due.saturating_duration_since(Instant::now()));
        }
        match (frame, &path) {
            (Some(frame), _) => {
                has_played = true;
                if !Newest::put(newest, video.layout(), frame) {
                    return Ok(());
                }
            }
            (None, Some(path)) => {
                ensure!(
                    std::mem::take(&mut has_played),
                    "it has changed, and holds no video any more"
                );
                video =
                    Y4m::open(BufReader::new(File::open(path)?), video.layout().encoding.matrix)?;
            }
            (None, None) => return Ok(()),
        }
    }
}

impl Screen {
    pub fn new(layout: Layout, fps: f64) -> Self {
        Self { layout, fps, renderer: Renderer::default() }
    }

    pub fn declare(&self, declaration: Declaration) -> Declaration {
        let Layout { size: Size { width, height }, encoding, .. } = self.layout;
        let color_space = match (encoding.matrix, encoding.range) {
            (Matrix::Bt601, Range::Full) => ColorSpace::Bt601Full,
            (Matrix::Bt601, _) => ColorSpace::Bt601Limited,
            (_, Range::Full) => ColorSpace::Bt709Full,
            _ => ColorSpace::Bt709Limited,
        };
        // Apps expect 30 fps, and get the frames of slower video repeated.
        let fps = (self.fps.round() as u32).clamp(30, 60);
        declaration
            .stream(width as u32, height as u32, Format::Yuv420, fps)
            .color_space(color_space)
    }

    /// Without a `picture`, the frame is black.
    pub fn draw(&mut self, picture: Option<&Picture>, frame: &mut Frame<'_>) -> Result<()> {
        let (Layout { format, size, encoding, .. }, pixels) = (self.layout, frame.pixels());
        ensure!(
            pixels.len() == format.frame_bytes(size),
            "the daemon wants a size that was not declared"
        );
        match picture {
            Some((layout, bytes)) if *layout == self.layout => pixels.copy_from_slice(bytes),
            Some((layout, bytes)) => {
                let mut converted = crate::image::Image::default();
                let mut scene = self.renderer.prepare(
                    &RawFrame { layout: *layout, buffers: vec![bytes] },
                    &[],
                    None,
                )?;
                scene.draw(
                    View::of(size),
                    Target::Yuv(converted.target(size, encoding)?),
                    encoding,
                )?;
                pixels.copy_from_slice(&converted.planes()?.map(|plane| plane.bytes()).concat());
            }
            None => {
                let (luma, chroma) = pixels.split_at_mut(size.area());
                luma.fill(encoding.encode([0; 3])[0]);
                chroma.fill(128);
            }
        }
        Ok(())
    }
}

impl Player {
    /// `is_stored` tells a file from a pipe. With a `path`, it loops.
    pub fn start(
        mut video: Y4m<BufReader<File>>,
        is_stored: bool,
        path: Option<PathBuf>,
    ) -> Result<Self> {
        let (screen, newest) = (Screen::new(video.layout(), video.fps), Arc::default());
        let slot = Arc::downgrade(&newest);
        Newest::put(&slot, video.layout(), video.next_frame()?.context("it has no whole frame")?);
        let reader =
            thread::spawn(
                move || if is_stored { play(video, path, &slot) } else { follow(video, &slot) },
            );
        Ok(Self { screen, newest, reader: Some(reader) })
    }
}

impl Content for Player {
    fn declare(&self, declaration: Declaration) -> Declaration {
        self.screen.declare(declaration)
    }

    fn tend(&mut self, _: bool) -> Result<bool> {
        if let Some(ended) = self.reader.take_if(|reader| reader.is_finished()) {
            ended
                .join()
                .map_err(|_| anyhow!("its reader has failed"))?
                .context("cannot show the video")?;
        }
        Ok(self.reader.is_some())
    }

    fn draw(&mut self, frame: &mut Frame<'_>) -> Result<()> {
        self.screen.draw(self.newest.get(Duration::ZERO).as_deref(), frame)
    }
}
