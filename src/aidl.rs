//! The binder types generated from `aidl/`, under short paths.

#[allow(unsafe_code)]
mod generated {
    rsbinder::include_aidl!("aidl");
}

/// The generator puts each type in a module of the same name.
macro_rules! flatten {
    ($package:ident: $($name:ident $(($native:ident))?),*) => {
        $(pub use $package::$name::{$name $(, $native)?};)*
    };
}

use generated::android::hardware::camera::{common, device, metadata, provider};
use generated::android::hardware::graphics::{allocator, common as graphics};
use generated::vendor::v4l2::camera as owner;

flatten!(common: CameraDeviceStatus, CameraMetadataType, CameraResourceCost, Status, TorchModeStatus);
flatten!(common: VendorTag, VendorTagSection);
flatten!(provider: CameraIdAndStreamCombination, ConcurrentCameraIdCombination);
flatten!(provider: ICameraProvider(BnCameraProvider), ICameraProviderCallback(BnCameraProviderCallback));
flatten!(device: ICameraDevice(BnCameraDevice), ICameraDeviceCallback(BnCameraDeviceCallback));
flatten!(device: ICameraDeviceSession(BnCameraDeviceSession), ICameraInjectionSession, ICameraOfflineSession);
flatten!(device: BufferCache, BufferRequest, BufferRequestStatus, BufferStatus, CameraMetadata);
flatten!(device: CameraOfflineSessionInfo, CaptureRequest, CaptureResult, ErrorCode, ErrorMsg, HalStream);
flatten!(device: NotifyMsg, RequestTemplate, ShutterMsg, Stream, StreamBuffer, StreamBufferRet);
flatten!(device: StreamConfiguration, StreamConfigurationMode, StreamRotation, StreamType);
flatten!(device: ConfigureStreamsRet);
flatten!(metadata: RequestAvailableDynamicRangeProfilesMap, ScalerAvailableStreamUseCases);
flatten!(graphics: BufferUsage, Dataspace, PixelFormat);
flatten!(allocator: IAllocator);
flatten!(owner: ColorSpace, Format, InputStream, LensFacing, SupportedStream, VirtualCameraConfiguration);
flatten!(owner: IFrameQueue(BnFrameQueue), IVirtualCameraCallback(BnVirtualCameraCallback));
flatten!(owner: IVirtualCameraService(BnVirtualCameraService), LentBuffer);

pub use owner::IVirtualCameraService::{
    ERROR_ILLEGAL_ARGUMENT, ERROR_PERMISSION_DENIED, ERROR_TOO_MANY_CAMERAS,
};

pub const VIRTUAL_CAMERA_SERVICE: &str = "vendor.v4l2.camera.IVirtualCameraService/default";

impl StreamBuffer {
    /// What stands in the place of an input buffer. A stream id left at 0 crashes cameraserver.
    pub fn none() -> Self {
        Self { streamId: -1, ..Self::default() }
    }
}
