//! The daemon.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, Result};
use clap::Parser;
use nix::sys::signal::{SigSet, Signal};
use tracing::level_filters::LevelFilter;
use v4l2_camera_provider::internal::config::{Config, INSTALLED_FRAGMENT, Loaded};
use v4l2_camera_provider::internal::daemon::{Daemon, Options};
use v4l2_camera_provider::internal::source::recording::Recording;
use v4l2_camera_provider::internal::source::test_card::TestCard;
use v4l2_camera_provider::internal::{platform, transport};

/// Offers V4L2 cameras to Android as a camera provider HAL.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    /// Where to serve: binder:// for the kernel's driver, or unix:///path for a socket
    #[arg(long, value_name = "URI", default_value = transport::DEFAULT_URI, value_parser = transport::parse_uri)]
    binder: rsbinder::Uri,
    /// TOML, or the stock external_camera_config.xml [default: looked for in /vendor/etc and /etc]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Print the configuration that FILE gives, as TOML, and exit
    #[arg(long, value_name = "FILE")]
    check_config: Option<PathBuf>,
    /// Also offer the built-in test camera
    #[arg(long)]
    test_camera: bool,
    /// Also offer a recording from `camctl record` as a camera; may be repeated
    #[arg(long, value_name = "FILE")]
    replay: Vec<PathBuf>,
    /// Write a Perfetto trace of the latest requests to FILE on SIGUSR1 and on exit
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
}

fn main() -> ExitCode {
    platform::keep_memory_small();
    let arguments = Arguments::parse();
    platform::start_logging(LevelFilter::INFO);
    let outcome = match &arguments.check_config {
        Some(path) => check_config(path),
        None => serve(arguments),
    };
    outcome.map_or_else(
        |error| {
            // init sends stderr nowhere.
            if cfg!(target_os = "android") {
                tracing::error!("{error:#}");
            }
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn check_config(path: &Path) -> Result<()> {
    let config = Config::read(path)?;
    config.remarks().iter().for_each(|remark| eprintln!("note: {remark}"));
    Ok(std::io::stdout().write_all(config.to_toml()?.as_bytes())?)
}

fn serve(arguments: Arguments) -> Result<()> {
    let config =
        Loaded::from_file(arguments.config.as_deref()).following(Path::new(INSTALLED_FRAGMENT));
    let mut options = Options { config, ..Options::new(arguments.binder) };
    for path in &arguments.replay {
        options.sources.push(Arc::new(Recording::load(path)?));
    }
    if arguments.test_camera {
        options.sources.push(Arc::new(TestCard::default()));
    }
    // Blocked before any thread starts, so that these signals reach only the wait below.
    let signals: SigSet = [Signal::SIGTERM, Signal::SIGINT, Signal::SIGUSR1].into_iter().collect();
    signals.thread_block()?;
    let daemon = Daemon::start(options)?;
    loop {
        let signal = signals.wait()?;
        if let Some(path) = &arguments.trace {
            let written = std::fs::write(path, daemon.registry.trace())
                .with_context(|| format!("cannot write {}", path.display()));
            written.unwrap_or_else(|error| tracing::error!("{error:#}"));
        }
        if signal != Signal::SIGUSR1 {
            tracing::info!("stopping on {signal}");
            return Ok(());
        }
    }
}
