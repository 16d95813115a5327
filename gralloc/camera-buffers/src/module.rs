//! Our entries in the module's table, which every process that uses a buffer calls.
//!
//! For all of them, the arguments are valid as `gralloc.h` demands. That is also all that the stock
//! functions need.

use core::ffi::{c_int, c_void};

use libc::EINVAL;

use crate::abi::{Methods, Module, NativeHandle, YCbCr};
use crate::handle::Handle;
use crate::stock::Stock;
use crate::{device, mappings};

static METHODS: Methods = Methods { open: Some(device::open) };

/// Puts our functions into a table that is recognised, and leaves any other as it is.
///
/// # Safety
/// `table` points to a HAL module's table, which nobody uses yet.
pub unsafe fn extend(table: *mut Module) {
    // SAFETY: the caller vouches for the table.
    let Some(stock) = (unsafe { Stock::recognise(table) }) else { return };
    // SAFETY: the table does not lead here yet.
    unsafe { stock.remember() };
    // SAFETY: it is a gralloc's table, and writable, since libhardware writes to it too.
    let table = unsafe { &mut *table };
    table.header.methods = &METHODS;
    table.register = Some(register);
    table.unregister = Some(unregister);
    table.lock = Some(lock);
    table.unlock = Some(unlock);
    table.lock_ycbcr = Some(lock_ycbcr);
}

/// gralloc's status for an outcome.
fn status(outcome: Option<()>) -> c_int {
    outcome.map_or(-EINVAL, |()| 0)
}

unsafe extern "C" fn register(module: *const Module, raw: *const NativeHandle) -> c_int {
    // SAFETY: the handle is valid.
    match unsafe { Handle::read(raw) } {
        Some(handle) => status(mappings::add(raw, &handle)),
        // SAFETY: the arguments are the caller's.
        None => Stock::get().map_or(-EINVAL, |stock| unsafe { (stock.register)(module, raw) }),
    }
}

unsafe extern "C" fn unregister(module: *const Module, raw: *const NativeHandle) -> c_int {
    // SAFETY: the handle is valid.
    match unsafe { Handle::read(raw) } {
        Some(_) => status(mappings::remove(raw)),
        // SAFETY: the arguments are the caller's.
        None => Stock::get().map_or(-EINVAL, |stock| unsafe { (stock.unregister)(module, raw) }),
    }
}

/// Our memory is always mapped and coherent, so the usage and the rectangle do not matter.
unsafe extern "C" fn lock(
    module: *const Module,
    raw: *const NativeHandle,
    usage: c_int,
    left: c_int,
    top: c_int,
    width: c_int,
    height: c_int,
    out: *mut *mut c_void,
) -> c_int {
    // SAFETY: the handle is valid.
    if unsafe { Handle::read(raw) }.is_none() {
        let Some(stock) = Stock::get() else { return -EINVAL };
        // SAFETY: the arguments are the caller's.
        return unsafe { (stock.lock)(module, raw, usage, left, top, width, height, out) };
    }
    let Some(mapping) = mappings::find(raw).filter(|_| !out.is_null()) else { return -EINVAL };
    // SAFETY: the caller gave this place for the result.
    unsafe { out.write(mapping.address.cast()) };
    0
}

unsafe extern "C" fn lock_ycbcr(
    module: *const Module,
    raw: *const NativeHandle,
    usage: c_int,
    left: c_int,
    top: c_int,
    width: c_int,
    height: c_int,
    out: *mut YCbCr,
) -> c_int {
    // SAFETY: the handle is valid.
    if unsafe { Handle::read(raw) }.is_none() {
        // Android gives the same answer for a module that has no such function.
        let Some(stock) = Stock::get().and_then(|stock| stock.lock_ycbcr) else { return -EINVAL };
        // SAFETY: the arguments are the caller's.
        return unsafe { stock(module, raw, usage, left, top, width, height, out) };
    }
    let Some(mapping) = mappings::find(raw).filter(|_| !out.is_null()) else { return -EINVAL };
    let Some(chroma) = mapping.layout.chroma_offset() else { return -EINVAL };
    let (cr, stride) = (mapping.address.wrapping_add(chroma), mapping.layout.stride as usize);
    let planes = YCbCr {
        y: mapping.address,
        cb: cr.wrapping_add(1),
        cr,
        y_stride: stride,
        chroma_stride: stride,
        chroma_step: 2,
        reserved: [0; 8],
    };
    // SAFETY: the caller gave this place for the result.
    unsafe { out.write(planes) };
    0
}

unsafe extern "C" fn unlock(module: *const Module, raw: *const NativeHandle) -> c_int {
    // SAFETY: the handle is valid.
    match unsafe { Handle::read(raw) } {
        Some(_) => status(mappings::find(raw).map(drop)),
        // SAFETY: the arguments are the caller's.
        None => Stock::get().map_or(-EINVAL, |stock| unsafe { (stock.unlock)(module, raw) }),
    }
}
