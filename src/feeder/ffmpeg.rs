//! Has the `ffmpeg` on the path turn any file or stream into Y4M, or into a PNG.

use std::ffi::OsString;
use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::Path;
use std::process::{ChildStdout, Command, Stdio};
use std::sync::mpsc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use image::RgbImage;

use super::process::Process;
use super::video::Player;
use super::{Options, SIDES, Y4m, picture};
use crate::image::{Encoding, Layout, Matrix};

const ADVICE: &str = "; this kind of input needs it, so install the package `ffmpeg`";
/// How long the first look at an input may take.
const LOOK_LIMIT: Duration = Duration::from_secs(30);
/// How many of ffmpeg's errors are kept to explain a failure.
const KEPT_ERRORS: usize = 3;
/// Formats without timestamps, which over HTTP come from a camera at its own pace.
const LIVE_FORMATS: [&str; 3] = ["mpjpeg", "mjpeg", "jpeg_pipe"];

/// One input, and the options with which ffmpeg reads it.
#[derive(Clone)]
pub struct Ffmpeg {
    input: OsString,
    /// Those that go before the input.
    input_options: Vec<&'static str>,
    /// A file whose name ffmpeg would take for a pattern, so that it gets it as standard input.
    unnamed_file: Option<std::path::PathBuf>,
    /// The parts of a URL that no message may show.
    secrets: Vec<String>,
    source_matrix: Option<Matrix>,
    /// Of the Y4M that it writes.
    pub matrix: Matrix,
    /// Its frames come at their own pace, and must not be held back to the header's rate.
    pub is_live: bool,
}

/// What the first look finds.
pub enum InputKind {
    OnePicture,
    /// With its frames a second.
    Video(Layout, f64),
}

/// What ffmpeg has said by the time it ends.
#[derive(Default)]
pub struct Report {
    format: String,
    errors: Vec<String>,
}

impl Report {
    /// Adds ffmpeg's own reason, if it gave one.
    pub fn explain(&self, ours: anyhow::Error) -> anyhow::Error {
        if self.errors.is_empty() {
            ours
        } else {
            anyhow!("ffmpeg says: {}", self.errors.join("; "))
        }
    }
}

/// A running ffmpeg: the process, its output, and the thread that collects its messages.
type Run = (Process, BufReader<ChildStdout>, JoinHandle<Report>);

impl Ffmpeg {
    fn new(input: OsString, source_matrix: Option<Matrix>) -> Self {
        let (input_options, secrets) = (Vec::new(), Vec::new());
        Self {
            input,
            input_options,
            unnamed_file: None,
            secrets,
            source_matrix,
            matrix: Matrix::Bt601,
            is_live: false,
        }
    }

    pub fn of_file(path: &Path, source_matrix: Option<Matrix>) -> Result<Self> {
        let path = std::path::absolute(path)?;
        let unnamed_file =
            path.as_os_str().as_encoded_bytes().contains(&b'%').then(|| path.clone());
        // With its protocol named, no name can be read as an option or as another protocol.
        let mut input = OsString::from("file:");
        input.push(if unnamed_file.is_some() { Path::new("/dev/stdin") } else { &path });
        Ok(Self { unnamed_file, ..Self::new(input, source_matrix) })
    }

