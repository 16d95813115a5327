//! `ICameraDevice`.

use std::io::Write;
use std::sync::Arc;

use rsbinder::{BinderResult, Interface, Strong};

use super::{illegal, session, wire, write_dump};
use crate::aidl::*;
use crate::registry::{Camera, Registry};
use crate::session::{Configuration, Error};

/// cameraserver lets cameras run together while their costs add up to 100.
const RESOURCE_COST: i32 = 10;

pub struct Device {
    pub camera: Arc<Camera>,
    pub registry: Arc<Registry>,
}

impl Interface for Device {
    /// `dumpsys media.camera` reaches only the devices on most releases, so each has the overview.
    fn dump(&self, out: &mut dyn Write, _: &[String]) -> rsbinder::Result<()> {
        write_dump(out, (self.registry.overview() + &self.camera.report()).as_bytes())
    }
}

impl ICameraDevice for Device {
    fn getCameraCharacteristics(&self) -> BinderResult<CameraMetadata> {
        self.camera.check_present()?;
        Ok(CameraMetadata { metadata: self.camera.setup.model.characteristics.encode() })
    }

    fn getPhysicalCameraCharacteristics(&self, _: &str) -> BinderResult<CameraMetadata> {
        Err(illegal("this is not a logical camera"))
    }

    fn getResourceCost(&self) -> BinderResult<CameraResourceCost> {
        self.camera.check_present()?;
        Ok(CameraResourceCost { resourceCost: RESOURCE_COST, conflictingDevices: Vec::new() })
    }

    fn isStreamCombinationSupported(&self, streams: &StreamConfiguration) -> BinderResult<bool> {
        self.camera.check_present()?;
        Ok(Configuration::new(&wire::configuration(streams), &self.camera.setup).is_ok())
    }

    fn open(
        &self,
        callback: Option<&Strong<dyn ICameraDeviceCallback>>,
    ) -> BinderResult<Strong<dyn ICameraDeviceSession>> {
        session::open(&self.camera, callback.ok_or_else(|| illegal("the callback is null"))?)
    }

    fn openInjectionSession(
        &self,
        _: Option<&Strong<dyn ICameraDeviceCallback>>,
    ) -> BinderResult<Strong<dyn ICameraInjectionSession>> {
        Err(Error::Unsupported("injection is not supported").into())
    }

    fn setTorchMode(&self, on: bool) -> BinderResult<()> {
        Ok(self.camera.switch_torch(on)?)
    }

    fn turnOnTorchWithStrengthLevel(&self, level: i32) -> BinderResult<()> {
        Ok(self.camera.set_torch_level(level)?)
    }

    fn getTorchStrengthLevel(&self) -> BinderResult<i32> {
        Ok(self.camera.torch_level()?)
    }
}
