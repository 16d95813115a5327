//! Whether the features and recording profiles that a system declares fit its cameras.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use roxmltree::{Document, ParsingOptions};

use super::{Finding, Installation};
use crate::metadata::tags::{LENS_FACING, lens_facing};

/// Each facing, its name, and the feature that promises it.
const FEATURES: [(u8, &str, &str); 3] = [
    (lens_facing::BACK, "back", "android.hardware.camera"),
    (lens_facing::FRONT, "front", "android.hardware.camera.front"),
    (lens_facing::EXTERNAL, "external", "android.hardware.camera.external"),
];

/// In the order in which Android looks for recording profiles.
const PARTITIONS: [&str; 5] = ["product", "odm", "vendor", "system", "system_ext"];

/// An attribute of each element called `element`.
fn attributes(file: &Path, element: &str, attribute: &str) -> anyhow::Result<Vec<Option<String>>> {
    let text = std::fs::read_to_string(file)?;
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(&text, options)?;
    let elements = document.descendants().filter(|node| node.has_tag_name(element));
    Ok(elements.map(|node| node.attribute(attribute).map(str::to_owned)).collect())
}

impl Installation<'_> {
    /// The features in force, each with a file that declares it.
    fn declared_features(&self) -> BTreeMap<String, PathBuf> {
        let folders = PARTITIONS.iter().flat_map(|partition| {
            ["permissions", "sysconfig"]
                .map(|folder| self.path(&format!("{partition}/etc/{folder}")))
        });
        let files = Vec::from_iter(folders.flat_map(|folder| Self::list(&folder)));
        let names = |file: &Path, element| {
            attributes(file, element, "name").into_iter().flatten().flatten()
        };
        let mut declared = BTreeMap::new();
        for file in &files {
            declared.extend(names(file, "feature").map(|name| (name, file.clone())));
        }
        for name in files.iter().flat_map(|file| names(file, "unavailable-feature")) {
            declared.remove(&name);
        }
        declared
    }

    pub(super) fn features(&self) -> Vec<Finding> {
        let declared = self.declared_features();
        let mismatch = |&(facing, name, feature): &(u8, &str, &str)| {
            let exists =
                self.cameras.iter().any(|camera| camera.characteristics.is(LENS_FACING, facing));
            match declared.get(feature) {
                None if exists => Some(Finding::problem(
                    format!("a camera faces {name}, but the feature {feature} is not declared"),
                    format!("install v4l2-camera-provider-{name}.xml in /vendor/etc/permissions"),
                )),
                // This feature promises only that a camera can be plugged in.
                Some(file) if !exists && facing != lens_facing::EXTERNAL => Some(Finding::problem(
                    format!(
                        "{} declares {feature}, but no camera of ours faces {name}, and CameraX does not start without one",
                        file.display()
                    ),
                    format!(
                        "unless another provider has it, set `facing = \"{name}\"` or remove the feature"
                    ),
                )),
                _ => None,
            }
        };
        let findings = Vec::from_iter(FEATURES.iter().filter_map(mismatch));
        if findings.is_empty() {
            vec![Finding::fine("the features fit the facings")]
        } else {
            findings
        }
    }

    pub(super) fn recording_profiles(&self) -> Vec<Finding> {
        let remedy = "set `first_id = 0`, and put the output of `camctl media-profiles` in place of the file's CamcorderProfiles";
        let usual = PARTITIONS.map(|partition| format!("{partition}/etc/media_profiles_V1_0.xml"));
        let mut paths = self.media_profiles.iter().chain(&usual).map(|path| self.path(path));
        let Some(file) = paths.find(|path| path.exists()) else {
            return vec![Finding::problem(
                "there is no /vendor/etc/media_profiles_V1_0.xml",
                remedy,
            )];
        };
        let problem =
            |text: String| Finding::problem(format!("{}: {text}", file.display()), remedy);
        let mut ids: Vec<u32> = match attributes(&file, "CamcorderProfiles", "cameraId") {
            // Android takes a missing or malformed id for 0.
            Ok(ids) => {
                ids.into_iter().map(|id| id.and_then(|id| id.parse().ok()).unwrap_or(0)).collect()
            }
            Err(error) => return vec![problem(format!("{error:#}"))],
        };
        ids.sort_unstable();
        ids.dedup();
        let mut findings = Vec::new();
        if !ids.iter().copied().eq(0..ids.len() as u32) {
            findings.push(problem(format!(
                "the ids {ids:?} do not count from 0, which stops Android 13 at boot"
            )));
        }
        let lacking = self
            .cameras
            .iter()
            .filter(|camera| !camera.id().parse().is_ok_and(|id| ids.contains(&id)));
        findings.extend(lacking.map(|camera| {
            problem(format!(
                "camera {} has no profile, so many apps cannot record from it",
                camera.id()
            ))
        }));
        if findings.is_empty() {
            vec![Finding::fine("each camera has a recording profile")]
        } else {
            findings
        }
    }
}
