//! A listed camera: who has it open, and its torch.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::torch_log::{TorchLog, TorchState};
use super::{Candidate, Registry};
use crate::config::Facing;
use crate::metadata::Torch;
use crate::session::{ControlMemory, Error, Fallback, Listener, Result, Session, Setup, require};
use crate::source::controls::{LED_OFF, LED_TORCH, id};
use crate::source::{Controls, Identity};

/// A camera that Android is told of, under one id.
pub struct Camera {
    /// As Android names devices: `device@1.<interface version>/<type>/<id>`.
    pub name: String,
    pub facing: Facing,
    pub setup: Arc<Setup>,
    hardware: Arc<Hardware>,
    registry: Weak<Registry>,
}

/// The state of the device behind a camera. The two cameras of `facing = "both"` share it.
#[derive(Default)]
pub(super) struct Hardware {
    /// The id of the camera that is open.
    user: watch::Sender<Option<u32>>,
    lit: Mutex<Option<LitTorch>>,
    torch_log: Mutex<TorchLog>,
    gone: CancellationToken,
    fallback: Arc<Mutex<Fallback>>,
    controls: Arc<ControlMemory>,
}

/// A burning torch. Its device stays open, as some drivers switch off on close.
struct LitTorch {
    controls: Box<dyn Controls>,
    level: i32,
}

impl Drop for LitTorch {
    fn drop(&mut self) {
        if let Err(error) = self.controls.set(id::LED_MODE, LED_OFF) {
            tracing::warn!("the torch does not switch off: {error}");
        }
    }
}

/// A session's hold on its camera.
struct Lease(Arc<Camera>);

impl Drop for Lease {
    fn drop(&mut self) {
        // The torch is announced before the camera is freed, so that this cannot follow the next session's.
        let _order = self.0.hardware.lit.lock();
        self.0.announce_torch(TorchState::Off);
        self.0.hardware.user.send_replace(None);
    }
}

impl Camera {
    pub(super) fn new(
        registry: &Arc<Registry>,
        id: u32,
        candidate: Candidate,
        hardware: Arc<Hardware>,
    ) -> Self {
        let config = Arc::clone(&registry.config);
        let facing = candidate.settings.facing.unwrap_or(Facing::External);
        let corrections = candidate.settings.corrections();
        let name =
            format!("device@1.{}/{}/{id}", i32::from(config.version()), config.instance.kind);
        let product = registry.host.product.clone().filter(|_| candidate.settings.is_limited());
        let Identity { manufacturer, card, .. } = candidate.description.identity.clone();
        let make_and_model = product.unwrap_or([manufacturer.unwrap_or(card.clone()), card]);
        let setup = Arc::new(Setup {
            id,
            model: candidate.model(&config, registry.host.android_release),
            make_and_model,
            source: Arc::new(candidate),
            config,
            corrections,
            fallback: Arc::clone(&hardware.fallback),
            controls: Arc::clone(&hardware.controls),
            importer: Arc::clone(&registry.importer),
            gone: hardware.gone.clone(),
            stats: Default::default(),
        });
        Self { name, facing, setup, hardware, registry: Arc::downgrade(registry) }
    }

    pub fn id(&self) -> u32 {
        self.setup.id
    }

    pub fn identity(&self) -> &Identity {
        &self.setup.source.description().identity
    }

