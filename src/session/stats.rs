//! A session's counters and timings, for `dump` and traces.

use std::collections::VecDeque;
use std::fmt;

use crate::source::Mode;

/// About half a minute at 30 fps.
const KEPT_SPANS: usize = 1024;

/// When a request reached each stage, on the clock of [`crate::source::now`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Span {
    pub number: i32,
    pub accepted: i64,
    pub enqueued: i64,
    pub arrived: i64,
    pub rendered: i64,
    pub delivered: i64,
}

/// What has happened in one session.
#[derive(Clone, Debug, Default)]
pub struct Stats {
    pub mode: Option<Mode>,
    /// What the latest frame was captured into.
    pub memory: Option<&'static str>,
    pub completed: u64,
    /// Requests and buffers that failed.
    pub lost: u64,
    pub damaged: u64,
    /// Frames passed over because they were exposed before a setting took effect.
    pub unsettled: u64,
    pub restarts: u64,
    pub last_problem: Option<String>,
    pub spans: VecDeque<Span>,
}

impl Stats {
    pub(super) fn note_completed(&mut self, span: Span) {
        self.completed += 1;
        if self.spans.len() == KEPT_SPANS {
            self.spans.pop_front();
        }
        self.spans.push_back(span);
    }

    /// A fault that repeats at 30 fps is logged less and less often.
    pub(super) fn note_damage(&mut self, reason: &str) {
        self.damaged += 1;
        if self.damaged.is_power_of_two() {
            tracing::warn!("skipping a frame, {} so far: {reason}", self.damaged);
        }
        self.last_problem = Some(reason.to_owned());
    }

    pub(super) fn note_loss(&mut self, reason: String) {
        self.lost += 1;
        if self.lost.is_power_of_two() {
            tracing::warn!("{reason} ({} so far)", self.lost);
        }
        self.last_problem = Some(reason);
    }

    pub(super) fn note_restart(&mut self, fault: &dyn fmt::Display) {
        self.restarts += 1;
        self.last_problem = Some(fault.to_string());
    }

    /// Milliseconds from a frame's arrival until its result was taken, at each percentile.
    pub fn latency_ms<const N: usize>(&self, percentiles: [usize; N]) -> Option<[f64; N]> {
        let mut latencies: Vec<i64> =
            self.spans.iter().map(|span| span.delivered - span.arrived).collect();
        latencies.sort_unstable();
        let last = latencies.len().checked_sub(1)?;
        Some(percentiles.map(|percent| latencies[last * percent / 100] as f64 / 1e6))
    }

    fn fps(&self) -> Option<f64> {
        let elapsed = self.spans.back()?.arrived - self.spans.front()?.arrived;
        (elapsed > 0).then(|| (self.spans.len() - 1) as f64 * 1e9 / elapsed as f64)
    }
}

impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { completed, lost, damaged, unsettled, restarts, .. } = self;
        if let Some(mode) = self.mode {
            writeln!(f, "mode: {mode}")?;
        }
        self.memory.iter().try_for_each(|memory| writeln!(f, "memory: {memory}"))?;
        writeln!(f, "requests: {completed} completed, {lost} failed or incomplete")?;
        writeln!(f, "frames skipped: {damaged} damaged, {unsettled} before a setting took effect")?;
        writeln!(f, "restarts: {restarts}")?;
        if let (Some(fps), Some([median, p95, p99, max])) =
            (self.fps(), self.latency_ms([50, 95, 99, 100]))
        {
            writeln!(f, "rate: {fps:.1} fps over the last {} requests", self.spans.len())?;
            writeln!(
                f,
                "latency: p50 {median:.1} ms, p95 {p95:.1} ms, p99 {p99:.1} ms, max {max:.1} ms"
            )?;
        }
        self.last_problem.iter().try_for_each(|problem| writeln!(f, "last problem: {problem}"))
    }
}
