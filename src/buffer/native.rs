//! What both gralloc importers need: handles in C form, libraries, and release fences.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_int};
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};
use nix::unistd::{Whence, lseek};

use super::{Fence, Handle};

/// What helps when gralloc does not hand out a buffer's memory.
pub const LOCK_REMEDY: &str = "for a preview set `private_format = \"rgbx\"`; `camctl doctor` lists the streams that this gralloc serves";

/// libcutils' limit on each of a handle's counts.
const MAX_WORDS: usize = 1024;

/// A `native_handle_t`: its own header size, both counts, then the fds and the ints.
pub fn c_handle(handle: &Handle) -> Result<Vec<c_int>> {
    let Handle { fds, ints } = handle;
    ensure!(
        fds.len().max(ints.len()) <= MAX_WORDS,
        "the handle has more than {MAX_WORDS} fds or ints"
    );
    let header = [3 * size_of::<c_int>(), fds.len(), ints.len()].map(|count| count as c_int);
    Ok(header
        .into_iter()
        .chain(fds.iter().map(AsRawFd::as_raw_fd))
        .chain(ints.iter().copied())
        .collect())
}

/// A copy of a `native_handle_t`, with descriptors of its own.
///
/// # Safety
/// `raw` is null, or a handle whose words and descriptors stay valid during the call.
pub unsafe fn copy_handle(raw: *const c_int) -> Result<Handle> {
    ensure!(!raw.is_null(), "gralloc gives no handle for its buffer");
    // SAFETY: every handle starts with these three words.
    let [_, fds, ints] = unsafe { *raw.cast::<[c_int; 3]>() }.map(|count| count as usize);
    ensure!(fds.max(ints) <= MAX_WORDS, "gralloc's handle has {fds} fds and {ints} ints");
    // SAFETY: the counts say how many words follow.
    let (fds, ints) = unsafe { std::slice::from_raw_parts(raw.add(3), fds + ints) }.split_at(fds);
    ensure!(fds.iter().all(|&fd| fd >= 0), "gralloc's handle has a closed descriptor");
    // SAFETY: the descriptor is open, and is only duplicated.
    let duplicate = |&fd| unsafe { BorrowedFd::borrow_raw(fd) }.try_clone_to_owned();
    Ok(Handle { fds: fds.iter().map(duplicate).collect::<Result<_, _>>()?, ints: ints.to_vec() })
}

/// The length of a buffer's file. `None` if the file is empty or has no size. Older kernels tell a dma-buf's
/// only by seeking.
pub fn file_size(fd: &OwnedFd) -> Option<usize> {
    let stated =
        nix::sys::stat::fstat(fd).ok().and_then(|status| usize::try_from(status.st_size).ok());
    let sought = || usize::try_from(lseek(fd, 0, Whence::SeekEnd).ok()?).ok();
    stated.filter(|&size| size > 0).or_else(sought).filter(|&size| size > 0)
}

pub fn is_dma_buf(fd: &OwnedFd) -> bool {
    const DMA_BUF_MAGIC: i128 = 0x444d_4142;
    nix::sys::statfs::fstatfs(fd)
        .is_ok_and(|fs| i128::from(fs.filesystem_type().0) == DMA_BUF_MAGIC)
}

/// Whether the file's length is fixed, as a dma-buf's or a sealed memfd's is. Only a file that cannot shrink
/// may go to a GPU driver. A software driver would crash on a page that a client had truncated away.
pub fn cannot_shrink(fd: &OwnedFd) -> bool {
    use nix::fcntl::{FcntlArg, SealFlag, fcntl};
    is_dma_buf(fd)
        || fcntl(fd, FcntlArg::F_GET_SEALS)
            .is_ok_and(|seals| seals & SealFlag::F_SEAL_SHRINK.bits() != 0)
}

/// A system library that stays loaded for good, since gralloc keeps state and threads of its own.
pub struct SystemLibrary(&'static Library);

impl SystemLibrary {
    pub fn open(path: &Path) -> Result<Self> {
        // SAFETY: these are the device's own graphics libraries, made to be loaded like this.
        let library = unsafe { Library::open(Some(path), RTLD_NOW | RTLD_LOCAL) };
        Ok(Self(Box::leak(Box::new(
            library.with_context(|| format!("cannot load {}", path.display()))?,
        ))))
    }

    /// # Safety
    /// `T` is the type of a pointer to the symbol.
    pub unsafe fn symbol<T: Copy>(&self, name: &CStr) -> Result<T> {
        // SAFETY: the caller vouches for the type, and the library is never unloaded.
        Ok(*unsafe { self.0.get::<T>(name) }
            .with_context(|| format!("the library lacks {name:?}"))?)
    }
}

/// Waits for the fence that an unlock returned, so that results need carry none.
///
/// # Safety
/// `fence` is negative, or an open descriptor that the caller owns.
pub unsafe fn finish(fence: c_int) -> Result<()> {
    if fence >= 0 {
        // SAFETY: the caller hands the descriptor over.
        let fence = Fence(unsafe { OwnedFd::from_raw_fd(fence) });
        ensure!(
            fence.signals_within(Duration::from_secs(1)),
            "gralloc's release fence did not signal"
        );
    }
    Ok(())
}
