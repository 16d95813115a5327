//! The third stage: takes a frame, renders every output from it, and completes requests in order.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio::task::block_in_place;
use tokio::time::Instant;

use super::capture::{FrameOrder, Frames, TimedFrame};
use super::controls::Timeline;
use super::cores::CoreBudget;
use super::deadline::Deadlines;
use super::delivery::{Completed, Message};
use super::enqueue::Enqueued;
use super::request::Request;
use super::still::{self, StillJob};
use super::{Result, Setup};
use crate::config::RenderOn;
use crate::gpu::{Gpu, Painter};
use crate::image::jpeg::Exif;
use crate::image::{self, Renderer, Shortcuts};
use crate::metadata::{DeviceState, FrameContext, tags};
use crate::source::controls::id;
use crate::source::now;

/// Frames are stale once nobody has asked for one for a frame's time, or after a failure for this long.
const PAUSE: Duration = Duration::from_millis(100);

/// The state of the third stage: its renderers, and its handles to the tasks beside it.
pub struct Dequeue {
    setup: Arc<Setup>,
    frames: Frames,
    timeline: Timeline,
    deadlines: Deadlines,
    renderer: Renderer,
    cores: CoreBudget,
    gpu: Option<Gpu>,
    stills: mpsc::Sender<StillJob>,
    client: mpsc::Sender<Message>,
    /// Frames from then on have been waiting for longer than one frame.
    stale_from: Instant,
}

impl Dequeue {
    pub fn new(
        setup: Arc<Setup>,
        frames: Frames,
        timeline: Timeline,
        deadlines: Deadlines,
        stills: mpsc::Sender<StillJob>,
        client: mpsc::Sender<Message>,
    ) -> Self {
        let renderer = Renderer::new(setup.corrections, Shortcuts::default());
        Self {
            setup,
            frames,
            timeline,
            deadlines,
            renderer,
            cores: CoreBudget::default(),
            gpu: None,
            stills,
            client,
            stale_from: Instant::now(),
        }
    }

    pub async fn run(mut self, mut queue: mpsc::Receiver<Enqueued>) -> Result<()> {
        if self.setup.config.renderer == RenderOn::Gpu {
            self.gpu = block_in_place(Gpu::start);
        }
        while let Some(Enqueued { mut request, needs, turn }) = queue.recv().await {
            let cancel = request.cancel.clone();
            let expiry =
                self.deadlines.expiry(request.arrived, request.demand.fps, request.is_still());
            let outcome = tokio::select! {
                biased;
                () = cancel.cancelled() => None,
                () = expiry => {
                    self.stale_from = Instant::now() + PAUSE;
                    Some(None)
                }
                filled = self.fill(&mut request, needs, turn) => Some(filled),
            };
            let Request { outputs, ticket, span, .. } = request;
            match outcome {
                Some(Some((completed, still))) => {
                    drop(self.client.send(Message::Completed(completed, ticket)).await);
                    if let Some(job) = still {
                        drop(self.stills.send(job).await);
                    }
                }
                _ => {
                    let reason =
                        if outcome.is_none() { "flushed" } else { "no usable frame came in time" };
                    let buffers = outputs.into_iter().map(|output| output.fail(reason)).collect();
                    let problem = outcome.map(|_| reason);
                    drop(
                        self.client
                            .send(Message::Failed { number: span.number, buffers, problem, ticket })
                            .await,
                    );
                }
            }
        }
        Ok(())
    }

