//! Y4M, as `camctl feed` reads it.
#![no_main]

use v4l2_camera_provider::internal::scene_file::SceneFile;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let Ok(scene @ SceneFile::Video(_)) = SceneFile::open(file) else { return };
    let ((size, ..), SceneFile::Video(mut video)) = (scene.shape(), scene) else { return };
    while let Ok(Some(frame)) = video.next_frame() {
        assert_eq!(frame.len(), size.area() * 3 / 2);
    }
});
