//! A running provider, in this process or as the real binary, and a client on its socket.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::Arc;

use nix::sys::signal::{Signal, kill};
use tempfile::TempDir;
use v4l2_camera_provider::virtual_camera::{Format, VirtualCamera};

use super::config::{Config, Instance, Loaded};
use super::daemon::{Daemon, Options};
use super::source::Source;
use super::*;

pub struct Rig {
    pub provider: Provider,
    pub daemon: Daemon,
    pub uri: rsbinder::Uri,
    pub folder: TempDir,
}

impl Rig {
    pub fn new(camera: &Fake) -> Self {
        Self::configured("", &[camera])
    }

    /// `{dir}` in `config` stands for the rig's folder.
    pub fn configured(config: &str, cameras: &[&Fake]) -> Self {
        Self::with(config, |options, _| {
            options.sources =
                cameras.iter().map(|&camera| Arc::new(camera.clone()) as Arc<dyn Source>).collect()
        })
    }

    pub fn with(config: &str, adjust: impl FnOnce(&mut Options, &Path)) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let uri = transport::socket_uri(&folder.path().join("provider")).unwrap();
        let config =
            Config::parse(config.replace("{dir}", folder.path().to_str().unwrap()).as_bytes())
                .unwrap();
        let instance = config.instance.clone();
        let mut options = Options {
            config: Loaded { config, ..Loaded::default() },
            devices: None,
            ..Options::new(uri.clone())
        };
        adjust(&mut options, folder.path());
        let daemon = Daemon::start(options).unwrap();
        Self { provider: Provider::connect(&uri, &instance).unwrap(), daemon, uri, folder }
    }

    pub fn camera(&self) -> Camera {
        only_camera(&self.provider)
    }

    pub fn stream(&self, streams: &[(aidl::PixelFormat, Size)]) -> (Session, Metadata) {
        stream(&self.camera(), streams)
    }

    pub fn dump(&self) -> String {
        self.daemon.registry.report()
    }
}

#[track_caller]
pub fn wait_for_cameras(provider: &Provider, count: usize) -> Vec<Camera> {
    drop(
        provider
            .told
            .wait(&format!("{count} cameras"), |told| told.present.len() == count)
            .unwrap(),
    );
    provider.cameras().unwrap()
}

#[track_caller]
pub fn only_camera(provider: &Provider) -> Camera {
    wait_for_cameras(provider, 1).remove(0)
}

/// A session with these streams configured, and the preview template.
#[track_caller]
pub fn stream(camera: &Camera, streams: &[(aidl::PixelFormat, Size)]) -> (Session, Metadata) {
    let mut session = camera.open().unwrap();
    session.configure(streams).unwrap();
    let settings = session.template(Template::Preview).unwrap();
    (session, settings)
}

/// `count` frames of the first stream, which must all be good.
#[track_caller]
pub fn run(session: &mut Session, settings: &Metadata, count: usize) -> Vec<RequestRecord> {
    let mut frames = Vec::new();
    let keep = |frame: RequestRecord| {
        assert!(frame.is_good(), "frame {} failed", frame.number);
        frames.push(frame);
        Ok(true)
    };
    session.repeat(settings, &[0], count, keep).unwrap();
    frames
}

/// A child process that does not outlive its test.
pub struct Process(pub Child);

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        Self(command.spawn().unwrap())
    }

    pub fn signal(&self, signal: Signal) {
        kill(nix::unistd::Pid::from_raw(self.0.id() as i32), signal).unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        drop((self.0.kill(), self.0.wait()));
    }
}

pub fn daemon_command() -> Command {
    Command::new(env!("CARGO_BIN_EXE_v4l2-camera-provider"))
}

pub fn camctl(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_camctl"));
    command.args(arguments).stdin(Stdio::null());
    command
}

/// Standard output of a command that must succeed.
#[track_caller]
pub fn succeeds(command: &mut Command) -> String {
    let Output { status, stdout, stderr } =
        command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(status.success(), "{command:?} failed:\n{}", String::from_utf8_lossy(&stderr));
    String::from_utf8_lossy(&stdout).into_owned()
}

/// Standard error of a command that must fail without panicking.
#[track_caller]
pub fn fails(command: &mut Command) -> String {
    let Output { status, stderr, .. } = command.output().unwrap();
    assert!(matches!(status.code(), Some(1 | 2)), "{command:?} ended with {status}");
    String::from_utf8_lossy(&stderr).into_owned()
}

/// The real daemon on a socket, with the machine's own cameras ignored.
pub struct Binary {
    pub process: Process,
    pub uri: String,
    pub folder: TempDir,
}

impl Binary {
    pub fn start(config: &str, arguments: &[&str]) -> Self {
        Self::start_as(daemon_command(), config, arguments)
    }

    pub fn start_as(mut command: Command, config: &str, arguments: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = |name| folder.path().join(name);
        let uri = format!("unix://{}", path("provider").display());
        let own_nodes: Vec<_> = source::v4l2::list_nodes(Path::new("/dev"))
            .iter()
            .filter_map(|node| source::v4l2::node_number(node))
            .collect();
        let config = config.replace("{dir}", folder.path().to_str().unwrap());
        std::fs::write(
            path("config"),
            if own_nodes.is_empty() {
                config
            } else {
                format!("ignore_nodes = {own_nodes:?}\n{config}")
            },
        )
        .unwrap();

        command
            .args(["--binder", &uri, "--config"])
            .arg(path("config"))
            .args(arguments)
            .current_dir(folder.path());
        let process = Process::spawn(command.stderr(std::fs::File::create(path("log")).unwrap()));
        let binary = Self { process, uri, folder };
        eventually("the daemon to serve", || binary.log().contains("serving"));
        binary
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.path("log")).unwrap()
    }

    pub fn connect(&self) -> Provider {
        Provider::connect(&self.uri.parse().unwrap(), &Instance::default()).unwrap()
    }

    pub fn camctl(&self, arguments: &[&str]) -> Command {
        let mut command = camctl(&["--binder", &self.uri]);
        command.args(arguments).current_dir(self.folder.path());
        command
    }
}

/// Lets an owner draw bars until the daemon stops. Returns the size of each frame asked of it.
pub fn draw_bars(mut owner: VirtualCamera) -> std::sync::mpsc::Receiver<(usize, usize)> {
    let (asked, sizes) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        while let Ok(mut frame) = owner.next_frame() {
            let (width, height) = frame.size();
            let format = if frame.format() == Format::Rgba {
                image::PixelFormat::RGBA
            } else {
                image::PixelFormat::YU12
            };
            let layout = image::Layout {
                encoding: Encoding::JFIF,
                ..image::Layout::tight(format, Size::new(width, height))
            };
            frame
                .pixels()
                .copy_from_slice(&image::synthesize(&layout, |x, _| bar_at(x, width)).unwrap());
            drop((asked.send((width, height)), frame.submit()));
        }
    });
    sizes
}
