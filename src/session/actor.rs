//! A session's life: it starts the stages, answers flushes, and ends in order.
//!
//! Requests do not pass through the actor. A binder thread gives them straight to [`Accept`].

use std::sync::{Arc, OnceLock, mpsc::SyncSender};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{mpsc, watch};
use tokio::task::{JoinHandle, JoinSet};
use tokio::time::{Instant, timeout_at};
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::accept::Accept;
use super::deadline::Deadlines;
use super::delivery::{self, Message};
use super::request::MAX_IN_FLIGHT;
use super::thread::on_own_thread;
use super::{Error, Listener, Result, Setup, capture, controls, dequeue, enqueue, still};
use crate::source::Capture;

/// From the start of a session's end until each step goes ahead without the one before: the requests
/// are back, the client knows of a failure, and the stages have stopped.
const DRAINED_BY: Duration = Duration::from_secs(3);
const REPORTED_BY: Duration = Duration::from_secs(5);
const STOPPED_BY: Duration = Duration::from_secs(6);

/// Where the answer to a binder thread's call goes.
pub type Reply = SyncSender<Result<()>>;

/// A call that the actor answers. A close needs no reply if the client has died.
pub enum Command {
    Flush(Reply),
    Close(Option<Reply>),
}

pub async fn run(
    mut actor: Actor,
    mut inbox: mpsc::UnboundedReceiver<Command>,
    ended: Arc<OnceLock<Error>>,
    lease: impl Send,
) {
    tracing::info!("opened");
    let setup = Arc::clone(&actor.setup);
    let (failure, mut waiting) = match actor.serve(&mut inbox).await {
        Ok(close) => (None, Vec::from_iter(close)),
        Err(error) => (Some(error), Vec::new()),
    };
    waiting.append(&mut actor.flushes);
    ended
        .get_or_init(|| failure.clone().unwrap_or(Error::Internal("the session is closed".into())));
    let mut stuck =
        hearing_closes(actor.stop(failure), &mut inbox, |reply| waiting.push(reply)).await;
    if !stuck.is_empty() {
        // The device is still held, so the next session could only fail on it.
        let problem = "the driver is stuck in a call, and the camera stays in use until it returns";
        tracing::error!("{problem}");
        setup.stats.lock().last_problem = Some(problem.into());
        waiting.drain(..).for_each(|reply| answer(&reply, Ok(())));
        hearing_closes(join_all(&mut stuck), &mut inbox, |reply| answer(&reply, Ok(()))).await;
    }
    drop(lease);
    tracing::info!("closed");
    waiting.iter().for_each(|reply| answer(reply, Ok(())));
}

/// Awaits a step of the session's end. Other calls than `close` are refused at once, by dropping
/// their reply, since a callback may be making them.
async fn hearing_closes<T>(
    step: impl Future<Output = T>,
    inbox: &mut mpsc::UnboundedReceiver<Command>,
    mut on_close: impl FnMut(Reply),
) -> T {
    let mut step = std::pin::pin!(step);
    loop {
        tokio::select! {
            outcome = &mut step => return outcome,
            Some(command) = inbox.recv() => if let Command::Close(Some(reply)) = command {
                on_close(reply);
            }
        }
    }
}

/// Owns a session's stages, from their start to their end.
pub struct Actor {
    setup: Arc<Setup>,
    /// `None` once the session is ending. An import can hold the lock for long, so the actor never waits for it.
    pub accept: Arc<Mutex<Option<Accept>>>,
    /// Given to each new request. A flush cancels it, and replaces it when it is over.
    cancel: watch::Sender<CancellationToken>,
    in_flight: watch::Receiver<usize>,
    /// The flushes that wait for the requests in flight.
    flushes: Vec<Reply>,
    stages: JoinSet<Result<()>>,
    to_client: mpsc::Sender<Message>,
    delivery: JoinHandle<Result<()>>,
    /// Cancelled once the client must hear nothing more.
    silence: CancellationToken,
}

