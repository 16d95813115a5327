//! `record`: a camera in a file, for a bug report.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use clap::Args;
use v4l2_camera_provider::internal::config::Config;
use v4l2_camera_provider::internal::image::{PixelFormat, Size};
use v4l2_camera_provider::internal::metadata::Outputs;
use v4l2_camera_provider::internal::registry::Devices;
use v4l2_camera_provider::internal::session::{Demand, choose_mode};
use v4l2_camera_provider::internal::source::recording::{
    MAX_FILE_BYTES, MAX_FRAMES, RecordedFrame, Recording,
};
use v4l2_camera_provider::internal::source::test_card::TestCard;
use v4l2_camera_provider::internal::source::{Mode, Source, next_whole_frame};

#[derive(Args)]
pub struct Record {
    /// The file to write
    #[arg(long, value_name = "FILE", default_value = "camera.recording")]
    out: PathBuf,
    /// The video node, or a board camera's subdevice [default: the first camera]
    #[arg(long, value_name = "NODE", conflicts_with = "test_camera")]
    device: Option<PathBuf>,
    /// Record the built-in test camera
    #[arg(long)]
    test_camera: bool,
    /// How many frames to keep
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u16).range(0..=MAX_FRAMES as i64))]
    frames: u16,
    /// Keep the description alone, and no picture
    #[arg(long, conflicts_with = "frames")]
    no_frames: bool,
    /// The camera's own size to record [default: what a 1080p preview would use]
    #[arg(long)]
    size: Option<Size>,
    /// The camera's own format to record, such as MJPG
    #[arg(long)]
    format: Option<PixelFormat>,
}

impl Record {
    pub fn run(self, config: &Config) -> Result<()> {
        let source = self.source(config)?;
        let mut recording =
            Recording { description: source.description().clone(), mode: None, frames: Vec::new() };
        if !self.no_frames && self.frames > 0 {
            let mode = self.mode(&recording.description.modes)?;
            let frames = runtime()?.block_on(take(source.as_ref(), &mode, self.frames.into()));
            (recording.mode, recording.frames) = (
                Some(mode),
                frames.context("cannot take frames; --no-frames saves the description alone")?,
            );
        }
        std::fs::write(&self.out, recording.encode()?)
            .with_context(|| format!("cannot write {}", self.out.display()))?;
        let mode = recording.mode.map(|mode| format!(" of {mode}")).unwrap_or_default();
        eprintln!(
            "{}: {}, {} frames{mode}",
            self.out.display(),
            recording.description.identity.card,
            recording.frames.len()
        );
        Ok(())
    }

    fn source(&self, config: &Config) -> Result<Arc<dyn Source>> {
        if self.test_camera {
            return Ok(Arc::new(TestCard::default()));
        }
        open_camera(self.device.as_deref(), config)
    }

    fn mode(&self, modes: &[Mode]) -> Result<Mode> {
        let fits = |mode: &&Mode| {
            self.size.is_none_or(|size| size == mode.size)
                && self.format.is_none_or(|format| format == mode.format)
        };
        let mut modes = Vec::from_iter(modes.iter().filter(fits).copied());
        // The daemon takes a mosaic only for want of colour.
        if modes.iter().any(|mode| !mode.format.is_bayer() && !mode.format.is_grey()) {
            modes.retain(|mode| !mode.format.is_bayer());
        }
        let outputs = Outputs::new(&modes, Size::default());
        let preview =
            outputs.sizes.iter().find(|&&size| Size::new(1920, 1080).covers(size)).copied();
        let demand = Demand::preview(self.size.or(preview).into_iter().collect(), 30.0);
        choose_mode(&outputs, &demand)
            .context("the camera has no such mode; `v4l2-ctl --list-formats-ext` lists them")
    }
}

/// The camera at `device`, or else the first, as its driver describes it on the configured input.
pub fn open_camera(device: Option<&Path>, config: &Config) -> Result<Arc<dyn Source>> {
    let devices = Devices::default();
    let first = || {
        devices
            .survey(config)
            .into_iter()
            .find(|(_, verdict)| verdict.is_ok())
            .map(|(path, _)| path)
    };
    let path = device
        .map(Path::to_owned)
        .or_else(first)
        .context("there is no camera; `camctl doctor` says why")?;
    (devices.probe)(&path, config).with_context(|| format!("{} is not a camera", path.display()))
}

/// A capture blocks in place, which needs more than one thread.
pub fn runtime() -> Result<tokio::runtime::Runtime> {
    Ok(tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?)
}

async fn take(source: &dyn Source, mode: &Mode, count: usize) -> Result<Vec<RecordedFrame>> {
    let mut capture = source.capture()?;
    capture.start(mode, 4)?;
    let (mut frames, mut bytes) = (Vec::new(), 0);
    while frames.len() < count {
        let frame = RecordedFrame::from(&next_whole_frame(&mut *capture).await?);
        bytes += frame.buffers.iter().map(Vec::len).sum::<usize>();
        if bytes > MAX_FILE_BYTES - (2 << 20) {
            eprintln!("note: only {} frames fit in a recording", frames.len());
            break;
        }
        frames.push(frame);
    }
    Ok(frames)
}
