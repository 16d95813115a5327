//! The text of `camctl doctor` and of the binder dump.

use std::fmt::Write;
use std::path::Path;

use super::{Camera, Registry, Verdict};
use crate::metadata::Model;
use crate::session::{Demand, choose_mode};

/// The verdict, its reason, and what to do about it.
pub fn describe_node(path: &Path, verdict: &Verdict) -> String {
    let path = path.display();
    match verdict {
        Ok(camera) => {
            let identity = &camera.description.identity;
            let usb = identity.usb.map(|id| format!(", usb_id {id}")).unwrap_or_default();
            let serial = identity
                .serial
                .as_ref()
                .map(|serial| format!(", serial {serial}"))
                .unwrap_or_default();
            let notes = camera.description.notes.iter().flat_map(|note| ["\n  ", note]);
            let warnings = camera.warnings.iter().flat_map(|warning| ["\n  warning: ", warning]);
            let remarks: String = notes.chain(warnings).collect();
            format!(
                "{path}: camera: {} (driver {}, bus {}{usb}{serial}){remarks}",
                identity.card, identity.driver, identity.bus
            )
        }
        Err(skip) => {
            let advice =
                skip.advice().map(|advice| format!("\n  what to do: {advice}")).unwrap_or_default();
            let recipe = skip.video_codec().map(|codec| {
                format!(":\n    camctl feed --socket SOCKET --exec ffmpeg -f v4l2 -input_format {codec} -i {path} -pix_fmt yuv420p -f yuv4mpegpipe -")
            });
            format!("{path}: skipped: {skip}{advice}{}", recipe.unwrap_or_default())
        }
    }
}

/// The mode that each output size uses, and the V4L2 controls behind the tags. Indented.
pub fn describe_camera(model: &Model) -> String {
    let mut text = String::new();
    for &size in &model.outputs.sizes {
        let demand = Demand::preview(vec![size], 30.0);
        if let Some(mode) = choose_mode(&model.outputs, &demand) {
            let _ = writeln!(text, "  {size:>9} from {mode}");
        }
    }
    for mapping in model.mappings().iter().filter(|mapping| !mapping.controls.is_empty()) {
        let _ = writeln!(text, "  {} drives {}", mapping.tag, mapping.controls.join(", "));
    }
    text
}

impl Camera {
    pub fn report(&self) -> String {
        let state = match (self.check_present(), self.user() == Some(self.id())) {
            (Err(_), _) => "disconnected",
            (_, true) => "open",
            (_, false) => "closed",
        };
        let stats = self.setup.stats.lock().to_string() + &self.setup.fallback.lock().to_string();
        let session: String = stats.lines().flat_map(|line| ["  ", line, "\n"]).collect();
        format!(
            "camera {}: {}, {state}\n{session}{}",
            self.id(),
            self.identity().card,
            describe_camera(&self.setup.model)
        )
    }
}

impl Registry {
    /// The configuration and every node's verdict.
    pub fn overview(&self) -> String {
        let nodes: String = self.nodes.lock().iter().flat_map(|node| [node, "\n"]).collect();
        format!(
            "v4l2-camera-provider {}\nconfiguration: {}\n{nodes}",
            env!("CARGO_PKG_VERSION"),
            self.origin
        )
    }

    pub fn report(&self) -> String {
        self.cameras().iter().fold(self.overview(), |text, camera| text + &camera.report())
    }
}
