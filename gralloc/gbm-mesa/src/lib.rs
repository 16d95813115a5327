//! Corrects how minigbm_gbm_mesa imports and maps BLOB and YUV buffers.
//!
//! Mesa knows neither format, so that gralloc allocates them as an R8 picture that is 4096 bytes
//! wide and as high as it takes. But it then imports and maps them as a single row of the whole
//! length, or of length 0. GPU drivers refuse such a row, or map the wrong bytes.
//!
//! The gralloc reaches Mesa through a table of functions in `libgbm_mesa_wrapper.so`. This library
//! is installed under that name, and loads the stock one as `libgbm_mesa_wrapper.stock.so`. It hands
//! out a copy of the stock table, in which [`import`] and [`map`] use the buffer's real shape.
#![no_std]

#[path = "../../no_panic.rs"]
mod no_panic;
mod stock;

use core::ffi::{c_int, c_void};
use core::ptr::null_mut;

use self::stock::{Ops, Stock};

/// The width, in bytes, at which the gralloc allocates a buffer that has no shape of its own.
const ROW: u32 = 4096;
const R8: u32 = u32::from_le_bytes(*b"R8  ");

/// The one function that the gralloc looks up. Null if the stock library cannot be loaded.
#[unsafe(no_mangle)]
pub extern "C" fn get_gbm_ops() -> *const Ops {
    stock::table(|stock| Ops { import: Some(import), map: Some(map), ..stock })
}

/// Imports a single row of R8 in the shape in which it was allocated.
unsafe extern "C" fn import(
    device: *mut c_void,
    fd: c_int,
    width: u32,
    height: u32,
    stride: u32,
    modifier: u64,
    format: u32,
) -> *mut c_void {
    let Some(stock) = Stock::get() else { return null_mut() };
    let mut shape = [width, height, stride];
    if (format, height) == (R8, 1) {
        let Some(bytes) = file_size(fd).filter(|&bytes| bytes >= width) else { return null_mut() };
        let rows = if width == 0 { bytes / ROW } else { width.div_ceil(ROW) };
        // A file with fewer whole rows was not allocated in that way.
        if (1..=bytes / ROW).contains(&rows) {
            shape = [ROW, rows, ROW];
        }
    }
    let [width, height, stride] = shape;
    // SAFETY: the arguments are the caller's, or describe a picture within its file.
    unsafe { (stock.import)(device, fd, width, height, stride, modifier, format) }
}

/// Maps the whole buffer where one row that is longer than its rows is asked for. A driver may copy
/// only the rectangle that is named.
unsafe extern "C" fn map(
    buffer: *mut c_void,
    mut width: c_int,
    mut height: c_int,
    out_address: *mut *mut c_void,
    out_cookie: *mut *mut c_void,
) {
    // The gralloc goes on after a failed import, and then maps a null buffer.
    let Some(stock) = Stock::get().filter(|_| !buffer.is_null()) else {
        // SAFETY: the caller gave this place for the result.
        return unsafe { out_address.write(libc::MAP_FAILED) };
    };
    // SAFETY: the buffer came from `import`.
    if height == 1 && width > ROW.cast_signed() && unsafe { (stock.width_of)(buffer) } == ROW {
        // SAFETY: as above.
        let rows = unsafe { (stock.height_of)(buffer) };
        if rows < width.cast_unsigned().div_ceil(ROW) {
            // SAFETY: the caller gave this place for the result.
            return unsafe { out_address.write(libc::MAP_FAILED) };
        }
        (width, height) = (ROW.cast_signed(), rows.cast_signed());
    }
    // SAFETY: the arguments are the caller's, or describe the whole buffer.
    unsafe { (stock.map)(buffer, width, height, out_address, out_cookie) };
}

/// Older kernels tell a dma-buf's size only by seeking.
fn file_size(fd: c_int) -> Option<u32> {
    // SAFETY: `lseek` takes no pointer.
    let end = unsafe { libc::lseek(fd, 0, libc::SEEK_END) };
    // SAFETY: as above.
    unsafe { libc::lseek(fd, 0, libc::SEEK_SET) };
    u32::try_from(end).ok()
}
