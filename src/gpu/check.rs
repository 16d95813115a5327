//! The test picture that a GPU has to get right before it is used.

use anyhow::{Context, Result, ensure};

use super::Transfers;
use super::canvas::Canvas;
use crate::image::{
    Encoding, Image, Layout, PixelFormat, RawFrame, Renderer, Size, Target, Turn, View, synthesize,
};

/// In levels. The picture is smooth, so the two filters hardly differ.
const TOLERANCE: u8 = 4;

/// Draws the test picture from several formats, and fails unless each matches the CPU's. Between them, the
/// formats have texels of every size.
pub fn against_cpu(canvas: &mut Canvas) -> Result<()> {
    let view = View { size: Size::new(36, 48), zoom: 1.25, turn: Turn::quarters(1) };
    for format in [PixelFormat::YU12, PixelFormat::YUYV, PixelFormat::RGBA] {
        let layout = Layout::tight(format, Size::new(160, 120));
        let bytes =
            synthesize(&layout, |x, y| [40 + x as u8, 200 - y as u8, 60 + (x / 2 + y / 2) as u8])?;
        let mut renderer = Renderer::default();
        let mut scene =
            renderer.prepare(&RawFrame { layout, buffers: vec![&bytes] }, &[view], None)?;
        let mut drawn = Image::default();
        canvas.load(&scene.channels().context("the test picture has no channels")?, &[])?;
        canvas.read_back(
            view,
            &mut Target::Yuv(drawn.target(view.size, Encoding::JFIF)?),
            Encoding::JFIF,
        )?;
        canvas.unload();
        let expected = scene.copy(view)?;
        let [drawn, expected] = [drawn.planes()?, expected.planes()?]
            .map(|planes| planes.map(|plane| plane.bytes()).concat());
        let error = drawn
            .iter()
            .zip(expected)
            .map(|(drawn, expected)| drawn.abs_diff(expected))
            .max()
            .unwrap_or(0);
        ensure!(
            error <= TOLERANCE,
            "{} draws a {format} test picture {error} levels off",
            canvas.name()
        );
    }
    canvas.transfers = Transfers::default();
    Ok(())
}
