//! A camera's description and some of its frames in one file, for reproducing a fault without the camera.
//!
//! `camctl record` writes a [`Recording`], and the daemon's `--replay` serves it as a [`Source`] that loops
//! those frames. [`wire`] is the file format, and [`board`] its part for a media graph.

mod board;
mod wire;

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, ensure};

use super::playback::{FrameSupply, Playback};
use super::test_card::Card;
use super::{Capture, Description, Error, Frame, Mode, Result, Source};
use crate::image::{self, Encoding, Layout, RawFrame, Renderer, View};

pub const MAX_FILE_BYTES: usize = 256 << 20;
pub const MAX_FRAMES: usize = 1000;

/// The contents of a recording's file. It is also the [`Source`] that replays them.
#[derive(Clone, Debug, PartialEq)]
pub struct Recording {
    pub description: Description,
    /// The mode in which the frames were taken.
    pub mode: Option<Mode>,
    pub frames: Vec<RecordedFrame>,
}

/// A frame exactly as the driver gave it, damaged or not.
#[derive(Clone, Debug, PartialEq)]
pub struct RecordedFrame {
    pub layout: Layout,
    pub buffers: Arc<Vec<Vec<u8>>>,
}

impl From<&Frame> for RecordedFrame {
    fn from(frame: &Frame) -> Self {
        let buffers = frame.data.buffers().into_iter().map(<[u8]>::to_vec).collect();
        Self { layout: frame.layout, buffers: Arc::new(buffers) }
    }
}

impl Recording {
    pub fn load(path: &Path) -> anyhow::Result<Self> {
        let read = || {
            let mut file = File::open(path)?;
            let length = file.metadata()?.len();
            ensure!(
                length <= MAX_FILE_BYTES as u64,
                "it has {length} bytes, and the limit is {MAX_FILE_BYTES}"
            );
            let mut bytes = Vec::new();
            // The start alone shows whether the rest is worth reading.
            file.by_ref().take(wire::MAGIC.len() as u64).read_to_end(&mut bytes)?;
            if bytes == wire::MAGIC {
                file.take(MAX_FILE_BYTES as u64).read_to_end(&mut bytes)?;
            }
            Self::decode(&bytes)
        };
        read().with_context(|| format!("cannot replay {}", path.display()))
    }

    pub fn decode(bytes: &[u8]) -> anyhow::Result<Self> {
        wire::decode(bytes)
    }

    /// The file. It never holds the camera's serial number.
    pub fn encode(&self) -> anyhow::Result<Vec<u8>> {
        let bytes = wire::encode(self);
        let (frames, length) = (self.frames.len(), bytes.len());
        ensure!(
            frames <= MAX_FRAMES && length <= MAX_FILE_BYTES,
            "{frames} frames take {length} bytes; a recording holds {MAX_FRAMES} frames and {MAX_FILE_BYTES} bytes"
        );
        Ok(bytes)
    }
}

impl Source for Recording {
    fn description(&self) -> &Description {
        &self.description
    }

    fn capture(&self) -> Result<Box<dyn Capture>> {
        if self.frames.is_empty() {
            return Ok(Playback::of(Card::default()));
        }
        Ok(Playback::of(Replay { recording: self.clone(), playing: Vec::new() }))
    }
}

/// Loops the frames in their own mode. In any other, it shows the first good one, converted.
struct Replay {
    recording: Recording,
    playing: Vec<RecordedFrame>,
}

impl FrameSupply for Replay {
    fn rewind(&mut self, mode: &Mode) -> Result<()> {
        let Recording { mode: own, frames, .. } = &self.recording;
        self.playing = if own.is_some_and(|own| (own.format, own.size) == (mode.format, mode.size))
        {
            frames.clone()
        } else {
            // A camera's habit shows only after some frames.
            let (mut renderer, mut looped) =
                (Renderer::default(), frames.iter().cycle().take(frames.len() + 4));
            let converted = looped.find_map(|frame| convert(&mut renderer, frame, mode).ok());
            vec![
                converted
                    .ok_or_else(|| Error::Other(format!("no recorded frame converts to {mode}")))?,
            ]
        };
        Ok(())
    }

    fn frame(&mut self, _: &Mode, number: usize, _: i64) -> Result<Option<Frame>> {
        let frame = self.playing.get(number % self.playing.len().max(1)).cloned();
        Ok(frame.map(|frame| Frame {
            layout: frame.layout,
            timestamp: None,
            data: Box::new(frame.buffers),
        }))
    }
}

fn convert(
    renderer: &mut Renderer,
    frame: &RecordedFrame,
    mode: &Mode,
) -> image::Result<RecordedFrame> {
    let raw = RawFrame {
        layout: frame.layout,
        buffers: frame.buffers.iter().map(Vec::as_slice).collect(),
    };
    let (view, layout) = (View::of(mode.size.even()), Layout::tight(mode.format, mode.size));
    let picture = renderer.prepare(&raw, &[view], None)?.copy(view)?;
    let [luma, cb, cr] = picture.planes()?;
    let bytes = image::synthesize(&layout, |x, y| {
        let (x, y) = (x.min(view.size.width - 1), y.min(view.size.height - 1));
        Encoding::JFIF.decode([luma.row(y)[x], cb.row(y / 2)[x / 2], cr.row(y / 2)[x / 2]])
    })?;
    Ok(RecordedFrame { layout, buffers: Arc::new(vec![bytes]) })
}
