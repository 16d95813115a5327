//! An open camera, driven as cameraserver drives it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use rsbinder::{BinderResult, Interface, Strong};

use super::ledger::Pool;
use super::{Camera, Ledger, Memory, Output, RequestRecord, Watched};
use crate::aidl::*;
use crate::buffer::Gralloc;
use crate::image::{Encoding, Size};
use crate::metadata::{Metadata, Template};
use crate::transport::explain;

/// How long requests may keep failing before a camera counts as giving no picture.
pub const PICTURE_PATIENCE: Duration = Duration::from_secs(20);
const NO_PICTURE: &str = "the camera gave no picture; the daemon's log says why";

/// Makes a buffer for a stream of this format and size.
type Allocate = Box<dyn FnMut(PixelFormat, Size) -> Result<Memory> + Send>;

/// An open `ICameraDeviceSession`, with its streams and their buffers.
pub struct Session {
    pub camera: Camera,
    pub hal: Strong<dyn ICameraDeviceSession>,
    pub ledger: Arc<Watched<Ledger>>,
    /// Makes each new buffer. A blob's size is its bytes by 1.
    pub allocate: Allocate,
    /// Makes them instead, as on Android.
    pub gralloc: Option<Arc<Gralloc>>,
    streams: Vec<ClientStream>,
    next_number: i32,
    next_stream_id: i32,
    next_buffer_id: i64,
    configurations: i32,
}

/// A configured stream as the provider has answered it, with its idle buffers.
struct ClientStream {
    hal: HalStream,
    buffer_size: Size,
    /// The consumer's and the provider's together.
    usage: u64,
    pool: Pool,
}

/// A request that can still be changed before it is sent.
pub struct Prepared {
    pub request: CaptureRequest,
    pub outputs: Vec<Output>,
}

/// The client's `ICameraDeviceCallback`, which enters each call in the ledger.
struct Callback {
    ledger: Arc<Watched<Ledger>>,
    in_result: AtomicBool,
}

impl Callback {
    fn violated(&self, rule: &str) {
        self.ledger.update(|ledger| {
            ledger.violation = ledger.violation.take().or_else(|| Some(rule.to_owned()))
        });
    }
}

impl Interface for Callback {}

impl ICameraDeviceCallback for Callback {
    fn notify(&self, messages: &[NotifyMsg]) -> BinderResult<()> {
        self.ledger.update(|ledger| messages.iter().for_each(|message| ledger.notify(message)));
        Ok(())
    }

    fn processCaptureResult(&self, results: &[CaptureResult]) -> BinderResult<()> {
        if self.in_result.swap(true, Ordering::SeqCst) {
            self.violated("two processCaptureResult calls overlap");
        }
        self.ledger.update(|ledger| results.iter().for_each(|result| ledger.result(result)));
        self.in_result.store(false, Ordering::SeqCst);
        Ok(())
    }

    fn requestStreamBuffers(
        &self,
        _: &[BufferRequest],
        _: &mut Vec<StreamBufferRet>,
    ) -> BinderResult<BufferRequestStatus> {
        self.violated("buffers were requested without HAL buffer management");
        Ok(BufferRequestStatus::FAILED_UNKNOWN)
    }

    fn returnStreamBuffers(&self, _: &[StreamBuffer]) -> BinderResult<()> {
        self.violated("buffers were returned without HAL buffer management");
        Ok(())
    }
}

impl Session {
    /// A callback that enters all it hears in `ledger`.
    pub fn callback(ledger: &Arc<Watched<Ledger>>) -> Strong<dyn ICameraDeviceCallback> {
        BnCameraDeviceCallback::new_binder(Callback {
            ledger: Arc::clone(ledger),
            in_result: AtomicBool::new(false),
        })
    }

    pub(super) fn open(camera: &Camera) -> Result<Self> {
        let ledger = Arc::default();
        let hal = camera.hal.open(Some(&Self::callback(&ledger))).map_err(explain)?;
        hal.getCaptureRequestMetadataQueue()
            .and(hal.getCaptureResultMetadataQueue())
            .map_err(explain)?;
        let allocate = Box::new(|format, size| Memory::new(Memory::fourcc_for(format)?, size, 0));
        Ok(Self {
            camera: camera.clone(),
            hal,
            ledger,
            allocate,
            gralloc: cfg!(target_os = "android").then(|| Arc::new(crate::platform::gralloc())),
            streams: Vec::new(),
            next_number: 0,
            next_stream_id: 0,
            next_buffer_id: 1,
            configurations: 0,
        })
    }

    pub fn template(&self, template: Template) -> Result<Metadata> {
        let packet = self
            .hal
            .constructDefaultRequestSettings(RequestTemplate(template as i32))
            .map_err(explain)?;
        Ok(Metadata::decode(&packet.metadata)?)
    }

