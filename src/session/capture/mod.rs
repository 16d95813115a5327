//! The task that owns the camera's [`Capture`].
//!
//! A [`FrameOrder`] goes in, and a [`TimedFrame`] comes out. In between, the task starts the mode that the
//! order needs. It restarts a stream that [`watchdog`] finds silent or damaged, and moves to another mode if
//! [`super::fallback`] says so. [`pace`] drops frames to keep a lower rate, and repairs timestamps.

mod pace;
mod watchdog;

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::block_in_place;
use tokio::time::{sleep, timeout, timeout_at};

use self::watchdog::StreamWatchdog;
use super::choice::{Limits, choose_mode_within};
use super::fallback::{Fault, Next};
use super::{Demand, Result, Setup};
use crate::source::{self, Capture, Error, Frame, Interval, Mode, now};

const REOPEN_PAUSE: Duration = Duration::from_millis(200);
/// How long the stream outlives its session, for cameras that take writes only while they stream.
const RESTORE_LIMIT: Duration = Duration::from_secs(2);

/// A frame with the times that its result reports.
pub struct TimedFrame {
    pub frame: Frame,
    /// When exposure began. Always later than the previous frame's.
    pub timestamp: i64,
    /// The camera's own frame interval, and the one after dropping frames. In nanoseconds.
    pub interval: i64,
    pub duration: i64,
    /// How often the session has started a stream, this frame's included.
    pub starts: u64,
    /// Its mode's [`Mode::view`].
    pub view: f64,
}

/// A request's call for a frame.
pub struct FrameOrder {
    pub demand: Demand,
    /// Nobody wanted the frames that are waiting, so they are stale.
    pub after_pause: bool,
}

/// What the dequeue stage tells the capture task.
enum CaptureMessage {
    FrameOrder(FrameOrder, oneshot::Sender<TimedFrame>),
    /// Of the frame handed out last: why it was unusable, if it was.
    Verdict(Option<String>),
}

/// The dequeue stage's handle to the capture task.
pub struct Frames {
    inbox: mpsc::UnboundedSender<CaptureMessage>,
    /// The stream whose frames have been usable since the last damage. Saying so once is enough.
    vouched_for: Option<u64>,
}

impl Frames {
    /// Waits for the next frame that suits `order`. `None` if the capture has ended. Unbounded in time, and
    /// cancel-safe, even while the driver is blocking.
    pub async fn take(&self, order: FrameOrder) -> Option<TimedFrame> {
        let (reply, frame) = oneshot::channel();
        self.inbox.send(CaptureMessage::FrameOrder(order, reply)).ok()?;
        frame.await.ok()
    }

    /// Says what became of a frame. `damage` is why it was unusable, if it was.
    pub fn report(&mut self, frame: TimedFrame, damage: Option<String>) {
        let usable_stream = damage.is_none().then_some(frame.starts);
        // A stream can be restarted only once its frames are back.
        drop(frame);
        if std::mem::replace(&mut self.vouched_for, usable_stream) != usable_stream
            || damage.is_some()
        {
            drop(self.inbox.send(CaptureMessage::Verdict(damage)));
        }
    }
}

/// Makes the capture task and the handle to it. `starts` is told of each start of a stream.
pub fn new(
    setup: Arc<Setup>,
    capture: Box<dyn Capture>,
    starts: watch::Sender<u64>,
) -> (Frames, impl Future<Output = Result<()>>) {
    let (sender, inbox) = mpsc::unbounded_channel();
    setup.fallback.lock().begin_session();
    let task = CaptureTask {
        has_producer: setup.source.description().has_producer,
        setup,
        capture: Some(capture),
        chosen: None,
        stream: None,
        starts,
        bandwidth: f64::INFINITY,
        is_vouched_for: false,
        failures: 0,
        last_timestamp: 0,
    };
    (Frames { inbox: sender, vouched_for: None }, task.run(inbox))
}

/// Runs the camera's stream, and recovers it when it fails.
struct CaptureTask {
    setup: Arc<Setup>,
    has_producer: bool,
    capture: Option<Box<dyn Capture>>,
    chosen: Option<(Demand, Mode)>,
    stream: Option<StreamWatchdog>,
    starts: watch::Sender<u64>,
    /// The bus refused this many bytes a second.
    bandwidth: f64,
    /// Whether the last verdict was good, so that a frame without one is good too.
    is_vouched_for: bool,
    /// Since the last usable frame.
    failures: u32,
    last_timestamp: i64,
}

