//! `feed`: a file or a pipe as a virtual camera.

use std::fs::File;
use std::io::{BufRead, BufReader, stdin};
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use clap::Args;
use parking_lot::Mutex;
use v4l2_camera_provider::internal::config::Facing as FacingWord;
use v4l2_camera_provider::internal::scene_file::{SceneFile, Video};
use v4l2_camera_provider::virtual_camera::{Declaration, Facing, VirtualCamera};

type Input = Box<dyn BufRead + Send>;
type Picture = Mutex<Vec<u8>>;

#[derive(Args)]
pub struct Feed {
    /// The socket that the daemon's configuration names under [virtual]
    #[arg(long, value_name = "PATH")]
    socket: PathBuf,
    /// A PNG, a JPEG, a Y4M file to loop, or - for standard input
    file: PathBuf,
    /// The camera's name
    #[arg(long, default_value = "camctl feed")]
    name: String,
    /// front, back or external
    #[arg(long, default_value = "external")]
    facing: FacingWord,
    /// How far apps must turn the picture clockwise: 0, 90, 180 or 270
    #[arg(long, default_value_t = 0)]
    orientation: u16,
    /// Read Y4M as BT.709, as high-definition video usually is [default: BT.601]
    #[arg(long)]
    bt709: bool,
}

fn open(path: &Path) -> Result<SceneFile<Input>> {
    let input: Input = if path == Path::new("-") {
        Box::new(BufReader::new(stdin()))
    } else {
        Box::new(BufReader::new(File::open(path)?))
    };
    SceneFile::open(input)
}

impl Feed {
    pub fn run(self) -> Result<()> {
        let path = self.file.clone();
        let unusable = move || {
            format!(
                "cannot show {}",
                if path == Path::new("-") { Path::new("standard input") } else { &path }.display()
            )
        };
        let mut scene = open(&self.file).with_context(&unusable)?;
        if let (true, SceneFile::Video(video)) = (self.bt709, &mut scene) {
            video.use_bt709();
        }
        let (size, format, color_space) = scene.shape();
        let (first, video) = match scene {
            SceneFile::Still { rgba, .. } => (rgba, None),
            SceneFile::Video(mut video) => {
                let first =
                    video.next_frame().and_then(|frame| frame.context("it has no whole frame"));
                (first.with_context(&unusable)?, Some(video))
            }
        };
        // Apps expect 30 fps, and get the frames of slower video repeated.
        let fps = video.as_ref().map_or(30, |video| (video.fps.round() as u32).clamp(30, 60));
        let facing = match self.facing {
            FacingWord::Front => Facing::Front,
            FacingWord::Back => Facing::Back,
            FacingWord::External => Facing::External,
        };
        let declaration =
            Declaration::new(&self.name).stream(size.width as u32, size.height as u32, format, fps);
        let camera = VirtualCamera::register(
            &self.socket,
            &declaration.facing(facing).orientation(self.orientation).color_space(color_space),
        )?;
        eprintln!("camera {} shows {size}; interrupt to unplug it", camera.id());

        // Whichever ends first, the video or the daemon, ends the program and so unplugs the camera.
        let (picture, (ended, first_to_end)) = (Arc::new(Mutex::new(first)), mpsc::channel());
        if let Some(video) = video {
            let (picture, ended) = (Arc::clone(&picture), ended.clone());
            thread::spawn(move || {
                ended.send(play(video, &self.file, &picture).with_context(unusable))
            });
        }
        thread::spawn(move || ended.send(serve(camera, &picture)));
        first_to_end.recv()?
    }
}

fn serve(mut camera: VirtualCamera, picture: &Picture) -> Result<()> {
    loop {
        let (mut frame, picture) = (camera.next_frame()?, picture.lock());
        ensure!(frame.pixels().len() == picture.len(), "the video has changed its size");
        frame.pixels().copy_from_slice(&picture);
        drop(picture);
        frame.submit()?;
    }
}

/// Plays in real time whether or not an app is looking, so that a live source never backs up.
fn play(mut video: Video<Input>, path: &Path, picture: &Picture) -> Result<()> {
    let (period, loops) =
        (Duration::from_secs_f64(1.0 / video.fps), path != Path::new("-") && path.is_file());
    let (mut due, mut played) = (Instant::now(), true);
    loop {
        match video.next_frame()? {
            Some(frame) => {
                // A late source may catch up on a second, but no more.
                due = (due + period).max(Instant::now() - Duration::from_secs(1));
                thread::sleep(due.saturating_duration_since(Instant::now()));
                (*picture.lock(), played) = (frame, true);
            }
            None if loops => {
                let (SceneFile::Video(again), true) = (open(path)?, std::mem::take(&mut played))
                else {
                    anyhow::bail!("it has changed, and holds no video any more");
                };
                video = again;
            }
            None => {
                eprintln!("the video has ended");
                return Ok(());
            }
        }
    }
}
