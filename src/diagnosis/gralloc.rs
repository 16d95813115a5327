//! Which streams a system's gralloc serves, and whether our libraries are loaded into it.

use std::fs;

use super::{Finding, Installation};
use crate::buffer::{Allocation, Format, Module, negotiate};
use crate::image::Size;

const PICTURE: Size = Size::new(1280, 720);
const JPEG_BUFFER: Size = Size::new(3 << 20, 1);

/// What apps ask for: its name, its format unless the choice is ours, and the consumer's usage.
type StreamKind = (&'static str, Option<Format>, u64);

const STREAMS: [StreamKind; 5] = [
    ("a preview in a TextureView", None, 0x100),
    ("a preview in a SurfaceView", None, 0x900),
    ("video for an encoder", None, 0x1_0000),
    ("YUV for analysis", Some(Format::Flexible), 0x3),
    ("a JPEG", Some(Format::Blob), 0x3),
];

impl Installation<'_> {
    /// The libraries come last, as minigbm_gbm_mesa loads ours only once a buffer has been locked.
    pub(super) fn gralloc_findings(&self) -> impl Iterator<Item = Finding> {
        let streams = STREAMS.into_iter().map(|stream| self.serves(stream));
        streams.chain(std::iter::once_with(|| self.gralloc_libraries()))
    }

    fn serves(&self, (name, format, usage): StreamKind) -> Finding {
        let configured = self.config.private_format.format().filter(|_| format.is_none());
        let size = if format == Some(Format::Blob) { JPEG_BUFFER } else { PICTURE };
        let failure = match negotiate(self.gralloc, format.or(configured), size, usage) {
            Ok(_) if self.gralloc.allocator().is_untestable => {
                return Finding::problem(
                    format!(
                        "{name} cannot be tried, as gralloc allocates nothing for this program"
                    ),
                    "run `camctl` as root, and look for `avc: denied` in `dmesg`",
                );
            }
            Ok(Allocation { format, failure: None, .. }) => {
                return Finding::fine(format!("{name} is {format:?}"));
            }
            Ok(Allocation { failure: Some(failure), .. }) => failure,
            Err(error) => format!("{error:#}"),
        };
        let remedy = match configured {
            Some(_) => "remove `private_format`",
            None => "apps that need it will fail; docs/android.md lists what each gralloc gives",
        };
        Finding::problem(format!("{name}: {failure}"), remedy)
    }

    fn gralloc_libraries(&self) -> Finding {
        let allocator = self.gralloc.allocator();
        let mapped = fs::read_to_string(self.path("/proc/self/maps")).unwrap_or_default();
        if allocator.has_camera_buffers || mapped.contains("/libgbm_mesa_wrapper.stock.so") {
            return Finding::fine("our gralloc library is loaded");
        }
        if allocator.module == Module::Other && !mapped.contains("/libgbm_mesa_wrapper.so") {
            return Finding::fine(
                "our gralloc libraries are not loaded, nor made for this gralloc",
            );
        }
        let mut libraries = ["/vendor/lib", "/vendor/lib64"]
            .into_iter()
            .flat_map(|folder| Self::list(&self.path(folder)));
        if libraries.any(|file| file.to_string_lossy().ends_with(".stock.so")) {
            Finding::problem(
                "our gralloc library is installed, but not loaded",
                "run the installer again, which is needed after each upgrade of the images, and read its warnings",
            )
        } else {
            Finding::problem(
                "our gralloc library is not installed, and this gralloc needs it for photos and scanners",
                "in Waydroid or redroid, run the installer with --reset and without --keep-gralloc",
            )
        }
    }
}