/// Why a stream cannot go on.
enum Stop {
    Source(Error),
    Mode(Fault),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        match error {
            Error::Gone | Error::NoBandwidth | Error::Busy => Self::Source(error),
            other => Self::Mode(Fault::Driver(other.to_string())),
        }
    }
}

impl CaptureTask {
    async fn run(mut self, mut inbox: mpsc::UnboundedReceiver<CaptureMessage>) -> Result<()> {
        let outcome = self.serve_all(&mut inbox).await;
        match &outcome {
            Ok(()) => drop(timeout(RESTORE_LIMIT, self.starts.closed()).await),
            Err(Error::Gone) => self.setup.gone.cancel(),
            Err(_) => {}
        }
        self.close();
        Ok(outcome?)
    }

    async fn serve_all(
        &mut self,
        inbox: &mut mpsc::UnboundedReceiver<CaptureMessage>,
    ) -> source::Result<()> {
        loop {
            let message = tokio::select! {
                biased;
                message = inbox.recv() => message,
                () = producer_left(&mut self.capture) => {
                    self.close();
                    continue;
                }
            };
            match message {
                None => return Ok(()),
                Some(CaptureMessage::Verdict(damage)) => self.take_verdict(damage).await?,
                Some(CaptureMessage::FrameOrder(order, mut reply)) => {
                    let frame = tokio::select! {
                        biased;
                        () = reply.closed() => continue,
                        frame = self.serve(&order) => frame?,
                    };
                    // In a preview, the next order comes before the next frame. Waiting for the frame instead
                    // saves being woken for each. After a still, the mode is likely to change at once.
                    if reply.send(frame).is_ok() && !order.demand.still {
                        self.capture.iter_mut().for_each(|capture| capture.idle_until_frame());
                    }
                }
            }
        }
    }

    async fn take_verdict(&mut self, damage: Option<String>) -> source::Result<()> {
        self.is_vouched_for = damage.is_none();
        let Some(stream) = &mut self.stream else { return Ok(()) };
        let Some(reason) = damage else {
            stream.note_usable();
            self.failures = 0;
            self.setup.fallback.lock().note_usable(&stream.mode);
            return Ok(());
        };
        self.setup.stats.lock().note_damage(&reason);
        match stream.note_damage(&reason) {
            Err(fault) if !self.has_producer => self.recover(Stop::Mode(fault)).await,
            _ => Ok(()),
        }
    }

    async fn serve(&mut self, order: &FrameOrder) -> source::Result<TimedFrame> {
        if let (true, Some(capture), Some(stream)) =
            (order.after_pause, &mut self.capture, &mut self.stream)
        {
            capture.discard_backlog();
            stream.resume();
        }
        loop {
            match self.next_frame(order).await {
                Ok(frame) => return Ok(frame),
                Err(stop) => self.recover(stop).await?,
            }
            // Lets a withdrawn order be noticed, however quickly the tries fail.
            tokio::task::yield_now().await;
        }
    }

    /// Prepares the next try, or fails if there is none.
    async fn recover(&mut self, stop: Stop) -> source::Result<()> {
        let (failed, was_streaming) =
            (self.chosen.take().map(|(_, mode)| mode), self.stream.take().is_some());
        let (mode, fault) = match (failed, stop) {
            (Some(mode), Stop::Source(error @ Error::NoBandwidth)) => {
                self.note_restart(&error);
                self.bandwidth = mode.bandwidth();
                return Ok(());
            }
            // The other process may only be having a look.
            (_, Stop::Source(error @ Error::Busy)) if self.failures < 3 => {
                self.note_restart(&error);
                self.failures += 1;
                sleep(REOPEN_PAUSE).await;
                return Ok(());
            }
            (_, Stop::Source(error)) => return Err(error),
            (None, Stop::Mode(fault)) => return Err(Error::Other(fault.to_string())),
            (Some(mode), Stop::Mode(fault)) => (mode, fault),
        };
        // A producer that is away is looked for several times a second.
        if was_streaming || !self.has_producer {
            self.note_restart(&fault);
        }
        if !self.has_producer {
            let mut candidates = self.setup.model.outputs.modes.clone();
            candidates.retain(|other| other.bandwidth() < self.bandwidth);
            match self.setup.fallback.lock().note_fault(&mode, fault.clone(), &candidates) {
                Next::Retry => {}
                Next::TryAnother => {
                    tracing::warn!("giving up {} {}: {fault}", mode.format, mode.size)
                }
                Next::EndSession => {
                    return Err(Error::Other(format!("{fault}, and no other mode works")));
                }
            }
        }
        self.failures = self.failures.saturating_add(1);
        // If a plain restart has not helped, open the device again, as is needed after suspend.
        if self.failures > 1 || self.has_producer {
            self.close();
            sleep(REOPEN_PAUSE).await;
        }
        Ok(())
    }

