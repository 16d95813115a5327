//! Finds out, by small trial allocations, how a stream's buffers can be allocated and written.
//!
//! A gralloc's own `isSupported` says yes to buffers that it then cannot lock, so it is not asked.

use anyhow::{Context, Result, ensure};

use super::{CPU_WRITE_OFTEN, Format, Importer};

/// It keeps flexible YUV out of write-combined memory on i915. With it, minigbm allocates no RGB.
pub const CAMERA_OUTPUT: u64 = 0x2_0000;

/// What a trial with plain RGBX, which every gralloc has, says about the allocator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Allocator {
    /// Even that trial failed, so the failure of another would prove nothing.
    Untestable,
    /// gbm_gralloc, as in older Waydroid images.
    Gbm,
    Other,
}

/// The format of a stream's buffers, and the usage that this provider adds to the consumer's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Allocation {
    pub format: Format,
    pub producer_usage: u64,
}

/// `format` is `None` where the choice is ours. The error says why the stream cannot be served.
pub fn negotiate(
    gralloc: &dyn Importer,
    format: Option<Format>,
    consumer_usage: u64,
) -> Result<Allocation> {
    let allocator = gralloc.allocator();
    let plain = |format| Allocation { format, producer_usage: CPU_WRITE_OFTEN };
    let tried = |allocation: Allocation| {
        let usage = consumer_usage | allocation.producer_usage;
        gralloc.trial(allocation.format, usage).map(|()| allocation)
    };
    let exactly = |format| {
        ensure!(
            (allocator, format) != (Allocator::Gbm, Format::Blob),
            "allocating a JPEG buffer would crash this gralloc, gbm; use a minigbm one"
        );
        let for_camera = Allocation { format, producer_usage: CPU_WRITE_OFTEN | CAMERA_OUTPUT };
        let outcome = match (allocator, format) {
            (Allocator::Untestable, _) => Ok(plain(format)),
            (_, Format::Flexible) => tried(for_camera).or_else(|_| tried(plain(format))),
            _ => tried(plain(format)),
        };
        outcome.with_context(|| {
            format!("this gralloc cannot serve {format:?} buffers for usage {consumer_usage:#x}")
        })
    };
    match (format, allocator) {
        (Some(format), _) => exactly(format),
        (None, Allocator::Other) => exactly(Format::Flexible).or_else(|_| exactly(Format::Rgbx)),
        // gbm's flexible YUV is an NV21 that the GPU driver does not know as such.
        (None, Allocator::Gbm | Allocator::Untestable) => exactly(Format::Rgbx),
    }
}
