//! The first stage: checks requests and imports their buffers, on the binder thread that brings them.
//! It never waits for a frame.

use std::collections::HashMap;
use std::sync::Arc;

use tokio::sync::{mpsc, watch};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::cache::BufferCache;
use super::request::{MAX_IN_FLIGHT, Output, Request, Ticket};
use super::{Configuration, Demand, Error, NewOutput, NewRequest, Result, Setup, Span, require};
use crate::buffer::{Fence, Handle, Unwritable};
use crate::metadata::{Metadata, Settings, tags};
use crate::source::now;

/// The state of the first stage: the configured streams, their cached buffers, and the request before.
pub struct Accept {
    setup: Arc<Setup>,
    configuration: Option<Arc<Configuration>>,
    /// By stream id.
    cache: HashMap<i32, BufferCache>,
    previous: Previous,
    pub in_flight: watch::Sender<usize>,
    cancel: watch::Receiver<CancellationToken>,
    to_enqueue: mpsc::Sender<Request>,
}

/// What a request takes over from the one before.
#[derive(Clone, Default)]
struct Previous {
    number: Option<i32>,
    settings: Option<Arc<Settings>>,
    /// While an encoder is being fed, what the video needs of the camera.
    recording: Option<Demand>,
    was_snapshot: bool,
}

impl Previous {
    /// What a request needs of the camera, and [`Request::amid_recording`]. A still amid a recording
    /// is made from the video's mode, since a switch would leave a hole of about a second.
    fn demand(
        &mut self,
        configuration: &Configuration,
        settings: &Settings,
        outputs: &[Output],
    ) -> (Demand, bool) {
        let still = outputs.iter().any(|output| output.stream.is_jpeg());
        let records = outputs.iter().any(|output| output.stream.feeds_encoder())
            || settings.is(tags::CAPTURE_INTENT, tags::capture_intent::VIDEO_SNAPSHOT);
        let snapshot = still && (records || self.recording.is_some());
        let own = Demand::new(configuration, outputs, still && !snapshot, settings.fps());
        if !still {
            self.recording = records.then(|| own.clone());
        }
        let follows_snapshot = std::mem::replace(&mut self.was_snapshot, snapshot);
        (self.recording.clone().unwrap_or(own), snapshot || (follows_snapshot && !still))
    }
}

impl Accept {
    pub fn new(
        setup: Arc<Setup>,
        cancel: watch::Receiver<CancellationToken>,
        to_enqueue: mpsc::Sender<Request>,
    ) -> Self {
        Self {
            setup,
            configuration: None,
            cache: HashMap::new(),
            previous: Previous::default(),
            in_flight: watch::Sender::new(0),
            cancel,
            to_enqueue,
        }
    }

    /// The client names no buffers to forget for the streams that it drops.
    pub fn configure(&mut self, new: Arc<Configuration>) {
        let old = self.configuration.replace(Arc::clone(&new));
        let spec = |configuration: &Configuration, id| {
            configuration.stream(id).map(|stream| stream.buffers)
        };
        self.cache.retain(|&id, _| old.as_ref().is_some_and(|old| spec(old, id) == spec(&new, id)));
        self.previous = Previous { number: self.previous.number, ..Previous::default() };
    }

    pub fn forget(&mut self, buffers: &[(i32, i64)]) {
        for (stream_id, buffer_id) in buffers {
            self.cache.get_mut(stream_id).into_iter().for_each(|cache| cache.remove(*buffer_id));
        }
    }

    /// Queues all of the requests, or else fails and changes nothing but the cache.
    pub fn admit(&mut self, mut requests: Vec<NewRequest>) -> Result<()> {
        let configuration = self
            .configuration
            .clone()
            .ok_or(Error::IllegalArgument("no streams are configured".into()))?;
        // A handle is sent only once, so it is kept even if its request is refused.
        let mut imported = Ok(());
        for output in requests.iter_mut().flat_map(|request| &mut request.outputs) {
            if let Some(handle) = output.handle.take() {
                imported = imported.and(self.import(&configuration, output, handle));
            }
        }
        imported?;
        require!(
            *self.in_flight.borrow() + requests.len() <= MAX_IN_FLIGHT,
            "more than {MAX_IN_FLIGHT} requests would be in flight"
        );
        let mut previous = self.previous.clone();
        let admitted =
            requests.into_iter().map(|request| self.check(&configuration, request, &mut previous));
        let admitted = admitted.collect::<Result<Vec<_>>>()?;
        self.previous = previous;
        // The channel has room for all that can be in flight.
        admitted.into_iter().for_each(|request| drop(self.to_enqueue.try_send(request)));
        Ok(())
    }

