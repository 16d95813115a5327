//! `demo`: the whole path from camera to JPEG, with nothing to set up.

use std::io::{Write, stdout};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use clap::Args;
use v4l2_camera_provider::internal::aidl::PixelFormat;
use v4l2_camera_provider::internal::client::{Camera, Provider};
use v4l2_camera_provider::internal::config::Loaded;
use v4l2_camera_provider::internal::daemon::{Daemon, Options};
use v4l2_camera_provider::internal::image::Size;
use v4l2_camera_provider::internal::metadata::Template;
use v4l2_camera_provider::internal::source::test_card::TestCard;
use v4l2_camera_provider::internal::transport;

const PREVIEW_NS: i64 = 2_000_000_000;

#[derive(Args)]
pub struct Demo {
    /// The folder to write photo.jpg into
    #[arg(long, value_name = "DIR", default_value = ".")]
    out: PathBuf,
}

/// A provider on a private socket, and a connection to it.
pub struct Private {
    pub provider: Provider,
    pub daemon: Daemon,
    _folder: tempfile::TempDir,
}

impl Private {
    pub fn start(mut config: Loaded, with_test_camera: bool) -> Result<Self> {
        let folder = tempfile::tempdir().context("cannot make a folder for the socket")?;
        let uri = transport::socket_uri(&folder.path().join("provider"))?;
        // That socket belongs to the real daemon.
        config.config.virtual_cameras = None;
        let instance = config.config.instance.clone();
        let mut options = Options { config, ..Options::new(uri.clone()) };
        if with_test_camera {
            (options.config.config.cameras, options.devices) = (Vec::new(), None);
            options.sources.push(Arc::new(TestCard::default()));
        }
        let daemon = Daemon::start(options)?;
        Ok(Self { provider: Provider::connect(&uri, &instance)?, daemon, _folder: folder })
    }
}

impl Demo {
    pub fn run(self, config: Loaded) -> Result<()> {
        std::fs::create_dir_all(&self.out)
            .with_context(|| format!("cannot make {}", self.out.display()))?;
        let takes_photos = |camera: &Camera| !camera.sizes(PixelFormat::BLOB).is_empty();
        let real = Private::start(config, false)?;
        if let Some(camera) = real.provider.cameras()?.into_iter().find(takes_photos) {
            return self.show(&real, &camera);
        }
        writeln!(
            stdout(),
            "No camera is attached (`camctl doctor` says why), so this is the test camera."
        )?;
        let test = Private::start(Loaded::default(), true)?;
        self.show(&test, &crate::select(&test.provider, None)?)
    }

    fn show(&self, private: &Private, camera: &Camera) -> Result<()> {
        let mut out = stdout();
        let largest = camera.sizes(PixelFormat::BLOB)[0];
        let preview = crate::capture::video_size(camera, Size::new(1280, 720)).unwrap_or(largest);
        writeln!(out, "camera:  {} ({})", camera.id(), camera.label())?;
        let mut session = camera.open()?;
        session.configure(&[
            (PixelFormat::BLOB, largest),
            (PixelFormat::IMPLEMENTATION_DEFINED, preview),
        ])?;
        session.first_picture(&session.template(Template::Preview)?, &[1])?;
        let mut timestamps = Vec::new();
        session.repeat(&session.template(Template::Preview)?, &[1], usize::MAX, |frame| {
            ensure!(frame.is_good(), "the camera gave no picture");
            timestamps.push(frame.timestamp);
            Ok(frame.timestamp - timestamps[0] < PREVIEW_NS)
        })?;
        let (frames, elapsed) =
            (timestamps.len(), timestamps[timestamps.len() - 1] - timestamps[0]);
        writeln!(
            out,
            "preview: {preview}, {frames} frames at {:.1} fps",
            (frames - 1) as f64 * 1e9 / elapsed as f64
        )?;
        let mut cameras =
            private.daemon.registry.cameras().into_iter().filter(|own| own.name == camera.name);
        if let Some([median, worst]) =
            cameras.next().and_then(|own| own.setup.stats.lock().latency_ms([50, 100]))
        {
            writeln!(
                out,
                "latency: {median:.1} ms from a frame's arrival to its result, {worst:.1} ms at worst"
            )?;
        }
        let (frame, path) =
            (session.capture(&session.template(Template::Still)?)?, self.out.join("photo.jpg"));
        std::fs::write(&path, frame.outputs[0].jpeg()?)
            .with_context(|| format!("cannot write {}", path.display()))?;
        writeln!(out, "photo:   {} ({largest})", path.display())?;
        session.close()
    }
}
