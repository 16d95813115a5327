//! The stock module: which one it is, and its own functions, to which calls are passed on.

use core::ffi::{CStr, c_char, c_int, c_void};

use crate::abi::{Lock, MODULE_TAG, Module, OnBuffer, Open, YCbCr};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// AOSP's `default`, and `redroid`, which is a copy of it. They refuse what they do not know.
    SharedMemory,
    /// gbm_gralloc, which divides by zero on a format that it does not know.
    Gbm,
}

#[derive(Clone, Copy)]
pub struct Stock {
    pub kind: Kind,
    pub open: Open,
    pub register: OnBuffer,
    pub unregister: OnBuffer,
    pub lock: Lock<*mut c_void>,
    pub unlock: OnBuffer,
    pub lock_ycbcr: Option<Lock<YCbCr>>,
}

/// Written once by the constructor, before any function of ours can be called.
static mut STOCK: Option<Stock> = None;

impl Stock {
    /// `None` unless the table is that of a module which this library was made for.
    ///
    /// # Safety
    /// `table` points to a HAL module's table, of any kind.
    pub unsafe fn recognise(table: *const Module) -> Option<Self> {
        // SAFETY: every kind of module has this header.
        let header = unsafe { &(*table).header };
        // SAFETY: a header's texts are null or terminated.
        let is = |text, expected| unsafe { is_text(text, expected) };
        if header.tag != MODULE_TAG || header.api_version != 1 || !is(header.id, c"gralloc") {
            return None;
        }
        let kind = if is(header.name, c"Graphics Memory Allocator Module") {
            Kind::SharedMemory
        } else if is(header.name, c"GBM Memory Allocator") {
            Kind::Gbm
        } else {
            return None;
        };
        // SAFETY: the id shows that the rest of a gralloc's table follows.
        let table = unsafe { &*table };
        // Android would call these with our handles, and they would misread them.
        if table.later_functions.iter().any(|function| !function.is_null()) {
            return None;
        }
        Some(Self {
            kind,
            // SAFETY: `methods` is null, or points to the module's own static.
            open: unsafe { header.methods.as_ref() }?.open?,
            register: table.register?,
            unregister: table.unregister?,
            lock: table.lock?,
            unlock: table.unlock?,
            lock_ycbcr: table.lock_ycbcr,
        })
    }

    /// # Safety
    /// No function of this library can be called yet.
    pub unsafe fn remember(self) {
        // SAFETY: there is no reader yet.
        unsafe { STOCK = Some(self) };
    }

    pub fn get() -> Option<Self> {
        // SAFETY: the only write came before any caller.
        unsafe { STOCK }
    }
}

/// # Safety
/// `text` is null or terminated.
pub unsafe fn is_text(text: *const c_char, expected: &CStr) -> bool {
    // SAFETY: both are terminated.
    !text.is_null() && unsafe { libc::strcmp(text, expected.as_ptr()) } == 0
}

/// Waydroid's gbm knows YCbCr_420_888 and redroid's does not, yet their tables look the same.
pub fn is_waydroid() -> bool {
    type GetProperty = unsafe extern "C" fn(*const c_char, *mut c_char) -> c_int;
    const PROP_VALUE_MAX: usize = 92;
    // SAFETY: the name is terminated. It is looked up, as only Android's libc has it.
    let symbol = unsafe { libc::dlsym(libc::RTLD_DEFAULT, c"__system_property_get".as_ptr()) };
    // SAFETY: the address is null, or that of a function with this signature.
    let get = unsafe { core::mem::transmute::<*mut c_void, Option<GetProperty>>(symbol) };
    let mut value = [0; PROP_VALUE_MAX];
    // SAFETY: the name is terminated, and no value is longer than the array.
    get.is_some_and(|get| unsafe { get(c"waydroid.host.uid".as_ptr(), value.as_mut_ptr()) } > 0)
}
