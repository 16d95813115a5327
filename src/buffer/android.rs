//! Chooses the way to gralloc that an Android device has.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, Result, anyhow, ensure};

use super::{Buffer, Handle, HardwareBuffers, Importer, Mapper, Spec, linear};
use crate::aidl::IAllocator;

const ALLOCATOR: &str = "android.hardware.graphics.allocator.IAllocator/default";

/// The stable-C mapper where the device has one, else `AHardwareBuffer`, which reaches the older
/// mappers too. Loaded at the first import, since graphics may start after the camera.
pub struct Gralloc {
    mapper: Box<dyn Fn() -> Result<PathBuf> + Send + Sync>,
    native_window: PathBuf,
    loaded: OnceLock<Result<Box<dyn Importer>>>,
}

impl Gralloc {
    pub fn of_device() -> Self {
        Self::with(device_mapper, Path::new("libnativewindow.so"))
    }

    pub fn with(
        mapper: impl Fn() -> Result<PathBuf> + Send + Sync + 'static,
        native_window: &Path,
    ) -> Self {
        Self {
            mapper: Box::new(mapper),
            native_window: native_window.to_owned(),
            loaded: OnceLock::new(),
        }
    }

    fn load(&self) -> Result<Box<dyn Importer>> {
        match (self.mapper)().and_then(|path| Mapper::load(&path)) {
            Ok(mapper) => Ok(Box::new(mapper)),
            Err(reason) => {
                tracing::info!("using AHardwareBuffer, as there is no stable-C mapper: {reason:#}");
                Ok(Box::new(HardwareBuffers::load(&self.native_window)?))
            }
        }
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
        let importer = self.loaded.get_or_init(|| self.load()).as_ref();
        importer
            .map_err(|error| anyhow!("gralloc is not available: {error:#}"))?
            .import(handle, spec)
    }
}
