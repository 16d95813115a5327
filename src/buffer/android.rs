//! Chooses the way to gralloc that an Android device has, and tries it out.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, Result, anyhow, ensure};
use parking_lot::Mutex;

use super::{Allocator, Buffer, Handle, HardwareBuffers, Importer, Mapper, Spec, linear};
use crate::aidl::IAllocator;

const ALLOCATOR: &str = "android.hardware.graphics.allocator.IAllocator/default";

/// Usage is the client's to choose, so the memory of trials needs a bound.
const MAX_TRIALS: usize = 256;

/// The stable-C mapper where the device has one, else `AHardwareBuffer`, which reaches the older
/// mappers too. Each is loaded when first needed, since graphics may start after the camera.
pub struct Gralloc {
    find_mapper: Box<dyn Fn() -> Result<PathBuf> + Send + Sync>,
    mapper: OnceLock<Option<Mapper>>,
    native_window: PathBuf,
    hardware_buffers: OnceLock<Result<HardwareBuffers>>,
    /// The allocator as the system's properties describe it.
    presumed: Allocator,
    /// For each kind of buffer, why the trial failed, if it did.
    trials: Mutex<HashMap<Spec, Option<String>>>,
}

impl Gralloc {
    pub fn of_device(presumed: Allocator) -> Self {
        Self::with(device_mapper, Path::new("libnativewindow.so"), presumed)
    }

    pub fn with(
        find_mapper: impl Fn() -> Result<PathBuf> + Send + Sync + 'static,
        native_window: &Path,
        presumed: Allocator,
    ) -> Self {
        Self {
            find_mapper: Box::new(find_mapper),
            mapper: OnceLock::new(),
            native_window: native_window.to_owned(),
            hardware_buffers: OnceLock::new(),
            presumed,
            trials: Mutex::default(),
        }
    }

    fn importer(&self) -> Result<&dyn Importer> {
        let load = || match (self.find_mapper)().and_then(|path| Mapper::load(&path)) {
            Ok(mapper) => Some(mapper),
            Err(reason) => {
                tracing::info!("using AHardwareBuffer, as there is no stable-C mapper: {reason:#}");
                None
            }
        };
        match self.mapper.get_or_init(load) {
            Some(mapper) => Ok(mapper),
            None => Ok(self.hardware_buffers()?),
        }
    }

    fn hardware_buffers(&self) -> Result<&HardwareBuffers> {
        let load = || {
            // libui aborts when it finds no gralloc, so the explanation has to come first.
            tracing::info!(
                "loading {}; an abort now means that this SELinux domain may not find gralloc",
                self.native_window.display()
            );
            HardwareBuffers::load(&self.native_window, self.presumed)
        };
        let loaded = self.hardware_buffers.get_or_init(load).as_ref();
        loaded.map_err(|error| anyhow!("gralloc is not available: {error:#}"))
    }

    /// A new buffer, as a client would send it.
    pub fn allocate(&self, spec: &Spec) -> Result<Handle> {
        self.hardware_buffers()?.allocate_handle(spec)
    }

    /// Takes a buffer all the way that a client's would go.
    fn allocate_and_write(&self, spec: &Spec) -> Result<()> {
        self.importer()?.import(self.allocate(spec)?, spec)?.write(&mut |_| Ok(()))
    }
}

fn device_mapper() -> Result<PathBuf> {
    ensure!(rsbinder::ProcessState::is_initialized(), "the daemon is not on the kernel's binder");
    let allocator = rsbinder::hub::try_get_interface::<dyn IAllocator>(ALLOCATOR)?
        .context("there is no AIDL allocator")?;
    let suffix = allocator.getIMapperLibrarySuffix().context("the allocator names no mapper")?;
    // The linker looks in /vendor/lib64/hw for a vendor binary.
    Ok(format!("mapper.{suffix}.so").into())
}

impl Importer for Gralloc {
    fn import(&self, handle: Handle, spec: &Spec) -> Result<Box<dyn Buffer>> {
        ensure!(
            handle.ints.first() != Some(&linear::MAGIC),
            "linear handles are refused on Android"
        );
        self.importer()?.import(handle, spec)
    }

    fn allocator(&self) -> Allocator {
        self.hardware_buffers().map(Importer::allocator).unwrap_or_else(|error| {
            tracing::warn!("gralloc cannot be tried out, so previews are RGBX: {error:#}");
            Allocator { is_untestable: true, ..self.presumed }
        })
    }

    fn trial(&self, spec: &Spec) -> Result<()> {
        let mut trials = self.trials.lock();
        if trials.len() == MAX_TRIALS {
            trials.clear();
        }
        let failure = trials.entry(*spec).or_insert_with(|| {
            let error = self.allocate_and_write(spec).err()?;
            let Spec { format, size, usage } = spec;
            tracing::info!("gralloc has no {format:?} of {size} for usage {usage:#x}: {error:#}");
            Some(format!("{error:#}"))
        });
        failure.clone().map_or(Ok(()), |reason| Err(anyhow!(reason)))
    }
}
