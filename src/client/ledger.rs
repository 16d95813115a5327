//! The requests in flight, and cameraserver's rules for what a provider may say about them.

use std::collections::{BTreeMap, HashMap};
use std::ops::Deref;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use parking_lot::Mutex;

use super::Memory;
use crate::aidl::*;
use crate::metadata::{Metadata, tags};
use crate::source::now;

/// A stream's idle buffers, by id. The provider has all of their handles.
pub(super) type Pool = Arc<Mutex<Vec<(i64, Arc<Memory>)>>>;

/// One buffer of a frame. Dropping it makes the buffer available for another request.
pub struct Output {
    pub stream_id: i32,
    pub buffer_id: i64,
    /// `None` until the provider has returned it.
    pub status: Option<BufferStatus>,
    pub has_release_fence: bool,
    pub(super) memory: Arc<Memory>,
    pub(super) pool: Option<Pool>,
}

impl Deref for Output {
    type Target = Memory;

    fn deref(&self) -> &Memory {
        &self.memory
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        self.pool
            .iter()
            .for_each(|pool| pool.lock().push((self.buffer_id, Arc::clone(&self.memory))));
    }
}

/// One request, and all that the provider has answered to it.
#[derive(Default)]
pub struct RequestRecord {
    pub number: i32,
    /// In the order of the request.
    pub outputs: Vec<Output>,
    /// 0 without a shutter.
    pub timestamp: i64,
    pub readout: i64,
    /// Empty without a result.
    pub result: Metadata,
    /// ERROR_REQUEST or ERROR_RESULT.
    pub error: Option<ErrorCode>,
    /// When the last of it arrived.
    pub finished: i64,
}

impl RequestRecord {
    pub fn is_good(&self) -> bool {
        self.error.is_none()
            && self.outputs.iter().all(|output| output.status == Some(BufferStatus::OK))
    }

    fn is_done(&self) -> bool {
        let described = self.timestamp != 0 && !self.result.0.is_empty();
        self.outputs.iter().all(|output| output.status.is_some())
            && (self.error.is_some() || described)
    }
}

/// A session's requests, in flight and done, and the first rule that the provider has broken.
#[derive(Default)]
pub struct Ledger {
    pub in_flight: BTreeMap<i32, RequestRecord>,
    pub done: BTreeMap<i32, RequestRecord>,
    /// ERROR_DEVICE has come.
    pub dead: bool,
    pub closed: bool,
    /// The first rule that was broken.
    pub violation: Option<String>,
    pub callbacks: usize,
    /// The latest value of everything that must rise, by name and stream.
    latest: HashMap<(&'static str, i32), i64>,
}

impl Ledger {
    pub fn notify(&mut self, message: &NotifyMsg) {
        self.record(|ledger| ledger.check_message(message));
    }

    pub fn result(&mut self, result: &CaptureResult) {
        self.record(|ledger| ledger.check_result(result));
    }

    fn record(&mut self, check: impl FnOnce(&mut Self) -> Result<i32>) {
        self.callbacks += 1;
        let outcome = (|| {
            ensure!(!self.dead && !self.closed, "a callback came after ERROR_DEVICE or close");
            let number = check(self)?;
            if let Some((_, frame)) =
                self.in_flight.extract_if(number..=number, |_, frame| frame.is_done()).next()
            {
                let agrees = frame.error.is_some()
                    || frame.result.all(tags::SENSOR_TIMESTAMP) == [frame.timestamp];
                ensure!(agrees, "the timestamp in result {number} is not its shutter's");
                self.done.insert(number, RequestRecord { finished: now(), ..frame });
            }
            Ok(())
        })();
        self.violation = self.violation.take().or(outcome.err().map(|error| format!("{error:#}")));
    }

    fn frame(&mut self, number: i32) -> Result<&mut RequestRecord> {
        self.in_flight
            .get_mut(&number)
            .with_context(|| format!("frame {number} is unknown or already retired"))
    }

