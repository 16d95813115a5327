//! The C structures of libhardware's `hardware.h` and `gralloc.h`, as far as they are used here.

use core::ffi::{c_char, c_int, c_void};

/// The letters `HWMT`, with which every module's table starts.
pub const MODULE_TAG: u32 = 0x4857_4d54;

/// `native_handle_t`. The descriptors follow it, and then the ints.
#[repr(C)]
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct NativeHandle {
    /// The size of this header.
    pub version: c_int,
    pub fd_count: c_int,
    pub int_count: c_int,
}

pub type Open = unsafe extern "C" fn(*const Module, *const c_char, *mut *mut Device) -> c_int;
/// `registerBuffer`, `unregisterBuffer` and `unlock`.
pub type OnBuffer = unsafe extern "C" fn(*const Module, *const NativeHandle) -> c_int;
/// `lock` and `lock_ycbcr`. The ints are the usage, and a rectangle's left, top, width and height.
pub type Lock<Output> = unsafe extern "C" fn(
    *const Module,
    *const NativeHandle,
    c_int,
    c_int,
    c_int,
    c_int,
    c_int,
    *mut Output,
) -> c_int;
/// The ints are width, height, format and usage. The results are the handle and its stride.
pub type Alloc = unsafe extern "C" fn(
    *mut Device,
    c_int,
    c_int,
    c_int,
    c_int,
    *mut *const NativeHandle,
    *mut c_int,
) -> c_int;
pub type Free = unsafe extern "C" fn(*mut Device, *const NativeHandle) -> c_int;

/// `hw_module_methods_t`.
#[repr(C)]
pub struct Methods {
    pub open: Option<Open>,
}

/// `hw_module_t`, which every kind of module starts with.
#[repr(C)]
pub struct ModuleHeader {
    pub tag: u32,
    pub api_version: u16,
    _hal_version: u16,
    pub id: *const c_char,
    pub name: *const c_char,
    _author: *const c_char,
    pub methods: *const Methods,
    _dso: *mut c_void,
    _reserved: [usize; 25],
}

/// `gralloc_module_t`.
#[repr(C)]
pub struct Module {
    pub header: ModuleHeader,
    pub register: Option<OnBuffer>,
    pub unregister: Option<OnBuffer>,
    pub lock: Option<Lock<*mut c_void>>,
    pub unlock: Option<OnBuffer>,
    _perform: *const c_void,
    pub lock_ycbcr: Option<Lock<YCbCr>>,
    /// `lockAsync`, `unlockAsync`, `lockAsync_ycbcr`, `getTransportSize` and `validateBufferSize`.
    pub later_functions: [*const c_void; 5],
}

/// `alloc_device_t`.
#[repr(C)]
pub struct Device {
    _tag_and_version: [u32; 2],
    _module: *mut Module,
    _reserved: [usize; 12],
    _close: *const c_void,
    pub alloc: Option<Alloc>,
    pub free: Option<Free>,
}

/// `android_ycbcr`.
#[repr(C)]
pub struct YCbCr {
    pub y: *mut u8,
    pub cb: *mut u8,
    pub cr: *mut u8,
    pub y_stride: usize,
    pub chroma_stride: usize,
    pub chroma_step: usize,
    pub reserved: [u32; 8],
}
