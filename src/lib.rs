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
mod hal;
mod image;
mod metadata;
mod platform;
mod readiness;
mod registry;
mod scene_file;
mod session;
mod source;
mod transport;

/// For this package's own binaries, tests and benchmarks. Anything in it may change in any release.
#[doc(hidden)]
pub mod internal {
    macro_rules! expose {
        ($($module:ident),*) => { $(pub mod $module { pub use crate::$module::*; })* };
    }
    expose!(
        aidl, buffer, client, config, daemon, diagnosis, image, metadata, platform, registry,
        scene_file, session, source, transport
    );
}
