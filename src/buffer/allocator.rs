//! Which gralloc a system has, and which formats must never be asked of it.

use anyhow::{Result, ensure};

use super::known::{self, Known};
use super::{CPU_WRITE_OFTEN, Format, Handle, Spec};
use crate::image::Size;

/// The vendor usage bit that `gralloc/camera-buffers` answers with a handle of its own.
const PRESENCE_TEST: u64 = 1 << 28;

/// The gralloc modules that need special care.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Module {
    /// gbm_gralloc, in older Waydroid images and in redroid's GPU mode.
    Gbm,
    /// AOSP's `default`, and redroid's copy of it.
    SharedMemory,
    #[default]
    Other,
}

/// What makes the clients' buffers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Allocator {
    pub module: Module,
    pub is_waydroid: bool,
    /// Whether our library `gralloc/camera-buffers` is loaded into it.
    pub has_camera_buffers: bool,
    /// It gives this program not even RGBX, so the failure of a trial would prove nothing.
    pub is_untestable: bool,
}

impl Allocator {
    /// Completes what the system's properties say, with two allocations that no gralloc minds.
    pub(super) fn examine(self, allocate: impl Fn(&Spec) -> Result<Handle>) -> Result<Self> {
        let rgbx = |side, usage| Spec { format: Format::Rgbx, size: Size::new(side, side), usage };
        let handle = allocate(&rgbx(64, CPU_WRITE_OFTEN))?;
        let module = match Known::recognise(&handle) {
            Some(Known::Gbm { .. }) => Module::Gbm,
            _ if known::is_shared_memory(&handle) => Module::SharedMemory,
            _ => Module::Other,
        };
        // Another vendor's gralloc may give that bit a meaning, so only these two are asked.
        let has_camera_buffers = module != Module::Other
            && allocate(&rgbx(1, CPU_WRITE_OFTEN | PRESENCE_TEST)).is_ok_and(|answer| {
                matches!(Known::recognise(&answer), Some(Known::CameraBuffer { .. }))
            });
        Ok(Self { module, has_camera_buffers, ..self })
    }

    /// Refuses a format that would crash the allocator. gbm divides by zero on a format that it does not know.
    /// That kills the allocator's process, and init then restarts the display. So neither we nor cameraserver
    /// may ask it for such a format.
    pub fn check_harmless(self, format: Format) -> Result<()> {
        let is_harmless = self.module != Module::Gbm
            || match format {
                Format::Rgba | Format::Rgbx | Format::Yv12 => true,
                Format::Nv21 => self.is_waydroid,
                Format::Flexible => self.is_waydroid || self.has_camera_buffers,
                Format::Blob | Format::Depth16 => self.has_camera_buffers,
            };
        ensure!(is_harmless, "allocating a {format:?} buffer would crash this gralloc, gbm");
        Ok(())
    }
}
