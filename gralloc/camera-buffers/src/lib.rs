//! Adds the buffers that camera apps read (BLOB, YCbCr_420_888 and Y16) to a gralloc 0 module that
//! lacks them: AOSP's `default`, `redroid`, or `gbm`.
//!
//! This library is installed under the stock module's name, and names the stock module as a library
//! that it needs. It exports nothing. So when Android looks up the module's table, `HMI`, it finds
//! the stock one, with the name and the private fields that Mesa and the composer rely on. By then
//! our constructor has pointed a few of the table's functions at [`module`] and [`device`].
//!
//! ```text
//! libhardware ─dlopen─▶ hw/gralloc.gbm.so (this) ─needs─▶ gralloc.gbm.stock.so
//!      └─────────────────────── dlsym("HMI") ───────────────────▶ its table
//! ```
//!
//! Each of our functions serves our own [`handle`]s, and passes any other call on unchanged. A buffer
//! of ours is a sealed memfd in the [`layout`] of its format. It is mapped from its registration on,
//! which [`mappings`] records.
#![no_std]

mod abi;
mod device;
mod handle;
mod layout;
mod mappings;
mod module;
#[path = "../../no_panic.rs"]
mod no_panic;
mod stock;

unsafe extern "C" {
    /// The stock module's table.
    static mut HMI: abi::Module;
}

/// The linker runs this after the stock module's own constructors, and before `dlopen` returns.
#[used]
#[unsafe(link_section = ".init_array")]
#[unsafe(no_mangle)]
static CONSTRUCTOR: extern "C" fn() = {
    extern "C" fn constructor() {
        // SAFETY: `HMI` is a HAL module's table, and nobody uses it before `dlopen` has returned.
        unsafe { module::extend(&raw mut HMI) };
    }
    constructor
};
