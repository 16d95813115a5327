//! Tells one provider callback how the cameras differ from what it was last told.
//!
//! cameraserver calls back into the provider before it returns, so no lock is held here.

use std::sync::Arc;

use rsbinder::{BinderResult, Strong};
use tokio_util::sync::CancellationToken;

use super::DeathWatch;
use crate::aidl::{CameraDeviceStatus, ICameraProviderCallback, TorchModeStatus};
use crate::registry::{Camera, Registry, TorchState};

/// One provider callback, and the cameras and torch changes that it has been told of.
pub struct Announcer {
    callback: Strong<dyn ICameraProviderCallback>,
    /// Each camera that it knows of, with the last torch change that it has heard.
    told: Vec<(Arc<Camera>, Option<u64>)>,
}

/// Announcements go on until this is dropped or the client dies.
pub struct Subscription(CancellationToken);

impl Subscription {
    pub fn has_ended(&self) -> bool {
        self.0.is_cancelled()
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

impl Announcer {
    /// Announces the cameras that are present before it returns, and all changes after.
    pub fn start(
        registry: &Registry,
        callback: Strong<dyn ICameraProviderCallback>,
    ) -> Subscription {
        let (mut announcer, mut cameras) =
            (Self { callback, told: Vec::new() }, registry.subscribe());
        let present = cameras.borrow_and_update().clone();
        announcer.tell(&present);
        let ended = CancellationToken::new();
        let (on_death, subscription) = (ended.clone(), Subscription(ended.clone()));
        let death = DeathWatch::new(announcer.callback.as_binder(), move || on_death.cancel());
        registry.runtime().spawn(async move {
            while let Some(Ok(())) = ended.run_until_cancelled(cameras.changed()).await {
                let present = cameras.borrow_and_update().clone();
                tokio::task::block_in_place(|| announcer.tell(&present));
            }
            // Letting go of a client's binder sends it a message, which may block.
            tokio::task::block_in_place(|| drop((death, announcer)));
        });
        subscription
    }

    fn tell(&mut self, present: &[Arc<Camera>]) {
        let Self { callback, told } = self;
        for (camera, _) in told
            .extract_if(.., |(camera, _)| !present.iter().any(|other| Arc::ptr_eq(camera, other)))
        {
            tolerate(
                callback.cameraDeviceStatusChange(&camera.name, CameraDeviceStatus::NOT_PRESENT),
            );
        }
        for camera in present {
            if !told.iter().any(|(other, _)| Arc::ptr_eq(camera, other)) {
                // The client may switch the torch as soon as it hears of the camera.
                let mut heard = None;
                let torch = camera.torch_changes(&mut heard);
                tolerate(
                    callback.cameraDeviceStatusChange(&camera.name, CameraDeviceStatus::PRESENT),
                );
                tell_torch(callback, camera, &torch);
                told.push((Arc::clone(camera), heard));
            }
        }
        for (camera, heard) in told {
            tell_torch(callback, camera, &camera.torch_changes(heard));
        }
    }
}

fn tell_torch(
    callback: &Strong<dyn ICameraProviderCallback>,
    camera: &Camera,
    changes: &[TorchState],
) {
    for state in changes {
        let status = match state {
            TorchState::Unavailable => TorchModeStatus::NOT_AVAILABLE,
            TorchState::Off => TorchModeStatus::AVAILABLE_OFF,
            TorchState::On => TorchModeStatus::AVAILABLE_ON,
        };
        tolerate(callback.torchModeStatusChange(&camera.name, status));
    }
}

/// Lets a failed callback pass. A dead cameraserver sets a new callback when it is back, and hears everything
/// again.
fn tolerate(outcome: BinderResult<()>) {
    if let Err(error) = outcome {
        tracing::debug!("a status callback failed: {error}");
    }
}
