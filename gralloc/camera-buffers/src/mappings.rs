//! The buffers of ours that are registered in this process.
//!
//! Other grallocs keep the mapping's address in the handle. Handles travel between processes, so an
//! address or a size in one cannot be trusted. Here a lock uses only what registration has checked.

use core::ptr;

use crate::abi::NativeHandle;
use crate::handle::Handle;
use crate::layout::Layout;

#[derive(Clone, Copy)]
pub struct Mapping {
    pub address: *mut u8,
    pub layout: Layout,
}

/// A link of a list. A process holds some dozens of buffers at most.
struct Entry {
    handle: *const NativeHandle,
    mapping: Mapping,
    next: *mut Entry,
}

static mut FIRST: *mut Entry = ptr::null_mut();
static mut MUTEX: libc::pthread_mutex_t = libc::PTHREAD_MUTEX_INITIALIZER;

/// Calls `act`, with the list locked, on the link that points to the handle's entry. If there is no
/// entry, that is the null link at the list's end.
fn with_link<T>(handle: *const NativeHandle, act: impl FnOnce(&mut *mut Entry) -> T) -> T {
    // SAFETY: the mutex is initialised, and `act` never comes back here.
    unsafe { libc::pthread_mutex_lock(&raw mut MUTEX) };
    let mut link = &raw mut FIRST;
    // SAFETY: the list is ours while the mutex is held, and its links are null or valid.
    while let Some(entry) = unsafe { (*link).as_mut() }.filter(|entry| entry.handle != handle) {
        link = &raw mut entry.next;
    }
    // SAFETY: as above.
    let result = act(unsafe { &mut *link });
    // SAFETY: this thread holds the mutex.
    unsafe { libc::pthread_mutex_unlock(&raw mut MUTEX) };
    result
}

impl Mapping {
    fn new(handle: &Handle) -> Option<Self> {
        let (length, access) = (handle.layout.bytes as usize, libc::PROT_READ | libc::PROT_WRITE);
        // SAFETY: a new mapping disturbs no memory that is in use.
        let address =
            unsafe { libc::mmap(ptr::null_mut(), length, access, libc::MAP_SHARED, handle.fd, 0) };
        (address != libc::MAP_FAILED)
            .then(|| Self { address: address.cast(), layout: handle.layout })
    }

    fn unmap(self) {
        // SAFETY: this is the mapping that `new` made, and its buffer is no longer registered.
        unsafe { libc::munmap(self.address.cast(), self.layout.bytes as usize) };
    }
}

/// Maps the buffer. `None` if it is registered already, does not fit its file, or memory is short.
pub fn add(raw: *const NativeHandle, handle: &Handle) -> Option<()> {
    let mapping = handle.fits_its_file().then(|| Mapping::new(handle))??;
    let added = with_link(raw, |link| {
        if !link.is_null() {
            return None;
        }
        // SAFETY: `malloc` has no conditions.
        let entry = ptr::NonNull::new(unsafe { libc::malloc(size_of::<Entry>()) })?.cast::<Entry>();
        // SAFETY: the memory is new, and large enough.
        unsafe { entry.write(Entry { handle: raw, mapping, next: ptr::null_mut() }) };
        *link = entry.as_ptr();
        Some(())
    });
    if added.is_none() {
        mapping.unmap();
    }
    added
}

pub fn find(raw: *const NativeHandle) -> Option<Mapping> {
    // SAFETY: a link is null or valid.
    with_link(raw, |link| Some(unsafe { link.as_ref() }?.mapping))
}

/// Unmaps the buffer. `None` if it is not registered.
pub fn remove(raw: *const NativeHandle) -> Option<()> {
    let mapping = with_link(raw, |link| {
        // SAFETY: a link is null or valid.
        let &Entry { mapping, next, .. } = unsafe { link.as_ref() }?;
        // SAFETY: the entry came from `malloc`, and nothing points to it any more.
        unsafe { libc::free(core::mem::replace(link, next).cast()) };
        Some(mapping)
    });
    mapping.map(Mapping::unmap)
}