    /// An input from the network. `None` unless `text` starts like `rtsp://`.
    pub fn of_url(text: &Path, source_matrix: Option<Matrix>) -> Option<Self> {
        let (scheme, rest) = text.to_str()?.split_once("://")?;
        let is_scheme = scheme.starts_with(|first: char| first.is_ascii_alphabetic())
            && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'+');
        is_scheme.then(|| Self {
            // UDP loses packets, and does not get into a container or through a firewall.
            input_options: if scheme == "rtsp" {
                vec!["-rtsp_flags", "prefer_tcp"]
            } else {
                Vec::new()
            },
            secrets: secrets_of(rest),
            is_live: !["http", "https", "file", "ftp", "sftp", "smb"].contains(&scheme),
            ..Self::new(text.into(), source_matrix)
        })
    }

    /// Names the input's format, where ffmpeg would guess wrongly.
    pub fn with_format(mut self, format: &'static str) -> Self {
        self.input_options.extend(["-f", format]);
        self
    }

    pub fn hide_secrets(&self, text: &str) -> String {
        self.secrets.iter().fold(text.to_owned(), |text, secret| text.replace(secret, "***"))
    }

    /// Reads the first two frames, and adapts later runs to what they show.
    pub fn look(&mut self) -> Result<InputKind> {
        let (process, output, report) = self.spawn(&[], &self.as_y4m(&["-frames:v", "2"]))?;
        let (found, finding) = mpsc::channel();
        thread::spawn(move || found.send(count_frames(output)).ok());
        let found = finding
            .recv_timeout(LOOK_LIMIT)
            .unwrap_or_else(|_| Err(anyhow!("no picture came within {LOOK_LIMIT:?}")));
        let report = finish(process, report);
        let (layout, fps, frames) = found.map_err(|error| report.explain(error))?;
        let is_remote = !self.input.as_encoded_bytes().starts_with(b"file:");
        self.is_live |= is_remote && LIVE_FORMATS.contains(&report.format.as_str());
        // Changing the matrix is slow, so the output has the one that video of this size mostly has.
        self.matrix = if layout.size.height.min(layout.size.width) >= 720 {
            Matrix::Bt709
        } else {
            Matrix::Bt601
        };
        let encoding = Encoding { matrix: self.matrix, ..layout.encoding };
        match frames {
            0 => Err(report.explain(anyhow!("it holds no picture"))),
            1 if !self.is_live => Ok(InputKind::OnePicture),
            _ => Ok(InputKind::Video(Layout { encoding, ..layout }, fps)),
        }
    }

    /// The input's first picture. As a PNG it keeps its transparency and its colour profile.
    pub fn picture(&self) -> Result<RgbImage> {
        let as_png = [
            "-vf",
            "scale=iw*sar:ih,setsar=1",
            "-frames:v",
            "1",
            "-c:v",
            "png",
            "-compression_level",
            "1",
            "-f",
            "image2pipe",
        ];
        let (process, output, report) = self.spawn(&[], &as_png.map(String::from))?;
        let picture = picture::read_all(output).and_then(|png| picture::decode(Cursor::new(png)));
        let report = finish(process, report);
        picture.map_err(|error| report.explain(error))
    }

    /// Starts writing Y4M, on a loop unless it is live.
    pub fn start(&self) -> Result<Run> {
        self.spawn(if self.is_live { &[] } else { &["-stream_loop", "-1"] }, &self.as_y4m(&[]))
    }

    /// Plays what comes through `input`, until that ends. `is_stored` tells a file from a pipe.
    pub fn play_pipe(
        mut input: BufReader<File>,
        is_stored: bool,
        options: Options,
    ) -> Result<Player> {
        let ffmpeg = Self::new("pipe:0".into(), options.matrix);
        let (mut process, output, report) = ffmpeg.spawn(&[], &ffmpeg.as_y4m(&[]))?;
        let mut pipe = process.child.stdin.take().context("ffmpeg has no input")?;
        thread::spawn(move || std::io::copy(&mut input, &mut pipe));
        match Y4m::open(output, ffmpeg.matrix)
            .and_then(|video| Player::start(video, is_stored, None, options.fit))
        {
            Ok(player) => Ok(player.keeping(process)),
            Err(error) => Err(finish(process, report).explain(error)),
        }
    }

    /// The output options that give Y4M: progressive, with square pixels, and within a camera's limits. ffmpeg
    /// turns it upright by itself.
    fn as_y4m(&self, more: &[&str]) -> Vec<String> {
        let name = |matrix| if matrix == Matrix::Bt709 { "bt709" } else { "bt601" };
        let (least, most) = SIDES.into_inner();
        let side = |side| format!("'max({least},2*trunc({side}*min(1,{most}/max(iw*sar,ih))/2))'");
        let filters = format!(
            "yadif=deint=interlaced,scale={}:{}:in_color_matrix={}:out_color_matrix={}:out_range=tv:flags=bicubic+accurate_rnd,setsar=1,format=yuv420p",
            side("iw*sar"),
            side("ih"),
            self.source_matrix.map_or("auto", name),
            name(self.matrix),
        );
        let options = [
            "-an",
            "-sn",
            "-vf",
            &filters,
            "-fpsmax",
            "60",
            "-color_range",
            "tv",
            "-field_order",
            "progressive",
            "-f",
            "yuv4mpegpipe",
        ];
        more.iter().copied().chain(options).map(String::from).collect()
    }

    fn spawn(&self, input_options: &[&str], output_options: &[String]) -> Result<Run> {
        let mut command = Command::new("ffmpeg");
        command.args(["-nostdin", "-hide_banner", "-nostats", "-loglevel", "level+info"]);
        command.args(&self.input_options).args(input_options).arg("-i").arg(&self.input);
        command.args(output_options).arg("pipe:1").stderr(Stdio::piped());
        command.env("AV_LOG_FORCE_NOCOLOR", "1").env_remove("FFREPORT");
        command.stdin(match &self.unnamed_file {
            Some(path) => File::open(path)?.into(),
            None if self.input == "pipe:0" => Stdio::piped(),
            None => Stdio::null(),
        });
        let (mut process, output) = Process::spawn(&mut command, ADVICE)?;
        let (Some(log), ffmpeg) = (process.child.stderr.take(), self.clone()) else {
            bail!("ffmpeg has no log")
        };
        Ok((process, output, thread::spawn(move || ffmpeg.read_log(log))))
    }

    fn read_log(&self, log: impl Read) -> Report {
        let mut report = Report::default();
        for line in BufReader::new(log).split(b'\n').map_while(Result::ok) {
            let line = self.hide_secrets(&String::from_utf8_lossy(&line));
            if let Some((_, rest)) = line.split_once("Input #0, ") {
                rest.split(',').next().unwrap_or_default().clone_into(&mut report.format);
            }
            if let Some((_, error)) = line.split_once("[error] ").or(line.split_once("[fatal] ")) {
                report.errors.drain(..report.errors.len().saturating_sub(KEPT_ERRORS - 1));
                report.errors.push(error.trim().replace(char::is_control, " "));
            }
        }
        report
    }
}

fn finish(mut process: Process, report: JoinHandle<Report>) -> Report {
    process.succeeds();
    drop(process);
    report.join().unwrap_or_default()
}

fn count_frames(output: impl BufRead) -> Result<(Layout, f64, usize)> {
    let (mut video, mut count) = (Y4m::open(output, Matrix::Bt601)?, 0);
    while video.next_frame()?.is_some() {
        count += 1;
    }
    Ok((video.layout(), video.fps, count))
}

/// The parts of a URL that must not be printed: the password and the query, which may hold one too. Longest
/// first.
fn secrets_of(url: &str) -> Vec<String> {
    let password = url.rsplit_once('@').and_then(|(account, _)| account.split_once(':'));
    let query = url.split_once('?').map(|(_, query)| query);
    let mut secrets =
        Vec::from_iter(password.map(|(_, password)| password).into_iter().chain(query));
    // ffmpeg cuts a URL at these, even inside a password, and then prints the pieces.
    secrets.extend(
        password.iter().flat_map(|(_, password)| password.split(['/', '?', '#', '@', ':'])),
    );
    secrets.retain(|secret| !secret.is_empty());
    secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
    secrets.into_iter().map(String::from).collect()
}
