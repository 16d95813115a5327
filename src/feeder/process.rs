//! A child program that leaves nothing running: neither when it is dropped, nor when we are killed.

use std::io::{BufReader, ErrorKind};
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;

/// From SIGTERM to SIGKILL.
const GRACE: Duration = Duration::from_secs(1);
/// Waits for its input to close, which our death does, and then ends its process group.
const WATCHDOG: &str = "trap '' TERM; read -r line; kill -TERM 0; sleep 1; kill -KILL 0";

/// A child program, and the watchdog process that ends it if we die.
pub struct Process {
    pub child: Child,
    /// It leads the process group that the program and all of its children are in.
    watchdog: Child,
}

impl Process {
    /// Starts the program. `advice` is added to the error if the program is not installed.
    pub fn spawn(command: &mut Command, advice: &str) -> Result<(Self, BufReader<ChildStdout>)> {
        let shell = if cfg!(target_os = "android") { "/system/bin/sh" } else { "/bin/sh" };
        let mut watchdog = Command::new(shell);
        watchdog.args(["-c", WATCHDOG]).process_group(0);
        watchdog.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let mut watchdog = watchdog.spawn().with_context(|| format!("cannot run {shell}"))?;
        let child =
            command.process_group(watchdog.id().cast_signed()).stdout(Stdio::piped()).spawn();
        let child = child.map_err(|error| {
            drop((watchdog.kill(), watchdog.wait()));
            let advice = if error.kind() == ErrorKind::NotFound { advice } else { "" };
            anyhow!("cannot run {:?}: {error}{advice}", command.get_program())
        })?;
        let mut process = Self { child, watchdog };
        let output = process.child.stdout.take().context("the command has no output")?;
        Ok((process, BufReader::new(output)))
    }

    /// Whether it ends well within [`GRACE`].
    pub fn succeeds(&mut self) -> bool {
        let deadline = Instant::now() + GRACE;
        loop {
            match self.child.try_wait() {
                Ok(None) if Instant::now() < deadline => thread::sleep(Duration::from_millis(5)),
                outcome => return matches!(outcome, Ok(Some(status)) if status.success()),
            }
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // The watchdog has not been waited for, so the group's id cannot have been reused.
        let group = Pid::from_raw(self.watchdog.id().cast_signed());
        let _ = killpg(group, Signal::SIGTERM);
        self.succeeds();
        let _ = killpg(group, Signal::SIGKILL);
        drop((self.child.kill(), self.child.wait(), self.watchdog.wait()));
    }
}
