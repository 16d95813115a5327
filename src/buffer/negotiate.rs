//! Finds out, by trial allocations, how a stream's buffers can be allocated and written.
//!
//! A gralloc's own `isSupported` says yes to buffers that it then cannot lock, so it is not asked.
//! A trial has the stream's own size, since some grallocs serve small buffers and lose large ones.

use anyhow::{Context, Result};

use super::{CPU_WRITE_OFTEN, Format, Importer, Module, Spec};
use crate::image::Size;

/// This usage keeps flexible YUV out of write-combined memory on i915. It is not asked for on RGB, which
/// minigbm would then refuse.
pub const CAMERA_OUTPUT: u64 = 0x2_0000;
/// GPU_TEXTURE and COMPOSER_OVERLAY.
const DISPLAY_USAGE: u64 = 0x900;

/// How a stream's buffers are to be allocated.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Allocation {
    pub format: Format,
    /// What this provider adds to the consumer's usage.
    pub producer_usage: u64,
    /// Why these buffers will fail. Only a JPEG stream is accepted in spite of that.
    pub failure: Option<String>,
}

/// Finds an allocation that works for a stream. `format` is `None` where the choice is ours, and `size` is that
/// of the buffers. The error says why the stream cannot be served.
pub fn negotiate(
    gralloc: &dyn Importer,
    format: Option<Format>,
    size: Size,
    consumer_usage: u64,
) -> Result<Allocation> {
    let allocator = gralloc.allocator();
    let plain = |format| Allocation { format, producer_usage: CPU_WRITE_OFTEN, failure: None };
    let tried = |allocation: Allocation| {
        let usage = consumer_usage | allocation.producer_usage;
        gralloc.trial(&Spec { format: allocation.format, size, usage }).map(|()| allocation)
    };
    let exactly = |format| {
        allocator.check_harmless(format)?;
        let for_camera =
            Allocation { producer_usage: CPU_WRITE_OFTEN | CAMERA_OUTPUT, ..plain(format) };
        let outcome = match format {
            _ if allocator.is_untestable => Ok(plain(format)),
            Format::Flexible => tried(for_camera).or_else(|_| tried(plain(format))),
            _ => tried(plain(format)),
        };
        let outcome = outcome.with_context(|| {
            format!("this gralloc cannot serve {format:?} buffers for usage {consumer_usage:#x}")
        });
        match outcome {
            // Camera1 makes a JPEG stream for every preview, so a refusal would cost it the preview.
            Err(error) if format == Format::Blob => {
                Ok(Allocation { failure: Some(format!("{error:#}")), ..plain(format) })
            }
            outcome => outcome,
        }
    };
    // gbm's flexible YUV is an NV21 that the GPU driver does not know as such. Waydroid's composer
    // gives Wayland only the first plane of a layer.
    let needs_rgb = allocator.is_untestable
        || allocator.module == Module::Gbm
        || (allocator.is_waydroid && consumer_usage & DISPLAY_USAGE != 0);
    match format {
        Some(format) => exactly(format),
        None if needs_rgb => exactly(Format::Rgbx),
        None => exactly(Format::Flexible).or_else(|_| exactly(Format::Rgbx)),
    }
}