    fn rises(&mut self, what: &'static str, stream: i32, value: i64) -> Result<()> {
        let before = self.latest.insert((what, stream), value);
        ensure!(
            before.is_none_or(|before| before < value),
            "{what} are out of order: {value} came after {before:?}"
        );
        Ok(())
    }

    fn check_message(&mut self, message: &NotifyMsg) -> Result<i32> {
        match *message {
            NotifyMsg::Shutter(ShutterMsg {
                frameNumber: number,
                timestamp,
                readoutTimestamp: readout,
            }) => {
                ensure!(
                    timestamp > 0 && readout >= timestamp,
                    "shutter {number} has timestamps {timestamp} and {readout}"
                );
                self.rises("shutters", 0, number.into())?;
                self.rises("timestamps", 0, timestamp)?;
                let frame = self.frame(number)?;
                ensure!(frame.error.is_none(), "a shutter came after frame {number} had failed");
                (frame.timestamp, frame.readout) = (timestamp, readout);
                Ok(number)
            }
            NotifyMsg::Error(ErrorMsg {
                frameNumber: number,
                errorStreamId: stream,
                errorCode: code,
            }) => {
                ensure!(
                    code == ErrorCode::ERROR_BUFFER || stream == -1,
                    "an error that is not a buffer's names stream {stream}"
                );
                match code {
                    ErrorCode::ERROR_DEVICE => self.dead = true,
                    ErrorCode::ERROR_BUFFER => {
                        let frame = self.frame(number)?;
                        let known = frame.outputs.iter().any(|output| output.stream_id == stream);
                        ensure!(
                            known && frame.error.is_none(),
                            "a buffer error for stream {stream} does not fit frame {number}"
                        );
                    }
                    ErrorCode::ERROR_REQUEST | ErrorCode::ERROR_RESULT => {
                        let frame = self.frame(number)?;
                        ensure!(
                            frame.error.replace(code).is_none() && frame.result.0.is_empty(),
                            "frame {number} failed too late"
                        );
                    }
                    _ => bail!("error code {} is unknown", code.0),
                }
                Ok(number)
            }
        }
    }

    fn check_result(&mut self, result: &CaptureResult) -> Result<i32> {
        let (number, packet) = (result.frameNumber, &result.result.metadata);
        ensure!(result.inputBuffer.streamId == -1, "inputBuffer.streamId is not -1");
        ensure!(
            result.fmqResultSize == 0 && result.physicalCameraMetadata.is_empty(),
            "a result uses what was not offered"
        );
        ensure!(!packet.is_empty() || !result.outputBuffers.is_empty(), "result {number} is empty");
        ensure!(
            result.partialResult == i32::from(!packet.is_empty()),
            "partialResult is not 1 with metadata and 0 without"
        );
        if !packet.is_empty() {
            self.rises("results", 0, number.into())?;
            let (metadata, frame) = (Metadata::decode(packet)?, self.frame(number)?);
            ensure!(
                frame.error.is_none() && metadata.get(tags::SENSOR_TIMESTAMP).is_some(),
                "result {number} is unwanted or has no timestamp"
            );
            frame.result = metadata;
        }
        for buffer in &result.outputBuffers {
            let (stream, fences) = (buffer.streamId, buffer.releaseFence.fds.len());
            let bare =
                buffer.buffer.fds.is_empty() && buffer.acquireFence.fds.is_empty() && fences <= 1;
            ensure!(
                bare,
                "a returned buffer has a handle, an acquire fence or several release fences"
            );
            if buffer.status == BufferStatus::OK {
                self.rises("buffers", stream, number.into())?;
                ensure!(
                    self.frame(number)?.error != Some(ErrorCode::ERROR_REQUEST),
                    "a failed request has a good buffer"
                );
            }
            let mut outputs = self.frame(number)?.outputs.iter_mut();
            let output = outputs.find(|output| {
                (output.stream_id, output.buffer_id, output.status)
                    == (stream, buffer.bufferId, None)
            });
            let output = output.with_context(|| {
                format!("frame {number} has no buffer of stream {stream} in flight")
            })?;
            (output.status, output.has_release_fence) = (Some(buffer.status), fences == 1);
        }
        Ok(number)
    }
}
