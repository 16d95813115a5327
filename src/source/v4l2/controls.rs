//! The controls of a video node or a subdevice.

use std::os::fd::AsFd;

use v4l2_sys_mit::*;

use super::ioctl::{self, Blank, ControlCall, member};
use super::node::{Node, error, text};
use crate::source::controls::{control_name, id, pack_rect, unpack_rect};
use crate::source::{ControlId, ControlInfo, ControlKind, Controls, Result};

/// `V4L2_CTRL_TYPE_RECT` and `V4L2_CTRL_WHICH_MAX_VAL`, which are newer than many systems' headers.
const TYPE_RECT: u32 = 0x107;
const WHICH_MAXIMUM: u32 = 0x0f03_0000;

/// More than any driver has.
const MAX_CONTROLS: usize = 512;

/// Every id that a camera may use, in order.
fn standard_ids() -> impl Iterator<Item = u32> {
    let classes = [
        V4L2_CID_BASE,
        id::REGION - 1,
        V4L2_CID_CAMERA_CLASS_BASE,
        V4L2_CID_FLASH_CLASS_BASE,
        V4L2_CID_IMAGE_SOURCE_CLASS_BASE,
        V4L2_CID_IMAGE_PROC_CLASS_BASE,
    ];
    classes.into_iter().flat_map(|base| base..base + 64)
}

/// A control that the camera refuses fails the call for "the next one", which then tells neither its
/// id nor, by its error, that the list goes on. So after each failure the standard ids are asked for.
fn list(
    mut query: impl FnMut(u32) -> nix::Result<v4l2_query_ext_ctrl>,
) -> Vec<v4l2_query_ext_ctrl> {
    let mut entries: Vec<v4l2_query_ext_ctrl> = Vec::new();
    while entries.len() < MAX_CONTROLS {
        let previous = entries.last().map_or(0, |entry| entry.id & V4L2_CTRL_ID_MASK);
        let next = query(previous | V4L2_CTRL_FLAG_NEXT_CTRL | V4L2_CTRL_FLAG_NEXT_COMPOUND).ok();
        let by_id = || standard_ids().filter(|&id| id > previous).find_map(|id| query(id).ok());
        match next.or_else(by_id).filter(|entry| entry.id & V4L2_CTRL_ID_MASK > previous) {
            Some(entry) => entries.push(entry),
            None => break,
        }
    }
    entries
}

/// One control as it is now. A sensor's ranges change with its mode.
pub fn query(node: &impl AsFd, id: ControlId) -> Option<ControlInfo> {
    let mut entry = v4l2_query_ext_ctrl { id, ..Blank::blank() };
    ioctl::query_ext_ctrl(node, &mut entry).ok()?;
    info(node, &entry)
}

pub fn describe(node: &impl AsFd) -> Vec<ControlInfo> {
    let entries = list(|id| {
        let mut entry = v4l2_query_ext_ctrl { id, ..Blank::blank() };
        ioctl::query_ext_ctrl(node, &mut entry).map(|()| entry)
    });
    entries
        .iter()
        .filter(|entry| entry.flags & V4L2_CTRL_FLAG_DISABLED == 0)
        .filter_map(|entry| info(node, entry))
        .collect()
}

#[expect(non_upper_case_globals, reason = "bindgen's names")]
fn info(node: &impl AsFd, entry: &v4l2_query_ext_ctrl) -> Option<ControlInfo> {
    let mut info = ControlInfo {
        id: entry.id,
        name: control_name(&text(entry.name.map(|c| c.to_ne_bytes()[0]))),
        kind: ControlKind::Integer,
        min: entry.minimum,
        max: entry.maximum,
        step: entry.step.clamp(1, u32::MAX.into()) as i64,
        default: entry.default_value,
        read_only: entry.flags & V4L2_CTRL_FLAG_READ_ONLY != 0,
        menu: Vec::new(),
    };
    match entry.type_ {
        TYPE_RECT if entry.id == id::REGION => {
            let read = |which| exchange(node, ControlCall::Get { which }, id::REGION, 0).ok();
            (info.kind, info.max, info.default) =
                (ControlKind::Rect, read(WHICH_MAXIMUM)?, read(V4L2_CTRL_WHICH_DEF_VAL)?);
        }
        _ if entry.flags & V4L2_CTRL_FLAG_HAS_PAYLOAD != 0 => return None,
        v4l2_ctrl_type_V4L2_CTRL_TYPE_INTEGER
        | v4l2_ctrl_type_V4L2_CTRL_TYPE_BOOLEAN
        | v4l2_ctrl_type_V4L2_CTRL_TYPE_BITMASK => {}
        v4l2_ctrl_type_V4L2_CTRL_TYPE_BUTTON => info.kind = ControlKind::Button,
        v4l2_ctrl_type_V4L2_CTRL_TYPE_MENU | v4l2_ctrl_type_V4L2_CTRL_TYPE_INTEGER_MENU => {
            let numbered = entry.type_ == v4l2_ctrl_type_V4L2_CTRL_TYPE_INTEGER_MENU;
            let item = |index: i64| {
                let mut item =
                    v4l2_querymenu { id: entry.id, index: index as u32, ..Blank::blank() };
                ioctl::querymenu(node, &mut item).ok()?;
                Some((index, if numbered { member!(item.__bindgen_anon_1.value) } else { 0 }))
            };
            info.kind = ControlKind::Menu;
            info.menu = (entry.minimum.max(0)..=entry.maximum.min(255)).filter_map(item).collect();
        }
        _ => return None,
    }
    Some(info)
}

fn exchange(node: &impl AsFd, call: ControlCall, id: ControlId, value: i64) -> nix::Result<i64> {
    if id != id::REGION {
        return ioctl::integer_control(node, call, id, value as i32).map(i64::from);
    }
    let [left, top, width, height] = unpack_rect(value);
    let mut rect = v4l2_rect { left, top, width: width as u32, height: height as u32 };
    ioctl::rect_control(node, call, id, &mut rect)?;
    Ok(pack_rect([rect.left, rect.top, rect.width as i32, rect.height as i32]))
}

pub fn get(node: &impl AsFd, id: ControlId) -> Result<i64> {
    let call = ControlCall::Get { which: V4L2_CTRL_WHICH_CUR_VAL };
    exchange(node, call, id, 0).map_err(|errno| error("VIDIOC_G_EXT_CTRLS", errno))
}

/// Reads a control of 64 bits.
pub fn get_wide(node: &impl AsFd, id: ControlId) -> Option<i64> {
    ioctl::wide_control(node, id).ok()
}

pub fn set(node: &impl AsFd, id: ControlId, value: i64) -> Result<i64> {
    exchange(node, ControlCall::Set, id, value).map_err(|errno| error("VIDIOC_S_EXT_CTRLS", errno))
}

impl Controls for Node {
    fn get(&mut self, id: ControlId) -> Result<i64> {
        get(self, id)
    }

    fn set(&mut self, id: ControlId, value: i64) -> Result<i64> {
        set(self, id, value)
    }
}

#[cfg(test)]
#[path = "controls_tests.rs"]
mod tests;
