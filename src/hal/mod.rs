//! The binder edge. AIDL types stop here, and errors become a camera `Status` here.

mod announcer;
mod device;
mod provider;
mod session;
mod virtual_cameras;
mod wire;

use std::io::Write;

pub use provider::Provider;
pub use virtual_cameras::VirtualCameras;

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

fn refusal(code: i32, message: String) -> rsbinder::Status {
    tracing::info!("refused a call: {message}");
    rsbinder::Status::new_service_specific_error(code, Some(message))
}

fn illegal(message: impl Into<String>) -> rsbinder::Status {
    Error::IllegalArgument(message.into()).into()
}

fn write_dump(out: &mut dyn Write, bytes: &[u8]) -> rsbinder::Result<()> {
    // A reader that went away is no fault of ours.
    drop(out.write_all(bytes));
    Ok(())
}

/// Runs a closure when a client's process dies.
struct OnDeath<F>(F);

impl<F: Fn() + Send + Sync> rsbinder::DeathRecipient for OnDeath<F> {
    fn binder_died(&self, _: &rsbinder::WIBinder) {
        self.0();
    }
}

/// Keeps watching for the death of a binder's process until it is dropped.
struct DeathWatch {
    binder: rsbinder::SIBinder,
    recipient: std::sync::Arc<dyn rsbinder::DeathRecipient>,
}

impl DeathWatch {
    fn new(
        binder: rsbinder::SIBinder,
        on_death: impl Fn() + Send + Sync + 'static,
    ) -> rsbinder::Result<Self> {
        let recipient: std::sync::Arc<dyn rsbinder::DeathRecipient> =
            std::sync::Arc::new(OnDeath(on_death));
        binder.link_to_death(std::sync::Arc::downgrade(&recipient))?;
        Ok(Self { binder, recipient })
    }
}

impl Drop for DeathWatch {
    fn drop(&mut self) {
        // This fails once the binder is dead, when there is nothing left to undo.
        let _ = self.binder.unlink_to_death(std::sync::Arc::downgrade(&self.recipient));
    }
}
