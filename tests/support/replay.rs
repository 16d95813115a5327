//! The real daemon, replaying frames that a test or a benchmark has made.

use super::source::Source;
use super::source::recording::{RecordedFrame, Recording};
use super::*;

impl Binary {
    /// `mode` is a line such as "MJPG 1280x720 @ 30".
    pub fn replaying(mode: &str, frames: &[Vec<u8>], cameras: usize) -> Self {
        let description = Fake::webcam(&[mode]).description().clone();
        let (mode, file) = (description.modes[0], tempfile::NamedTempFile::new().unwrap());
        let layout = image::Layout::tight(mode.format, mode.size);
        let frames = frames
            .iter()
            .map(|bytes| RecordedFrame { layout, buffers: Arc::new(vec![bytes.clone()]) });
        std::fs::write(
            &file,
            Recording { description, mode: Some(mode), frames: frames.collect() }.encode().unwrap(),
        )
        .unwrap();
        Self::start("", &["--replay", file.path().to_str().unwrap()].repeat(cameras))
    }

    /// Of all its threads, so far.
    pub fn cpu_ms(&self) -> f64 {
        let clock =
            nix::time::clock_getcpuclockid(nix::unistd::Pid::from_raw(self.process.0.id() as i32));
        Duration::from(clock.unwrap().now().unwrap()).as_secs_f64() * 1e3
    }
}
