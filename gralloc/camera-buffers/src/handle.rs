//! Our buffers' handles, and the memfds behind them.

use core::ffi::c_int;
use core::mem::MaybeUninit;

use crate::abi::NativeHandle;
use crate::layout::Layout;

/// The letters `CAMB`. The camera provider knows our handles by it.
const MAGIC: u32 = 0x4341_4d42;

/// Android's users `media` and `mediacodec`, as which the codecs run. Their seccomp filters kill a
/// process that calls `fcntl`.
const CODEC_USERS: [libc::uid_t; 2] = [1013, 1046];

/// Only 32-bit words, so that 32-bit and 64-bit processes read it alike.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Handle {
    header: NativeHandle,
    pub fd: c_int,
    magic: u32,
    pub layout: Layout,
    /// Some programs read any handle as gbm's. These keep them within the handle's memory.
    padding: [u32; 9],
}

const HEADER: NativeHandle = NativeHandle {
    version: size_of::<NativeHandle>() as c_int,
    fd_count: 1,
    int_count: ((size_of::<Handle>() - size_of::<NativeHandle>()) / size_of::<c_int>() - 1)
        as c_int,
};

impl Handle {
    /// A copy of the handle, if it claims to be ours. Its numbers are still unchecked.
    ///
    /// # Safety
    /// `raw` is null, or a handle with as many words as its header counts.
    pub unsafe fn read(raw: *const NativeHandle) -> Option<Self> {
        // SAFETY: the pointer is null or valid.
        unsafe { raw.as_ref() }.filter(|header| **header == HEADER)?;
        // SAFETY: the header counts exactly our words.
        Some(unsafe { raw.cast::<Self>().read() }).filter(|handle| handle.magic == MAGIC)
    }

    /// Makes a buffer, to be given back with [`Self::free`]. `None` if memory or descriptors are short.
    pub fn allocate(layout: Layout) -> Option<*const NativeHandle> {
        let fd = sealed_memfd(layout.bytes)?;
        // SAFETY: `malloc` has no conditions.
        let memory = unsafe { libc::malloc(size_of::<Self>()) }.cast::<Self>();
        if memory.is_null() {
            close(fd);
            return None;
        }
        // SAFETY: the memory is new, and large enough.
        unsafe { memory.write(Self { header: HEADER, fd, magic: MAGIC, layout, padding: [0; 9] }) };
        Some(memory.cast_const().cast())
    }

    /// # Safety
    /// `self` was read from `raw`, which came from [`Self::allocate`] and is not used again.
    pub unsafe fn free(self, raw: *const NativeHandle) {
        close(self.fd);
        // SAFETY: it came from `malloc`.
        unsafe { libc::free(raw.cast_mut().cast()) };
    }

    /// Whether the file holds every byte that the numbers describe, now and later. Touching a mapped
    /// page beyond a file's end kills the process.
    pub fn fits_its_file(&self) -> bool {
        self.layout.is_consistent()
            && cannot_shrink(self.fd)
            && file_size(self.fd).is_some_and(|size| size >= self.layout.bytes.into())
    }
}

fn sealed_memfd(bytes: u32) -> Option<c_int> {
    let length = libc::off_t::try_from(u64::from(bytes)).ok()?;
    let flags = libc::MFD_CLOEXEC | libc::MFD_ALLOW_SEALING;
    // SAFETY: the name is terminated.
    let fd = unsafe { libc::memfd_create(c"camera-buffer".as_ptr(), flags) };
    if fd < 0 {
        return None;
    }
    let seals = libc::F_SEAL_SHRINK | libc::F_SEAL_GROW | libc::F_SEAL_SEAL;
    // SAFETY: neither call takes a pointer.
    if unsafe { libc::ftruncate(fd, length) != 0 || libc::fcntl(fd, libc::F_ADD_SEALS, seals) != 0 }
    {
        close(fd);
        return None;
    }
    Some(fd)
}

/// A codec may not ask, and has to assume it, as it does for the stock module's buffers.
fn cannot_shrink(fd: c_int) -> bool {
    // SAFETY: `getuid` has no conditions.
    let user = unsafe { libc::getuid() };
    if CODEC_USERS.contains(&user) {
        return true;
    }
    // SAFETY: this command takes no argument.
    let seals = unsafe { libc::fcntl(fd, libc::F_GET_SEALS) };
    seals >= 0 && seals & libc::F_SEAL_SHRINK != 0
}

fn file_size(fd: c_int) -> Option<u64> {
    let mut status = MaybeUninit::<libc::stat64>::uninit();
    // SAFETY: the pointer is valid for writing.
    if unsafe { libc::fstat64(fd, status.as_mut_ptr()) } != 0 {
        return None;
    }
    // SAFETY: the call has filled it.
    u64::try_from(unsafe { status.assume_init_ref() }.st_size).ok()
}

fn close(fd: c_int) {
    // SAFETY: each caller owns the descriptor.
    unsafe { libc::close(fd) };
}
