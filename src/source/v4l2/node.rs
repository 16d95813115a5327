//! An open video node.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;

use nix::errno::Errno;
use nix::fcntl::OFlag;
use nix::sys::stat::Mode;
use v4l2_sys_mit::*;

use super::ioctl::{self, Blank};
use crate::source::Error;

/// What a node is opened for.
#[derive(Clone, Copy)]
pub enum Access {
    /// Read-only, so that closing raises no `IN_CLOSE_WRITE`, which would cause another probe.
    Query,
    Stream,
}

/// An open `/dev/video*` node, with its answer to `VIDIOC_QUERYCAP`.
pub struct Node {
    fd: OwnedFd,
    pub capability: v4l2_capability,
}

pub fn open(path: &Path, access: Access) -> nix::Result<OwnedFd> {
    let access = match access {
        Access::Query => OFlag::O_RDONLY,
        Access::Stream => OFlag::O_RDWR,
    };
    nix::fcntl::open(path, access | OFlag::O_NONBLOCK | OFlag::O_CLOEXEC, Mode::empty())
}

impl Node {
    pub fn open(path: &Path, access: Access) -> nix::Result<Self> {
        let fd = open(path, access)?;
        let mut capability = Blank::blank();
        ioctl::querycap(&fd, &mut capability)?;
        Ok(Self { fd, capability })
    }

    /// What this node can do. `capabilities` covers all nodes of the device.
    pub fn device_caps(&self) -> u32 {
        let v4l2_capability { capabilities, device_caps, .. } = self.capability;
        if capabilities & V4L2_CAP_DEVICE_CAPS != 0 { device_caps } else { capabilities }
    }

    pub fn is_multi_plane(&self) -> bool {
        self.device_caps() & V4L2_CAP_VIDEO_CAPTURE == 0
    }

    /// The formats that it can store a bus code in. All of its formats for 0, or if it cannot tell.
    pub fn formats_for(&self, code: u32) -> Vec<u32> {
        let mbus_code = if self.device_caps() & V4L2_CAP_IO_MC != 0 { code } else { 0 };
        enumerate(|index| {
            let mut entry =
                v4l2_fmtdesc { index, type_: self.buffer_type(), mbus_code, ..Blank::blank() };
            ioctl::enum_fmt(self, &mut entry).map(|()| entry.pixelformat)
        })
    }

    pub fn buffer_type(&self) -> u32 {
        if self.is_multi_plane() {
            v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE
        } else {
            v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_CAPTURE
        }
    }
}

impl AsFd for Node {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }
}

/// What a failed call means for the camera.
pub fn error(call: &str, errno: Errno) -> Error {
    match errno {
        Errno::ENODEV | Errno::ENXIO | Errno::ESHUTDOWN => Error::Gone,
        Errno::ENOENT if call == "open" => Error::Gone,
        Errno::EBUSY => Error::Busy,
        Errno::ENOSPC => Error::NoBandwidth,
        _ => Error::Other(format!("{call} failed: {}", errno.desc())),
    }
}

/// A driver's fixed-size string, which need be neither terminated nor UTF-8.
pub fn text(bytes: impl IntoIterator<Item = u8>) -> String {
    let bytes: Vec<u8> = bytes.into_iter().take_while(|&byte| byte != 0).collect();
    String::from_utf8_lossy(&bytes).trim().to_owned()
}

/// The entries of a driver's list. The bound is for drivers that never report the end.
pub fn enumerate<T>(mut entry: impl FnMut(u32) -> nix::Result<T>) -> Vec<T> {
    (0..512).map_while(|index| entry(index).ok()).collect()
}