    fn import(
        &mut self,
        configuration: &Configuration,
        output: &NewOutput,
        handle: Handle,
    ) -> Result<()> {
        let NewOutput { stream_id, buffer_id, .. } = *output;
        let stream = configuration.stream(stream_id).ok_or_else(|| unknown_stream(stream_id))?;
        let cache = self.cache.entry(stream_id).or_default();
        require!(
            !cache.is_in_flight(buffer_id),
            "buffer {buffer_id} of stream {stream_id} is already in flight"
        );
        cache.remove(buffer_id);
        let buffer = match self.setup.importer.import(handle, &stream.buffers) {
            Ok(buffer) => buffer,
            // cameraserver takes a refused request as fatal, which would end the preview too.
            Err(error) if stream.failed_trial => Box::new(Unwritable(format!("{error:#}"))),
            Err(error) => {
                return Err(Error::IllegalArgument(format!(
                    "buffer {buffer_id} of stream {stream_id}: {error:#}"
                )));
            }
        };
        cache.insert(buffer_id, buffer);
        Ok(())
    }

    fn check(
        &mut self,
        configuration: &Configuration,
        request: NewRequest,
        previous: &mut Previous,
    ) -> Result<Request> {
        let NewRequest { number, settings, unsupported, outputs: wanted } = request;
        require!(
            unsupported.is_none(),
            "frame {number} uses {}, which is not supported",
            unsupported.unwrap_or_default()
        );
        require!(
            previous.number.is_none_or(|last| number > last),
            "frame number {number} does not rise"
        );
        require!(!wanted.is_empty(), "frame {number} has no output buffer");
        let model = Arc::clone(&self.setup.model);
        let settings = if settings.is_empty() {
            let missing = || {
                Error::IllegalArgument(
                    "the first request after a configuration needs settings".into(),
                )
            };
            previous.settings.clone().ok_or_else(missing)?
        } else {
            let requested = Metadata::decode(&settings)
                .map_err(|error| Error::IllegalArgument(format!("frame {number}: {error}")))?;
            Arc::new(model.legalise(
                &requested,
                configuration.high_speed,
                &self.setup.controls.found(),
            ))
        };
        let mut outputs: Vec<Output> = Vec::new();
        for output in wanted {
            let id = output.stream_id;
            require!(
                outputs.iter().all(|other| other.stream.id != id),
                "frame {number} has two buffers of stream {id}"
            );
            outputs.push(self.output(configuration, output)?);
        }
        // Smaller outputs are scaled from larger ones.
        outputs.sort_by_key(|output| std::cmp::Reverse(output.stream.size.area()));
        let repeated = if model.has_trigger(&settings) {
            Arc::new(model.repeated(&settings))
        } else {
            Arc::clone(&settings)
        };
        (previous.number, previous.settings) = (Some(number), Some(repeated));
        let (demand, amid_recording) = previous.demand(configuration, &settings, &outputs);
        let (cancel, ticket) = (self.cancel.borrow().clone(), Ticket::issue(&self.in_flight));
        Ok(Request {
            settings,
            demand,
            amid_recording,
            outputs,
            cancel,
            ticket,
            arrived: Instant::now(),
            span: Span { number, accepted: now(), ..Span::default() },
        })
    }

    fn output(&mut self, configuration: &Configuration, output: NewOutput) -> Result<Output> {
        let NewOutput { stream_id, buffer_id, mut fences, .. } = output;
        let stream = *configuration.stream(stream_id).ok_or_else(|| unknown_stream(stream_id))?;
        let cache = self.cache.entry(stream_id).or_default();
        require!(
            !cache.is_in_flight(buffer_id),
            "buffer {buffer_id} of stream {stream_id} is already in flight"
        );
        let Some(buffer) = cache.take(buffer_id) else {
            return Err(Error::IllegalArgument(format!(
                "buffer {buffer_id} of stream {stream_id} is unknown and has no handle"
            )));
        };
        require!(
            cache.count_in_flight() <= stream.max_buffers,
            "stream {stream_id} would have more than {} buffers in flight",
            stream.max_buffers
        );
        require!(fences.len() <= 1, "an acquire fence has {} descriptors", fences.len());
        Ok(Output { stream, buffer_id, buffer, fence: fences.pop().map(Fence) })
    }
}

fn unknown_stream(id: i32) -> Error {
    Error::IllegalArgument(format!("stream {id} is unknown: it is not configured"))
}
