//! `ICameraDevice`.

use std::io::Write;
use std::sync::Arc;

use rsbinder::{BinderResult, Interface, Strong};

use super::{illegal, session, version, wire, write_dump};
use crate::aidl::*;
use crate::metadata::tags;
use crate::registry::{Camera, Registry};
use crate::session::{Configuration, Error};

/// cameraserver lets cameras run together while their costs add up to 100.
const RESOURCE_COST: i32 = 10;

/// The binder object of one camera.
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

impl Device {
    /// What the methods of version 3 start with.
    fn check_version_3(&self) -> BinderResult<()> {
        version::since_3(self.registry.config.version())?;
        Ok(self.camera.check_present()?)
    }

    /// Fails, with the reason, unless the streams can run with their session parameters.
    fn check_with_parameters(&self, streams: &StreamConfiguration) -> Result<(), Error> {
        let setup = &self.camera.setup;
        Configuration::of_query(wire::configuration(streams), setup)?.check_parameters(setup)
    }
}

/// A query's answer has no room for a reason, so a refusal's goes to the log.
pub fn answer_query<T>(camera: &Camera, outcome: Result<T, Error>) -> bool {
    let refuse = |reason: &Error| {
        tracing::info!("camera {}: answering no to a query: {reason}", camera.id());
    };
    outcome.inspect_err(refuse).is_ok()
}

impl ICameraDevice for Device {
    fn getInterfaceVersion(&self) -> BinderResult<i32> {
        Ok(self.registry.config.version().into())
    }

    fn getInterfaceHash(&self) -> BinderResult<String> {
        Ok(version::device_hash(self.registry.config.version()).into())
    }

    fn getCameraCharacteristics(&self) -> BinderResult<CameraMetadata> {
        self.camera.check_present()?;
        Ok(CameraMetadata { metadata: self.camera.setup.model.characteristics.encode() })
    }

    fn getPhysicalCameraCharacteristics(&self, _: &str) -> BinderResult<CameraMetadata> {
        Err(illegal("this is not a logical camera"))
    }

    fn getResourceCost(&self) -> BinderResult<CameraResourceCost> {
        self.camera.check_present()?;
        let conflicts = self.camera.conflicts().iter().map(|other| other.name.clone()).collect();
        Ok(CameraResourceCost { resourceCost: RESOURCE_COST, conflictingDevices: conflicts })
    }

    fn isStreamCombinationSupported(&self, streams: &StreamConfiguration) -> BinderResult<bool> {
        self.camera.check_present()?;
        let outcome = Configuration::of_query(wire::configuration(streams), &self.camera.setup);
        Ok(answer_query(&self.camera, outcome))
    }

    fn isStreamCombinationWithSettingsSupported(
        &self,
        streams: &StreamConfiguration,
    ) -> BinderResult<bool> {
        self.check_version_3()?;
        Ok(answer_query(&self.camera, self.check_with_parameters(streams)))
    }

    fn constructDefaultRequestSettings(
        &self,
        wanted: RequestTemplate,
    ) -> BinderResult<CameraMetadata> {
        self.check_version_3()?;
        let setup = &self.camera.setup;
        if !self.camera.is_open() {
            setup.controls.look(&*setup.source, &setup.model);
        }
        Ok(wire::template(setup, wanted)?)
    }

    /// Android allows only the zoom's limits here, and they do not depend on the streams.
    fn getSessionCharacteristics(
        &self,
        streams: &StreamConfiguration,
    ) -> BinderResult<CameraMetadata> {
        self.check_version_3()?;
        self.check_with_parameters(streams)?;
        let mut zoom = self.camera.setup.model.characteristics.clone();
        let kept = [tags::SCALER_AVAILABLE_MAX_DIGITAL_ZOOM.id, tags::ZOOM_RATIO_RANGE.id];
        zoom.0.retain(|id, _| kept.contains(id));
        Ok(CameraMetadata { metadata: zoom.encode() })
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
