//! Answers the two transactions that Android sends to any registered service, and that rsbinder
//! refuses with an error in the log.

use std::io::Write;
use std::marker::PhantomData;

use rsbinder::{
    Binder, FIRST_CALL_TRANSACTION, FLAG_ONEWAY, Interface, Parcel, Remotable,
    SHELL_COMMAND_TRANSACTION, SIBinder, SYSPROPS_TRANSACTION, Stability, StatusCode,
};

const FLAT_OBJECT_BYTES: usize = 24;

/// Stands in front of a service whose generated stub is `Stub`.
struct Housekeeping<Stub>(SIBinder, PhantomData<fn() -> Stub>);

pub fn in_front_of<Stub: Remotable + 'static>(service: SIBinder) -> SIBinder {
    Binder::new_with_stability(Housekeeping::<Stub>(service, PhantomData), Stability::Vintf)
        .as_binder()
}

impl<Stub: Remotable> Remotable for Housekeeping<Stub> {
    fn descriptor() -> &'static str {
        Stub::descriptor()
    }

    fn on_transact(
        &self,
        code: u32,
        request: &mut Parcel,
        reply: &mut Parcel,
    ) -> rsbinder::Result<()> {
        match code {
            // System properties have changed, and none of ours is cached.
            SYSPROPS_TRANSACTION => Ok(()),
            SHELL_COMMAND_TRANSACTION => {
                // Like libbinder, this succeeds whatever the request holds.
                if request.data_avail() > 3 * FLAT_OBJECT_BYTES {
                    let _ = decline_shell_command(request);
                }
                Ok(())
            }
            // This entry expects the interface token to have been read, as it has. It serves dumps too.
            _ => self.0.rpc_transact(code, request, reply),
        }
    }

    fn on_dump(&self, _: &mut dyn Write, _: &[String]) -> rsbinder::Result<()> {
        Err(StatusCode::UnknownTransaction)
    }
}

/// Answers a shell command with an error. `cmd` waits until the receiver at the end of its request is sent a
/// status.
fn decline_shell_command(request: &mut Parcel) -> rsbinder::Result<()> {
    // Three bare descriptors come first. The parcel closes them.
    request.set_data_position(request.data_position() + 3 * FLAT_OBJECT_BYTES);
    let _arguments: Vec<String> = request.read()?;
    let _shell_callback: Option<SIBinder> = request.read()?;
    let receiver: SIBinder = request.read()?;
    let receiver = receiver.as_remote().ok_or(StatusCode::BadType)?;
    let mut status = receiver.prepare_transact(true)?;
    status.write(&i32::from(StatusCode::InvalidOperation))?;
    receiver.submit_transact(FIRST_CALL_TRANSACTION, &status, FLAG_ONEWAY).map(drop)
}
