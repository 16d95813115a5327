//! Puts the provider together, and takes it apart again.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use rsbinder::Uri;
use tokio::runtime::Runtime;
use tokio::sync::oneshot;

use crate::aidl::{BnCameraProvider, BnVirtualCameraService, VIRTUAL_CAMERA_SERVICE};
use crate::buffer::Importer;
use crate::config::{Loaded, VirtualConfig};
use crate::hal::Provider;
use crate::platform::{self, Host};
use crate::registry::{self, Candidate, Devices, Registry};
use crate::source::Source;
use crate::transport::{self, Published};
use crate::virtual_service::VirtualCameras;

/// A stuck driver must not keep the provider from registering.
const FIRST_SCAN_LIMIT: Duration = Duration::from_secs(5);

/// What a [`Daemon`] is started with. Tests put simulated cameras and grallocs here.
pub struct Options {
    pub binder: Uri,
    pub config: Loaded,
    /// `None` leaves the machine's own cameras alone.
    pub devices: Option<Devices>,
    /// Cameras that are present from the start, such as recordings.
    pub sources: Vec<Arc<dyn Source>>,
    pub importer: Arc<dyn Importer>,
    pub host: Host,
}

impl Options {
    /// The options for the system that this runs on, with no configuration.
    pub fn new(binder: Uri) -> Self {
        let (importer, host) = (platform::importer(), Host::detect());
        Self {
            binder,
            config: Loaded::default(),
            devices: Some(Devices::default()),
            sources: Vec::new(),
            importer,
            host,
        }
    }
}

/// A running provider. Dropping it ends every session in order.
pub struct Daemon {
    pub registry: Arc<Registry>,
    services: Vec<Published>,
    discovery: Option<tokio::task::JoinHandle<()>>,
    runtime: Option<Runtime>,
}

impl Daemon {
    pub fn start(options: Options) -> Result<Self> {
        let Options { binder, config, devices, sources, importer, host } = options;
        match config.problem {
            Some(_) => tracing::error!("configuration: {config}"),
            None => tracing::info!("configuration: {config}"),
        }
        config.config.remarks().iter().for_each(|remark| tracing::warn!("{remark}"));
        // The tasks only pass messages; whatever takes time moves to a thread of its own.
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("camera")
            // Pooled threads retire some seconds after the last session, and free their caches.
            .on_thread_stop(platform::release_free_memory)
            .enable_all()
            .build()?;
        let registry = Registry::new(config, importer, host, runtime.handle().clone());
        let (scanned, first_scan) = oneshot::channel();
        let discovery = devices.map(|devices| {
            runtime.spawn(registry::discover(Arc::clone(&registry), devices, scanned))
        });
        if runtime
            .block_on(async { tokio::time::timeout(FIRST_SCAN_LIMIT, first_scan).await })
            .is_err()
        {
            tracing::warn!("a video node is slow to answer; its camera will be announced later");
        }
        let mut daemon = Self {
            registry: Arc::clone(&registry),
            services: Vec::new(),
            discovery,
            runtime: Some(runtime),
        };
        for source in sources {
            let card = source.description().identity.card.clone();
            let camera = Candidate::new(source, &registry.config)
                .with_context(|| format!("{card} cannot be offered"))?;
            camera.description.notes.iter().for_each(|note| tracing::info!("{card}: {note}"));
            camera.warnings.iter().for_each(|warning| tracing::warn!("{card}: {warning}"));
            registry.add(camera);
        }
        if let Some(settings) = &registry.config.virtual_cameras {
            daemon.serve_virtual_cameras(settings, &binder);
        }
        let (name, provider) =
            (registry.config.instance.service_name(), Provider::binder(Arc::clone(&registry)));
        // Whoever can connect can look through every camera, so only the daemon's user may.
        daemon.services.push(transport::publish::<BnCameraProvider>(
            registry.runtime(),
            &binder,
            &name,
            provider.as_binder(),
            transport::Clients::OfCameras,
        )?);
        tracing::info!("serving {name} on {binder} with {} cameras", registry.cameras().len());
        Ok(daemon)
    }

    /// Publishes the service for owners. A failure here is logged and no more, since the real cameras must
    /// still work.
    fn serve_virtual_cameras(&mut self, settings: &VirtualConfig, binder: &Uri) {
        let service = VirtualCameras::binder(Arc::clone(&self.registry), settings);
        let kernel = || {
            if binder.endpoint().is_kernel() {
                Ok(binder.clone())
            } else {
                Ok(transport::DEFAULT_URI.parse()?)
            }
        };
        for uri in settings
            .socket
            .as_deref()
            .map(transport::socket_uri)
            .into_iter()
            .chain(settings.binder.then(kernel))
        {
            match uri.and_then(|uri| {
                transport::publish::<BnVirtualCameraService>(
                    self.registry.runtime(),
                    &uri,
                    VIRTUAL_CAMERA_SERVICE,
                    service.as_binder(),
                    transport::Clients::Owners(&settings.uids),
                )
            }) {
                Ok(published) => self.services.push(published),
                Err(error) => tracing::error!("virtual cameras are not served: {error:#}"),
            }
        }
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let Some(runtime) = self.runtime.take() else { return };
        self.discovery.iter().for_each(tokio::task::JoinHandle::abort);
        let registry = Arc::clone(&self.registry);
        drop(runtime.block_on(runtime.spawn(async move { registry.shut_down().await })));
        self.services.clear();
        runtime.shutdown_timeout(Duration::from_secs(1));
    }
}