    /// Goes through frames until one is whole and was exposed under the settings that are needed.
    async fn fill(
        &mut self,
        request: &mut Request,
        needs: u64,
        turn: OwnedSemaphorePermit,
    ) -> Option<(Completed, Option<StillJob>)> {
        let mut after_pause = Instant::now() >= self.stale_from;
        self.timeline.reached(needs, 0).await;
        let mut turn = Some(turn);
        loop {
            let order = FrameOrder {
                demand: request.demand.clone(),
                after_pause: std::mem::take(&mut after_pause),
            };
            let taken = self.frames.take(order).await?;
            request.span.arrived = now();
            // Starting a stream may have reset the controls, so they are written again.
            self.timeline.reached(needs, taken.starts).await;
            let period =
                self.timeline.at(taken.timestamp - self.setup.model.control_delay * taken.interval);
            let Some(period) = period.filter(|period| period.covers(needs, taken.starts)) else {
                self.setup.stats.lock().unsettled += 1;
                continue;
            };
            // Somebody is waiting for a still, and it says nothing of what the preview costs.
            let (is_still, cpu_before) = (request.is_still(), self.renderer.cpu_time());
            self.renderer.use_helpers(is_still || self.cores.shares_work());
            match block_in_place(|| self.render(request, &taken, &period.state, &mut turn)) {
                Ok(rendered) => {
                    let duration = Duration::from_nanos(taken.duration as u64);
                    if !is_still {
                        self.cores.note_frame(
                            self.renderer.cpu_time().saturating_sub(cpu_before),
                            duration,
                        );
                    }
                    self.stale_from = Instant::now() + duration;
                    self.deadlines.note_picture(duration);
                    self.frames.report(taken, None);
                    return Some(rendered);
                }
                Err(error) => self.frames.report(taken, Some(error.to_string())),
            }
        }
    }

    /// Fails, with the request untouched, only if the frame is damaged.
    fn render(
        &mut self,
        request: &mut Request,
        taken: &TimedFrame,
        device: &DeviceState,
        turn: &mut Option<OwnedSemaphorePermit>,
    ) -> image::Result<(Completed, Option<StillJob>)> {
        let settings = &*request.settings;
        let streams = || request.outputs.iter().map(|output| output.stream);
        let views: Vec<_> = streams()
            .filter(|stream| !stream.is_jpeg())
            .map(|stream| settings.view(stream.size))
            .collect();
        let spec = streams()
            .find(|stream| stream.is_jpeg())
            .map(|stream| settings.still(stream.size, still::capacity(&stream)));
        let raw = taken.frame.raw();
        self.renderer.compensate(self.setup.model.pixel_compensation(settings));
        self.renderer.refine(settings.refinements(taken.frame.data.shading()));
        let scene = match settings.pattern() {
            Some(pattern) => self.renderer.pattern(pattern),
            None => self.renderer.prepare(&raw, &views, spec.as_ref())?,
        };
        // This frame is good, so the next request's settings can go to the device.
        *turn = None;
        let shared = self.gpu.as_ref().map(|_| taken.frame.data.shared()).unwrap_or_default();
        let mut painter = Painter::new(scene, self.gpu.as_mut(), &shared);

        let device = &*self.setup.model.in_frame(device, taken.frame.data.readings());
        let frame_duration =
            taken.duration.max(device.readings.get(&id::FRAME_NS).copied().unwrap_or(0));
        let frame_context = FrameContext {
            settings,
            device,
            timestamp: taken.timestamp,
            frame_duration,
            view: taken.view,
        };
        let result = self.setup.model.result(&frame_context);
        let (mut buffers, mut still) = (Vec::new(), None);
        for output in std::mem::take(&mut request.outputs) {
            let (view, encoding) = (settings.view(output.stream.size), output.stream.encoding);
            match spec.filter(|_| output.stream.is_jpeg()).map(|spec| painter.still(&spec)) {
                None => buffers.push(output.fill(|buffer| painter.fill(buffer, view, encoding))),
                Some(Err(error)) => buffers.push(output.fail(&error.to_string())),
                Some(Ok(picture)) => {
                    let (cancel, ticket) = (request.cancel.clone(), Arc::clone(&request.ticket));
                    // The result's aperture may be an estimate, which a photo should not keep.
                    let exif = Exif {
                        f_number: settings.get(tags::LENS_APERTURE),
                        ..result.exif(self.setup.make_and_model.clone())
                    };
                    still = Some(StillJob {
                        number: request.span.number,
                        picture,
                        exif,
                        output,
                        cancel,
                        ticket,
                    });
                }
            }
        }
        request.span.rendered = now();
        let readout =
            taken.timestamp.saturating_add(result.get(tags::SENSOR_EXPOSURE_TIME).unwrap_or(0));
        let completed = Completed {
            span: request.span,
            timestamp: taken.timestamp,
            readout,
            metadata: result.encode(),
            buffers,
        };
        Ok((completed, still))
    }
}
