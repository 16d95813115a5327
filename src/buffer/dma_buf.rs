//! Keeps the CPU's cache in step with a device that shares a dma-buf. Every access by the CPU lies
//! between a [`begin_access`] and an [`end_access`].
#![allow(unsafe_code)]

use std::os::fd::{AsRawFd, OwnedFd};

use nix::errno::Errno;

/// The flags of `DMA_BUF_IOCTL_SYNC`.
pub const SYNC_READ: u64 = 1;
pub const SYNC_WRITE: u64 = 2;
const SYNC_END: u64 = 4;

nix::ioctl_write_ptr!(dma_buf_sync, b'b', 0, u64);

pub fn begin_access(buffer: &OwnedFd, direction: u64) -> nix::Result<()> {
    sync(buffer, direction)
}

pub fn end_access(buffer: &OwnedFd, direction: u64) -> nix::Result<()> {
    sync(buffer, direction | SYNC_END)
}

fn sync(buffer: &OwnedFd, flags: u64) -> nix::Result<()> {
    loop {
        // SAFETY: the kernel only reads the flags.
        match unsafe { dma_buf_sync(buffer.as_raw_fd(), &flags) } {
            Err(Errno::EINTR) => {}
            outcome => return outcome.map(drop),
        }
    }
}
