//! An Android camera HAL service for V4L2 cameras.
//!
//! The library's one public interface is [`virtual_camera`], with which a Rust program is a camera. The
//! rest is the daemon and its client `camctl`. Imports run downwards in this table, and each module's own
//! page states its model.
//!
//! | Module | Job |
//! |---|---|
//! | `daemon` | Starts everything below |
//! | `hal`, `virtual_service`, `transport` | The binder services, for Android and for the owners of virtual cameras |
//! | `registry` | Which cameras exist |
//! | `session` | An open camera: capture requests in, results out |
//! | `metadata` | What Android is told, and what its settings mean for the device |
//! | `source` | Where frames come from |
//! | `image`, `gpu` | From a camera's frame to the pixels of each output |
//! | `buffer` | A client's buffer as memory to write |
//! | `config` | The configuration file |
//!
//! `client`, `diagnosis` and `feeder` serve `camctl`.
//!
//! # Words
//! - A **mode** is a format, size and rate that a camera can stream. A **frame** is what it sends.
//! - A **stream** is an output that an app has configured, and a **request** asks for one buffer of some streams.
//! - A **control** is V4L2's, and a **tag** is camera2's. The **automatics** are 3A: exposure, white
//!   balance and focus.
//! - The **client** is Android's cameraserver or `camctl`. An **owner** is a program that draws a virtual camera.

// The modules' pages are written for `cargo doc --document-private-items`.
#![allow(rustdoc::private_intra_doc_links)]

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

#[cfg(test)]
#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "`{part}` is not in:\n{text}");
}
