//! Whether Android can reach the daemon, has it to itself, and can allocate for it.

use std::fs;
use std::path::{Path, PathBuf};

use super::Finding;
use crate::buffer::Importer;
use crate::client::Camera;
use crate::config::{Config, INSTALLED_FRAGMENT};

const OWN_NAME: &str = "v4l2-camera-provider";

/// An Android system, as far as cameras go.
pub struct Installation<'a> {
    /// Of its file system.
    pub root: &'a Path,
    pub config: &'a Config,
    /// How looking up the daemon went.
    pub registration: anyhow::Result<()>,
    pub cameras: &'a [Camera],
    /// The cameras' device nodes.
    pub nodes: &'a [PathBuf],
    pub gralloc: &'a dyn Importer,
    /// The property `media.settings.xml`, which overrides where recording profiles are.
    pub media_profiles: Option<String>,
}

impl Installation<'_> {
    /// Runs every check. gralloc is tried last, and only as its findings are taken.
    pub fn check(&self) -> impl Iterator<Item = Finding> {
        let files =
            [vec![self.registered()], self.rivals(), self.features(), self.recording_profiles()];
        files.into_iter().flatten().chain(self.gralloc_findings())
    }

    pub(super) fn path(&self, absolute: &str) -> PathBuf {
        self.root.join(absolute.trim_start_matches('/'))
    }

    /// The entries of a folder, in order; none if it cannot be read.
    pub(super) fn list(folder: &Path) -> Vec<PathBuf> {
        let mut paths = Vec::from_iter(
            fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()),
        );
        paths.sort();
        paths
    }

    fn registered(&self) -> Finding {
        let instance = &self.config.instance;
        let Err(error) = &self.registration else {
            return Finding::fine(format!("{} is registered", instance.service_name()));
        };
        let is_declared = fs::read_to_string(self.path(INSTALLED_FRAGMENT))
            .is_ok_and(|text| text.contains(&format!("ICameraProvider/{instance}<")));
        let rc = format!("/vendor/etc/init/{OWN_NAME}.rc");
        let remedy = if !self.path(&rc).exists() {
            format!("install {rc}, without which init does not start the daemon, and reboot")
        } else if !is_declared {
            format!(
                "make {INSTALLED_FRAGMENT} declare {instance}, the configured `instance`, and reboot"
            )
        } else {
            format!(
                "read `logcat -d -s {OWN_NAME}`, and look for `avc: denied` and `{OWN_NAME}` in `dmesg`"
            )
        };
        Finding::problem(format!("{error:#}"), remedy)
    }

    /// An idle provider holds no node open, so it is known by its name too.
    fn rivals(&self) -> Vec<Finding> {
        let mut findings = Vec::new();
        for process in Self::list(&self.path("/proc")) {
            let Ok(command) = fs::read(process.join("cmdline")) else { continue };
            let program = String::from_utf8_lossy(
                command.split(|&byte| byte == 0).next().unwrap_or_default(),
            );
            if program.ends_with(OWN_NAME) || program.ends_with("camctl") {
                continue;
            }
            let files = Self::list(&process.join("fd"));
            let held = files
                .iter()
                .filter_map(|fd| fs::read_link(fd).ok())
                .find(|file| self.nodes.contains(file));
            let problem = match held {
                Some(node) => format!("{program:?} has {} open", node.display()),
                None if program.contains("camera.provider") => {
                    format!(
                        "another provider, {program:?}, runs and may take the same nodes and ids"
                    )
                }
                None => continue,
            };
            let remedy = "mask its rc file and VINTF entry, as the installer does; if it must stay, leave its cameras to it with `ignore = true`";
            findings.push(Finding::problem(problem, remedy));
        }
        if findings.is_empty() {
            findings
                .push(Finding::fine("no other provider runs, and nothing else holds the nodes"));
        }
        findings
    }
}
