//! The task that calls the client back. There is one, so calls never overlap or change places.

use std::os::fd::OwnedFd;
use std::sync::Arc;

use tokio::sync::mpsc;
use tokio::task::block_in_place;
use tokio_util::sync::CancellationToken;

use super::request::Ticket;
use super::{Setup, Span};
use crate::source::now;

/// The client's callback. Its methods may block.
pub trait Listener: Send {
    fn notify(&self, notices: &[Notice]);
    fn result(&self, number: i32, metadata: Option<Vec<u8>>, buffers: Vec<Returned>);
}

/// One message of camera2's `notify`.
#[derive(Clone, Copy, Debug)]
pub enum Notice {
    Shutter { number: i32, timestamp: i64, readout: i64 },
    RequestError { number: i32 },
    BufferError { number: i32, stream_id: i32 },
    DeviceError,
}

/// A buffer on its way back to the client, filled or not.
#[derive(Debug)]
pub struct Returned {
    pub stream_id: i32,
    pub buffer_id: i64,
    /// Why the buffer holds no picture.
    pub error: Option<String>,
    /// The acquire fence, if it had not signalled.
    pub fence: Option<OwnedFd>,
}

/// A request's shutter, result metadata and buffers, all but its JPEG.
pub struct Completed {
    pub span: Span,
    pub timestamp: i64,
    pub readout: i64,
    pub metadata: Vec<u8>,
    pub buffers: Vec<Returned>,
}

/// What the stages give the delivery task to tell the client.
pub enum Message {
    Completed(Completed, Arc<Ticket>),
    /// The JPEG of a frame that is otherwise complete.
    Late {
        number: i32,
        buffer: Returned,
        ticket: Arc<Ticket>,
    },
    /// `problem` is `None` for a flush.
    Failed {
        number: i32,
        buffers: Vec<Returned>,
        problem: Option<&'static str>,
        ticket: Arc<Ticket>,
    },
    DeviceError,
}

pub async fn run(
    setup: Arc<Setup>,
    listener: Box<dyn Listener>,
    mut messages: mpsc::Receiver<Message>,
    silence: CancellationToken,
) -> super::Result<()> {
    while let Some(Some(message)) = silence.run_until_cancelled(messages.recv()).await {
        let last = matches!(message, Message::DeviceError);
        block_in_place(|| deliver(&setup, listener.as_ref(), message));
        if last {
            break;
        }
    }
    // Letting go of a client's binder sends it a message, which may block.
    block_in_place(|| drop(listener));
    Ok(())
}

/// Makes one message's calls to the client. A request's ticket is dropped only after the client has been told.
fn deliver(setup: &Setup, listener: &dyn Listener, message: Message) {
    let buffer_errors = |number, buffers: &[Returned]| -> Vec<Notice> {
        let failed =
            buffers.iter().filter_map(|buffer| Some((buffer.stream_id, buffer.error.as_ref()?)));
        let notice = |(stream_id, error)| {
            setup
                .stats
                .lock()
                .note_loss(format!("a buffer of stream {stream_id} is lost: {error}"));
            Notice::BufferError { number, stream_id }
        };
        failed.map(notice).collect()
    };
    match message {
        Message::Completed(Completed { span, timestamp, readout, metadata, buffers }, _ticket) => {
            let number = span.number;
            listener.notify(
                &[
                    vec![Notice::Shutter { number, timestamp, readout }],
                    buffer_errors(number, &buffers),
                ]
                .concat(),
            );
            listener.result(number, Some(metadata), buffers);
            setup.stats.lock().note_completed(Span { delivered: now(), ..span });
        }
        Message::Late { number, buffer, ticket: _ticket } => {
            let buffers = vec![buffer];
            let errors = buffer_errors(number, &buffers);
            if !errors.is_empty() {
                listener.notify(&errors);
            }
            listener.result(number, None, buffers);
        }
        Message::Failed { number, buffers, problem, ticket: _ticket } => {
            if let Some(problem) = problem {
                setup.stats.lock().note_loss(format!("a request failed: {problem}"));
            }
            listener.notify(&[Notice::RequestError { number }]);
            listener.result(number, None, buffers);
        }
        Message::DeviceError => listener.notify(&[Notice::DeviceError]),
    }
}
