//! `ICameraProvider`.

use std::collections::{BTreeSet, HashMap};
use std::io::Write;
use std::sync::Arc;

use parking_lot::Mutex;
use rsbinder::{BinderResult, Interface, Strong};

use super::announcer::{Announcer, Subscription};
use super::device::{Device, answer_query};
use super::{illegal, version, wire, write_dump};
use crate::aidl::*;
use crate::config::Facing;
use crate::metadata::{TagInfo, VENDOR_SECTION};
use crate::registry::Registry;
use crate::session::Configuration;

/// The binder object of the provider, with each client process's callback.
pub struct Provider {
    registry: Arc<Registry>,
    /// One callback for each client process, so that `camctl` does not displace cameraserver's.
    subscribers: Mutex<HashMap<i32, Subscription>>,
}

impl Provider {
    pub fn binder(registry: Arc<Registry>) -> Strong<dyn ICameraProvider> {
        BnCameraProvider::new_binder(Self { registry, subscribers: Mutex::default() })
    }
}

impl Interface for Provider {
    fn dump(&self, out: &mut dyn Write, arguments: &[String]) -> rsbinder::Result<()> {
        let trace = arguments.iter().any(|argument| argument == "--trace");
        write_dump(
            out,
            &if trace { self.registry.trace() } else { self.registry.report().into_bytes() },
        )
    }
}

impl ICameraProvider for Provider {
    fn getInterfaceVersion(&self) -> BinderResult<i32> {
        Ok(self.registry.config.version().into())
    }

    fn getInterfaceHash(&self) -> BinderResult<String> {
        Ok(version::provider_hash(self.registry.config.version()).into())
    }

    fn setCallback(
        &self,
        callback: Option<&Strong<dyn ICameraProviderCallback>>,
    ) -> BinderResult<()> {
        let callback = callback.ok_or_else(|| illegal("the callback is null"))?;
        let pid = rsbinder::get_calling_pid();
        let subscription = Announcer::start(&self.registry, callback.clone());
        let mut subscribers = self.subscribers.lock();
        subscribers.retain(|_, subscription| !subscription.has_ended());
        subscribers.insert(pid, subscription);
        Ok(())
    }

    fn getVendorTags(&self) -> BinderResult<Vec<VendorTagSection>> {
        let vendor_tag = |tag: &TagInfo| {
            let name = tag.name.strip_prefix(VENDOR_SECTION)?.strip_prefix('.')?;
            Some(VendorTag {
                tagId: tag.id.cast_signed(),
                tagName: name.into(),
                tagType: CameraMetadataType(tag.type_code.into()),
            })
        };
        Ok(vec![VendorTagSection {
            sectionName: VENDOR_SECTION.into(),
            tags: TagInfo::all().iter().filter_map(vendor_tag).collect(),
        }])
    }

    /// External cameras are announced through the callback alone.
    fn getCameraIdList(&self) -> BinderResult<Vec<String>> {
        let built_in =
            self.registry.cameras().into_iter().filter(|camera| camera.facing != Facing::External);
        Ok(built_in.map(|camera| camera.name.clone()).collect())
    }

    fn getCameraDeviceInterface(&self, name: &str) -> BinderResult<Strong<dyn ICameraDevice>> {
        let camera = self.registry.cameras().into_iter().find(|camera| camera.name == name);
        let camera =
            camera.ok_or_else(|| illegal(format!("there is no camera named `{name:.100}`")))?;
        Ok(BnCameraDevice::new_binder(Device { camera, registry: Arc::clone(&self.registry) }))
    }

    fn notifyDeviceStateChange(&self, _folded_or_covered: i64) -> BinderResult<()> {
        Ok(())
    }

    fn getConcurrentCameraIds(&self) -> BinderResult<Vec<ConcurrentCameraIdCombination>> {
        let mut cameras = self.registry.cameras();
        cameras.retain(|camera| !camera.setup.model.outputs.is_depth());
        // Each camera, with as many of the others as can run beside it and each other.
        let mut sets = BTreeSet::new();
        for first in &cameras {
            let mut set = BTreeSet::from([first.id()]);
            for camera in &cameras {
                if camera.conflicts().iter().all(|other| !set.contains(&other.id())) {
                    set.insert(camera.id());
                }
            }
            sets.extend(Some(set).filter(|set| set.len() > 1));
        }
        let combination = |set: &BTreeSet<u32>| set.iter().map(u32::to_string).collect();
        Ok(sets
            .iter()
            .map(|set| ConcurrentCameraIdCombination { combination: combination(set) })
            .collect())
    }

    fn isConcurrentStreamCombinationSupported(
        &self,
        wanted: &[CameraIdAndStreamCombination],
    ) -> BinderResult<bool> {
        let mut free = self.registry.cameras();
        Ok(wanted.iter().all(|entry| {
            let camera =
                free.extract_if(.., |camera| camera.id().to_string() == entry.cameraId).next();
            let Some(camera) = camera else {
                let id = &entry.cameraId;
                tracing::info!("answering no to a query: camera {id:.100} is absent, named twice, or in conflict");
                return false;
            };
            let conflicts = camera.conflicts();
            free.retain(|other| conflicts.iter().all(|conflict| conflict.id() != other.id()));
            let streams = wire::configuration(&entry.streamConfiguration);
            answer_query(&camera, Configuration::of_query(streams, &camera.setup))
        }))
    }
}
