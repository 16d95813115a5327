//! A program that writes Y4M, and runs only while an app is looking.

use std::ffi::OsString;
use std::io::BufReader;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::video::{Newest, Screen, follow};
use super::{Content, Y4m};
use crate::image::{Encoding, Layout, Matrix, PixelFormat, Size};
use crate::virtual_camera::{Declaration, Frame};

/// Apps close and open a camera when they change their mode.
const LINGER: Duration = Duration::from_secs(1);
/// The daemon fails a request after 2 s, so a source that takes longer to start shows as black.
const FIRST_FRAME_WAIT: Duration = Duration::from_millis(1500);
/// Between starts. It doubles for as long as the program keeps dying soon.
const PAUSES: (Duration, Duration) = (Duration::from_millis(250), Duration::from_secs(8));
/// From SIGTERM to SIGKILL.
const GRACE: Duration = Duration::from_secs(1);

pub struct OnDemand {
    arguments: Vec<OsString>,
    matrix: Matrix,
    screen: Screen,
    /// Present while an app is looking, so that none ever sees a frame from before it did.
    viewing: Option<Viewing>,
}

struct Viewing {
    began: Instant,
    last_watched: Instant,
    /// Dropped before `newest`, so that the program's output is still read while it winds up.
    run: Option<(Process, JoinHandle<Result<()>>)>,
    /// It outlives a run, so the last frame stays while the program restarts.
    newest: Arc<Newest>,
    last_start: Option<Instant>,
    pause: Duration,
}

/// Dropping it ends the program.
struct Process(Child);

impl Process {
    fn spawn(arguments: &[OsString]) -> Result<(Self, BufReader<ChildStdout>)> {
        let (program, rest) = arguments.split_first().context("the command is empty")?;
        let child =
            Command::new(program).args(rest).stdin(Stdio::null()).stdout(Stdio::piped()).spawn();
        let mut process = Self(child.with_context(|| format!("cannot run {program:?}"))?);
        let output = process.0.stdout.take().context("the command has no output")?;
        Ok((process, BufReader::new(output)))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let deadline = Instant::now() + GRACE;
        // It has not been waited for, so the id is still its own.
        let _ = kill(Pid::from_raw(self.0.id().cast_signed()), Signal::SIGTERM);
        while matches!(self.0.try_wait(), Ok(None)) && Instant::now() < deadline {
            thread::sleep(Duration::from_millis(10));
        }
        drop((self.0.kill(), self.0.wait()));
    }
}

impl OnDemand {
    pub fn new(arguments: Vec<OsString>, size: Option<Size>, matrix: Matrix) -> Result<Self> {
        let screen = match size {
            Some(size) => {
                let encoding = Encoding { matrix, ..Encoding::VIDEO };
                Screen::new(
                    Layout { encoding, ..Layout::tight(PixelFormat::YU12, size.even()) },
                    30.0,
                )
            }
            None => {
                // Its output is read while it winds up, or it would complain of a broken pipe.
                let unseen = Arc::default();
                let ((_process, output), sink) =
                    (Process::spawn(&arguments)?, Arc::downgrade(&unseen));
                let video = Y4m::open(output, matrix).context("the command writes no Y4M")?;
                let screen = Screen::new(video.layout(), video.fps);
                thread::spawn(move || follow(video, &sink));
                screen
            }
        };
        Ok(Self { arguments, matrix, screen, viewing: None })
    }
}

impl Viewing {
    fn keep_running(&mut self, arguments: &[OsString], matrix: Matrix) -> Result<()> {
        if let Some((_process, reader)) = self.run.take_if(|(_, reader)| reader.is_finished()) {
            let reason =
                reader.join().ok().and_then(Result::err).map(|error| format!(" ({error:#})"));
            eprintln!("the command has ended{}; starting it again", reason.unwrap_or_default());
            let ran_long = self.last_start.is_some_and(|start| start.elapsed() > PAUSES.1);
            self.pause = if ran_long { PAUSES.0 } else { (2 * self.pause).min(PAUSES.1) };
        }
        if self.run.is_none() && self.last_start.is_none_or(|start| start.elapsed() >= self.pause) {
            let ((process, output), newest) =
                (Process::spawn(arguments)?, Arc::downgrade(&self.newest));
            let reader = thread::spawn(move || follow(Y4m::open(output, matrix)?, &newest));
            (self.run, self.last_start) = (Some((process, reader)), Some(Instant::now()));
        }
        Ok(())
    }
}

impl Content for OnDemand {
    fn declare(&self, declaration: Declaration) -> Declaration {
        self.screen.declare(declaration)
    }

    fn tend(&mut self, is_watched: bool) -> Result<bool> {
        if !is_watched {
            self.viewing.take_if(|viewing| viewing.last_watched.elapsed() > LINGER);
            return Ok(true);
        }
        let now = Instant::now();
        let viewing = self.viewing.get_or_insert_with(|| Viewing {
            began: now,
            last_watched: now,
            newest: Arc::default(),
            run: None,
            last_start: None,
            pause: PAUSES.0,
        });
        viewing.last_watched = now;
        viewing.keep_running(&self.arguments, self.matrix).map(|()| true)
    }

    fn draw(&mut self, frame: &mut Frame<'_>) -> Result<()> {
        self.tend(true)?;
        let newest = |viewing: &Viewing| {
            viewing.newest.get(FIRST_FRAME_WAIT.saturating_sub(viewing.began.elapsed()))
        };
        self.screen.draw(self.viewing.as_ref().and_then(newest).as_deref(), frame)
    }
}
