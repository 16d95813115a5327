//! `media-profiles`: the `CamcorderProfiles` that Android needs before a camera can record.

use std::io::{Write, stdout};

use anyhow::Result;
use v4l2_camera_provider::internal::config::Loaded;

use crate::demo::Private;

pub fn run(config: Loaded) -> Result<()> {
    let private = Private::start(config, false)?;
    Ok(stdout().write_all(private.daemon.registry.media_profiles()?.as_bytes())?)
}
