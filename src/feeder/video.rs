//! Video from a thread that reads it: a file at its own rate, and a pipe as fast as it comes.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::sync::{Arc, Weak};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use parking_lot::{Condvar, Mutex};

use super::process::Process;
use super::{Content, Fit, Y4m};
use crate::image::{
    Chroma, Encoding, Layout, Matrix, PixelFormat, PlaneMut, Range, RawFrame, Rect, Renderer, Size,
    Target, View, YuvTarget,
};
use crate::virtual_camera::{ColorSpace, Declaration, Format, Frame};

/// No camera sends this many frames in a second, so a pipe that does has a file behind it.
const RACING_FPS: usize = 300;

/// One frame's layout and bytes.
type VideoFrame = (Layout, Vec<u8>);

/// The newest frame of a video. The reader goes on for as long as anyone holds this.
#[derive(Default)]
pub struct Newest {
    /// With the time that it came.
    frame: Mutex<Option<(Arc<VideoFrame>, Instant)>>,
    came: Condvar,
}

/// The streams of a camera that shows video.
pub struct Screen {
    sizes: Vec<Size>,
    encoding: Encoding,
    fps: f64,
    fit: Fit,
    renderer: Renderer,
}

/// The content of a camera whose video is read whether or not an app is looking.
pub struct Player {
    screen: Screen,
    newest: Arc<Newest>,
    reader: Option<JoinHandle<Result<()>>>,
    /// The program that writes the video, if it is ours.
    process: Option<Process>,
}

impl Newest {
    /// Replaces the newest frame. False if nobody wants frames any more.
    fn put(newest: &Weak<Self>, layout: Layout, bytes: Vec<u8>) -> bool {
        let Some(newest) = newest.upgrade() else { return false };
        *newest.frame.lock() = Some((Arc::new((layout, bytes)), Instant::now()));
        newest.came.notify_all();
        true
    }

    /// Waits no longer than `limit` for the first.
    pub fn get(&self, limit: Duration) -> Option<Arc<VideoFrame>> {
        let mut frame = self.frame.lock();
        self.came.wait_while_for(&mut frame, |frame| frame.is_none(), limit);
        frame.as_ref().map(|(picture, _)| Arc::clone(picture))
    }

    pub fn came_at(&self) -> Option<Instant> {
        self.frame.lock().as_ref().map(|(_, at)| *at)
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
                "note: only the newest frame of a pipe is shown; to play a file at its own rate, name it instead"
            );
        }
    }
    Ok(())
}

/// Plays stored video to its end, at its header's rate. Returns how many frames it had.
pub fn play(mut video: Y4m<impl BufRead>, newest: &Weak<Newest>) -> Result<usize> {
    let (mut due, mut count) = (Instant::now(), 0);
    while let Some(frame) = video.next_frame()? {
        count += 1;
        if !Newest::put(newest, video.layout(), frame) {
            break;
        }
        // After a pause it may catch up on a second, but no more.
        due = (due + Duration::from_secs_f64(1.0 / video.fps))
            .max(Instant::now() - Duration::from_secs(1));
        thread::sleep(due.saturating_duration_since(Instant::now()));
    }
    Ok(count)
}

fn play_for_ever(path: &Path, matrix: Matrix, newest: &Weak<Newest>) -> Result<()> {
    while newest.strong_count() > 0 {
        let frames = play(Y4m::open(BufReader::new(File::open(path)?), matrix)?, newest)?;
        ensure!(frames > 0, "it has changed, and holds no video any more");
    }
    Ok(())
}

impl Screen {
    /// Chooses the camera's streams. `layout` is that of the video's first frames.
    pub fn new(layout: Layout, fps: f64, fit: Fit) -> Result<Self> {
        let sizes = fit.sizes(layout.display_size().even())?;
        Ok(Self { sizes, encoding: layout.encoding, fps, fit, renderer: Renderer::default() })
    }

    pub fn interval(&self) -> Duration {
        Duration::from_secs_f64(1.0 / self.fps)
    }