    /// These streams under ids not used before.
    pub fn configuration(&mut self, streams: &[(PixelFormat, Size)]) -> StreamConfiguration {
        let ids = self.next_stream_id..;
        self.next_stream_id += streams.len() as i32;
        let streams = ids
            .zip(streams)
            .map(|(id, &(format, size))| self.camera.stream(id, format, size))
            .collect();
        self.configurations += 1;
        StreamConfiguration {
            streams,
            // With no session keys, cameraserver sends a packet that has no entries.
            sessionParams: CameraMetadata { metadata: Metadata::default().encode() },
            streamConfigCounter: self.configurations,
            ..StreamConfiguration::default()
        }
    }

    pub fn configure(&mut self, streams: &[(PixelFormat, Size)]) -> Result<()> {
        let configuration = self.configuration(streams);
        self.configure_as(&configuration)
    }

    pub fn configure_as(&mut self, wanted: &StreamConfiguration) -> Result<()> {
        let mut answers = self.hal.configureStreams(wanted).map_err(explain)?;
        self.streams.clear();
        for stream in &wanted.streams {
            let hal = answers
                .extract_if(.., |hal| hal.id == stream.id)
                .next()
                .context("a stream has no HalStream")?;
            let private = stream.format == PixelFormat::IMPLEMENTATION_DEFINED;
            let kept = (private || hal.overrideFormat == stream.format)
                && (hal.overrideDataSpace == stream.dataSpace
                    || (private && stream.dataSpace == Dataspace::UNKNOWN));
            let usable = hal.consumerUsage.0 == 0
                && hal.maxBuffers >= 1
                && hal.producerUsage.0 & BufferUsage::CPU_WRITE_OFTEN.0 != 0;
            ensure!(kept && usable, "cameraserver would refuse {hal:?}");
            let (width, height) = if stream.format == PixelFormat::BLOB {
                (stream.bufferSize, 1)
            } else {
                (stream.width, stream.height)
            };
            self.streams.push(ClientStream {
                usage: (stream.usage.0 | hal.producerUsage.0).cast_unsigned(),
                hal,
                buffer_size: Size::new(width as usize, height as usize),
                pool: Pool::default(),
            });
        }
        ensure!(answers.is_empty(), "a HalStream has no stream");
        Ok(())
    }

    pub fn hal_stream(&self, index: usize) -> &HalStream {
        &self.streams[index].hal
    }

    /// Builds a request for the streams with these indices, once each has room for another buffer.
    /// No settings mean the same as before.
    pub fn prepare(&mut self, settings: Option<&Metadata>, streams: &[usize]) -> Result<Prepared> {
        let (mut outputs, mut buffers) = (Vec::new(), Vec::new());
        for &index in streams {
            let ClientStream { hal, buffer_size, usage, pool } =
                self.streams.get(index).context("there is no such stream")?;
            let has_room = |ledger: &Ledger| {
                let outputs = ledger.in_flight.values().flat_map(|frame| &frame.outputs);
                outputs
                    .filter(|output| output.stream_id == hal.id && output.status.is_none())
                    .count()
                    < hal.maxBuffers as usize
            };
            check(
                &*self
                    .ledger
                    .wait("a free buffer", |ledger| check(ledger).is_err() || has_room(ledger))?,
            )?;
            let mut buffer = StreamBuffer { streamId: hal.id, ..StreamBuffer::default() };
            let idle = pool.lock().pop();
            let (id, memory) = match idle {
                Some(idle) => idle,
                None => {
                    let mut memory = match &self.gralloc {
                        Some(gralloc) => {
                            Memory::from_gralloc(gralloc, hal.overrideFormat, *buffer_size, *usage)?
                        }
                        None => (self.allocate)(hal.overrideFormat, *buffer_size)?,
                    };
                    if hal.overrideDataSpace == Dataspace::BT601_625 {
                        memory.encoding = Encoding::VIDEO;
                    }
                    buffer.buffer = memory.handle()?;
                    self.next_buffer_id += 1;
                    (self.next_buffer_id - 1, Arc::new(memory))
                }
            };
            buffers.push(StreamBuffer { bufferId: id, ..buffer });
            outputs.push(Output {
                stream_id: hal.id,
                buffer_id: id,
                status: None,
                has_release_fence: false,
                memory,
                pool: None,
            });
        }
        self.next_number += 1;
        let request = CaptureRequest {
            frameNumber: self.next_number - 1,
            settings: CameraMetadata {
                metadata: settings.map(Metadata::encode).unwrap_or_default(),
            },
            inputBuffer: StreamBuffer::none(),
            outputBuffers: buffers,
            ..CaptureRequest::default()
        };
        Ok(Prepared { request, outputs })
    }

