//! What the test suites share: simulated cameras, a running provider, and ways to judge a picture.
#![allow(dead_code, unused_imports, reason = "each suite uses its own part")]

pub mod board;
pub mod driver;
pub mod fake;
pub mod guest;
pub mod picture;
pub mod replay;
pub mod rig;
pub mod room;
pub mod sensor;
pub mod webcam;

pub use std::sync::Arc;
pub use std::time::Duration;

pub use v4l2_camera_provider::internal::client::{
    Camera, Memory, Provider, RequestRecord, Session,
};
pub use v4l2_camera_provider::internal::image::{Encoding, Size};
pub use v4l2_camera_provider::internal::metadata::{Metadata, Template, tags};
pub use v4l2_camera_provider::internal::*;

pub use driver::Table;
pub use fake::Fake;
pub use picture::*;
pub use rig::*;

pub const YUV: aidl::PixelFormat = aidl::PixelFormat::YCBCR_420_888;
pub const PRIVATE: aidl::PixelFormat = aidl::PixelFormat::IMPLEMENTATION_DEFINED;
pub const BLOB: aidl::PixelFormat = aidl::PixelFormat::BLOB;
pub const QVGA: Size = Size::new(320, 240);
pub const VGA: Size = Size::new(640, 480);
pub const HD: Size = Size::new(1280, 720);

/// Polls for something that happens on another thread. The bound only keeps a failure from hanging.
#[track_caller]
pub fn eventually(what: &str, mut happened: impl FnMut() -> bool) {
    let deadline = std::time::Instant::now() + Duration::from_secs(30);
    while !happened() {
        assert!(std::time::Instant::now() < deadline, "waited 30 s for {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// The camera `Status` and the message that a call is refused with.
#[track_caller]
pub fn refusal<T>(outcome: rsbinder::BinderResult<T>) -> (aidl::Status, String) {
    let status = outcome.err().expect("the call succeeded");
    assert_eq!(status.exception_code(), rsbinder::ExceptionCode::ServiceSpecific, "{status:?}");
    (aidl::Status(status.service_specific_error()), status.message().unwrap_or_default().to_owned())
}

#[track_caller]
pub fn assert_illegal<T>(outcome: rsbinder::BinderResult<T>, cause: &str) {
    let (status, message) = refusal(outcome);
    assert_eq!(status, aidl::Status::ILLEGAL_ARGUMENT, "{message}");
    assert_has(&message, cause);
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "`{part}` is not in:\n{text}");
}

/// A file of the project, by its path from the root.
pub fn project_file(path: &str) -> std::path::PathBuf {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Makes the folders too.
pub fn write_file(path: &std::path::Path, text: &str) {
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(path, text).unwrap();
}

/// A variable's value once `make` has read one of the project's makefiles with these `settings`.
pub fn make_variable(makefile: &str, settings: &str, name: &str) -> String {
    let mut make = std::process::Command::new("make");
    make.args([
        "--silent",
        "--eval",
        "soong_config_set = $(eval SOONG_$(2) := $(3))",
        "-f",
        makefile,
    ]);
    make.arg("--eval").arg(format!("show: ; @echo $({name})")).arg("show");
    succeeds(make.args(settings.split_whitespace()).current_dir(project_file(""))).trim().to_owned()
}
