//! Our entries in the allocating device, which only the allocator's process opens.
//!
//! For all of them, the arguments are valid as `gralloc.h` demands. That is also all that the stock
//! functions need.

use core::ffi::{c_char, c_int, c_void};
use core::mem::transmute;
use core::ptr::null_mut;
use core::sync::atomic::{AtomicPtr, Ordering};

use libc::{EINVAL, ENOMEM};

use crate::abi::{Alloc, Device, Free, Module, NativeHandle};
use crate::handle::Handle;
use crate::layout::{Layout, format};
use crate::stock::{self, Kind, Stock};

/// gralloc's usage bits.
mod usage {
    pub const CPU_READ: u32 = 0xf;
    pub const CPU_WRITE: u32 = 0xf0;
    pub const VIDEO_ENCODER: u32 = 0x1_0000;
    pub const CAMERA_OUTPUT: u32 = 0x2_0000;
    /// The first vendor bit, which the stock modules ignore. The camera provider allocates one RGBX
    /// pixel with it, and knows by the handle whether this library is loaded.
    pub const PRESENCE_TEST: u32 = 1 << 28;
}

/// The stock `alloc` and `free`. A module gives the same two to every device that it opens.
static STOCK_ALLOC: AtomicPtr<c_void> = AtomicPtr::new(null_mut());
static STOCK_FREE: AtomicPtr<c_void> = AtomicPtr::new(null_mut());

/// Who answers an allocation.
enum Route {
    Ours,
    Stock,
    /// The stock module would crash the allocator, and init would then restart the display.
    Refuse,
}

/// Only buffers that no GPU or composer will see can be ours, since those read handles as the stock
/// module's.
fn route(kind: Kind, [width, height, format, usage]: [u32; 4]) -> Route {
    let allowed = usage::CPU_READ | usage::CPU_WRITE | usage::VIDEO_ENCODER | usage::CAMERA_OUTPUT;
    let is_for_cpu = usage & usage::CPU_READ != 0 && usage & !allowed == 0;
    match format {
        format::RGBX if (width, height) == (1, 1) && usage & usage::PRESENCE_TEST != 0 => {
            Route::Ours
        }
        format::BLOB | format::YCBCR_420_888 | format::Y16 if is_for_cpu => Route::Ours,
        format::BLOB | format::Y16 if kind == Kind::Gbm => Route::Refuse,
        format::YCBCR_420_888 if kind == Kind::Gbm && !stock::is_waydroid() => Route::Refuse,
        _ => Route::Stock,
    }
}

pub unsafe extern "C" fn open(
    module: *const Module,
    name: *const c_char,
    out: *mut *mut Device,
) -> c_int {
    let Some(stock) = Stock::get() else { return -EINVAL };
    // SAFETY: the arguments are the caller's.
    let status = unsafe { (stock.open)(module, name, out) };
    // SAFETY: the name is terminated. The module's other device is its framebuffer.
    if status != 0 || !unsafe { stock::is_text(name, c"gpu0") } {
        return status;
    }
    // SAFETY: the stock module has just stored a device there, which no other thread knows yet.
    if let Some(device) = unsafe { out.read().as_mut() }
        && let (Some(stock_alloc), Some(stock_free)) = (device.alloc, device.free)
        // A module that opens the same device twice must not make us call ourselves.
        && !core::ptr::fn_addr_eq(stock_alloc, alloc as Alloc)
    {
        STOCK_ALLOC.store(stock_alloc as *mut c_void, Ordering::Release);
        STOCK_FREE.store(stock_free as *mut c_void, Ordering::Release);
        device.alloc = Some(alloc);
        device.free = Some(free);
    }
    status
}

unsafe extern "C" fn alloc(
    device: *mut Device,
    width: c_int,
    height: c_int,
    format: c_int,
    usage: c_int,
    out_handle: *mut *const NativeHandle,
    out_stride: *mut c_int,
) -> c_int {
    let Some(stock) = Stock::get() else { return -EINVAL };
    match route(stock.kind, [width, height, format, usage].map(c_int::cast_unsigned)) {
        Route::Stock => {
            let address = STOCK_ALLOC.load(Ordering::Acquire);
            // SAFETY: `open` stored a function of this type.
            let Some(alloc) = (unsafe { transmute::<*mut c_void, Option<Alloc>>(address) }) else {
                return -EINVAL;
            };
            // SAFETY: the arguments are the caller's.
            unsafe { alloc(device, width, height, format, usage, out_handle, out_stride) }
        }
        Route::Ours if !out_handle.is_null() && !out_stride.is_null() => {
            let [format, width, height] = [format, width, height].map(c_int::cast_unsigned);
            let Some(layout) = Layout::new(format, width, height) else { return -EINVAL };
            let Some(handle) = Handle::allocate(layout) else { return -ENOMEM };
            // SAFETY: the caller gave these places for the results.
            unsafe { (out_handle.write(handle), out_stride.write(layout.stride.cast_signed())) };
            0
        }
        Route::Ours | Route::Refuse => -EINVAL,
    }
}

unsafe extern "C" fn free(device: *mut Device, raw: *const NativeHandle) -> c_int {
    // SAFETY: the handle is valid.
    if let Some(handle) = unsafe { Handle::read(raw) } {
        // SAFETY: the allocator frees only what it has allocated, and only once.
        unsafe { handle.free(raw) };
        return 0;
    }
    let address = STOCK_FREE.load(Ordering::Acquire);
    // SAFETY: `open` stored a function of this type.
    let free = unsafe { transmute::<*mut c_void, Option<Free>>(address) };
    // SAFETY: the arguments are the caller's.
    free.map_or(-EINVAL, |free| unsafe { free(device, raw) })
}
