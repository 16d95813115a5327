//! A program that writes Y4M. It runs only while an app is looking, and is restarted if it ends or stalls.

use std::ffi::OsString;
use std::io::BufReader;
use std::process::{ChildStdout, Command, Stdio};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};

use super::ffmpeg::{Ffmpeg, Report};
use super::process::Process;
use super::video::{Newest, Screen, follow, play};
use super::{Content, Fit, Options, Y4m};
use crate::image::{Encoding, Layout, Matrix, PixelFormat, Size};
use crate::virtual_camera::{Declaration, Frame};

/// The program outlives the stream by this long, as apps close and open a camera to change their mode.
const LINGER: Duration = Duration::from_secs(1);
/// A source that takes longer to start shows as black, so that no request fails.
const FIRST_FRAME_WAIT: Duration = Duration::from_millis(1500);
/// The least and the most time between starts. It doubles for as long as the program keeps dying soon.
const PAUSES: (Duration, Duration) = (Duration::from_millis(250), Duration::from_secs(8));
/// A program has stalled after this long without a first frame, or without a further one.
const STALLED: (Duration, Duration) = (Duration::from_secs(15), Duration::from_secs(5));

/// What to run for the video: the user's command, or our own call of ffmpeg.
pub enum Program {
    /// The user's own, with the matrix of its Y4M.
    Command(Vec<OsString>, Matrix),
    Ffmpeg(Ffmpeg),
}

/// The content of a camera whose program runs only while an app is looking.
pub struct OnDemand {
    program: Program,
    screen: Screen,
    /// Present while an app is looking, so that none ever sees a frame from before it did.
    viewing: Option<Viewing>,
}

/// One spell in which apps are looking. The program may be started several times in it.
struct Viewing {
    began: Instant,
    last_watched: Instant,
    /// Dropped before `newest`, so that the program's output is still read while it winds up.
    run: Option<Run>,
    /// It outlives a run, so the last frame stays while the program restarts.
    newest: Arc<Newest>,
    last_start: Option<Instant>,
    pause: Duration,
}

/// One run of the program, with the threads that read its output and its messages.
struct Run {
    process: Process,
    reader: JoinHandle<Result<()>>,
    report: Option<JoinHandle<Report>>,
}

fn spawn(arguments: &[OsString]) -> Result<(Process, BufReader<ChildStdout>)> {
    let (program, rest) = arguments.split_first().context("the command is empty")?;
    Process::spawn(Command::new(program).args(rest).stdin(Stdio::null()), "")
}

impl Program {
    fn start(&self, newest: &Arc<Newest>) -> Result<Run> {
        let (process, output, report, matrix) = match self {
            Self::Command(arguments, matrix) => {
                spawn(arguments).map(|(process, output)| (process, output, None, *matrix))?
            }
            Self::Ffmpeg(ffmpeg) => ffmpeg
                .start()
                .map(|(process, output, report)| (process, output, Some(report), ffmpeg.matrix))?,
        };
        let (is_stored, newest) = (self.is_stored(), Arc::downgrade(newest));
        let reader = thread::spawn(move || {
            let video = Y4m::open(output, matrix)?;
            if is_stored { play(video, &newest).map(drop) } else { follow(video, &newest) }
        });
        Ok(Run { process, reader, report })
    }

    /// Whether it writes as fast as it is read, and ends only to begin again.
    fn is_stored(&self) -> bool {
        matches!(self, Self::Ffmpeg(ffmpeg) if !ffmpeg.is_live)
    }

    fn name(&self) -> &'static str {
        match self {
            Self::Command(..) => "the command",
            Self::Ffmpeg(_) => "the video",
        }
    }
}

impl Run {
    /// Ends a run whose output has closed. Fails with the reason, unless the program has ended well.
    fn finish(mut self) -> Result<()> {
        let has_succeeded = self.process.succeeds();
        drop(self.process);
        let outcome = self.reader.join().unwrap_or(Ok(()));
        let outcome = outcome.and(has_succeeded.then_some(()).context("it has failed"));
        let report = self.report.and_then(|report| report.join().ok()).unwrap_or_default();
        outcome.map_err(|error| report.explain(error))
    }
}

