//! Cached buffers from the kernel's dma-heaps, for a driver to capture into.
//!
//! videobuf2 syncs no cache for a buffer that is not its own, so the ring has to do that itself.
#![allow(unsafe_code)]

use std::fs::File;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

use nix::libc::{O_CLOEXEC, O_RDWR};

use super::ioctl::retry;

/// In the order in which they are tried. The first suits a device with an IOMMU. The others, which are
/// names of the contiguous heap, suit any device, but that heap is small.
pub const HEAPS: [&str; 4] = [
    "/dev/dma_heap/system",
    "/dev/dma_heap/linux,cma",
    "/dev/dma_heap/reserved",
    "/dev/dma_heap/default_cma_region",
];

/// `struct dma_heap_allocation_data`.
#[repr(C)]
pub struct Allocation {
    length: u64,
    fd: u32,
    fd_flags: u32,
    heap_flags: u64,
}

nix::ioctl_readwrite!(dma_heap_alloc, b'H', 0, Allocation);

pub fn allocate(heap: &File, length: usize) -> nix::Result<OwnedFd> {
    let fd_flags = (O_RDWR | O_CLOEXEC).cast_unsigned();
    let mut allocation = Allocation { length: length as u64, fd: 0, fd_flags, heap_flags: 0 };
    // SAFETY: the kernel touches only the structure, whose size is part of the request code.
    retry(|| unsafe { dma_heap_alloc(heap.as_raw_fd(), &mut allocation) })?;
    // SAFETY: after success this is a new descriptor, which nobody else owns.
    Ok(unsafe { OwnedFd::from_raw_fd(allocation.fd.cast_signed()) })
}
