//! The V4L2 ioctls, under the kernel's names.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};

use nix::Result;
use nix::errno::Errno;
use v4l2_sys_mit::*;

use crate::buffer::Fence;

/// A kernel structure for which all zeros is a valid value, and the expected one in unused fields.
pub trait Blank: Sized {
    fn blank() -> Self;
}

macro_rules! blank {
    ($($name:ty),*) => {$(
        impl Blank for $name {
            fn blank() -> Self {
                // SAFETY: it holds only integers, raw pointers, and arrays and unions of those.
                unsafe { std::mem::zeroed() }
            }
        }
    )*};
}
pub(crate) use blank;

blank!(v4l2_capability, v4l2_fmtdesc, v4l2_format, v4l2_requestbuffers, v4l2_buffer, v4l2_plane);
blank!(
    v4l2_streamparm,
    v4l2_frmsizeenum,
    v4l2_frmivalenum,
    v4l2_dv_timings,
    v4l2_selection,
    v4l2_input
);
blank!(v4l2_query_ext_ctrl, v4l2_querymenu, v4l2_ext_control, v4l2_ext_controls, v4l2_rect);
blank!(v4l2_event, v4l2_event_subscription, v4l2_cropcap, v4l2_exportbuffer);

/// Declares ioctls. The `safe` ones take structures in which the kernel follows no pointer.
macro_rules! ioctls {
    ($($safety:ident $name:ident: $direction:ident $number:literal, $argument:ty;)*) => {
        mod raw {
            use super::*;
            $(nix::$direction!($name, b'V', $number, $argument);)*
        }
        $(ioctls!(@wrap $safety $name, $argument);)*
    };
    (@wrap safe $name:ident, $argument:ty) => {
        pub fn $name(node: &impl AsFd, argument: &mut $argument) -> Result<()> {
            // SAFETY: the kernel touches only the structure, whose size is part of the request code.
            retry(|| unsafe { raw::$name(node.as_fd().as_raw_fd(), argument) })
        }
    };
    (@wrap pointers $name:ident, $argument:ty) => {};
}

ioctls! {
    safe querycap: ioctl_read 0, v4l2_capability;
    safe enum_fmt: ioctl_readwrite 2, v4l2_fmtdesc;
    safe g_fmt: ioctl_readwrite 4, v4l2_format;
    safe s_fmt: ioctl_readwrite 5, v4l2_format;
    safe reqbufs: ioctl_readwrite 8, v4l2_requestbuffers;
    pointers querybuf: ioctl_readwrite 9, v4l2_buffer;
    pointers qbuf: ioctl_readwrite 15, v4l2_buffer;
    safe expbuf: ioctl_readwrite 16, v4l2_exportbuffer;
    pointers dqbuf: ioctl_readwrite 17, v4l2_buffer;
    safe streamon: ioctl_write_ptr 18, c_int;
    safe streamoff: ioctl_write_ptr 19, c_int;
    safe g_parm: ioctl_readwrite 21, v4l2_streamparm;
    safe s_parm: ioctl_readwrite 22, v4l2_streamparm;
    safe g_std: ioctl_read 23, u64;
    safe s_std: ioctl_write_ptr 24, u64;
    safe enuminput: ioctl_readwrite 26, v4l2_input;
    safe querymenu: ioctl_readwrite 37, v4l2_querymenu;
    safe g_input: ioctl_read 38, c_int;
    safe s_input: ioctl_readwrite 39, c_int;
    safe cropcap: ioctl_readwrite 58, v4l2_cropcap;
    safe querystd: ioctl_read 63, u64;
    safe try_fmt: ioctl_readwrite 64, v4l2_format;
    pointers g_edid: ioctl_readwrite 40, v4l2_edid;
    pointers s_edid: ioctl_readwrite 41, v4l2_edid;
pointers g_ext_ctrls: ioctl_readwrite 71, v4l2_ext_controls;
    pointers s_ext_ctrls: ioctl_readwrite 72, v4l2_ext_controls;
    safe enum_framesizes: ioctl_readwrite 74, v4l2_frmsizeenum;
    safe enum_frameintervals: ioctl_readwrite 75, v4l2_frmivalenum;
    safe s_dv_timings: ioctl_readwrite 87, v4l2_dv_timings;
    safe dqevent: ioctl_read 89, v4l2_event;
    safe subscribe_event: ioctl_write_ptr 90, v4l2_event_subscription;
    safe g_selection: ioctl_readwrite 94, v4l2_selection;
    safe s_selection: ioctl_readwrite 95, v4l2_selection;
    safe query_dv_timings: ioctl_read 99, v4l2_dv_timings;
    safe query_ext_ctrl: ioctl_readwrite 103, v4l2_query_ext_ctrl;
}

pub fn retry(mut call: impl FnMut() -> Result<c_int>) -> Result<()> {
    loop {
        match call() {
            Err(Errno::EINTR) => {}
            outcome => return outcome.map(drop),
        }
    }
}

