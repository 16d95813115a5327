//! AIDL parcelables to the session's types, and back.

use std::os::fd::{AsFd, OwnedFd};

use rsbinder::{NativeHandle, ParcelFileDescriptor};

use crate::aidl::*;
use crate::buffer::Handle;
use crate::metadata::Template;
use crate::session::{
    self, Error, NewConfiguration, NewOutput, NewRequest, NewStream, Notice, Returned, Setup,
};

pub fn configuration(wanted: &StreamConfiguration) -> NewConfiguration {
    let stream = |stream: &Stream| NewStream {
        id: stream.id,
        is_output: stream.streamType == StreamType::OUTPUT,
        format: stream.format.0,
        width: stream.width,
        height: stream.height,
        dataspace: stream.dataSpace.0,
        usage: stream.usage.0.cast_unsigned(),
        rotation: stream.rotation.0,
        buffer_size: stream.bufferSize,
        dynamic_range: stream.dynamicRangeProfile.0,
        use_case: stream.useCase.0,
        color_space: stream.colorSpace,
        physical_camera: stream.physicalCameraId.clone(),
    };
    NewConfiguration {
        streams: wanted.streams.iter().map(stream).collect(),
        operation_mode: wanted.operationMode.0,
        parameters: wanted.sessionParams.metadata.clone(),
    }
}

pub fn template(setup: &Setup, wanted: RequestTemplate) -> session::Result<CameraMetadata> {
    let template = Template::ALL.into_iter().find(|template| *template as i32 == wanted.0);
    let unsupported = || Error::IllegalArgument(format!("template {} is not supported", wanted.0));
    Ok(CameraMetadata { metadata: setup.template(template.ok_or_else(unsupported)?).encode() })
}

pub fn hal_stream(stream: &session::OutputStream) -> HalStream {
    HalStream {
        id: stream.id,
        overrideFormat: PixelFormat(stream.buffers.format as i32),
        producerUsage: BufferUsage(stream.producer_usage.cast_signed()),
        maxBuffers: stream.max_buffers as i32,
        overrideDataSpace: Dataspace(stream.dataspace),
        ..HalStream::default()
    }
}

pub fn request(request: &CaptureRequest) -> session::Result<NewRequest> {
    let output = |buffer: &StreamBuffer| {
        let handle = Handle { fds: duplicate(&buffer.buffer)?, ints: buffer.buffer.ints.clone() };
        let handle =
            Some(handle).filter(|handle| !handle.fds.is_empty() || !handle.ints.is_empty());
        Ok(NewOutput {
            stream_id: buffer.streamId,
            buffer_id: buffer.bufferId,
            handle,
            fences: duplicate(&buffer.acquireFence)?,
        })
    };
    let unsupported = [
        (request.fmqSettingsSize != 0, "the metadata queue"),
        (
            request.inputBuffer.streamId != -1 && request.inputBuffer.bufferId != 0,
            "an input buffer",
        ),
        (!request.physicalCameraSettings.is_empty(), "physical camera settings"),
    ];
    Ok(NewRequest {
        number: request.frameNumber,
        settings: request.settings.metadata.clone(),
        unsupported: unsupported.into_iter().find_map(|(used, what)| used.then_some(what)),
        outputs: request.outputBuffers.iter().map(output).collect::<session::Result<_>>()?,
    })
}

/// The parcel closes its own descriptors when the call returns.
fn duplicate(handle: &NativeHandle) -> session::Result<Vec<OwnedFd>> {
    let copies = handle.fds.iter().map(|fd| fd.as_fd().try_clone_to_owned());
    copies
        .collect::<Result<_, _>>()
        .map_err(|error| Error::Internal(format!("cannot keep a descriptor: {error}")))
}

/// A notice as the client gets it. cameraserver drops an error whose stream id is neither -1 nor a current
/// stream's.
pub fn message(notice: &Notice) -> NotifyMsg {
    let error = |code, number, stream| {
        NotifyMsg::Error(ErrorMsg { frameNumber: number, errorStreamId: stream, errorCode: code })
    };
    match *notice {
        Notice::Shutter { number, timestamp, readout } => NotifyMsg::Shutter(ShutterMsg {
            frameNumber: number,
            timestamp,
            readoutTimestamp: readout,
        }),
        Notice::RequestError { number } => error(ErrorCode::ERROR_REQUEST, number, -1),
        Notice::BufferError { number, stream_id } => {
            error(ErrorCode::ERROR_BUFFER, number, stream_id)
        }
        Notice::DeviceError => error(ErrorCode::ERROR_DEVICE, 0, -1),
    }
}

pub fn result(number: i32, metadata: Option<Vec<u8>>, buffers: Vec<Returned>) -> CaptureResult {
    let buffer = |buffer: Returned| StreamBuffer {
        streamId: buffer.stream_id,
        bufferId: buffer.buffer_id,
        status: if buffer.error.is_some() { BufferStatus::ERROR } else { BufferStatus::OK },
        releaseFence: NativeHandle {
            fds: buffer.fence.into_iter().map(ParcelFileDescriptor::new).collect(),
            ints: Vec::new(),
        },
        ..StreamBuffer::default()
    };
    CaptureResult {
        frameNumber: number,
        partialResult: metadata.is_some().into(),
        result: CameraMetadata { metadata: metadata.unwrap_or_default() },
        outputBuffers: buffers.into_iter().map(buffer).collect(),
        inputBuffer: StreamBuffer::none(),
        ..CaptureResult::default()
    }
}