    pub fn declare(&self, declaration: Declaration) -> Declaration {
        let encoding = self.encoding;
        let color_space = match (encoding.matrix, encoding.range) {
            (Matrix::Bt601, Range::Full) => ColorSpace::Bt601Full,
            (Matrix::Bt601, _) => ColorSpace::Bt601Limited,
            (_, Range::Full) => ColorSpace::Bt709Full,
            _ => ColorSpace::Bt709Limited,
        };
        // Apps expect 30 fps, and get the frames of slower video repeated.
        let fps = (self.fps.round() as u32).clamp(30, 60);
        let add = |all: Declaration, size: &Size| {
            all.stream(size.width as u32, size.height as u32, Format::Yuv420, fps)
        };
        self.sizes.iter().fold(declaration.color_space(color_space), add)
    }

    /// Bars are black, and so is the whole frame without a `picture`.
    pub fn draw(&mut self, picture: Option<&VideoFrame>, frame: &mut Frame<'_>) -> Result<()> {
        let (size, encoding) = (Size::new(frame.size().0, frame.size().1), self.encoding);
        let (own, pixels) =
            (Layout { encoding, ..Layout::tight(PixelFormat::YU12, size) }, frame.pixels());
        ensure!(pixels.len() == own.format.frame_bytes(size), "{size} was not declared");
        let place = picture.map(|(layout, _)| self.fit.place(layout.display_size(), size));
        if place != Some(size.into()) {
            let (luma, chroma) = pixels.split_at_mut(size.area());
            luma.fill(encoding.encode([0; 3])[0]);
            chroma.fill(128);
        }
        let Some(((layout, bytes), place)) = picture.zip(place) else { return Ok(()) };
        if *layout == own && place.size == size {
            pixels.copy_from_slice(bytes);
            return Ok(());
        }
        let mut scene = self.renderer.prepare(
            &RawFrame { layout: *layout, buffers: vec![bytes] },
            &[],
            None,
        )?;
        Ok(scene.draw(
            View::of(place.size),
            Target::Yuv(part_of(pixels, size, place)?),
            encoding,
        )?)
    }
}

/// A rectangle of an unpadded 4:2:0 frame of this `size`.
fn part_of(pixels: &mut [u8], size: Size, part: Rect) -> Result<YuvTarget<'_>> {
    let (luma, chroma) = pixels.split_at_mut(size.area());
    let (cb, cr) = chroma.split_at_mut(size.area() / 4);
    let [luma, cb, cr] = [(luma, 1), (cb, 2), (cr, 2)].map(|(plane, step)| {
        let (stride, size) = (size.width / step, part.size.subsampled(Size::new(step, step)));
        PlaneMut::new(&mut plane[part.top / step * stride + part.left / step..], stride, size)
    });
    Ok(YuvTarget::new(luma?, Chroma::Planar { cb: cb?, cr: cr? })?)
}

impl Player {
    /// Starts the thread that reads the video. `is_stored` tells a file from a pipe. With a `path`, it loops.
    pub fn start(
        mut video: Y4m<impl BufRead + Send + 'static>,
        is_stored: bool,
        path: Option<&Path>,
        fit: Fit,
    ) -> Result<Self> {
        let (layout, newest) = (video.layout(), Arc::default());
        let (screen, slot) = (Screen::new(layout, video.fps, fit)?, Arc::downgrade(&newest));
        Newest::put(&slot, layout, video.next_frame()?.context("it has no whole frame")?);
        let (path, interval) = (path.map(Path::to_owned), screen.interval());
        let reader = thread::spawn(move || match path {
            Some(path) => play_for_ever(&path, layout.encoding.matrix, &slot),
            None if is_stored => {
                thread::sleep(interval);
                play(video, &slot).map(drop)
            }
            None => follow(video, &slot),
        });
        Ok(Self { screen, newest, reader: Some(reader), process: None })
    }

    /// Ends `process` when the player is dropped.
    pub fn keeping(mut self, process: Process) -> Self {
        self.process = Some(process);
        self
    }
}

impl Content for Player {
    fn declare(&self, declaration: Declaration) -> Declaration {
        self.screen.declare(declaration)
    }

    fn maintain(&mut self, _: bool) -> Result<bool> {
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
