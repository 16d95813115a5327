//! `camctl`: a client of the camera provider, and the tools around it.

mod calibrate;
mod capture;
mod demo;
mod doctor;
mod feed;
mod inspect;
mod media_profiles;
mod record;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{Parser, Subcommand};
use tracing::level_filters::LevelFilter;
use v4l2_camera_provider::internal::client::{Camera, Provider};
use v4l2_camera_provider::internal::config::{INSTALLED_FRAGMENT, Instance, Loaded};
use v4l2_camera_provider::internal::{platform, transport};

/// The heading that puts these options after a command's own.
const GLOBAL: &str = "Global options";

/// Looks through, examines and feeds the cameras of v4l2-camera-provider.
#[derive(Parser)]
#[command(name = "camctl", version)]
struct Arguments {
    /// Where the provider is: binder:// for the kernel's driver, or unix:///path for a socket
    #[arg(long, global = true, help_heading = GLOBAL, value_name = "URI", default_value = transport::DEFAULT_URI, value_parser = transport::parse_uri)]
    binder: rsbinder::Uri,
    /// The provider's instance name [default: the configuration's, else external/0]
    #[arg(long, global = true, help_heading = GLOBAL, value_name = "NAME")]
    instance: Option<Instance>,
    /// The daemon's configuration [default: looked for in /vendor/etc and /etc]
    #[arg(long, global = true, help_heading = GLOBAL, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// List the provider's cameras
    List(inspect::List),
    /// Show a camera's sizes, rates, controls and characteristics
    Info(inspect::Info),
    /// Take a JPEG
    Photo(capture::Photo),
    /// Record uncompressed video as Y4M
    Video(capture::Video),
    /// Start a private provider, stream from the first camera and take a photo
    Demo(demo::Demo),
    /// Give a verdict on every video node, and on Android on the installation; needs no daemon
    Doctor(doctor::Doctor),
    /// Save a camera's description and frames for a bug report; needs no daemon
    Record(record::Record),
    /// Measure a raw sensor's lens, pointed at an evenly lit white surface; needs no daemon
    Calibrate(calibrate::Calibrate),
    /// Be a camera that shows a picture, a video, a stream or a command's output
    Feed(feed::Feed),
    /// Print media_profiles entries for the attached cameras; needs no daemon
    MediaProfiles,
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    platform::start_logging(LevelFilter::WARN);
    match run(arguments) {
        Ok(()) => ExitCode::SUCCESS,
        // The reader has seen enough, as when a player is closed.
        Err(error)
            if error
                .downcast_ref::<std::io::Error>()
                .is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run(Arguments { binder, instance, config, command }: Arguments) -> Result<()> {
    let loaded = Loaded::from_file(config.as_deref()).following(Path::new(INSTALLED_FRAGMENT));
    let connect =
        || Provider::connect(&binder, instance.as_ref().unwrap_or(&loaded.config.instance));
    match command {
        Command::List(list) => list.run(&connect()?),
        Command::Info(info) => info.run(&connect()?),
        Command::Photo(photo) => photo.run(&connect()?),
        Command::Video(video) => video.run(&connect()?),
        Command::Demo(demo) => demo.run(loaded),
        Command::Doctor(doctor) => doctor.run(&loaded, connect),
        Command::Record(record) => record.run(&loaded.config),
        Command::Calibrate(calibrate) => calibrate.run(&loaded.config),
        Command::Feed(feed) => feed.run(&binder),
        Command::MediaProfiles => media_profiles::run(loaded),
    }
}

/// The camera with this id, or else the first.
fn select(provider: &Provider, id: Option<&str>) -> Result<Camera> {
    let cameras = provider.cameras()?;
    let ids = cameras.iter().map(Camera::id).collect::<Vec<_>>().join(", ");
    cameras
        .into_iter()
        .find(|camera| id.is_none_or(|id| id == camera.id() || id == camera.name))
        .with_context(|| match id {
            Some(id) if !ids.is_empty() => format!("there is no camera {id}; there are {ids}"),
            _ => "the provider has no camera; `camctl doctor` says why".to_owned(),
        })
}
