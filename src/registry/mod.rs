//! Which cameras exist, and under which ids.
//!
//! Device nodes go in, and the [`Registry`]'s list of [`Camera`]s comes out. [`discovery`] watches `/dev`
//! and has [`survey`] probe each node. [`curate`] applies the configuration and the table of [`known`]
//! cameras, which gives a [`Candidate`] or the reason to skip the node. The registry then gives it an id from
//! [`ids`]. A [`Camera`] opens sessions and owns the torch.
//!
//! Read the files in that order. [`report`], [`trace`] and [`media_profiles`] only describe the list.

mod camera;
mod curate;
mod discovery;
mod ids;
mod known;
mod media_profiles;
mod report;
mod survey;
mod torch_log;
mod trace;
mod watch;

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::watch::{Receiver, Sender};

pub use camera::Camera;
pub use curate::Candidate;
pub(crate) use discovery::discover;
pub use report::{describe_camera, describe_node};
pub use survey::Devices;
pub(crate) use survey::Verdict;
pub(crate) use torch_log::TorchState;

use self::ids::Ids;
use crate::buffer::Importer;
use crate::config::{Config, Facing, Loaded};
use crate::platform::Host;

/// How long an unplug waits for the camera's session to tell its client.
const SESSION_GRACE: Duration = Duration::from_secs(4);

/// The list of cameras, and what all of them share.
pub struct Registry {
    pub config: Arc<Config>,
    /// Where the configuration came from, or what is wrong with it.
    origin: String,
    importer: Arc<dyn Importer>,
    host: Host,
    runtime: tokio::runtime::Handle,
    /// Also marked as changed when a torch changes.
    cameras: Sender<Vec<Arc<Camera>>>,
    ids: Mutex<Ids>,
    /// A line on each video node, as of the last look.
    nodes: Mutex<Vec<String>>,
}

impl Registry {
    pub fn new(
        loaded: Loaded,
        importer: Arc<dyn Importer>,
        host: Host,
        runtime: tokio::runtime::Handle,
    ) -> Arc<Self> {
        let (origin, ids) = (loaded.to_string(), Mutex::new(Ids::new(&loaded.config)));
        let (config, cameras) = (Arc::new(loaded.config), Sender::default());
        Arc::new(Self {
            config,
            origin,
            importer,
            host,
            runtime,
            cameras,
            ids,
            nodes: Mutex::default(),
        })
    }

    pub fn runtime(&self) -> &tokio::runtime::Handle {
        &self.runtime
    }

    pub fn importer(&self) -> Arc<dyn Importer> {
        Arc::clone(&self.importer)
    }

    pub fn cameras(&self) -> Vec<Arc<Camera>> {
        self.cameras.borrow().clone()
    }

    pub fn subscribe(&self) -> Receiver<Vec<Arc<Camera>>> {
        self.cameras.subscribe()
    }

    /// Lists a camera, or two for a device that faces both ways. Returns the first.
    pub fn add(self: &Arc<Self>, candidate: Candidate) -> Arc<Camera> {
        let hardware = Arc::default();
        let listed = |facing, is_second| {
            let id = self.ids.lock().take(&candidate, is_second);
            tracing::info!("camera {id} is present: {}", candidate.description.identity.card);
            let mut candidate = candidate.clone();
            candidate.settings.facing = Some(facing);
            Arc::new(Camera::new(self, id, candidate, Arc::clone(&hardware)))
        };
        let (first, second) = match candidate.settings.facing.unwrap_or(Facing::External) {
            Facing::Both => (listed(Facing::Back, false), Some(listed(Facing::Front, true))),
            facing => (listed(facing, false), None),
        };
        // Both at once, since cameraserver asks only once what a camera conflicts with.
        self.cameras.send_modify(|cameras| {
            cameras.extend([Arc::clone(&first)].into_iter().chain(second));
            cameras.sort_by_key(|camera| camera.id());
        });
        first
    }

    /// Takes the cameras of one device off the list. Their session ends first, so that its client
    /// hears of the error before its camera goes.
    pub async fn remove(&self, camera: &Arc<Camera>) {
        let _ = tokio::time::timeout(SESSION_GRACE, camera.disconnect()).await;
        let mut removed = Vec::new();
        self.cameras.send_if_modified(|cameras| {
            removed.extend(cameras.extract_if(.., |other| other.is_same_hardware(camera)));
            !removed.is_empty()
        });
        for camera in removed {
            self.ids.lock().release(camera.id());
            tracing::info!("camera {} is gone", camera.id());
        }
    }

    /// Closes every session, which also puts each camera's controls back.
    pub async fn shut_down(&self) {
        let cameras = self.cameras();
        cameras.iter().for_each(|camera| camera.setup.gone.cancel());
        for camera in &cameras {
            self.remove(camera).await;
        }
    }
}
