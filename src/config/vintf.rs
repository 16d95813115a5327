//! The interface version that the installed VINTF fragment promises.

use std::path::Path;

use super::{Config, InterfaceVersion};

pub const INSTALLED_FRAGMENT: &str = "/vendor/etc/vintf/manifest/v4l2-camera-provider.xml";

impl Config {
    /// Takes the fragment's version unless `interface_version` is set, so that the two agree even
    /// under a stock XML file or a broken one.
    pub fn follow_fragment(&mut self, fragment: &Path) {
        let Some(declared) = declared_version(fragment) else { return };
        if *self.interface_version.get_or_insert(declared) != declared {
            tracing::error!(
                "`interface_version` must be {}, as {} declares",
                i32::from(declared),
                fragment.display()
            );
        }
    }
}

fn declared_version(fragment: &Path) -> Option<InterfaceVersion> {
    let text = std::fs::read_to_string(fragment).ok()?;
    let document = roxmltree::Document::parse(&text).ok()?;
    let version = document.descendants().find(|node| node.has_tag_name("version"))?;
    version.text()?.trim().parse::<i64>().ok()?.try_into().ok()
}
