//! The task that owns the capture: it keeps the camera streaming in the right mode, whatever
//! happens, and hands out frames with honest timestamps.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::task::block_in_place;
use tokio::time::{Instant, sleep, timeout_at};

use super::{Demand, Result, Setup, choose_mode};
use crate::source::{self, Capture, Frame, Interval, Mode, now};

/// Silence for this long and four frames is a stall. A camera needs longer for its first frame.
const STALL: Duration = Duration::from_millis(1500);
const FIRST_FRAME: Duration = Duration::from_secs(3);
/// A request fails after this long and eight frames without a usable one. A restart begins anew.
const PATIENCE: Duration = Duration::from_millis(3500);
const PRODUCER_PATIENCE: Duration = Duration::from_secs(2);
/// The session ends after this many restarts in a row that bring no frame.
const MAX_RESTARTS: u32 = 3;
const RESTART_PAUSE: Duration = Duration::from_millis(200);

pub struct Shot {
    pub frame: Frame,
    /// When exposure began. Always later than the previous shot's.
    pub timestamp: i64,
    /// The camera's own frame interval, and the one after dropping frames. In nanoseconds.
    pub interval: i64,
    pub duration: i64,
}

pub struct Want {
    pub demand: Demand,
    /// When the request began to wait.
    pub since: Instant,
    /// Nobody wanted the frames that are waiting, so they are stale.
    pub after_pause: bool,
}

type Order = (Want, oneshot::Sender<Option<Shot>>);

pub struct Frames(mpsc::Sender<Order>);

impl Frames {
    /// `None` if no frame came in time. Cancel-safe, even while the driver is blocking.
    pub async fn take(&self, want: Want) -> Option<Shot> {
        let (reply, shot) = oneshot::channel();
        self.0.send((want, reply)).await.ok()?;
        shot.await.ok().flatten()
    }
}

pub fn new(
    setup: Arc<Setup>,
    capture: Box<dyn Capture>,
) -> (Frames, impl Future<Output = Result<()>>) {
    let (orders, inbox) = mpsc::channel(1);
    let feed = Feed {
        setup,
        capture: Some(capture),
        chosen: None,
        stream: None,
        bandwidth: f64::INFINITY,
        restarts: 0,
        last_timestamp: 0,
    };
    (Frames(orders), feed.run(inbox))
}

struct Feed {
    setup: Arc<Setup>,
    capture: Option<Box<dyn Capture>>,
    chosen: Option<(Demand, Mode)>,
    stream: Option<Streaming>,
    /// The bus refused this many bytes a second.
    bandwidth: f64,
    restarts: u32,
    last_timestamp: i64,
}

struct Streaming {
    mode: Mode,
    interval: Interval,
    started: Instant,
    /// Silence until then is a stall.
    stalls_at: Instant,
    /// When the next frame is due, if frames are dropped to keep a lower rate.
    due: i64,
}

impl Feed {
    async fn run(mut self, mut inbox: mpsc::Receiver<Order>) -> Result<()> {
        let mut outcome = Ok(());
        while let Some((want, mut reply)) = inbox.recv().await {
            let shot = tokio::select! {
                biased;
                () = reply.closed() => continue,
                shot = self.serve(&want) => shot,
            };
            match shot {
                Ok(shot) => drop(reply.send(shot)),
                Err(error) => {
                    if error == source::Error::Gone {
                        self.setup.gone.cancel();
                    }
                    outcome = Err(error.into());
                    break;
                }
            }
        }
        block_in_place(|| self.capture = None);
        outcome
    }

    async fn serve(&mut self, want: &Want) -> source::Result<Option<Shot>> {
        if let (true, Some(capture), Some(stream)) =
            (want.after_pause, &mut self.capture, &mut self.stream)
        {
            capture.discard_backlog();
            stream.stalls_at =
                stream.stalls_at.max(Instant::now() + STALL + 4 * stream.interval.duration());
        }
        let has_producer = self.setup.source.description().has_producer;
        loop {
            let fault = match self.next_shot(want, has_producer).await {
                Err(fault) if fault != source::Error::Gone => fault,
                outcome => return outcome,
            };
            let failed = self.chosen.take().map(|(_, mode)| mode);
            self.stream = None;
            tracing::warn!("restarting the stream: {fault}");
            self.setup.stats.lock().note_restart(&fault);
            match failed {
                Some(mode) if fault == source::Error::NoBandwidth => {
                    self.bandwidth = mode.bandwidth();
                    continue;
                }
                None => return Err(fault),
                _ if has_producer && want.since.elapsed() > PRODUCER_PATIENCE => return Ok(None),
                _ if self.restarts == MAX_RESTARTS && !has_producer => return Err(fault),
                _ => self.restarts = self.restarts.saturating_add(1),
            }
            // If a plain restart has not helped, open the device again, as is needed after suspend.
            if self.restarts > 1 {
                block_in_place(|| self.capture = None);
                sleep(RESTART_PAUSE).await;
            }
        }
    }