/// Reads a member of one of the kernel's unions.
macro_rules! member {
    ($place:expr) => {{
        #[allow(unsafe_code)]
        // SAFETY: the union was zeroed whole, and its members are valid for any bytes.
        let value = unsafe { $place };
        value
    }};
}
pub(super) use member;

/// `VIDIOC_QUERYBUF`, `VIDIOC_QBUF` with any dma-bufs, or `VIDIOC_DQBUF`.
#[derive(Clone, Copy)]
pub enum BufferCall<'a> {
    Query,
    /// With each plane's dma-buf, unless the memory is the driver's own.
    Queue(&'a [BorrowedFd<'a>]),
    Dequeue,
}

/// What the kernel says of a buffer, alike for the single- and multi-plane APIs.
pub struct BufferState {
    pub index: u32,
    pub flags: u32,
    pub field: u32,
    /// In nanoseconds.
    pub timestamp: i128,
    pub planes: Vec<PlaneState>,
    user_bits: [u8; 4],
    /// It signals when the device has finished writing.
    pub fence: Option<Fence>,
}

impl BufferState {
    /// Takes over the fence of a buffer that has just come from `rk_hdmirx`. With its parameter `low_latency`,
    /// it opens a fence in our process for each, and puts the descriptor in the timecode. 0 and -1 mean none.
    pub fn adopt_rockchip_fence(&mut self) {
        let descriptor = i32::from_le_bytes(std::mem::take(&mut self.user_bits));
        // SAFETY: the driver has opened it for this buffer alone, and it is taken only once.
        self.fence = (descriptor > 0).then(|| Fence(unsafe { OwnedFd::from_raw_fd(descriptor) }));
    }
}

/// What the kernel says of one plane of a buffer.
pub struct PlaneState {
    pub length: usize,
    pub map_offset: u64,
    pub filled: std::ops::Range<usize>,
}

pub fn buffer(
    node: &impl AsFd,
    call: BufferCall<'_>,
    [kind, memory]: [u32; 2],
    index: u32,
) -> Result<BufferState> {
    let mut planes = [v4l2_plane::blank(); VIDEO_MAX_PLANES as usize];
    let mut buffer = v4l2_buffer { type_: kind, index, memory, ..Blank::blank() };
    let multi_plane = kind == v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE;
    if let BufferCall::Queue(dma_bufs) = call {
        planes.iter_mut().zip(dma_bufs).for_each(|(plane, fd)| plane.m.fd = fd.as_raw_fd());
        buffer.m.fd = dma_bufs.first().map_or(0, AsRawFd::as_raw_fd);
    }
    if multi_plane {
        (buffer.m.planes, buffer.length) = (planes.as_mut_ptr(), VIDEO_MAX_PLANES);
    }
    let ioctl = match call {
        BufferCall::Query => raw::querybuf,
        BufferCall::Queue(_) => raw::qbuf,
        BufferCall::Dequeue => raw::dqbuf,
    };
    // SAFETY: the only pointer is to `planes`, which outlives the call and has `length` entries.
    retry(|| unsafe { ioctl(node.as_fd().as_raw_fd(), &mut buffer) })?;
    let state = |length: u32, offset: u32, start: u32, end: u32| PlaneState {
        length: length as usize,
        map_offset: offset.into(),
        filled: start as usize..end as usize,
    };
    let planes = if multi_plane {
        let used = planes.iter().take(buffer.length as usize);
        used.map(|p| state(p.length, member!(p.m.mem_offset), p.data_offset, p.bytesused)).collect()
    } else {
        vec![state(buffer.length, member!(buffer.m.offset), 0, buffer.bytesused)]
    };
    let timestamp = i128::from(buffer.timestamp.tv_sec) * 1_000_000_000
        + i128::from(buffer.timestamp.tv_usec) * 1000;
    Ok(BufferState {
        index: buffer.index,
        flags: buffer.flags,
        field: buffer.field,
        timestamp,
        planes,
        user_bits: buffer.timecode.userbits,
        fence: None,
    })
}

/// `VIDIOC_G_EXT_CTRLS` or `VIDIOC_S_EXT_CTRLS`.
pub enum ControlCall {
    /// Reads the current value, or with another `which`, the default or a limit.
    Get {
        which: u32,
    },
    Set,
}

/// Exchanges one 32-bit control with the driver.
pub fn integer_control(node: &impl AsFd, call: ControlCall, id: u32, value: i32) -> Result<i32> {
    let mut control = v4l2_ext_control { id, ..Blank::blank() };
    control.__bindgen_anon_1.value = value;
    // SAFETY: with a size of 0, the kernel follows no pointer in the control.
    unsafe { exchange(node, call, &mut control) }?;
    Ok(member!(control.__bindgen_anon_1.value))
}

