//! Android's three camera interfaces, as binder services.
//!
//! Calls come in as AIDL types, and go on to the [registry](crate::registry) or a
//! [session](crate::session) in those modules' own types. Errors come back, are logged, and become a camera
//! `Status`. Nothing is decided here, so each method is a few lines.
//!
//! Read [`provider`], [`device`] and [`session`] in that order, which is the order in which Android calls
//! them. [`wire`] converts the types, and [`announcer`] tells clients of cameras that come and go.

mod announcer;
mod death;
mod device;
mod provider;
mod session;
mod version;

mod wire;

use std::io::Write;

pub use provider::Provider;

pub use self::death::DeathWatch;
use crate::aidl;
use crate::session::Error;

/// Logs a refusal and puts it in the form that binder carries.
impl From<Error> for rsbinder::Status {
    fn from(error: Error) -> Self {
        let code = match error {
            Error::IllegalArgument(_) => aidl::Status::ILLEGAL_ARGUMENT,
            Error::InUse(_) => aidl::Status::CAMERA_IN_USE,
            Error::Unsupported(_) => aidl::Status::OPERATION_NOT_SUPPORTED,
            Error::Disconnected => aidl::Status::CAMERA_DISCONNECTED,
            Error::Internal(_) => aidl::Status::INTERNAL_ERROR,
        };
        refusal(code.0, error.to_string())
    }
}

pub fn refusal(code: i32, message: String) -> rsbinder::Status {
    tracing::info!("refused a call: {message}");
    rsbinder::Status::new_service_specific_error(code, Some(message))
}

pub fn illegal(message: impl Into<String>) -> rsbinder::Status {
    Error::IllegalArgument(message.into()).into()
}

fn write_dump(out: &mut dyn Write, bytes: &[u8]) -> rsbinder::Result<()> {
    // A reader that went away is no fault of ours.
    drop(out.write_all(bytes));
    Ok(())
}
