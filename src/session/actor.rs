//! A session's life: it starts the stages, answers the client's calls, and ends in order.

use std::sync::{Arc, OnceLock, mpsc::SyncSender};
use std::time::Duration;

use tokio::sync::{mpsc, watch};
use tokio::task::{JoinHandle, JoinSet};
use tokio::time::{Instant, timeout_at};
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::accept::Accept;
use super::deadline::Deadlines;
use super::delivery::{self, Message};
use super::request::{MAX_IN_FLIGHT, Request};
use super::thread::on_own_thread;
use super::{
    Configuration, Error, Listener, NewRequest, Result, Setup, capture, controls, dequeue, enqueue,
    still,
};
use crate::source::Capture;

/// From the start of a session's end until each step goes ahead without the one before: the requests
/// are back, the client knows of a failure, and the stages have stopped.
const DRAINED_BY: Duration = Duration::from_secs(3);
const REPORTED_BY: Duration = Duration::from_secs(5);
const STOPPED_BY: Duration = Duration::from_secs(6);

pub type Reply = SyncSender<Result<()>>;

pub enum Command {
    Configure(Arc<Configuration>, Reply),
    Submit { requests: Vec<NewRequest>, forget: Vec<(i32, i64)>, reply: Reply },
    Flush(Reply),
    Close(Option<Reply>),
}

pub async fn run(
    setup: Arc<Setup>,
    capture: Box<dyn Capture>,
    listener: Box<dyn Listener>,
    mut inbox: mpsc::UnboundedReceiver<Command>,
    ended: Arc<OnceLock<Error>>,
    lease: impl Send,
) {
    tracing::info!("opened");
    let mut actor = Actor::start(Arc::clone(&setup), capture, listener);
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

struct Actor {
    setup: Arc<Setup>,
    accept: Accept,
    in_flight: watch::Receiver<usize>,
    /// The flushes that wait for the requests in flight.
    flushes: Vec<Reply>,
    to_enqueue: mpsc::Sender<Request>,
    stages: JoinSet<Result<()>>,
    to_client: mpsc::Sender<Message>,
    delivery: JoinHandle<Result<()>>,
    /// Cancelled once the client must hear nothing more.
    silence: CancellationToken,
}

impl Actor {
    fn start(setup: Arc<Setup>, capture: Box<dyn Capture>, listener: Box<dyn Listener>) -> Self {
        let (to_enqueue, accepted) = mpsc::channel(MAX_IN_FLIGHT);
        let (to_dequeue, enqueued) = mpsc::channel(1);
        let (to_still, stills) = mpsc::channel(MAX_IN_FLIGHT);
        // A request makes two messages at most, so no stage ever waits for the client.
        let (to_client, messages) = mpsc::channel(2 * MAX_IN_FLIGHT + 1);
        let (started, starts) = watch::channel(0);
        let (frames, capturing) = capture::new(Arc::clone(&setup), capture, started);
        let (steps, timeline, controlling) = controls::new(Arc::clone(&setup), starts);
        let accept = Accept::new(Arc::clone(&setup));
        let dequeue = dequeue::Dequeue::new(
            Arc::clone(&setup),
            frames,
            timeline,
            Deadlines::new(accept.in_flight.subscribe()),
            to_still,
            to_client.clone(),
        );

        let mut stages = JoinSet::new();
        stages
            .spawn(enqueue::run(Arc::clone(&setup), accepted, steps, to_dequeue).in_current_span());
        stages.spawn(on_own_thread(dequeue.run(enqueued)));
        stages.spawn(still::run(stills, to_client.clone()).in_current_span());
        stages.spawn(on_own_thread(capturing));
        stages.spawn(controlling.in_current_span());
        let silence = CancellationToken::new();
        let delivery = delivery::run(Arc::clone(&setup), listener, messages, silence.clone());
        let delivery = tokio::spawn(on_own_thread(delivery));

        let (in_flight, flushes) = (accept.in_flight.subscribe(), Vec::new());
        Self { setup, accept, in_flight, flushes, to_enqueue, stages, to_client, delivery, silence }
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
                    self.accept.cancel = CancellationToken::new();
                    self.flushes.drain(..).for_each(|reply| answer(&reply, Ok(())));
                    continue;
                }
                command = inbox.recv() => command.unwrap_or(Command::Close(None)),
            };
            match command {
                Command::Configure(configuration, reply) => {
                    self.accept.configure(configuration);
                    answer(&reply, Ok(()));
                }
                Command::Submit { requests, forget, reply } => {
                    self.accept.forget(&forget);
                    // The channel has room for all that can be in flight.
                    let queue = |request| drop(self.to_enqueue.try_send(request));
                    let admitted = self.accept.admit(requests);
                    answer(&reply, admitted.map(|requests| requests.into_iter().for_each(queue)));
                }
                // Requests that arrive before the flush is over get the cancelled token too.
                Command::Flush(reply) => {
                    self.accept.cancel.cancel();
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
        self.accept.cancel.cancel();
        drop((self.accept, self.to_enqueue));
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