    /// Sends a batch in one call, and returns its frame numbers.
    pub fn send(&self, batch: Vec<Prepared>, forget: &[BufferCache]) -> BinderResult<Vec<i32>> {
        let (mut requests, mut entered) = (Vec::new(), Vec::new());
        for Prepared { request, mut outputs } in batch {
            for output in &mut outputs {
                output.pool = self
                    .streams
                    .iter()
                    .find(|stream| stream.hal.id == output.stream_id)
                    .map(|stream| Arc::clone(&stream.pool));
            }
            let number = request.frameNumber;
            self.ledger.lock().in_flight.entry(number).or_insert_with(|| {
                entered.push(number);
                RequestRecord { number, outputs, ..RequestRecord::default() }
            });
            requests.push(request);
        }
        let outcome = self.hal.processCaptureRequest(&requests, forget);
        let mut ledger = self.ledger.lock();
        match outcome {
            Ok(taken) if taken as usize == requests.len() => return Ok(entered),
            Ok(taken) => {
                ledger.violation =
                    Some(format!("{taken} of {} requests were taken", requests.len()))
            }
            // The provider may or may not have kept these buffers, so they are not used again.
            Err(_) => entered
                .iter()
                .filter_map(|number| ledger.in_flight.remove(number))
                .flat_map(|frame| frame.outputs)
                .for_each(|mut output| output.pool = None),
        }
        outcome.map(|_| entered)
    }

    pub fn submit(&mut self, settings: Option<&Metadata>, streams: &[usize]) -> Result<i32> {
        let prepared = self.prepare(settings, streams)?;
        Ok(self.send(vec![prepared], &[]).map_err(explain)?[0])
    }

    /// Waits for a frame to end, well or not.
    pub fn finish(&self, number: i32) -> Result<RequestRecord> {
        let mut ledger = self.ledger.wait("a frame", |ledger| {
            check(ledger).is_err() || ledger.done.contains_key(&number)
        })?;
        check_rules(&ledger)?;
        let frame =
            ledger.done.remove(&number).context("the camera has failed or was unplugged")?;
        drop(ledger);
        let mut filled =
            frame.outputs.iter().filter(|output| output.status == Some(BufferStatus::OK));
        filled.try_for_each(|output| output.memory.fetch())?;
        Ok(frame)
    }

    /// One good frame of every stream.
    pub fn capture(&mut self, settings: &Metadata) -> Result<RequestRecord> {
        let number = self.submit(Some(settings), &(0..self.streams.len()).collect::<Vec<_>>())?;
        Some(self.finish(number)?).filter(RequestRecord::is_good).context(NO_PICTURE)
    }

    /// The first good frame of these streams. Requests fail while a slow camera starts, or while the
    /// daemon looks for a mode that works.
    pub fn first_picture(
        &mut self,
        settings: &Metadata,
        streams: &[usize],
    ) -> Result<RequestRecord> {
        let start = Instant::now();
        loop {
            let number = self.submit(Some(settings), streams)?;
            let frame = self.finish(number)?;
            if frame.is_good() {
                return Ok(frame);
            }
            // A request that got its shutter has lost a buffer, and so would the next.
            ensure!(frame.error.is_some() && start.elapsed() < PICTURE_PATIENCE, NO_PICTURE);
        }
    }

    /// Keeps the pipeline full and shows each of `count` frames to `each`, until it returns false.
    pub fn repeat(
        &mut self,
        settings: &Metadata,
        streams: &[usize],
        count: usize,
        mut each: impl FnMut(RequestRecord) -> Result<bool>,
    ) -> Result<()> {
        let depth = streams
            .iter()
            .filter_map(|&index| self.streams.get(index))
            .map(|stream| stream.hal.maxBuffers as usize)
            .min();
        let (mut pending, mut sent, mut wanted) = (std::collections::VecDeque::new(), 0, true);
        loop {
            while wanted && sent < count && pending.len() < depth.unwrap_or(1) {
                pending.push_back(self.submit((sent == 0).then_some(settings), streams)?);
                sent += 1;
            }
            let Some(number) = pending.pop_front() else { return Ok(()) };
            let frame = self.finish(number)?;
            if wanted && !each(frame)? {
                wanted = false;
                self.flush()?;
            }
        }
    }

    pub fn flush(&self) -> Result<()> {
        let before = self.ledger.lock().in_flight.keys().last().copied();
        self.hal.flush().map_err(explain)?;
        let ledger = self.ledger.lock();
        ensure!(
            ledger.dead || ledger.in_flight.keys().all(|&number| Some(number) > before),
            "flush returned with requests in flight"
        );
        check_rules(&ledger)
    }

    /// Closes, and reports any rule that the provider broke during the session.
    pub fn close(&self) -> Result<()> {
        self.hal.close().map_err(explain)?;
        let mut ledger = self.ledger.lock();
        ledger.closed = true;
        ensure!(
            ledger.dead || ledger.in_flight.is_empty(),
            "close returned with requests in flight"
        );
        check_rules(&ledger)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if !self.ledger.lock().closed {
            drop(self.hal.close());
        }
    }
}

fn check_rules(ledger: &Ledger) -> Result<()> {
    ledger.violation.iter().try_for_each(|rule| bail!("the provider broke a rule: {rule}"))
}

fn check(ledger: &Ledger) -> Result<()> {
    check_rules(ledger)?;
    ensure!(!ledger.dead, "the camera has failed or was unplugged");
    Ok(())
}
