//! The daemon's side of virtual cameras; the owner's is [`crate::virtual_camera`].
//!
//! This file is `IVirtualCameraService`: who may own a camera, and for how long. Each camera is a
//! [`source`] that takes its frames from a [`queue`], which the owner fills by drawing into shared
//! buffers or by a [`loan`] of its own.

mod calls;
mod declaration;
mod loan;
mod queue;
mod source;

use std::sync::Arc;

use parking_lot::Mutex;
use rsbinder::{BinderResult, Interface, SIBinder, Strong};
use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;

use self::source::VirtualSource;
use crate::aidl::*;
use crate::config::{Facing, VirtualConfig};
use crate::hal::{DeathWatch, illegal, refusal};
use crate::registry::{Candidate, Registry};
use crate::transport;

const MAX_CAMERAS: usize = 16;

/// The binder object of `IVirtualCameraService`.
pub struct VirtualCameras {
    registry: Arc<Registry>,
    allowed: Vec<u32>,
    default_facing: Facing,
    owned: Arc<Mutex<Vec<Owned>>>,
    /// One for each camera, held until its owner is no longer being called.
    places: Arc<tokio::sync::Semaphore>,
}

/// A registered camera: who owns it, and how to unplug it.
struct Owned {
    token: SIBinder,
    uid: u32,
    camera_id: u32,
    unplug: CancellationToken,
    unplugged: oneshot::Receiver<()>,
}

impl VirtualCameras {
    pub fn binder(
        registry: Arc<Registry>,
        config: &VirtualConfig,
    ) -> Strong<dyn IVirtualCameraService> {
        let allowed = transport::permitted_users(&config.uids);
        let places = Arc::new(tokio::sync::Semaphore::new(MAX_CAMERAS));
        BnVirtualCameraService::new_binder(Self {
            registry,
            allowed,
            default_facing: config.facing.unwrap_or(Facing::External),
            owned: Arc::default(),
            places,
        })
    }

    fn caller(&self) -> BinderResult<u32> {
        let uid = rsbinder::get_calling_uid();
        let denied = || {
            refusal(
                ERROR_PERMISSION_DENIED,
                format!("uid {uid} may not own cameras; add it to `uids` under [virtual]"),
            )
        };
        self.allowed.contains(&uid).then_some(uid).ok_or_else(denied)
    }

    fn with_own<T>(
        &self,
        token: &SIBinder,
        act: impl FnOnce(&mut Vec<Owned>, usize) -> T,
    ) -> BinderResult<T> {
        let (uid, mut owned) = (self.caller()?, self.owned.lock());
        let index = owned.iter().position(|camera| camera.token == *token && camera.uid == uid);
        Ok(act(
            &mut owned,
            index.ok_or_else(|| illegal("the caller has no camera under this token"))?,
        ))
    }
}

impl Interface for VirtualCameras {}

impl IVirtualCameraService for VirtualCameras {
    fn registerCamera(
        &self,
        token: &SIBinder,
        configuration: &VirtualCameraConfiguration,
        callback: &Strong<dyn IVirtualCameraCallback>,
    ) -> BinderResult<()> {
        let uid = self.caller()?;
        let (description, settings, encoding) =
            declaration::check(configuration, uid, self.default_facing)?;
        let full = |_| {
            refusal(
                ERROR_TOO_MANY_CAMERAS,
                format!("there are already {MAX_CAMERAS} virtual cameras"),
            )
        };
        let place = Arc::clone(&self.places).try_acquire_owned().map_err(full)?;
        let unplug = CancellationToken::new();
        let on_death = unplug.clone();
        let death = DeathWatch::new(token.clone(), move || on_death.cancel());
        let death = death.map_err(|_| illegal("the token must be a binder of the caller's own"))?;
        let mut owned = self.owned.lock();
        if owned.iter().any(|camera| camera.token == *token) {
            return Err(illegal("a camera is already registered under this token"));
        }
        let (input, wanted) = VirtualSource::new(description, encoding);
        let camera = self.registry.add(Candidate::of_owner(Arc::new(input), settings));
        let (done, unplugged) = oneshot::channel();
        owned.push(Owned {
            token: token.clone(),
            uid,
            camera_id: camera.id(),
            unplug: unplug.clone(),
            unplugged,
        });

        let (registry, owned, callback) =
            (Arc::clone(&self.registry), Arc::clone(&self.owned), callback.clone());
        let finished = CancellationToken::new();
        let informing =
            calls::inform(callback, wanted, registry.importer(), finished.clone(), place);
        let informing = self.registry.runtime().spawn(informing);
        self.registry.runtime().spawn(async move {
            unplug.cancelled().await;
            registry.remove(&camera).await;
            let entries: Vec<_> =
                owned.lock().extract_if(.., |entry| entry.unplug.is_cancelled()).collect();
            finished.cancel();
            // Letting go of an owner's binders sends it a message, which may block.
            drop(tokio::time::timeout(calls::CLOSE_NOTICE_LIMIT, informing).await);
            drop(done);
            tokio::task::block_in_place(|| drop((entries, death)));
        });
        Ok(())
    }

    fn unregisterCamera(&self, token: &SIBinder) -> BinderResult<()> {
        let camera = self.with_own(token, Vec::remove)?;
        camera.unplug.cancel();
        // The sender is dropped once the camera is off the list.
        let _ = camera.unplugged.blocking_recv();
        Ok(())
    }

    fn getCameraId(&self, token: &SIBinder) -> BinderResult<String> {
        self.with_own(token, |owned, index| owned[index].camera_id.to_string())
    }
}
