//! An Android camera HAL service for V4L2 cameras.
//!
//! The library's one public interface is [`virtual_camera`], with which a Rust program is a camera.

pub mod virtual_camera;

mod aidl;
mod buffer;
mod client;
mod config;
mod daemon;
mod diagnosis;
mod feeder;
mod gpu;
mod hal;
mod image;
mod metadata;
mod platform;
mod pool;
mod readiness;
mod registry;
mod session;
mod source;
mod transport;
mod virtual_service;

/// For this package's own binaries, tests and benchmarks. Anything in it may change in any release.
#[doc(hidden)]
pub mod internal {
    macro_rules! expose {
        ($($module:ident),*) => { $(pub mod $module { pub use crate::$module::*; })* };
    }
    expose!(
        aidl, buffer, client, config, daemon, diagnosis, feeder, gpu, image, metadata, platform,
        registry, session, source, transport
    );
}
