//! A request's packet, through decoding, clamping and everything that reads its settings.
#![no_main]

use std::sync::{Arc, LazyLock};

use v4l2_camera_provider::internal::image::Size;
use v4l2_camera_provider::internal::metadata::{Automatics, Metadata, Model, TagInfo};
use v4l2_camera_provider::internal::registry::Candidate;
use v4l2_camera_provider::internal::source::recording::Recording;

static MODEL: LazyLock<Arc<Model>> = LazyLock::new(|| {
    let camera = Recording::decode(include_bytes!("../../tests/data/version-1.recording")).unwrap();
    Candidate::new(Arc::new(camera), &Default::default()).unwrap().model(&Default::default(), 16)
});

libfuzzer_sys::fuzz_target!(|packet: &[u8]| {
    let Ok(metadata) = Metadata::decode(packet) else { return };
    let encoded = metadata.encode();
    assert_eq!(Metadata::decode(&encoded).unwrap().encode(), encoded);
    let settings = MODEL.legalise(&metadata, packet.len().is_multiple_of(2), &Default::default());
    assert!(settings.0.keys().all(|&id| TagInfo::by_id(id).is_some()));
    assert!(settings.fps() > 0.0 && settings.still(Size::new(640, 480), 0).view.zoom >= 1.0);
    let mut automatics = Automatics::default();
    automatics.request(&settings, true, 0);
    MODEL.device_state(&settings, &automatics, &Default::default(), &Default::default());
});
