//! The built-in test camera: colour bars over a grey ramp, with a block that moves.

use std::sync::Arc;

use super::playback::{FrameSupply, Playback};
use super::{Capture, Description, Error, Frame, Identity, Interval, Mode, Result, Source};
use crate::image::{self, BARS, Layout, PixelFormat, Size};

/// The frames in which the block crosses the card once.
const LOOP_FRAMES: usize = 16;

/// The [`Source`] of `--test-camera`.
pub struct TestCard(Description);

impl Default for TestCard {
    /// The modes of a typical webcam.
    fn default() -> Self {
        let small = [(640, 480), (640, 360), (320, 240)];
        let jpeg = [(1920, 1080), (1280, 720)]
            .into_iter()
            .chain(small)
            .map(|size| (PixelFormat::MJPEG, size));
        let modes = jpeg.chain(small.map(|size| (PixelFormat::YUYV, size))).flat_map(
            |(format, (width, height))| {
                [30.0, 15.0]
                    .map(|fps| Mode::new(format, Size::new(width, height), Interval::from_fps(fps)))
            },
        );
        let identity = Identity {
            card: "Test card".into(),
            driver: "test-card".into(),
            bus: "built-in".into(),
            ..Identity::default()
        };
        Self(Description { identity, modes: modes.collect(), ..Description::default() })
    }
}

impl Source for TestCard {
    fn description(&self) -> &Description {
        &self.0
    }

    fn capture(&self) -> Result<Box<dyn Capture>> {
        Ok(Playback::of(Card::default()))
    }
}

/// The card in any mode. Each frame of the loop is drawn once, when it is first needed.
#[derive(Default)]
pub struct Card([Option<Arc<Vec<Vec<u8>>>>; LOOP_FRAMES]);

impl FrameSupply for Card {
    fn rewind(&mut self, _: &Mode) -> Result<()> {
        *self = Self::default();
        Ok(())
    }

    fn frame(&mut self, mode: &Mode, number: usize, _: i64) -> Result<Option<Frame>> {
        let (layout, phase) = (Layout::tight(mode.format, mode.size), number % LOOP_FRAMES);
        let data = match &mut self.0[phase] {
            Some(data) => data,
            empty => empty.insert(Arc::new(vec![
                draw(&layout, phase).map_err(|e| Error::Other(e.to_string()))?,
            ])),
        };
        Ok(Some(Frame { layout, timestamp: None, data: Box::new(Arc::clone(data)) }))
    }
}

fn draw(layout: &Layout, phase: usize) -> image::Result<Vec<u8>> {
    let Size { width, height } = layout.size;
    let row = |colour: &dyn Fn(usize) -> [u8; 3]| (0..width).map(colour).collect::<Vec<_>>();
    let bars = row(&|x| BARS[8 * x / width].map(|on| on * 191));
    let ramp = row(&|x| [(16 * x / width * 17) as u8; 3]);
    let track = row(&|x| if LOOP_FRAMES * x / width == phase { [255; 3] } else { [32; 3] });
    let (ramp_top, track_top) = (height * 3 / 4, height * 7 / 8);
    image::synthesize(layout, |x, y| match y {
        y if y < ramp_top => bars[x],
        y if y < track_top => ramp[x],
        _ => track[x],
    })
}
