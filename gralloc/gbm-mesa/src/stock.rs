//! Loads the stock library, and tells whether its table is one that this library was made for.

use core::ffi::{CStr, c_int, c_void};
use core::mem::transmute;
use core::ptr;
use core::sync::atomic::{AtomicBool, Ordering};

const LIBRARY: &CStr = c"libgbm_mesa_wrapper.stock.so";

/// minigbm's code for Android's YV12.
const YVU420_ANDROID: u32 = u32::from_le_bytes(*b"9997");
/// What the known versions translate it to. A later one answers `YV12`: it has real YUV buffers, and
/// its `import` takes a struct.
const KNOWN_TRANSLATIONS: [u32; 2] = [0, u32::from_le_bytes(*b"GR88")];

/// Takes the device, a descriptor, width, height, stride, modifier and format. Gives a `gbm_bo`.
type Import = unsafe extern "C" fn(*mut c_void, c_int, u32, u32, u32, u64, u32) -> *mut c_void;
/// Takes a `gbm_bo`, a width and a height. Gives an address, and a cookie for unmapping it.
type Map = unsafe extern "C" fn(*mut c_void, c_int, c_int, *mut *mut c_void, *mut *mut c_void);
type Side = unsafe extern "C" fn(*mut c_void) -> u32;
type GetOps = unsafe extern "C" fn() -> *const Ops;

/// `struct gbm_ops`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Ops {
    pub translate_format: Option<unsafe extern "C" fn(u32) -> u32>,
    pub create_destroy_and_allocate: [*const c_void; 3],
    pub import: Option<Import>,
    pub free: *const c_void,
    pub map: Option<Map>,
    pub unmap: *const c_void,
}

/// The functions that ours call.
#[derive(Clone, Copy)]
pub struct Stock {
    pub import: Import,
    pub map: Map,
    pub width_of: Side,
    pub height_of: Side,
}

/// The stock functions and our table. Written once, under `MUTEX`, and then `IS_LOADED` is set.
static mut LOADED: Option<(Stock, Ops)> = None;
static IS_LOADED: AtomicBool = AtomicBool::new(false);
static mut MUTEX: libc::pthread_mutex_t = libc::PTHREAD_MUTEX_INITIALIZER;

fn loaded() -> Option<&'static (Stock, Ops)> {
    let place = IS_LOADED.load(Ordering::Acquire).then_some(&raw const LOADED)?;
    // SAFETY: it is never written again.
    unsafe { &*place }.as_ref()
}

impl Stock {
    pub fn get() -> Option<Self> {
        loaded().map(|(stock, _)| *stock)
    }

    fn recognise(library: *mut c_void, ops: &Ops) -> Option<Self> {
        let translate = ops.translate_format?;
        // SAFETY: this function comes first in every version, and only searches a table.
        if !KNOWN_TRANSLATIONS.contains(&unsafe { translate(YVU420_ANDROID) }) {
            return None;
        }
        // SAFETY: both of libgbm's functions that are named below have this type.
        let side = |name| unsafe { transmute::<*mut c_void, Option<Side>>(symbol(library, name)) };
        Some(Self {
            import: ops.import?,
            map: ops.map?,
            width_of: side(c"gbm_bo_get_width")?,
            height_of: side(c"gbm_bo_get_height")?,
        })
    }
}

/// The stock table as `correct` changes it, or the stock table itself if it is not recognised.
pub fn table(correct: fn(Ops) -> Ops) -> *const Ops {
    // SAFETY: the mutex is initialised, and the stock library never calls back.
    unsafe { libc::pthread_mutex_lock(&raw mut MUTEX) };
    let table = loaded().map(|(_, ours)| ptr::from_ref(ours)).or_else(|| load(correct));
    // SAFETY: this thread holds the mutex.
    unsafe { libc::pthread_mutex_unlock(&raw mut MUTEX) };
    table.unwrap_or_default()
}

/// Call it with the mutex held. The stock library is never unloaded.
fn load(correct: fn(Ops) -> Ops) -> Option<*const Ops> {
    // SAFETY: the gralloc would have loaded this library itself.
    let library = ptr::NonNull::new(unsafe { libc::dlopen(LIBRARY.as_ptr(), libc::RTLD_NOW) })?;
    let get_ops = symbol(library.as_ptr(), c"get_gbm_ops");
    // SAFETY: that function has this type in every version.
    let get_ops = unsafe { transmute::<*mut c_void, Option<GetOps>>(get_ops) }?;
    // SAFETY: it takes nothing, and gives null or a static table.
    let ops = unsafe { get_ops().as_ref() }?;
    let Some(stock) = Stock::recognise(library.as_ptr(), ops) else { return Some(ops) };
    // SAFETY: writers hold the mutex, and there is no reader before `IS_LOADED` is set.
    unsafe { LOADED = Some((stock, correct(*ops))) };
    IS_LOADED.store(true, Ordering::Release);
    loaded().map(|(_, ours)| ptr::from_ref(ours))
}

/// Searches the library and those that it needs, such as libgbm.
fn symbol(library: *mut c_void, name: &CStr) -> *mut c_void {
    // SAFETY: the library is loaded, and the name is terminated.
    unsafe { libc::dlsym(library, name.as_ptr()) }
}
