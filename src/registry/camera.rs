//! A listed camera: who has it open, and its torch.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tokio::sync::watch;

use super::torch_log::{TorchLog, TorchState};
use super::{Candidate, Registry};
use crate::config::Facing;
use crate::metadata::Torch;
use crate::session::{Error, Listener, Result, Session, Setup, require};
use crate::source::controls::{LED_OFF, LED_TORCH, id};
use crate::source::{Controls, Identity};

pub struct Camera {
    /// As Android names devices: `device@1.<interface version>/<type>/<id>`.
    pub name: String,
    pub facing: Facing,
    pub setup: Arc<Setup>,
    open: watch::Sender<bool>,
    lit: Mutex<Option<Lit>>,
    torch_log: Mutex<TorchLog>,
    registry: Weak<Registry>,
}

/// A burning torch. Its device stays open, as some drivers switch off on close.
struct Lit {
    controls: Box<dyn Controls>,
    level: i32,
}

impl Drop for Lit {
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
        // First, so that it cannot come after the next session's announcement.
        let _order = self.0.lit.lock();
        self.0.announce_torch(TorchState::Off);
        self.0.open.send_replace(false);
    }
}

impl Camera {
    pub(super) fn new(registry: &Arc<Registry>, id: u32, candidate: Candidate) -> Self {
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
            fallback: Default::default(),
            controls: Default::default(),
            importer: Arc::clone(&registry.importer),
            gone: Default::default(),
            stats: Default::default(),
        });
        Self {
            name,
            facing,
            setup,
            open: watch::Sender::new(false),
            lit: Mutex::default(),
            torch_log: Mutex::default(),
            registry: Arc::downgrade(registry),
        }
    }

    pub fn id(&self) -> u32 {
        self.setup.id
    }

    pub fn identity(&self) -> &Identity {
        &self.setup.source.description().identity
    }

    /// The cameras that need some of this one's hardware.
    pub fn conflicts(&self) -> Vec<Arc<Self>> {
        let (Some(own), Some(registry)) =
            (&self.setup.source.description().board, self.registry.upgrade())
        else {
            return Vec::new();
        };
        let conflicts = |other: &Arc<Self>| {
            other
                .setup
                .source
                .description()
                .board
                .as_ref()
                .is_some_and(|other| own.conflicts_with(other))
        };
        registry.cameras().into_iter().filter(conflicts).collect()
    }

    pub fn is_open(&self) -> bool {
        *self.open.borrow()
    }

    pub fn check_present(&self) -> Result<()> {
        if self.setup.gone.is_cancelled() { Err(Error::Disconnected) } else { Ok(()) }
    }

    /// Blocks.
    pub fn open(self: &Arc<Self>, listener: Box<dyn Listener>) -> Result<Session> {
        self.check_present()?;
        let registry = self.registry.upgrade().ok_or(Error::Disconnected)?;
        if let Some(other) = self.conflicts().iter().find(|other| other.is_open()) {
            return Err(Error::InUse(format!(
                "camera {} is open, and needs the same hardware",
                other.id()
            )));
        }
        if self.open.send_replace(true) {
            return Err(Error::InUse(format!("camera {} is already open", self.id())));
        }
        let lease = Lease(Arc::clone(self));
        *self.lit.lock() = None;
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
        tokio::task::block_in_place(|| *self.lit.lock() = None);
        drop(self.open.subscribe().wait_for(|open| !open).await);
    }

    /// The torch's changes that a client has not `heard` of, which starts as `None`.
    pub fn torch_changes(&self, heard: &mut Option<u64>) -> Vec<TorchState> {
        self.torch_log.lock().since(heard)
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
        Ok(self.lit.lock().as_ref().map_or(default, |lit| lit.level))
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
        let mut lit = self.lit.lock();
        if self.is_open() {
            return Err(Error::InUse("the flash belongs to the open session".into()));
        }
        let outcome = (|| {
            let (burning, Some(level)) = (lit.take(), level) else { return Ok(()) };
            let mut burning = burning.map_or_else(
                || self.setup.source.controls().map(|controls| Lit { controls, level }),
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
            self.torch_log.lock().record(state);
            registry.cameras.send_modify(|_| {});
        }
    }
}
