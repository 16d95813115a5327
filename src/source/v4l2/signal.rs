//! The signal on an HDMI or other digital video input.

use std::io::PipeReader;
use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;
use std::sync::Arc;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use tokio::task::spawn_blocking;
use v4l2_sys_mit::*;

use super::Signal;
use super::ioctl::{self, Blank, member};
use super::node::{Access, open};
use crate::image::Size;
use crate::source::Interval;

fn current_input(node: &impl AsFd) -> Option<v4l2_input> {
    let mut index = 0;
    ioctl::g_input(node, &mut index).ok()?;
    let mut input = v4l2_input { index: index as u32, ..Blank::blank() };
    ioctl::enuminput(node, &mut input).ok().map(|()| input)
}

/// The signal, and its timings as the driver wants them back.
pub(super) fn query(node: &impl AsFd) -> (Signal, v4l2_dv_timings) {
    let mut timings = Blank::blank();
    let signal = match ioctl::query_dv_timings(node, &mut timings) {
        Ok(()) => describe(&member!(timings.__bindgen_anon_1.bt)).unwrap_or(Signal::Absent),
        Err(Errno::ENOLINK | Errno::ENOLCK | Errno::ERANGE) => Signal::Absent,
        Err(Errno::ENOTTY | Errno::ENODATA) => Signal::NotApplicable,
        Err(_)
            if current_input(node)
                .is_some_and(|input| input.capabilities & V4L2_IN_CAP_DV_TIMINGS != 0) =>
        {
            Signal::Absent
        }
        Err(_) => Signal::NotApplicable,
    };
    (signal, timings)
}

pub fn of_subdevice(subdevice: &impl AsFd) -> Signal {
    query(subdevice).0
}

/// Sets a bridge to the signal that it has, which alone gives its pad a size.
pub fn follow_subdevice(subdevice: &impl AsFd) -> nix::Result<Signal> {
    let (signal, mut timings) = query(subdevice);
    if let Signal::Locked(..) = signal {
        ioctl::s_dv_timings(subdevice, &mut timings)?;
    }
    Ok(signal)
}

fn describe(bt: &v4l2_bt_timings) -> Option<Signal> {
    let total = |parts: &[u32]| parts.iter().copied().map(f64::from).sum::<f64>();
    let width = total(&[bt.width, bt.hfrontporch, bt.hsync, bt.hbackporch]);
    let mut height = total(&[bt.height, bt.vfrontporch, bt.vsync, bt.vbackporch]);
    if bt.interlaced != 0 {
        height += total(&[bt.il_vfrontporch, bt.il_vsync, bt.il_vbackporch]);
    }
    // A measured pixel clock wobbles, and must not look like a new signal each time.
    let fps = (bt.pixelclock as f64 / (width * height)).round();
    let interval = if fps >= 1.0 { Interval::from_fps(fps) } else { Interval::FPS_30 };
    Some(Signal::Locked(Size::checked(bt.width, bt.height)?, interval))
}

/// Keeps a video input open to hear when its signal changes.
pub struct SignalWatch(Arc<OwnedFd>);

impl SignalWatch {
    /// Starts watching a node. `None` for a node that has no such signal, or tells of no changes.
    pub fn open(path: &Path) -> Option<Self> {
        let node = open(path, Access::Query).ok()?;
        if query(&node).0 == Signal::NotApplicable && ioctl::g_std(&node, &mut 0).is_err() {
            return None;
        }
        let id = current_input(&node).map_or(0, |input| input.index);
        let mut subscription =
            v4l2_event_subscription { type_: V4L2_EVENT_SOURCE_CHANGE, id, ..Blank::blank() };
        ioctl::subscribe_event(&node, &mut subscription).ok()?;
        Some(Self(Arc::new(node)))
    }

    /// Waits for a change. False if the device is gone.
    pub async fn changed(&self) -> bool {
        // Even a poll takes the driver's lock, so another thread waits. Dropping the pipe's end stops it.
        let (node, Ok((stop, _waiting))) = (Arc::clone(&self.0), std::io::pipe()) else {
            return false;
        };
        spawn_blocking(move || wait_for_event(&node, &stop)).await.unwrap_or(false)
    }
}

fn wait_for_event(node: &OwnedFd, stop: &PipeReader) -> bool {
    const PAUSE_MS: u16 = 1000;
    let mut fds = [
        PollFd::new(stop.as_fd(), PollFlags::POLLIN),
        PollFd::new(node.as_fd(), PollFlags::POLLPRI),
    ];
    loop {
        if matches!(poll(&mut fds, PollTimeout::NONE), Err(errno) if errno != Errno::EINTR)
            || fds[0].any() == Some(true)
        {
            return false;
        }
        match ioctl::dqevent(node, &mut Blank::blank()) {
            // Some drivers report an error to every poll while they do not stream.
            Err(Errno::ENOENT | Errno::EAGAIN) => drop(poll(&mut fds[..1], PAUSE_MS)),
            outcome => return outcome.is_ok(),
        }
    }
}
