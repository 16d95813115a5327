//! `doctor`: why each video node is or is not a camera, and what keeps Android from using it.

use std::io::{Write, stdout};
use std::path::Path;

use anyhow::Result;
use clap::Args;
use v4l2_camera_provider::internal::client::Provider;
use v4l2_camera_provider::internal::config::Loaded;
use v4l2_camera_provider::internal::diagnosis::{self, Finding, Installation};
use v4l2_camera_provider::internal::platform::{self, Host};
use v4l2_camera_provider::internal::registry::{Devices, describe_camera, describe_node};
use v4l2_camera_provider::internal::source::{Error, Source};

use crate::demo::Private;

#[derive(Args)]
pub struct Doctor {
    /// Try each format of each camera for two seconds, and its controls
    #[arg(long)]
    stream: bool,
}

impl Doctor {
    pub fn run(self, loaded: &Loaded, connect: impl Fn() -> Result<Provider>) -> Result<()> {
        let (mut out, verdicts) = (stdout(), Devices::default().survey(&loaded.config));
        writeln!(out, "configuration: {loaded}")?;
        if verdicts.is_empty() {
            writeln!(out, "There is no /dev/video* node.")?;
            writeln!(
                out,
                "  what to do: attach a camera and look for its driver in `dmesg`; in a container, pass the nodes in"
            )?;
        }
        for (path, verdict) in &verdicts {
            writeln!(out, "{}", describe_node(path, verdict))?;
            let Ok(camera) = verdict else { continue };
            let problem = camera.capture().err().map(|error| match error {
                Error::Busy => {
                    Finding::problem(error, format!("`fuser -v {}` names it", path.display()))
                }
                _ => Finding::problem(
                    format!("it cannot be used: {error}"),
                    "check that the node is writable",
                ),
            });
            problem.iter().try_for_each(|problem| writeln!(out, "{problem}"))?;
            let model = camera.model(&loaded.config, Host::detect().android_release);
            write!(out, "{}", describe_camera(&model))?;
            if self.stream && problem.is_none() {
                write!(out, "{}", diagnosis::try_out(camera, &model)?)?;
            }
        }
        let nodes = Vec::from_iter(
            verdicts.iter().filter(|(_, verdict)| verdict.is_ok()).map(|(path, _)| path.clone()),
        );
        writeln!(out, "{} of {} video nodes are cameras.", nodes.len(), verdicts.len())?;
        if !cfg!(target_os = "android") {
            return Ok(());
        }
        writeln!(out, "Android:")?;
        let registered = connect().and_then(|provider| provider.cameras());
        let (cameras, registration) = match registered {
            Ok(cameras) => (cameras, Ok(())),
            // A provider of our own gives the ids and facings that the daemon would.
            Err(error) => (Private::start(loaded.clone(), false)?.provider.cameras()?, Err(error)),
        };
        let installation = Installation {
            root: Path::new("/"),
            config: &loaded.config,
            registration,
            cameras: &cameras,
            nodes: &nodes,
            gralloc: &*platform::importer(),
            media_profiles: platform::property(c"media.settings.xml"),
        };
        // Each line goes out at once, since loading gralloc can abort the program.
        Ok(installation.check().try_for_each(|finding| writeln!(out, "{finding}"))?)
    }
}
