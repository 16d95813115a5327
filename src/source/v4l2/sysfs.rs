//! What sysfs knows of a node beyond V4L2: the USB device that it belongs to.

use std::fs;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

use nix::sys::stat::fstat;

use crate::source::{Identity, UsbId};

/// Adds what can be read. In a container or under SELinux that may be nothing.
pub fn complete(node: &impl AsFd, identity: &mut Identity) {
    let Ok(status) = fstat(node) else { return };
    let (major, minor) =
        (nix::libc::major(status.st_rdev as _), nix::libc::minor(status.st_rdev as _));
    let node = PathBuf::from(format!("/sys/dev/char/{major}:{minor}"));
    let read = |directory: &Path, name: &str| {
        let text = fs::read(directory.join(name)).ok()?;
        Some(String::from_utf8_lossy(&text).trim().to_owned()).filter(|text| !text.is_empty())
    };
    // A USB node's device is an interface, whose parent is the USB device.
    let (interface, usb) = (node.join("device"), node.join("device/.."));
    let hex = |name| u16::from_str_radix(&read(&usb, name)?, 16).ok();
    identity.usb =
        hex("idVendor").zip(hex("idProduct")).map(|(vendor, product)| UsbId { vendor, product });
    if identity.usb.is_some() {
        identity.serial = read(&usb, "serial");
        identity.manufacturer = read(&usb, "manufacturer");
    }
    // Android labels only a USB camera's part of sysfs, and logs each denied read of the rest.
    if cfg!(target_os = "android") && identity.usb.is_none() {
        return;
    }
    let parts = [read(&interface, "bInterfaceNumber"), read(&node, "index")];
    identity.function = parts.into_iter().flatten().collect::<Vec<_>>().join(".");
}