impl OnDemand {
    pub fn new(program: Program, layout: Layout, fps: f64, fit: Fit) -> Result<Self> {
        Ok(Self { program, screen: Screen::new(layout, fps, fit)?, viewing: None })
    }

    pub fn of_command(
        arguments: Vec<OsString>,
        size: Option<Size>,
        options: Options,
    ) -> Result<Self> {
        let matrix = options.y4m_matrix();
        let (layout, fps) = match size {
            Some(size) => {
                let encoding = Encoding { matrix, ..Encoding::VIDEO };
                (Layout { encoding, ..Layout::tight(PixelFormat::YU12, size.even()) }, 30.0)
            }
            None => first_look(&arguments, matrix)?,
        };
        Self::new(Program::Command(arguments, matrix), layout, fps, options.fit)
    }
}

/// Runs a command until its header shows its frames and their rate.
fn first_look(arguments: &[OsString], matrix: Matrix) -> Result<(Layout, f64)> {
    loop {
        // Its output is read while it winds up, or it would complain of a broken pipe.
        let (unseen, (found, finding)) = (Arc::default(), std::sync::mpsc::channel());
        let ((_process, output), sink) = (spawn(arguments)?, Arc::downgrade(&unseen));
        thread::spawn(move || {
            let video = Y4m::open(output, matrix);
            let header = video.as_ref().map(|video| (video.layout(), video.fps));
            drop(
                found.send(header.map_err(|error| anyhow!("the command writes no Y4M: {error:#}"))),
            );
            follow(video?, &sink)
        });
        match finding.recv_timeout(STALLED.0) {
            Ok(header) => return header,
            Err(_) => {
                eprintln!("the command has been silent for {:?}; starting it again", STALLED.0)
            }
        }
    }
}

impl Viewing {
    /// Starts the program, or starts it again if it has ended or stalled. `interval` is the time that the
    /// video's header promises between frames.
    fn keep_running(&mut self, program: &Program, interval: Duration) -> Result<()> {
        let (name, started) = (program.name(), self.last_start.unwrap_or(self.began));
        let last_frame = self.newest.came_at().filter(|&at| at > started);
        let (since, limit) =
            last_frame.map_or((started, STALLED.0), |at| (at, STALLED.1.max(3 * interval)));
        if let Some(run) = self.run.take_if(|run| run.reader.is_finished()) {
            match run.finish() {
                // ffmpeg cannot loop a format that it cannot seek in.
                Ok(()) if program.is_stored() && last_frame.is_some() => self.last_start = None,
                Ok(()) => eprintln!("{name} has ended; starting it again"),
                Err(reason) => eprintln!("{name} has ended ({reason:#}); starting it again"),
            }
            let ran_long = started.elapsed() > PAUSES.1;
            self.pause = if ran_long { PAUSES.0 } else { (2 * self.pause).min(PAUSES.1) };
        } else if self.run.take_if(|_| since.elapsed() > limit).is_some() {
            eprintln!("{name} has been silent for {limit:.0?}; starting it again");
        }
        if self.run.is_none() && self.last_start.is_none_or(|start| start.elapsed() >= self.pause) {
            self.last_start = Some(Instant::now());
            match program.start(&self.newest) {
                Ok(run) => self.run = Some(run),
                // A file may be gone for a moment, while it is replaced.
                Err(error) if program.is_stored() => eprintln!("{error:#}; trying again"),
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

impl Content for OnDemand {
    fn declare(&self, declaration: Declaration) -> Declaration {
        self.screen.declare(declaration)
    }

    fn maintain(&mut self, is_watched: bool) -> Result<bool> {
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
        viewing.keep_running(&self.program, self.screen.interval()).map(|()| true)
    }

    fn draw(&mut self, frame: &mut Frame<'_>) -> Result<()> {
        self.maintain(true)?;
        let newest = |viewing: &Viewing| {
            viewing.newest.get(FIRST_FRAME_WAIT.saturating_sub(viewing.began.elapsed()))
        };
        self.screen.draw(self.viewing.as_ref().and_then(newest).as_deref(), frame)
    }
}
