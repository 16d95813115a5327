//! The task that encodes JPEGs, so that a still never holds up the preview.

use std::sync::Arc;

use tokio::sync::mpsc;
use tokio::task::spawn_blocking;
use tokio_util::sync::CancellationToken;

use super::delivery::Message;
use super::request::{Output, Ticket};
use super::{OutputStream, Result};
use crate::image::jpeg::{Exif, Still};
use crate::image::{self, Target};

/// A blob ends with `CameraBlob`: this id and the JPEG's length, as two native 32-bit words.
const BLOB_ID_JPEG: u32 = 0xff;
const TRAILER_BYTES: usize = 8;

/// A still that is to be encoded into a request's JPEG buffer.
pub struct StillJob {
    pub number: i32,
    pub picture: Still,
    pub exif: Exif,
    pub output: Output,
    pub cancel: CancellationToken,
    pub ticket: Arc<Ticket>,
}

/// The room for a JPEG in a buffer of this stream.
pub fn capacity(stream: &OutputStream) -> usize {
    stream.buffers.size.width - TRAILER_BYTES
}

pub async fn run(mut jobs: mpsc::Receiver<StillJob>, client: mpsc::Sender<Message>) -> Result<()> {
    while let Some(StillJob { number, picture, exif, output, cancel, ticket }) = jobs.recv().await {
        // The JPEG is encoded into memory of its own, so a flush can return the buffer at once.
        let encode = async { spawn_blocking(move || picture.encode(&exif)).await };
        let buffer = match cancel.run_until_cancelled(encode).await {
            Some(Ok(Ok(jpeg))) => tokio::task::block_in_place(|| {
                output.fill(|buffer| buffer.write(&mut |target| write_blob(&jpeg, target)))
            }),
            Some(Ok(Err(error))) => output.fail(&error.to_string()),
            Some(Err(error)) => output.fail(&error.to_string()),
            None => output.fail("flushed"),
        };
        drop(client.send(Message::Late { number, buffer, ticket }).await);
    }
    Ok(())
}

fn write_blob(jpeg: &[u8], target: Target<'_>) -> image::Result<()> {
    let parts = if let Target::Blob(blob) = target {
        blob.split_last_chunk_mut::<TRAILER_BYTES>()
    } else {
        None
    };
    let Some((room, trailer)) = parts.filter(|(room, _)| room.len() >= jpeg.len()) else {
        return Err(image::Error::Bounds(format!(
            "a JPEG of {} bytes does not fit its buffer",
            jpeg.len()
        )));
    };
    room[..jpeg.len()].copy_from_slice(jpeg);
    trailer.copy_from_slice([BLOB_ID_JPEG, jpeg.len() as u32].map(u32::to_ne_bytes).as_flattened());
    Ok(())
}