impl Actor {
    /// Starts the stages. It must be called within the runtime.
    pub fn start(
        setup: Arc<Setup>,
        capture: Box<dyn Capture>,
        listener: Box<dyn Listener>,
    ) -> Self {
        let (to_enqueue, accepted) = mpsc::channel(MAX_IN_FLIGHT);
        let (to_dequeue, enqueued) = mpsc::channel(1);
        let (to_still, stills) = mpsc::channel(MAX_IN_FLIGHT);
        // A request makes two messages at most, so no stage ever waits for the client.
        let (to_client, messages) = mpsc::channel(2 * MAX_IN_FLIGHT + 1);
        let (started, starts) = watch::channel(0);
        let (frames, capturing) = capture::new(Arc::clone(&setup), capture, started);
        let (steps, timeline, controlling) = controls::new(Arc::clone(&setup), starts);
        let cancel = watch::Sender::new(CancellationToken::new());
        let accept = Accept::new(Arc::clone(&setup), cancel.subscribe(), to_enqueue);
        let dequeue = dequeue::Dequeue::new(
            Arc::clone(&setup),
            frames,
            timeline,
            Deadlines::new(accept.in_flight.subscribe()),
            to_still,
            to_client.clone(),
        );

        let mut stages = JoinSet::new();
        // These two take turns on every request, so on one thread neither has to wake the other.
        let enqueue = enqueue::run(Arc::clone(&setup), accepted, steps, to_dequeue);
        stages.spawn(on_own_thread(async {
            tokio::try_join!(enqueue, dequeue.run(enqueued)).map(drop)
        }));
        stages.spawn(still::run(stills, to_client.clone()).in_current_span());
        stages.spawn(on_own_thread(capturing));
        stages.spawn(controlling.in_current_span());
        let silence = CancellationToken::new();
        let delivery = delivery::run(Arc::clone(&setup), listener, messages, silence.clone());
        let delivery = tokio::spawn(on_own_thread(delivery));

        let (in_flight, flushes) = (accept.in_flight.subscribe(), Vec::new());
        let accept = Arc::new(Mutex::new(Some(accept)));
        Self { setup, accept, cancel, in_flight, flushes, stages, to_client, delivery, silence }
    }

    /// Answers calls until the session fails, or is closed. Returns the close's reply.
    async fn serve(
        &mut self,
        inbox: &mut mpsc::UnboundedReceiver<Command>,
    ) -> Result<Option<Reply>> {
        loop {
            let command = tokio::select! {
                biased;
                () = self.setup.gone.cancelled() => return Err(Error::Disconnected),
                // A stage ends early only if it cannot go on.
                stage = self.stages.join_next() => return Err(match stage {
                    Some(Ok(Err(error))) => error,
                    other => Error::Internal(format!("a pipeline stage stopped: {other:?}")),
                }),
                () = drained(&mut self.in_flight), if !self.flushes.is_empty() => {
                    self.cancel.send_replace(CancellationToken::new());
                    self.flushes.drain(..).for_each(|reply| answer(&reply, Ok(())));
                    continue;
                }
                command = inbox.recv() => command.unwrap_or(Command::Close(None)),
            };
            match command {
                // Requests that arrive before the flush is over get the cancelled token too.
                Command::Flush(reply) => {
                    self.cancel.borrow().cancel();
                    self.flushes.push(reply);
                }
                Command::Close(reply) => return Ok(reply),
            }
        }
    }

    /// Fails what is in flight, reports `failure` last of all, and lets go of the device. Returns the
    /// stages that have not stopped in time.
    async fn stop(mut self, failure: Option<Error>) -> JoinSet<Result<()>> {
        let start = Instant::now();
        self.cancel.borrow().cancel();
        // With it go the cached buffers and the first stage's input, which ends each stage in turn.
        self.stages.spawn_blocking(move || {
            drop(self.accept.lock().take());
            Ok(())
        });
        let _ = timeout_at(start + DRAINED_BY, drained(&mut self.in_flight)).await;
        if let Some(error) = failure {
            tracing::error!("the session ends: {error}");
            self.setup.stats.lock().last_problem = Some(error.to_string());
            drop(self.to_client.try_send(Message::DeviceError));
            drop(timeout_at(start + REPORTED_BY, self.delivery).await);
        }
        self.silence.cancel();
        let _ = timeout_at(start + STOPPED_BY, join_all(&mut self.stages)).await;
        self.stages
    }
}

async fn join_all(stages: &mut JoinSet<Result<()>>) {
    while stages.join_next().await.is_some() {}
}

async fn drained(in_flight: &mut watch::Receiver<usize>) {
    // An error means that the last ticket is gone, too.
    drop(in_flight.wait_for(|count| *count == 0).await);
}

fn answer(reply: &Reply, outcome: Result<()>) {
    // The caller may have stopped waiting.
    drop(reply.try_send(outcome));
}
