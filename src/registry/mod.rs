//! Which cameras exist: discovery, hotplug and ids.

mod camera;
mod curate;
mod discovery;
mod ids;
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
pub use discovery::discover;
pub use report::{describe_camera, describe_node};
pub use survey::{Devices, Verdict};
pub use torch_log::TorchState;

use self::ids::Ids;
use crate::buffer::Importer;
use crate::config::{Config, Loaded};
use crate::platform::Host;

/// How long an unplug waits for the camera's session to tell its client.
const SESSION_GRACE: Duration = Duration::from_secs(4);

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

    pub fn add(self: &Arc<Self>, candidate: Candidate) -> Arc<Camera> {
        let id = self.ids.lock().take(&candidate);
        let camera = Arc::new(Camera::new(self, id, candidate));
        tracing::info!("camera {id} is present: {}", camera.identity().card);
        self.cameras.send_modify(|cameras| {
            cameras.push(Arc::clone(&camera));
            cameras.sort_by_key(|camera| camera.id());
        });
        camera
    }

    /// Ends the camera's session first, so that its client hears of the error before the camera goes.
    pub async fn remove(&self, camera: &Arc<Camera>) {
        let _ = tokio::time::timeout(SESSION_GRACE, camera.disconnect()).await;
        let removed = self.cameras.send_if_modified(|cameras| {
            cameras.extract_if(.., |other| Arc::ptr_eq(other, camera)).count() > 0
        });
        if removed {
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
