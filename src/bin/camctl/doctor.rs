//! `doctor`: why each video node is or is not a camera.

use std::io::{Write, stdout};

use anyhow::Result;
use v4l2_camera_provider::internal::config::Loaded;
use v4l2_camera_provider::internal::platform::Host;
use v4l2_camera_provider::internal::registry::{Devices, describe_camera, describe_node};
use v4l2_camera_provider::internal::source::{Error, Source};

pub fn run(loaded: &Loaded) -> Result<()> {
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
        match camera.capture() {
            Ok(_) => {}
            Err(Error::Busy) => writeln!(
                out,
                "  problem: {}\n  what to do: `fuser -v {}` names it",
                Error::Busy,
                path.display()
            )?,
            Err(error) => writeln!(
                out,
                "  problem: it cannot be used: {error}\n  what to do: check that the node is writable"
            )?,
        }
        write!(
            out,
            "{}",
            describe_camera(&camera.model(&loaded.config, Host::detect().android_release))
        )?;
    }
    let cameras = verdicts.iter().filter(|(_, verdict)| verdict.is_ok()).count();
    Ok(writeln!(out, "{cameras} of {} video nodes are cameras.", verdicts.len())?)
}
