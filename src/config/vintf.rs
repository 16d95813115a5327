//! Keeps the service's name and version in line with the installed VINTF fragment.
//!
//! Android's camera service waits for ever for a provider that is declared and never registers. So
//! whatever is wrong with the configuration, the daemon has to serve what the fragment declares.

use std::fs;
use std::path::Path;

use super::{Instance, InterfaceVersion, Loaded};

pub const INSTALLED_FRAGMENT: &str = "/vendor/etc/vintf/manifest/v4l2-camera-provider.xml";

const PROVIDER: &str = "android.hardware.camera.provider";

/// An AIDL camera provider in a manifest.
struct Declaration {
    instance: Instance,
    version: Option<InterfaceVersion>,
}

impl Loaded {
    /// Takes the fragment's name and version, unless the configuration has its own. Its own name
    /// counts only if some manifest beside the fragment declares it, as for a second daemon.
    #[must_use]
    pub fn following(mut self, fragment: &Path) -> Self {
        let Some(declared) = declarations(fragment).into_iter().next() else { return self };
        match &self.named_instance {
            Some(named) if *named == declared.instance => {}
            Some(named) if is_declared_near(fragment, named) => return self,
            Some(named) => tracing::error!(
                "`instance` is {named}, which no manifest declares; serving {}, as {} declares",
                declared.instance,
                fragment.display()
            ),
            None => {}
        }
        self.config.instance = declared.instance;
        if let Some(version) = declared.version
            && *self.config.interface_version.get_or_insert(version) != version
        {
            tracing::error!(
                "`interface_version` must be {}, as {} declares",
                i32::from(version),
                fragment.display()
            );
        }
        self
    }
}

/// Looks in the other fragments, and in the main manifests one folder up.
fn is_declared_near(fragment: &Path, instance: &Instance) -> bool {
    let folders = fragment.ancestors().skip(1).take(2);
    let files = folders.flat_map(fs::read_dir).flatten().flatten();
    files.flat_map(|file| declarations(&file.path())).any(|other| other.instance == *instance)
}

/// The camera providers that a manifest declares. Empty if the file cannot be read as one.
fn declarations(manifest: &Path) -> Vec<Declaration> {
    let text = fs::read_to_string(manifest).unwrap_or_default();
    let Ok(document) = roxmltree::Document::parse(&text) else { return Vec::new() };
    let mut found = Vec::new();
    let manifest = Some(document.root_element()).filter(|root| root.has_tag_name("manifest"));
    for hal in manifest.iter().flat_map(|manifest| manifest.children()) {
        let texts = |name| {
            let elements = hal.descendants().filter(move |node| node.has_tag_name(name));
            elements.filter_map(|node| node.text()).map(str::trim)
        };
        if hal.attribute("format") != Some("aidl") || !texts("name").any(|name| name == PROVIDER) {
            continue;
        }
        let version = texts("version").find_map(|text| text.parse::<i64>().ok()?.try_into().ok());
        let qualified = texts("fqname").filter_map(|name| name.strip_prefix("ICameraProvider/"));
        let instances = qualified.chain(texts("instance")).filter_map(|name| name.parse().ok());
        found.extend(instances.map(|instance| Declaration { instance, version }));
    }
    found
}