/// Reads one 64-bit control.
pub fn wide_control(node: &impl AsFd, id: u32) -> Result<i64> {
    let mut control = v4l2_ext_control { id, ..Blank::blank() };
    // SAFETY: with a size of 0, the kernel follows no pointer in the control.
    unsafe { exchange(node, ControlCall::Get { which: V4L2_CTRL_WHICH_CUR_VAL }, &mut control) }?;
    Ok(member!(control.__bindgen_anon_1.value64))
}

pub fn rect_control(
    node: &impl AsFd,
    call: ControlCall,
    id: u32,
    rect: &mut v4l2_rect,
) -> Result<()> {
    let mut control =
        v4l2_ext_control { id, size: size_of::<v4l2_rect>() as u32, ..Blank::blank() };
    control.__bindgen_anon_1.ptr = std::ptr::from_mut(rect).cast();
    // SAFETY: the control points to `rect`, which has the stated size.
    unsafe { exchange(node, call, &mut control) }
}

/// # Safety
/// Unless its size is 0, `control` points to that many writable bytes.
unsafe fn exchange(
    node: &impl AsFd,
    call: ControlCall,
    control: &mut v4l2_ext_control,
) -> Result<()> {
    let mut list = v4l2_ext_controls { count: 1, controls: control, ..Blank::blank() };
    let ioctl = match call {
        ControlCall::Get { which } => {
            list.__bindgen_anon_1.which = which;
            raw::g_ext_ctrls
        }
        ControlCall::Set => raw::s_ext_ctrls,
    };
    // SAFETY: the list points to one control, for which the caller vouches.
    retry(|| unsafe { ioctl(node.as_fd().as_raw_fd(), &mut list) })
}

const EDID_BLOCK: usize = 128;

/// Reads the EDID of the current input, or of the first pad. Empty if it has none.
pub fn read_edid(node: &impl AsFd) -> Result<Vec<u8>> {
    let mut bytes = vec![0; 256 * EDID_BLOCK];
    let blocks = exchange_edid(node, raw::g_edid, &mut bytes)?;
    bytes.truncate(blocks * EDID_BLOCK);
    Ok(bytes)
}

pub fn write_edid(node: &impl AsFd, mut bytes: Vec<u8>) -> Result<()> {
    exchange_edid(node, raw::s_edid, &mut bytes).map(drop)
}

/// Returns the number of blocks that the driver has filled or taken.
fn exchange_edid(
    node: &impl AsFd,
    ioctl: unsafe fn(c_int, *mut v4l2_edid) -> Result<c_int>,
    bytes: &mut [u8],
) -> Result<usize> {
    // A video node calls its input a pad, and a subdevice knows no inputs.
    let mut pad = 0;
    let _ = g_input(node, &mut pad);
    let blocks = (bytes.len() / EDID_BLOCK) as u32;
    let mut edid = v4l2_edid {
        pad: pad as u32,
        start_block: 0,
        blocks,
        reserved: [0; 5],
        edid: bytes.as_mut_ptr(),
    };
    // SAFETY: the only pointer is to `bytes`, which has room for `blocks`.
    retry(|| unsafe { ioctl(node.as_fd().as_raw_fd(), &mut edid) })?;
    Ok(edid.blocks.min(blocks) as usize)
}

/// One plane of a buffer as a dma-buf.
pub fn export(node: &impl AsFd, kind: u32, index: u32, plane: u32) -> Result<OwnedFd> {
    let flags = nix::libc::O_CLOEXEC as u32;
    let mut export =
        v4l2_exportbuffer { type_: kind, index, plane, flags, fd: -1, ..Blank::blank() };
    expbuf(node, &mut export)?;
    // SAFETY: the kernel has just made this descriptor for us.
    (export.fd >= 0).then(|| unsafe { OwnedFd::from_raw_fd(export.fd) }).ok_or(Errno::EBADF)
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::os::fd::IntoRawFd;
    use std::time::Duration;

    use super::*;

    #[test]
    fn rockchips_fence_is_taken_once_and_closed() {
        let with_bits = |bits: i32| {
            let (user_bits, planes) = (bits.to_le_bytes(), Vec::new());
            let mut state = BufferState {
                index: 0,
                flags: 0,
                field: 0,
                timestamp: 0,
                planes,
                user_bits,
                fence: None,
            };
            state.adopt_rockchip_fence();
            state
        };
        assert!(with_bits(0).fence.is_none() && with_bits(-1).fence.is_none());
        let (waits, mut signals) = std::io::pipe().unwrap();
        let mut state = with_bits(waits.into_raw_fd());
        signals.write_all(b"1").unwrap();
        assert!(state.fence.as_ref().unwrap().signals_within(Duration::ZERO));
        state.adopt_rockchip_fence();
        assert!(state.fence.is_none() && signals.write_all(b"1").is_err());
    }
}
