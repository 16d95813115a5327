//! What differs between Android and plain Linux: buffers, the release, the allocator, and where logs go.

use std::ffi::CStr;
use std::sync::Arc;

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::buffer::linear::Linear;
use crate::buffer::{Allocator, Gralloc, Importer, Module};

const OLDEST_RELEASE: u32 = 13;

pub fn importer() -> Arc<dyn Importer> {
    if cfg!(target_os = "android") { Arc::new(gralloc()) } else { Arc::new(Linear) }
}

/// The device's gralloc, with what the system's properties say about it.
pub fn gralloc() -> Gralloc {
    let is_gbm = property(c"ro.hardware.gralloc").is_some_and(|name| name == "gbm");
    Gralloc::of_device(Allocator {
        module: if is_gbm { Module::Gbm } else { Module::Other },
        // Waydroid sets it whenever it starts Android.
        is_waydroid: property(c"waydroid.host.uid").is_some(),
        ..Allocator::default()
    })
}

/// The system that the cameras are part of.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Host {
    /// It decides which tags may be sent.
    pub android_release: u32,
    /// The Android device's make and model.
    pub product: Option<[String; 2]>,
}

impl Host {
    pub fn detect() -> Self {
        let product = property(c"ro.product.manufacturer").zip(property(c"ro.product.model"));
        Self { android_release: android_release(), product: product.map(Into::into) }
    }
}

#[cfg(target_os = "android")]
#[allow(unsafe_code)]
pub fn property(name: &CStr) -> Option<String> {
    let mut value = [0_u8; nix::libc::PROP_VALUE_MAX as usize];
    // SAFETY: the name is terminated, and the call writes at most PROP_VALUE_MAX bytes.
    unsafe { nix::libc::__system_property_get(name.as_ptr(), value.as_mut_ptr().cast()) };
    let text = CStr::from_bytes_until_nul(&value).ok()?.to_string_lossy();
    Some(text.into_owned()).filter(|text| !text.is_empty())
}

#[cfg(not(target_os = "android"))]
pub fn property(_: &CStr) -> Option<String> {
    None
}

fn android_release() -> u32 {
    #[cfg(target_os = "android")]
    return release_of_sdk(rsbinder::get_android_sdk_version());
    #[cfg(not(target_os = "android"))]
    OLDEST_RELEASE
}

/// The Android release that has this API level. 33 is Android 13, and each later release has added one.
pub fn release_of_sdk(level: u32) -> u32 {
    OLDEST_RELEASE + level.saturating_sub(33)
}

/// Makes glibc give picture-sized blocks back to the system, as Android's allocator does. By default
/// it learns to keep them, in each thread that has ever taken a still.
#[allow(unsafe_code)]
pub fn keep_memory_small() {
    #[cfg(target_env = "gnu")]
    for (option, value) in [(nix::libc::M_MMAP_THRESHOLD, 128 << 10), (nix::libc::M_ARENA_MAX, 1)] {
        // SAFETY: these options only tune the allocator.
        unsafe { nix::libc::mallopt(option, value) };
    }
}

/// Makes glibc give back the free pages in the middle of its heap, too.
#[allow(unsafe_code)]
pub fn release_free_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it touches no memory that is in use.
    unsafe {
        nix::libc::malloc_trim(0)
    };
}

/// Sends logs and panics to logcat on Android, and to stderr elsewhere. `RUST_LOG` overrides `level`.
pub fn start_logging(level: LevelFilter) {
    let from_environment =
        std::env::var("RUST_LOG").ok().and_then(|text| text.parse::<Targets>().ok());
    // rsbinder warns of every client that disconnects.
    let usual =
        Targets::new().with_default(level).with_target("rsbinder", level.min(LevelFilter::ERROR));
    let layer = tracing_subscriber::fmt::layer().with_target(false);
    #[cfg(target_os = "android")]
    let layer = layer.without_time().with_level(false).with_writer(logcat::Logcat);
    #[cfg(not(target_os = "android"))]
    let layer = layer.with_writer(std::io::stderr);
    // A closed stderr must not make logging panic.
    let layer = layer.log_internal_errors(false);
    if tracing_subscriber::registry()
        .with(from_environment.unwrap_or(usual))
        .with(layer)
        .try_init()
        .is_ok()
        && cfg!(target_os = "android")
    {
        std::panic::set_hook(Box::new(|panic| tracing::error!("{panic}")));
    }
}

#[cfg(target_os = "android")]
mod logcat {
    #![allow(unsafe_code)]

    use std::ffi::{CString, c_char, c_int};

    use tracing::{Level, Metadata};
    use tracing_subscriber::fmt::MakeWriter;

    const DEBUG: c_int = 3;
    const INFO: c_int = 4;
    const WARN: c_int = 5;
    const ERROR: c_int = 6;

    #[link(name = "log")]
    unsafe extern "C" {
        fn __android_log_write(priority: c_int, tag: *const c_char, text: *const c_char) -> c_int;
    }

    pub struct Logcat;

    /// The formatter writes each event in one piece.
    pub struct Line(c_int);

    impl MakeWriter<'_> for Logcat {
        type Writer = Line;

        fn make_writer(&self) -> Line {
            Line(INFO)
        }

        fn make_writer_for(&self, event: &Metadata<'_>) -> Line {
            Line(match *event.level() {
                Level::ERROR => ERROR,
                Level::WARN => WARN,
                Level::INFO => INFO,
                _ => DEBUG,
            })
        }
    }

    impl std::io::Write for Line {
        fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
            let text = CString::new(
                bytes
                    .trim_ascii_end()
                    .iter()
                    .copied()
                    .filter(|&byte| byte != 0)
                    .collect::<Vec<_>>(),
            )?;
            // SAFETY: both strings are terminated and outlive the call.
            unsafe { __android_log_write(self.0, c"v4l2-camera-provider".as_ptr(), text.as_ptr()) };
            Ok(bytes.len())
        }

        fn flush(&mut self) -> std::io::Result<()> {
            Ok(())
        }
    }
}
