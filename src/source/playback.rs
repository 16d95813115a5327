//! A capture that keeps a camera's time for frames that are made up or read from a file.

use std::time::Duration;

use super::{Capture, Error, Frame, Interval, Mode, NextFrame, Result, WAIT_SLICE, now};

/// Supplies the frames of a [`Playback`].
pub trait FrameSupply: Send {
    /// The stream starts, or starts again.
    fn rewind(&mut self, mode: &Mode) -> Result<()>;

    /// Frame `number` of the stream, whose exposure began at `timestamp`; `None` for a gap.
    fn frame(&mut self, mode: &Mode, number: usize, timestamp: i64) -> Result<Option<Frame>>;
}

/// A [`Capture`] that hands out a supply's frames at the mode's rate.
pub struct Playback<F> {
    supply: F,
    mode: Option<Mode>,
    started: i64,
    next: i64,
    /// How many frames wait for a slow reader before the oldest is lost, as in a driver's queue.
    backlog: i64,
}

impl<F: FrameSupply + 'static> Playback<F> {
    pub fn of(supply: F) -> Box<dyn Capture> {
        Box::new(Self { supply, mode: None, started: 0, next: 0, backlog: 0 })
    }

    /// How long it is until the next frame's exposure ends.
    fn until_next(&self) -> Duration {
        let end =
            self.mode.map_or(0, |mode| self.started + (self.next + 1) * mode.interval.nanos());
        Duration::from_nanos(u64::try_from(end - now()).unwrap_or(0))
    }

    fn skip_all_but(&mut self, waiting: i64) {
        if let Some(mode) = self.mode {
            self.next = self.next.max((now() - self.started) / mode.interval.nanos() - waiting);
        }
    }
}

impl<F: FrameSupply + 'static> Capture for Playback<F> {
    fn start(&mut self, mode: &Mode, buffers: usize) -> Result<Interval> {
        self.mode = None;
        self.supply.rewind(mode)?;
        (self.mode, self.started, self.next) = (Some(*mode), now(), 0);
        self.backlog = buffers.max(2) as i64 - 1;
        Ok(mode.interval)
    }

    fn next_frame(&mut self) -> NextFrame<'_> {
        Box::pin(async move {
            let mode = self.mode.ok_or_else(|| Error::Other("the stream is not started".into()))?;
            loop {
                self.skip_all_but(self.backlog);
                let (number, began) = (self.next, self.started + self.next * mode.interval.nanos());
                if let Some(most) = self.until_next().checked_sub(WAIT_SLICE) {
                    tokio::time::sleep(most).await;
                }
                self.idle_until_frame();
                self.next += 1;
                let frame = tokio::task::block_in_place(|| {
                    self.supply.frame(&mode, number as usize, began)
                })?;
                match frame {
                    Some(frame) => {
                        return Ok(Frame { timestamp: frame.timestamp.or(Some(began)), ..frame });
                    }
                    None => tokio::task::yield_now().await,
                }
            }
        })
    }

    fn idle_until_frame(&mut self) {
        tokio::task::block_in_place(|| std::thread::sleep(self.until_next().min(WAIT_SLICE)));
    }

    fn discard_backlog(&mut self) {
        self.skip_all_but(0);
    }
}
