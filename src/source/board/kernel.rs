//! The structures and ioctls of `linux/media.h` and `linux/v4l2-subdev.h`, which `v4l2-sys` lacks.
#![allow(unsafe_code)]

use std::os::fd::{AsFd, AsRawFd};

use nix::Result;
use v4l2_sys_mit::{v4l2_fract, v4l2_rect};

use crate::source::v4l2::ioctl::{Blank, blank, retry};

macro_rules! structures {
    ($($(#[$doc:meta])* $name:ident, $size:literal { $($field:ident: $type:ty),* })*) => {$(
        $(#[$doc])*
        #[repr(C)]
        #[derive(Clone, Copy)]
        pub struct $name { $(pub $field: $type),* }
        const _: () = assert!(size_of::<$name>() == $size);
        blank!($name);
    )*};
}

structures! {
    /// `media_device_info`.
    DeviceInfo, 256 { driver: [u8; 16], model: [u8; 32], serial: [u8; 40], bus: [u8; 32], rest: [u32; 34] }
    /// One array of `media_v2_topology`: its length and its address.
    List, 16 { count: u32, reserved: u32, address: u64 }
    /// `media_v2_topology`.
    Topology, 72 { version: u64, entities: List, interfaces: List, pads: List, links: List }
    /// `media_v2_entity`.
    EntityInfo, 96 { id: u32, name: [u8; 64], function: u32, rest: [u32; 6] }
    /// `media_v2_interface`.
    InterfaceInfo, 112 { id: u32, kind: u32, reserved: [u32; 10], major: u32, minor: u32, rest: [u32; 14] }
    /// `media_v2_pad`.
    PadInfo, 32 { id: u32, entity: u32, flags: u32, index: u32, rest: [u32; 4] }
    /// `media_v2_link`.
    LinkInfo, 40 { id: u32, source: u32, sink: u32, flags: u32, rest: [u32; 6] }
    /// `media_pad_desc`.
    LinkEnd, 20 { entity: u32, index: u16, padding: u16, rest: [u32; 3] }
    /// `media_link_desc`.
    LinkSetup, 52 { source: LinkEnd, sink: LinkEnd, flags: u32, rest: [u32; 2] }

    /// `v4l2_subdev_capability`.
    Capability, 64 { version: u32, flags: u32, rest: [u32; 14] }
    /// `v4l2_mbus_framefmt`.
    BusFormat, 48 {
        width: u32, height: u32, code: u32, field: u32, colorspace: u32,
        ycbcr_encoding: u16, quantization: u16, rest: [u16; 12]
    }
    /// `v4l2_subdev_format`.
    PadFormat, 88 { which: u32, pad: u32, format: BusFormat, rest: [u32; 8] }
    /// `v4l2_subdev_mbus_code_enum`.
    CodeEntry, 48 { pad: u32, index: u32, code: u32, which: u32, rest: [u32; 8] }
    /// `v4l2_subdev_frame_size_enum`.
    SizeEntry, 64 { index: u32, pad: u32, code: u32, widths: [u32; 2], heights: [u32; 2], which: u32, rest: [u32; 8] }
    /// `v4l2_subdev_frame_interval_enum`.
    IntervalEntry, 64 {
        index: u32, pad: u32, code: u32, width: u32, height: u32, interval: v4l2_fract, which: u32, rest: [u32; 8]
    }
    /// `v4l2_subdev_frame_interval`.
    PadInterval, 48 { pad: u32, interval: v4l2_fract, stream: u32, which: u32, rest: [u32; 7] }
    /// `v4l2_subdev_selection`.
    Selection, 64 { which: u32, pad: u32, target: u32, flags: u32, rect: v4l2_rect, rest: [u32; 8] }
}

macro_rules! ioctls {
    ($($name:ident: $direction:ident $group:literal $number:literal, $argument:ty;)*) => {$(
        pub fn $name(node: &impl AsFd, argument: &mut $argument) -> Result<()> {
            nix::$direction!(raw, $group, $number, $argument);
            // SAFETY: the kernel touches only the structure, whose size is part of the request code.
            retry(|| unsafe { raw(node.as_fd().as_raw_fd(), argument) })
        }
    )*};
}

ioctls! {
    device_info: ioctl_readwrite b'|' 0, DeviceInfo;
    setup_link: ioctl_readwrite b'|' 3, LinkSetup;
    querycap: ioctl_read b'V' 0, Capability;
    enum_mbus_code: ioctl_readwrite b'V' 2, CodeEntry;
    g_fmt: ioctl_readwrite b'V' 4, PadFormat;
    s_fmt: ioctl_readwrite b'V' 5, PadFormat;
    s_frame_interval: ioctl_readwrite b'V' 22, PadInterval;
    g_selection: ioctl_readwrite b'V' 61, Selection;
    s_selection: ioctl_readwrite b'V' 62, Selection;
    enum_frame_size: ioctl_readwrite b'V' 74, SizeEntry;
    enum_frame_interval: ioctl_readwrite b'V' 75, IntervalEntry;
}

/// The arrays that `MEDIA_IOC_G_TOPOLOGY` fills.
#[derive(Default)]
pub struct Lists {
    pub entities: Vec<EntityInfo>,
    pub interfaces: Vec<InterfaceInfo>,
    pub pads: Vec<PadInfo>,
    pub links: Vec<LinkInfo>,
}

/// Fills the lists that are not empty, and says how long each is. ENOSPC if one is too short.
pub fn g_topology(node: &impl AsFd, lists: &mut Lists) -> Result<Topology> {
    nix::ioctl_readwrite!(raw, b'|', 4, Topology);
    fn list<T>(items: &mut [T]) -> List {
        let address =
            if items.is_empty() { 0 } else { items.as_mut_ptr().expose_provenance() as u64 };
        List { count: items.len() as u32, reserved: 0, address }
    }
    let mut topology = Topology {
        version: 0,
        entities: list(&mut lists.entities),
        interfaces: list(&mut lists.interfaces),
        pads: list(&mut lists.pads),
        links: list(&mut lists.links),
    };
    // SAFETY: each address is null, or that of a list of integers that is borrowed and has `count` entries.
    unsafe { raw(node.as_fd().as_raw_fd(), &mut topology) }.map(|_| topology)
}
