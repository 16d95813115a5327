//! `media-profiles`: the `CamcorderProfiles` that Android needs before a camera can record.

use std::io::{Write, stdout};

use anyhow::{Result, ensure};
use v4l2_camera_provider::internal::config::Loaded;

use crate::demo::Private;

pub fn run(config: Loaded) -> Result<()> {
    let private = Private::start(config, false)?;
    let cameras = private.daemon.registry.cameras();
    ensure!(!cameras.is_empty(), "there is no camera; `camctl doctor` says why");
    Ok(cameras
        .iter()
        .try_for_each(|camera| stdout().write_all(camera.media_profiles().as_bytes()))?)
}
