//! Pixels, with no daemon. This suite also runs for arm64, where other SIMD code does the work.

#[path = "../support/mod.rs"]
mod support;

mod allocations;
mod bayer;
mod decoder;
mod formats;
mod geometry;
mod habits;
mod jpeg;
mod photo;
mod shortcuts;

use support::buffer::{Format, Handle, Importer, Spec, linear::Linear};
use support::image::{Layout, RawFrame, Renderer, Scene, View, synthesize};
use support::*;

fn layout(format: &str, size: Size) -> Layout {
    Layout::tight(format.parse().unwrap(), size)
}

fn bar_frame(layout: &Layout) -> Vec<u8> {
    synthesize(layout, |x, _| bar_at(x, layout.size.width)).unwrap()
}

/// Draws into a client's buffer with padded rows.
fn draw(scene: &mut Scene<'_>, view: View, fourcc: &[u8; 4], encoding: Encoding) -> Memory {
    let memory = Memory::new(*fourcc, view.size, 26).unwrap();
    let format = if fourcc.ends_with(b"24") { Format::Rgba } else { Format::Flexible };
    let handle =
        Handle { fds: vec![memory.file.try_clone().unwrap().into()], ints: memory.ints.clone() };
    let mut buffer = Linear
        .import(handle, &Spec { format, size: view.size, usage: buffer::CPU_WRITE_OFTEN })
        .unwrap();
    buffer.write(&mut |target| scene.draw(view, target, encoding)).unwrap();
    memory
}

fn render(layout: Layout, bytes: &[u8], size: Size) -> image::Result<Rgb> {
    let (mut renderer, view) = (Renderer::default(), View::of(size));
    let mut scene = renderer.prepare(&RawFrame { layout, buffers: vec![bytes] }, &[view], None)?;
    Ok(Rgb::of(&draw(&mut scene, view, b"NV12", Encoding::JFIF)))
}
