//! The stock HAL's `external_camera_config.xml`.
//!
//! The stock parser drops whole sections without a word when one element is missing or wrong.
//! Here every element is optional, and a wrong one is an error.

use std::str::FromStr;

use anyhow::{Error, Result, anyhow};
use roxmltree::{Document, Node, ParsingOptions};

use super::{Bounded, CameraConfig, Config, RateLimit};
use crate::image::{MAX_SIDE, Size};

pub fn parse(text: &str) -> Result<Config> {
    // The declaration must come first, yet files have blank lines before it. Line numbers stay.
    let (blank, rest) = text.split_at(text.len() - text.trim_start().len());
    let text = match rest.split_once("?>").filter(|_| rest.starts_with("<?xml")) {
        Some((declaration, body)) => {
            format!("{blank}{}{body}", "\n".repeat(declaration.matches('\n').count()))
        }
        None => text.to_owned(),
    };
    let options = ParsingOptions { nodes_limit: 10_000, ..ParsingOptions::default() };
    let document = Document::parse_with_options(&text, options)
        .map_err(|error| anyhow!("line {}: {error}", error.pos().row))?;
    let root = document.root_element();
    if !root.has_tag_name("ExternalCamera") {
        return Err(problem(root, "the root element must be ExternalCamera"));
    }
    let mut config = Config::default();
    for section in children(root) {
        for element in children(section) {
            read(&mut config, section.tag_name().name(), element)?;
        }
    }
    Ok(config)
}

fn read(config: &mut Config, section: &str, element: Node<'_, '_>) -> Result<()> {
    // The stock HAL accepts one buffer, with which a stream loses every other frame.
    let buffers =
        || Ok::<_, Error>(Bounded::of(checked::<Bounded<1, 32>>(element, Some("count"))?.get()));
    match (section, element.tag_name().name()) {
        ("Provider", "CameraIdOffset") => config.first_id = checked(element, None)?,
        ("Provider", "ignore") => {
            for id in named_children(element, "id")? {
                config.ignore_nodes.push(value(id, None)?);
            }
        }
        ("Device", "MaxJpegBufferSize") => {
            config.jpeg_max_bytes = Some(checked(element, Some("bytes"))?)
        }
        ("Device", "NumVideoBuffers") => config.video_buffers = buffers()?,
        ("Device", "NumStillBuffers") => config.still_buffers = buffers()?,
        ("Device", "FpsList") => config.rate_limits = limits(element)?,
        ("Device", "DepthFpsList") => config.depth_rate_limits = limits(element)?,
        ("Device", "Depth16Supported") => {
            config.depth =
                value::<bool>(element, Some("enabled")).or_else(|error| {
                    match value(element, Some("enabled")) {
                        Ok(number @ (0 | 1)) => Ok(number == 1_u8),
                        _ => Err(error),
                    }
                })?;
        }
        ("Device", "MinimumStreamSize") => {
            config.min_size = Some(size(element, 0)?).filter(|size| *size != Size::new(2, 2))
        }
        ("Device", "Orientation") => {
            let orientation = Some(checked(element, Some("degree"))?);
            config.cameras.push(CameraConfig { orientation, ..CameraConfig::default() });
        }
        // Vendors' patched HALs have elements of their own.
        (_, name) => {
            tracing::warn!("line {}: ignoring the unknown element {section}/{name}", line(element))
        }
    }
    Ok(())
}

fn limits(list: Node<'_, '_>) -> Result<Vec<RateLimit>> {
    let limit = |row| {
        let fps = value::<f64>(row, Some("fpsBound"))?
            .try_into()
            .map_err(|cause| problem(row, format!("fpsBound: {cause}")))?;
        Ok(RateLimit { size: size(row, 1)?, fps })
    };
    named_children(list, "Limit")?.into_iter().map(limit).collect()
}

fn size(element: Node<'_, '_>, least: usize) -> Result<Size> {
    let side = |name| match value::<usize>(element, Some(name))? {
        side if side < least => Err(problem(element, format!("{name} must be positive"))),
        side => Ok(side.clamp(2, MAX_SIDE)),
    };
    Ok(Size::new(side("width")?, side("height")?))
}

fn children<'a, 'text>(node: Node<'a, 'text>) -> impl Iterator<Item = Node<'a, 'text>> {
    node.children().filter(Node::is_element)
}

fn named_children<'a, 'text>(node: Node<'a, 'text>, name: &str) -> Result<Vec<Node<'a, 'text>>> {
    let check = |child: Node<'a, 'text>| {
        child
            .has_tag_name(name)
            .then_some(child)
            .ok_or_else(|| problem(child, format!("expected {name} here")))
    };
    children(node).map(check).collect()
}

/// The value of an attribute, or else the element's text.
fn value<T: FromStr>(element: Node<'_, '_>, attribute: Option<&str>) -> Result<T> {
    let text: String = match attribute {
        Some(name) => element
            .attribute(name)
            .ok_or_else(|| problem(element, format!("{name} is missing")))?
            .into(),
        None => element.children().filter(Node::is_text).filter_map(|child| child.text()).collect(),
    };
    let invalid = |_| {
        problem(
            element,
            format!("`{}` is not a valid {}", text.trim(), attribute.unwrap_or("number")),
        )
    };
    text.trim().to_lowercase().parse().map_err(invalid)
}

fn checked<T: TryFrom<i64, Error = String>>(
    element: Node<'_, '_>,
    attribute: Option<&str>,
) -> Result<T> {
    T::try_from(value(element, attribute)?).map_err(|cause| problem(element, cause))
}

fn line(element: Node<'_, '_>) -> u32 {
    element.document().text_pos_at(element.range().start).row
}

fn problem(element: Node<'_, '_>, message: impl std::fmt::Display) -> Error {
    anyhow!("line {}, `{}`: {message}", line(element), element.tag_name().name())
}
