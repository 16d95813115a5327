//! Survives a client that truncates a buffer's file while it is in use.
//!
//! Touching a mapping beyond its file's end raises SIGBUS, and an unsealed file can shrink after
//! any check. So the handler puts blank memory in the mapping's place, and the write goes on.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::num::NonZeroUsize;
use std::sync::OnceLock;
use std::sync::atomic::{Ordering, compiler_fence};

use memmap2::MmapRaw;
use nix::libc::siginfo_t;
use nix::sys::mman::{MapFlags, ProtFlags, mmap_anonymous};
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};

thread_local! {
    /// The start and length of the mapping that this thread uses. The handler clears it.
    #[cfg_attr(target_os = "android", allow(clippy::missing_const_for_thread_local, reason = "it is const"))]
    static GUARDED: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

static PREVIOUS: OnceLock<nix::Result<SigAction>> = OnceLock::new();

/// Runs `write`, and says whether the mapping had to be replaced.
pub fn protect<T>(mapping: &MmapRaw, write: impl FnOnce() -> T) -> (T, bool) {
    PREVIOUS.get_or_init(|| {
        let flags = SaFlags::SA_SIGINFO | SaFlags::SA_ONSTACK;
        // SAFETY: the handler makes only system calls, and reads only a constant thread-local.
        unsafe {
            sigaction(
                Signal::SIGBUS,
                &SigAction::new(SigHandler::SigAction(on_sigbus), flags, SigSet::empty()),
            )
        }
    });
    GUARDED.set((mapping.as_ptr().addr(), mapping.len()));
    compiler_fence(Ordering::SeqCst);
    let outcome = write();
    compiler_fence(Ordering::SeqCst);
    (outcome, GUARDED.take() == (0, 0))
}

extern "C" fn on_sigbus(_: c_int, info: *mut siginfo_t, _: *mut c_void) {
    // SAFETY: with SA_SIGINFO the kernel passes a valid `siginfo_t`.
    let fault = unsafe { (*info).si_addr() }.addr();
    let (start, length) = GUARDED.take();
    if let Some(length) =
        NonZeroUsize::new(length).filter(|length| fault.wrapping_sub(start) < length.get())
    {
        let (access, flags) = (
            ProtFlags::PROT_READ | ProtFlags::PROT_WRITE,
            MapFlags::MAP_PRIVATE | MapFlags::MAP_FIXED,
        );
        // SAFETY: this replaces exactly the guarded mapping, whose contents are already lost.
        if unsafe { mmap_anonymous(NonZeroUsize::new(start), length, access, flags) }.is_ok() {
            return;
        }
    }
    if let Some(Ok(previous)) = PREVIOUS.get() {
        // SAFETY: it was in place before. The fault repeats on return, and goes to it.
        let _ = unsafe { sigaction(Signal::SIGBUS, previous) };
    }
}
