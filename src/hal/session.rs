//! `ICameraDeviceSession`.

use std::sync::Arc;

use rsbinder::fmq::{MQDescriptor, SynchronizedReadWrite};
use rsbinder::{BinderResult, Interface, Strong};

use super::{DeathWatch, illegal, version, wire};
use crate::aidl::*;

use crate::registry::Camera;
use crate::session::{Listener, Notice, Returned, Session};

/// The descriptor of a fast message queue for metadata.
type Queue = MQDescriptor<i8, SynchronizedReadWrite>;

/// The binder object of an open camera.
struct DeviceSession {
    session: Arc<Session>,
    _client: DeathWatch,
}

pub fn open(
    camera: &Arc<Camera>,
    callback: &Strong<dyn ICameraDeviceCallback>,
) -> BinderResult<Strong<dyn ICameraDeviceSession>> {
    let session = Arc::new(camera.open(Box::new(Callback(callback.clone())))?);
    let weak = Arc::downgrade(&session);
    let client = DeathWatch::new(callback.as_binder(), move || {
        if let Some(session) = weak.upgrade().filter(|session| session.check_open().is_ok()) {
            tracing::info!("a client died without closing its camera");
            session.abandon();
        }
    })?;
    Ok(BnCameraDeviceSession::new_binder(DeviceSession { session, _client: client }))
}

/// The client's `ICameraDeviceCallback`, as a session's [`Listener`].
struct Callback(Strong<dyn ICameraDeviceCallback>);

/// A client that cannot be called is dying, and its death closes the session.
impl Listener for Callback {
    fn notify(&self, notices: &[Notice]) {
        if let Err(error) = self.0.notify(&notices.iter().map(wire::message).collect::<Vec<_>>()) {
            tracing::debug!("notify failed: {error}");
        }
    }

    fn result(&self, number: i32, metadata: Option<Vec<u8>>, buffers: Vec<Returned>) {
        if let Err(error) = self.0.processCaptureResult(&[wire::result(number, metadata, buffers)])
        {
            tracing::debug!("processCaptureResult failed: {error}");
        }
    }
}

impl DeviceSession {
    /// An empty descriptor makes cameraserver send metadata inline. A real queue would be a memfd,
    /// which Android's SELinux policy does not let it use.
    fn no_queue(&self) -> BinderResult<Queue> {
        self.session.check_open()?;
        Ok(Queue::default())
    }
}

impl Interface for DeviceSession {}

impl ICameraDeviceSession for DeviceSession {
    fn getInterfaceVersion(&self) -> BinderResult<i32> {
        Ok(self.session.setup.config.version().into())
    }

    fn getInterfaceHash(&self) -> BinderResult<String> {
        Ok(version::device_hash(self.session.setup.config.version()).into())
    }

    fn close(&self) -> BinderResult<()> {
        self.session.close();
        Ok(())
    }

    fn configureStreams(&self, wanted: &StreamConfiguration) -> BinderResult<Vec<HalStream>> {
        let configuration = self.session.configure(&wire::configuration(wanted))?;
        Ok(configuration.streams.iter().map(wire::hal_stream).collect())
    }

    fn configureStreamsV2(
        &self,
        wanted: &StreamConfiguration,
    ) -> BinderResult<ConfigureStreamsRet> {
        version::since_3(self.session.setup.config.version())?;
        Ok(ConfigureStreamsRet { halStreams: self.configureStreams(wanted)? })
    }

    fn constructDefaultRequestSettings(
        &self,
        wanted: RequestTemplate,
    ) -> BinderResult<CameraMetadata> {
        self.session.check_open()?;
        Ok(wire::template(&self.session.setup, wanted)?)
    }

    fn flush(&self) -> BinderResult<()> {
        Ok(self.session.flush()?)
    }

    fn getCaptureRequestMetadataQueue(&self) -> BinderResult<Queue> {
        self.no_queue()
    }

    fn getCaptureResultMetadataQueue(&self) -> BinderResult<Queue> {
        self.no_queue()
    }

    /// There are no session keys, so no parameter needs new streams.
    fn isReconfigurationRequired(
        &self,
        _: &CameraMetadata,
        _: &CameraMetadata,
    ) -> BinderResult<bool> {
        self.session.check_open()?;
        Ok(false)
    }

    fn processCaptureRequest(
        &self,
        requests: &[CaptureRequest],
        forget: &[BufferCache],
    ) -> BinderResult<i32> {
        let forget = forget.iter().map(|cached| (cached.streamId, cached.bufferId)).collect();
        self.session
            .submit(requests.iter().map(wire::request).collect::<Result<_, _>>()?, forget)?;
        Ok(requests.len() as i32)
    }

    /// It concerns only providers that fetch their own buffers.
    fn signalStreamFlush(&self, _: &[i32], _: i32) -> BinderResult<()> {
        Ok(())
    }

    fn switchToOffline(
        &self,
        _: &[i32],
        _: &mut CameraOfflineSessionInfo,
    ) -> BinderResult<Strong<dyn ICameraOfflineSession>> {
        self.session.check_open()?;
        Err(illegal("no stream supports offline processing"))
    }

    fn repeatingRequestEnd(&self, _: i32, _: &[i32]) -> BinderResult<()> {
        Ok(self.session.check_open()?)
    }
}