    fn note_restart(&self, cause: &dyn std::fmt::Display) {
        tracing::warn!("restarting the stream: {cause}");
        self.setup.stats.lock().note_restart(cause);
    }

    fn close(&mut self) {
        self.stream = None;
        block_in_place(|| self.capture = None);
    }

    /// Starts the stream that `demand` needs, unless it is running.
    fn tune(&mut self, demand: &Demand) -> source::Result<()> {
        let setup = &self.setup;
        let mode = match &self.chosen {
            Some((known, mode)) if known == demand => *mode,
            _ => {
                self.chosen = None;
                let limits = Limits { bandwidth: self.bandwidth, fallback: &setup.fallback.lock() };
                let mode = choose_mode_within(&setup.model.outputs, demand, &limits);
                self.chosen.insert((demand.clone(), mode.ok_or(Error::NoBandwidth)?)).1
            }
        };
        let capture = match &mut self.capture {
            Some(capture) => capture,
            closed => closed.insert(block_in_place(|| setup.source.capture())?),
        };
        self.stream.take_if(|stream| stream.mode != mode);
        if self.stream.is_none() {
            let config = &setup.config;
            let buffers =
                if mode.reaches(30.0) { config.video_buffers } else { config.still_buffers };
            // At high speed the queue must still cover as long a hiccup.
            let buffers =
                (usize::from(buffers) * (mode.interval.fps() / 60.0).ceil() as usize).min(32);
            let interval = block_in_place(|| capture.start(&mode, buffers))?;
            tracing::info!("streaming {mode}");
            setup.stats.lock().mode = Some(mode);
            self.starts.send_modify(|count| *count += 1);
            self.is_vouched_for = false;
            self.stream =
                Some(StreamWatchdog::new(mode, interval, setup.fallback.lock().first_frame_wait()));
        }
        Ok(())
    }

    async fn next_frame(&mut self, order: &FrameOrder) -> std::result::Result<TimedFrame, Stop> {
        self.tune(&order.demand)?;
        let (Some(capture), Some(stream)) = (&mut self.capture, &mut self.stream) else {
            return Err(Stop::Source(Error::Other("the stream did not start".into())));
        };
        let period = Interval::from_fps(
            order.demand.fps.min(stream.mode.cap.map_or(f64::MAX, Interval::fps)),
        );
        loop {
            // A producer may be silent for as long as it likes.
            let arrival = match self.has_producer {
                true => Ok(capture.next_frame().await),
                false => timeout_at(stream.silent_at, capture.next_frame()).await,
            };
            let frame = match arrival {
                Err(_) => return Err(Stop::Mode(stream.silence())),
                Ok(Err(Error::BadFrame(reason))) => Err(reason),
                Ok(Err(Error::Unsettled)) => {
                    self.setup.stats.lock().unsettled += 1;
                    stream.resume();
                    continue;
                }
                Ok(frame) => Ok(frame?),
            };
            if let Some(start) = stream.note_frame() {
                self.setup.fallback.lock().note_first_frame(start);
            }
            let mut frame = match frame {
                Ok(frame) => frame,
                Err(reason) => {
                    self.setup.stats.lock().note_damage(&reason);
                    stream.pace.interrupt();
                    if let (Err(fault), false) = (stream.note_damage(&reason), self.has_producer) {
                        return Err(Stop::Mode(fault));
                    }
                    tokio::task::yield_now().await;
                    continue;
                }
            };
            self.setup.stats.lock().memory = frame.data.memory();
            frame.layout.shape = stream.mode.shape.or(frame.layout.shape);
            let (claimed, earliest) = (stream.interval.nanos(), self.last_timestamp + 1);
            let timestamp = pace::plausible_timestamp(frame.timestamp, now(), claimed, earliest);
            self.last_timestamp = timestamp;
            if let Some(duration) = stream.pace.admit(timestamp, period.nanos()) {
                if self.is_vouched_for {
                    stream.note_usable();
                }
                let (interval, starts) = (stream.pace.interval(), *self.starts.borrow());
                return Ok(TimedFrame {
                    frame,
                    timestamp,
                    interval,
                    duration,
                    starts,
                    view: stream.mode.view(),
                });
            }
        }
    }
}

async fn producer_left(capture: &mut Option<Box<dyn Capture>>) {
    match capture {
        Some(capture) => capture.producer_left().await,
        None => std::future::pending().await,
    }
}
