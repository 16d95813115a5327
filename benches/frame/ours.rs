//! This provider's way from a frame to a client's buffers.

use crate::support::buffer::{Buffer, Format, Handle, Importer, Spec, linear::Linear};
use crate::support::image::jpeg::{Exif, StillSpec};
use crate::support::image::{Layout, RawFrame, Renderer, Target, View};
use crate::support::*;

pub struct Ours {
    pub renderer: Renderer,
    views: Vec<View>,
    still: Option<StillSpec>,
    /// One for each view, then the still's.
    pub outputs: Vec<(Memory, Box<dyn Buffer>)>,
}

fn client_buffer(fourcc: &[u8; 4], format: Format, size: Size) -> (Memory, Box<dyn Buffer>) {
    let memory = Memory::new(*fourcc, size, 0).unwrap();
    let handle =
        Handle { fds: vec![memory.file.try_clone().unwrap().into()], ints: memory.ints.clone() };
    let buffer = Linear
        .import(
            handle,
            &Spec { format, size, usage: v4l2_camera_provider::internal::buffer::CPU_WRITE_OFTEN },
        )
        .unwrap();
    (memory, buffer)
}

impl Ours {
    /// The still has the settings of the stock HAL's template.
    pub fn new(streams: &[Size], still: Option<Size>) -> Self {
        let spec = |size: Size| StillSpec {
            view: View::of(size),
            quality: 90,
            thumbnail: Some(Size::new(240, 180)),
            thumbnail_quality: 90,
            capacity: size.area() * 3 / 2,
        };
        let still = still.map(spec);
        let blob =
            still.map(|spec| client_buffer(b"R8  ", Format::Blob, Size::new(spec.capacity, 1)));
        let outputs = streams
            .iter()
            .map(|&size| client_buffer(b"NV12", Format::Flexible, size))
            .chain(blob)
            .collect();
        // As a session does where one core keeps up with ease.
        let mut renderer = Renderer::default();
        renderer.use_helpers(still.is_some());
        Self { renderer, views: streams.iter().copied().map(View::of).collect(), still, outputs }
    }

    pub fn frame(&mut self, layout: Layout, bytes: &[u8]) {
        let mut scene = self
            .renderer
            .prepare(&RawFrame { layout, buffers: vec![bytes] }, &self.views, self.still.as_ref())
            .unwrap();
        for (&view, (_, buffer)) in self.views.iter().zip(&mut self.outputs) {
            buffer.write(&mut |target| scene.draw(view, target, Encoding::JFIF)).unwrap();
        }
        if let (Some(spec), Some((_, buffer))) = (&self.still, self.outputs.last_mut()) {
            let jpeg = scene.still(spec).unwrap().encode(&Exif::default()).unwrap();
            let mut copy = |target: Target<'_>| {
                let Target::Blob(blob) = target else { unreachable!() };
                blob[..jpeg.len()].copy_from_slice(&jpeg);
                Ok(())
            };
            buffer.write(&mut copy).unwrap();
        }
    }
}