    pub(super) fn is_same_hardware(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.hardware, &other.hardware)
    }

    /// The other cameras that need some of this one's hardware.
    pub fn conflicts(&self) -> Vec<Arc<Self>> {
        let own_board = &self.setup.source.description().board;
        let conflicts = |other: &Arc<Self>| {
            let boards = own_board.as_ref().zip(other.setup.source.description().board.as_ref());
            other.id() != self.id()
                && (self.is_same_hardware(other)
                    || boards.is_some_and(|(own, other)| own.conflicts_with(other)))
        };
        let cameras = self.registry.upgrade().map(|registry| registry.cameras());
        cameras.into_iter().flatten().filter(conflicts).collect()
    }

    /// The id under which this camera's device is open, if it is.
    pub(super) fn user(&self) -> Option<u32> {
        *self.hardware.user.borrow()
    }

    /// Whether its device is, under either id.
    pub fn is_open(&self) -> bool {
        self.user().is_some()
    }

    pub fn check_present(&self) -> Result<()> {
        if self.setup.gone.is_cancelled() { Err(Error::Disconnected) } else { Ok(()) }
    }

    /// Opens a session, which may block.
    pub fn open(self: &Arc<Self>, listener: Box<dyn Listener>) -> Result<Session> {
        self.check_present()?;
        let registry = self.registry.upgrade().ok_or(Error::Disconnected)?;
        let mut rival = self.conflicts().iter().find_map(|other| other.user());
        self.hardware.user.send_if_modified(|user| {
            rival = rival.or(*user);
            if rival.is_none() {
                *user = Some(self.id());
            }
            rival.is_none()
        });
        if let Some(rival) = rival {
            return Err(Error::InUse(if rival == self.id() {
                format!("camera {rival} is already open")
            } else {
                format!("camera {rival} is open, and needs the same hardware")
            }));
        }
        let lease = Lease(Arc::clone(self));
        *self.hardware.lit.lock() = None;
        self.announce_torch(TorchState::Unavailable);
        let session = Session::open(&registry.runtime, Arc::clone(&self.setup), listener, lease);
        if session.as_ref().is_err_and(|error| *error == Error::Disconnected) {
            self.setup.gone.cancel();
        }
        session
    }

    /// Ends the session, if there is one, and waits for it.
    pub(super) async fn disconnect(&self) {
        self.setup.gone.cancel();
        tokio::task::block_in_place(|| *self.hardware.lit.lock() = None);
        drop(self.hardware.user.subscribe().wait_for(Option::is_none).await);
    }

    /// The torch's changes that a client has not `heard` of, which starts as `None`.
    pub fn torch_changes(&self, heard: &mut Option<u64>) -> Vec<TorchState> {
        self.hardware.torch_log.lock().since(heard)
    }

    pub fn switch_torch(&self, on: bool) -> Result<()> {
        let torch = self.torch()?;
        self.light(torch, on.then(|| torch.default_level()))
    }

    pub fn set_torch_level(&self, level: i32) -> Result<()> {
        let torch = self.dimmable_torch()?;
        require!(
            (1..=torch.levels()).contains(&level),
            "torch level {level} is not between 1 and {}",
            torch.levels()
        );
        self.light(torch, Some(level))
    }

    pub fn torch_level(&self) -> Result<i32> {
        let default = self.dimmable_torch()?.default_level();
        Ok(self.hardware.lit.lock().as_ref().map_or(default, |lit| lit.level))
    }

    fn torch(&self) -> Result<&Torch> {
        self.check_present()?;
        self.setup.model.torch.as_ref().ok_or(Error::Unsupported("the camera has no flash"))
    }

    fn dimmable_torch(&self) -> Result<&Torch> {
        Some(self.torch()?)
            .filter(|torch| torch.levels() > 1)
            .ok_or(Error::Unsupported("the torch has a single strength"))
    }

    fn light(&self, torch: &Torch, level: Option<i32>) -> Result<()> {
        let mut lit = self.hardware.lit.lock();
        if self.is_open() {
            return Err(Error::InUse("the flash belongs to the open session".into()));
        }
        let outcome = (|| {
            let (burning, Some(level)) = (lit.take(), level) else { return Ok(()) };
            let mut burning = burning.map_or_else(
                || self.setup.source.controls().map(|controls| LitTorch { controls, level }),
                Ok,
            )?;
            if let Some(intensity) = torch.intensity(level) {
                burning.controls.set(id::TORCH_INTENSITY, intensity)?;
            }
            burning.controls.set(id::LED_MODE, LED_TORCH)?;
            burning.level = level;
            *lit = Some(burning);
            Ok(())
        })();
        self.announce_torch(if lit.is_some() { TorchState::On } else { TorchState::Off });
        outcome
    }

    /// Status goes out from another task: cameraserver holds a lock while it calls `setTorchMode`.
    fn announce_torch(&self, state: TorchState) {
        if let (Some(_), Some(registry)) = (&self.setup.model.torch, self.registry.upgrade()) {
            self.hardware.torch_log.lock().record(state);
            registry.cameras.send_modify(|_| {});
        }
    }
}