    /// Starts the stream that `demand` needs, unless it is running.
    fn tune(&mut self, demand: &Demand) -> source::Result<(&mut dyn Capture, &mut Streaming)> {
        let setup = &self.setup;
        let mode = match &self.chosen {
            Some((known, mode)) if known == demand => *mode,
            _ => {
                self.chosen = None;
                let mode = choose_mode(&setup.model.outputs, demand, self.bandwidth)
                    .ok_or(source::Error::NoBandwidth)?;
                self.chosen.insert((demand.clone(), mode)).1
            }
        };
        let capture = match &mut self.capture {
            Some(capture) => capture,
            closed => closed.insert(block_in_place(|| setup.source.capture())?),
        };
        self.stream.take_if(|stream| stream.mode != mode);
        let stream = match &mut self.stream {
            Some(stream) => stream,
            stopped => {
                let buffers = if mode.reaches(30.0) {
                    setup.config.video_buffers
                } else {
                    setup.config.still_buffers
                };
                // At high speed the queue must still cover as long a hiccup.
                let buffers =
                    (usize::from(buffers) * (mode.interval.fps() / 60.0).ceil() as usize).min(32);
                let interval = block_in_place(|| capture.start(&mode, buffers))?;
                tracing::info!("streaming {mode}");
                setup.stats.lock().mode = Some(mode);
                let started = Instant::now();
                let stalls_at = started + FIRST_FRAME + 4 * interval.duration();
                stopped.insert(Streaming { mode, interval, started, stalls_at, due: 0 })
            }
        };
        Ok((capture.as_mut(), stream))
    }

    async fn next_shot(&mut self, want: &Want, has_producer: bool) -> source::Result<Option<Shot>> {
        loop {
            let earliest = self.last_timestamp + 1;
            let (capture, stream) = self.tune(&want.demand)?;
            let interval = stream.interval;
            let period = Interval::from_fps(
                want.demand.fps.min(stream.mode.cap.map_or(f64::MAX, Interval::fps)),
            );
            let patience = if has_producer { PRODUCER_PATIENCE } else { PATIENCE };
            let gives_up = want.since.max(stream.started)
                + patience
                + 8 * interval.duration().max(period.duration());
            let deadline = if has_producer { gives_up } else { gives_up.min(stream.stalls_at) };
            if Instant::now() >= gives_up {
                return Ok(None);
            }
            let frame = match timeout_at(deadline, capture.next_frame()).await {
                Err(_) if deadline == gives_up => return Ok(None),
                Err(_) => {
                    return Err(source::Error::Other(
                        "the camera has stopped sending frames".into(),
                    ));
                }
                Ok(frame) => frame,
            };
            stream.stalls_at = Instant::now() + STALL + 4 * interval.duration();
            let frame = match frame {
                Err(source::Error::BadFrame(reason)) => {
                    self.setup.stats.lock().note_damage(&reason);
                    tokio::task::yield_now().await;
                    continue;
                }
                frame => frame?,
            };
            let timestamp = honest_timestamp(frame.timestamp, interval.nanos(), earliest);
            let duration = stream.pace(timestamp, period.nanos());
            (self.restarts, self.last_timestamp) = (0, timestamp);
            if let Some(duration) = duration {
                return Ok(Some(Shot { frame, timestamp, interval: interval.nanos(), duration }));
            }
        }
    }
}

impl Streaming {
    /// The frame duration to report, or `None` if the frame must be dropped to keep to `period`.
    fn pace(&mut self, timestamp: i64, period: i64) -> Option<i64> {
        let interval = self.interval.nanos();
        if period - interval <= interval / 50 {
            return Some(interval);
        }
        let late = timestamp - self.due;
        if (-period..-interval / 2).contains(&late) {
            return None;
        }
        self.due = period + if late.abs() < period { self.due } else { timestamp };
        Some(period)
    }
}

/// The driver's timestamp if it is recent and rising, else one made from the time of arrival.
/// Drivers use other clocks, other machines' clocks, and the stamps of earlier frames.
fn honest_timestamp(claimed: Option<i64>, interval: i64, earliest: i64) -> i64 {
    let now = now();
    let recent = (now - 1_000_000_000 - 8 * interval).max(earliest)..=now;
    claimed.filter(|claimed| recent.contains(claimed)).unwrap_or((now - interval).max(earliest))
}
