//! A session's life: it starts the stages, answers the client's calls, and ends in order.

use std::sync::{Arc, OnceLock, mpsc::SyncSender};
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::accept::Accept;
use super::delivery::{self, Message};
use super::request::MAX_IN_FLIGHT;
use super::{
    Configuration, Error, Listener, NewRequest, Result, Setup, dequeue, enqueue, feed, panel, still,
};
use crate::source::Capture;

/// How long each step of ending may take before the next goes ahead without it.
const GRACE: Duration = Duration::from_secs(3);

pub type Reply = SyncSender<Result<()>>;

pub enum Command {
    Configure(Arc<Configuration>, Reply),
    Submit { requests: Vec<NewRequest>, forget: Vec<(i32, i64)>, reply: Reply },
    Flush(Reply),
    Close(Option<Reply>),
}

enum Ending {
    Closed(Option<Reply>),
    Failed(Error),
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
    let (to_enqueue, accepted) = mpsc::channel(MAX_IN_FLIGHT);
    let (to_dequeue, enqueued) = mpsc::channel(1);
    let (to_still, stills) = mpsc::channel(MAX_IN_FLIGHT);
    // A request makes two messages at most, so no stage ever waits for the client.
    let (to_client, messages) = mpsc::channel(2 * MAX_IN_FLIGHT + 1);
    let (frames, feed_task) = feed::new(Arc::clone(&setup), capture);
    let (steps, timeline, panel_task) = panel::new(Arc::clone(&setup));
    let silence = CancellationToken::new();
    let delivery = tokio::spawn(
        delivery::run(Arc::clone(&setup), listener, messages, silence.clone()).in_current_span(),
    );

    let mut stages = JoinSet::new();
    let dequeue =
        dequeue::Dequeue::new(Arc::clone(&setup), frames, timeline, to_still, to_client.clone());
    stages.spawn(enqueue::run(Arc::clone(&setup), accepted, steps, to_dequeue).in_current_span());
    stages.spawn(dequeue.run(enqueued).in_current_span());
    stages.spawn(still::run(stills, to_client.clone()).in_current_span());
    stages.spawn(feed_task.in_current_span());
    stages.spawn(panel_task.in_current_span());

    let mut accept = Accept::new(Arc::clone(&setup));
    let mut in_flight = accept.in_flight.subscribe();
    let mut flushes: Vec<Reply> = Vec::new();
    let ending = loop {
        let command = tokio::select! {
            biased;
            () = setup.gone.cancelled() => break Ending::Failed(Error::Disconnected),
            // A stage ends early only if it cannot go on.
            stage = stages.join_next() => break Ending::Failed(match stage {
                Some(Ok(Err(error))) => error,
                other => Error::Internal(format!("a pipeline stage stopped: {other:?}")),
            }),
            () = drained(&mut in_flight), if !flushes.is_empty() => {
                accept.cancel = CancellationToken::new();
                flushes.drain(..).for_each(|reply| answer(&reply, Ok(())));
                continue;
            }
            command = inbox.recv() => command.unwrap_or(Command::Close(None)),
        };
        match command {
            Command::Configure(configuration, reply) => {
                accept.configure(configuration);
                answer(&reply, Ok(()));
            }
            Command::Submit { requests, forget, reply } => {
                accept.forget(&forget);
                // The channel has room for all that can be in flight.
                let queue = |requests: Vec<_>| {
                    requests.into_iter().for_each(|request| drop(to_enqueue.try_send(request)))
                };
                answer(&reply, accept.admit(requests).map(queue));
            }
            // Requests that arrive before the flush is over get the cancelled token too.
            Command::Flush(reply) => {
                accept.cancel.cancel();
                flushes.push(reply);
            }
            Command::Close(reply) => break Ending::Closed(reply),
        }
    };

    let failure = if let Ending::Failed(error) = &ending { Some(error.clone()) } else { None };
    ended
        .get_or_init(|| failure.clone().unwrap_or(Error::Internal("the session is closed".into())));
    accept.cancel.cancel();
    drop((accept, to_enqueue));
    // From here on only a close waits for its answer; a callback may be making any other call.
    let turn_away = async {
        let mut closes = Vec::new();
        let mut finish = std::pin::pin!(async {
            let _ = timeout(GRACE, drained(&mut in_flight)).await;
            if let Some(error) = failure {
                tracing::error!("the session ends: {error}");
                setup.stats.lock().last_problem = Some(error.to_string());
                drop(to_client.try_send(Message::DeviceError));
                drop(to_client);
                drop(timeout(GRACE, delivery).await);
            }
            silence.cancel();
            let _ = timeout(GRACE, async { while stages.join_next().await.is_some() {} }).await;
        });
        loop {
            tokio::select! {
                () = &mut finish => return closes,
                Some(command) = inbox.recv() => {
                    if let Command::Close(reply) = command {
                        closes.extend(reply);
                    }
                }
            }
        }
    };
    let mut waiting = turn_away.await;
    drop(lease);
    tracing::info!("closed");
    if let Ending::Closed(reply) = ending {
        waiting.extend(reply);
    }
    waiting.iter().chain(&flushes).for_each(|reply| answer(reply, Ok(())));
}

async fn drained(in_flight: &mut tokio::sync::watch::Receiver<usize>) {
    // An error means that the last ticket is gone, too.
    drop(in_flight.wait_for(|count| *count == 0).await);
}

fn answer(reply: &Reply, outcome: Result<()>) {
    // The caller may have stopped waiting.
    drop(reply.try_send(outcome));
}
