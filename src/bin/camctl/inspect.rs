//! `list` and `info`.

use std::io::{Write, stdout};

use anyhow::Result;
use clap::Args;
use serde_json::{Value, json};
use v4l2_camera_provider::internal::aidl::PixelFormat;
use v4l2_camera_provider::internal::client::{Camera, Provider};
use v4l2_camera_provider::internal::metadata::{TagInfo, tags};

/// These are long tables, which `info` shows as its sizes and settings.
const SUMMARISED: [&str; 4] = ["Configurations", "Durations", "Keys", "info.version"];

#[derive(Args)]
pub struct List {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
pub struct Info {
    /// The camera's id [default: the first]
    #[arg(long, value_name = "ID")]
    camera: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn name_of(id: u32) -> String {
    TagInfo::by_id(id).map_or_else(|| format!("{id:#x}"), |tag| tag.name.to_owned())
}

fn facing(camera: &Camera) -> String {
    let id = tags::LENS_FACING.id;
    TagInfo::by_id(id)
        .zip(camera.characteristics.0.get(&id))
        .map(|(tag, value)| tag.show(value).to_lowercase())
        .unwrap_or_default()
}

/// Each size with its top rate, largest first.
fn sizes(camera: &Camera) -> Vec<(String, Option<f64>)> {
    let sizes =
        [PixelFormat::BLOB, PixelFormat::Y16].into_iter().flat_map(|format| camera.sizes(format));
    let fps = |size| {
        camera
            .min_frame_duration(PixelFormat::BLOB, size)
            .map(|ns| (1e11 / ns as f64).round() / 100.0)
    };
    sizes.map(|size| (size.to_string(), fps(size))).collect()
}

/// Each settable tag, with the V4L2 controls behind it.
fn settings(camera: &Camera) -> Vec<(String, Vec<String>)> {
    let listing =
        String::from_utf8_lossy(camera.characteristics.all(tags::VENDOR_MAPPINGS)).into_owned();
    let behind = |name: &str| {
        let controls = listing
            .trim_end_matches('\0')
            .lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix('='));
        controls.into_iter().flat_map(|controls| controls.split(',')).map(str::to_owned).collect()
    };
    let names = camera
        .characteristics
        .all(tags::REQUEST_AVAILABLE_REQUEST_KEYS)
        .iter()
        .map(|id| name_of(id.cast_unsigned()));
    names.map(|name| (name.clone(), behind(&name))).collect()
}

fn summary(camera: &Camera) -> Value {
    let largest = sizes(camera).into_iter().next().map(|(size, _)| size);
    json!({ "id": camera.id(), "device": camera.name, "name": camera.label(), "facing": facing(camera), "largest": largest })
}

fn headline(camera: &Camera) -> String {
    let largest = sizes(camera).into_iter().next().unwrap_or_default().0;
    format!("{:<5} {:<9} {largest:<10} {}", camera.id(), facing(camera), camera.label())
}

impl List {
    pub fn run(self, provider: &Provider) -> Result<()> {
        let cameras = provider.cameras()?;
        if self.json {
            return Ok(writeln!(stdout(), "{:#}", cameras.iter().map(summary).collect::<Value>())?);
        }
        if cameras.is_empty() {
            eprintln!("The provider has no camera. `camctl doctor` says why.");
        }
        Ok(cameras.iter().try_for_each(|camera| writeln!(stdout(), "{}", headline(camera)))?)
    }
}

impl Info {
    pub fn run(self, provider: &Provider) -> Result<()> {
        let (camera, mut out) = (crate::select(provider, self.camera.as_deref())?, stdout());
        let entries =
            camera.characteristics.0.iter().filter(|(id, _)| **id != tags::VENDOR_MAPPINGS.id);
        if self.json {
            let mut info = summary(&camera);
            info["sizes"] = sizes(&camera)
                .into_iter()
                .map(|(size, fps)| json!({ "size": size, "max_fps": fps }))
                .collect();
            info["settings"] = settings(&camera).into_iter().collect();
            info["characteristics"] =
                entries.map(|(&id, value)| (name_of(id), json!(value))).collect();
            return Ok(writeln!(out, "{info:#}")?);
        }
        writeln!(out, "{}\n\nSizes:", headline(&camera))?;
        for (size, fps) in sizes(&camera) {
            writeln!(
                out,
                "  {size:<10} {}",
                fps.map(|fps| format!("up to {fps} fps")).unwrap_or_default()
            )?;
        }
        writeln!(out, "\nSettings, their options, and the V4L2 controls behind them:")?;
        for (name, controls) in settings(&camera) {
            let options =
                TagInfo::by_name(&name).and_then(|tag| tag.options(&camera.characteristics));
            let behind = (!controls.is_empty()).then(|| format!("[{}]", controls.join(", ")));
            let details = Vec::from_iter(options.into_iter().chain(behind)).join("  ");
            writeln!(out, "{}", format!("  {name:<44} {details}").trim_end())?;
        }
        writeln!(out, "\nCharacteristics:")?;
        for (tag, value) in entries.filter_map(|(&id, value)| Some((TagInfo::by_id(id)?, value))) {
            if !SUMMARISED.iter().any(|ending| tag.name.ends_with(ending)) {
                writeln!(out, "  {:<56} {}", tag.name, tag.show_named(value))?;
            }
        }
        Ok(())
    }
}
