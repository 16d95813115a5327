//! A recording with its checksum mended, through decoding, describing and rendering.
#![no_main]

use std::sync::Arc;

use v4l2_camera_provider::internal::image::{RawFrame, Renderer, Size, View};
use v4l2_camera_provider::internal::metadata::Template;
use v4l2_camera_provider::internal::registry::{Candidate, describe_camera};
use v4l2_camera_provider::internal::source::recording::Recording;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    drop(Recording::decode(file));
    let covered = &file[..file.len().saturating_sub(5)];
    let mended = [covered, &[6 << 3 | 5], &crc32fast::hash(covered).to_le_bytes()].concat();
    let Ok(recording) = Recording::decode(&mended) else { return };
    for frame in recording.frames.iter().filter(|frame| frame.layout.size.area() < 100_000) {
        let buffers = frame.buffers.iter().map(Vec::as_slice).collect();
        let (raw, view) = (RawFrame { layout: frame.layout, buffers }, View::of(Size::new(32, 16)));
        drop(
            Renderer::default().prepare(&raw, &[view], None).and_then(|mut scene| scene.copy(view)),
        );
    }
    if let Ok(camera) = Candidate::new(Arc::new(recording), &Default::default()) {
        let model = camera.model(&Default::default(), 16);
        let settings = model.legalise(
            &model.template(Template::Still, &Default::default()),
            false,
            &Default::default(),
        );
        let readings = model.driven().iter().map(|control| (control.id, control.max)).collect();
        model.device_state(&settings, &Default::default(), &Default::default(), &readings);
        describe_camera(&model);
    }
});
