//! A node's inputs, and the television standard on an analogue one.

use std::ffi::c_int;

use v4l2_sys_mit::*;

use super::Skip;
use super::ioctl::{self, Blank};
use super::node::{Node, enumerate, text};
use crate::source::{InputSettings, Standard};

fn input_names(node: &Node) -> Vec<String> {
    enumerate(|index| {
        let mut input = v4l2_input { index, ..Blank::blank() };
        ioctl::enuminput(node, &mut input).map(|()| text(input.name))
    })
}

fn input_index(node: &Node) -> usize {
    let mut index = 0;
    ioctl::g_input(node, &mut index).map_or(0, |()| index as usize)
}

/// Switches to the configured input, since a driver answers only about its current one.
pub fn select_input(node: &Node, input_settings: &InputSettings) -> Result<(), Skip> {
    let Some(wanted) = &input_settings.input else { return Ok(()) };
    let names = input_names(node);
    let missing =
        || Skip::Configured(format!("names the input {wanted}, and it has {}", list(&names, None)));
    let index = wanted.find(&names).ok_or_else(missing)?;
    if index != input_index(node) {
        ioctl::s_input(node, &mut (index as c_int))?;
    }
    Ok(())
}

/// A line for people, if there is a choice or an analogue input.
pub fn describe_inputs(node: &Node) -> Option<String> {
    let names = input_names(node);
    (names.len() > 1 || current_standard(node).is_some())
        .then(|| format!("inputs: {}", list(&names, Some(input_index(node)))))
}

fn list(names: &[String], current: Option<usize>) -> String {
    let entry = |(index, name)| {
        format!("{index} {name:?}{}", if current == Some(index) { " (in use)" } else { "" })
    };
    names.iter().enumerate().map(entry).collect::<Vec<_>>().join(", ")
}

/// The television standard that is set. `None` unless the current input is analogue.
pub fn current_standard(node: &Node) -> Option<Standard> {
    Standard::of_mask(current_mask(node))
}

fn current_mask(node: &Node) -> u64 {
    let mut mask = 0;
    ioctl::g_std(node, &mut mask).map_or(0, |()| mask)
}

/// The configured standard, else the signal's, else the one that is set.
pub fn wanted_standard(node: &Node, configured: Option<Standard>) -> Option<Standard> {
    let (current, mut detected) = (current_mask(node), 0);
    Standard::of_mask(current)?;
    // A driver without a detector leaves it empty, as does one without a signal.
    let _ = ioctl::querystd(node, &mut detected);
    Standard::choose(configured, detected, current)
}

/// Sets the wanted standard, and returns the one that is then in force.
pub fn follow_standard(node: &Node, configured: Option<Standard>) -> Option<Standard> {
    let wanted = wanted_standard(node, configured)?;
    if current_standard(node) != Some(wanted) {
        match ioctl::s_std(node, &mut { wanted.mask }) {
            Ok(()) => tracing::info!("switched the input to {wanted}"),
            Err(errno) => {
                tracing::warn!("the driver refuses the standard {wanted}: {}", errno.desc())
            }
        }
    }
    current_standard(node)
}
