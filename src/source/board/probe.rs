//! Describes the camera of one sensor. Nothing is set, but for the EDID of an HDMI bridge.

use std::path::Path;
use std::sync::Arc;

use super::media::Media;
use super::nodes::{Nodes, device_of, is_media, list_media};
use super::offer::{Hardware, Offer, offers};
use super::quirks::ReceiverQuirks;
use super::subdevice::Subdevice;
use super::{Board, BoardCamera, Graph, Pad, Pipeline, Role, Routes, codes, route, timing};
use crate::image::{PixelFormat, Size};
use crate::source::controls::id;
use crate::source::sensor::SensorFacts;
use crate::source::v4l2::node::Access;
use crate::source::v4l2::{Driver, Signal, Skip, Tried, caps, controls, edid, node_number, signal};
use crate::source::{ControlId, ControlInfo, Description, Identity, InputSettings, Mode};

/// What the configuration says of a board.
pub struct BoardSettings<'a> {
    pub ignore_nodes: &'a [u32],
    pub settings_of: &'a dyn Fn(&Identity) -> InputSettings,
}

impl Hardware for Nodes {
    fn codes(&self, pad: Pad) -> Vec<u32> {
        self.subdevice(pad.entity, Access::Query)
            .map(|subdevice| subdevice.codes(pad.index))
            .unwrap_or_default()
    }

    fn stores(&self, video: usize, code: u32, format: PixelFormat) -> bool {
        self.video(video, Access::Query)
            .is_ok_and(|node| node.formats_for(code).contains(&format.fourcc()))
    }
}

/// Says why a media device is skipped: it is no camera itself, and its graph may be wrong as a whole.
fn judge_media(path: &Path) -> Result<std::convert::Infallible, Skip> {
    let graph = Media::open(path, Access::Query)?.graph()?;
    let is_receiver =
        |entity: &super::Entity| entity.role == Role::Subdevice && entity.device.is_some();
    if graph.with_role(Role::Source).is_empty() && graph.entities.iter().any(is_receiver) {
        return Err(Skip::Board("its graph has no sensor".into()));
    }
    Err(Skip::BoardPart)
}

pub fn probe(path: &Path, settings: &BoardSettings<'_>) -> Result<BoardCamera, Skip> {
    if is_media(path) {
        match judge_media(path)? {}
    }
    let (directory, device) = (path.parent().unwrap_or(path), device_of(path));
    let holding = |media: std::path::PathBuf| {
        let graph = Media::open(&media, Access::Query).ok()?.graph().ok()?;
        let sensor = graph
            .entities
            .iter()
            .position(|entity| entity.device.is_some() && entity.device == device)?;
        Some((media, graph, sensor))
    };
    let (media, graph, sensor) =
        list_media(directory).into_iter().find_map(holding).ok_or(Skip::BoardPart)?;
    let all = route::find(&graph);
    let own = all.iter().find(|routes| routes.sensor == sensor).ok_or(Skip::BoardPart)?;
    let subdevice = Subdevice::open(path, Access::Query)?;
    if subdevice.is_read_only() || ReceiverQuirks::of(&graph).is_automatic {
        return Err(Skip::BoardPart);
    }
    let nodes = Nodes::find(&graph, directory);
    let name = graph.entities[sensor].name.clone();
    let blocked =
        |reason: String| Skip::Board(format!("the sensor {name:?} cannot stream: {reason}"));
    check_nodes(&graph, own, &nodes, settings, &blocked)?;
    let (identity, is_newcomer) = identify(&graph, own, &all, &nodes);

    let input_settings = (settings.settings_of)(&identity);
    let signal = signal::of_subdevice(&subdevice);
    if signal != Signal::NotApplicable {
        edid::provide(&subdevice, input_settings.edid.as_deref())?;
    }
    if signal == Signal::Absent {
        return Err(Skip::NoSignal);
    }
    let mut offers = offers(&graph, own, &all, &nodes).map_err(blocked)?;
    let mut refusal = "it names no usable size".to_owned();
    let modes = offers
        .iter()
        .flat_map(|offer| modes(&graph, &nodes, &subdevice, signal, offer, &mut refusal));
    let modes: Vec<Mode> = modes.collect();
    offers.retain(|offer| modes.iter().any(|mode| mode.format == offer.format));
    if modes.is_empty() {
        return Err(blocked(refusal));
    }

    let (mut controls, owners) = gather_controls(&graph, sensor, &nodes);
    let is_turned = take_flips(&mut controls, &name);
    let reached = graph.downstream(sensor);
    let videos = graph.with_role(Role::Video).into_iter().filter(|&video| reached[video]);
    let pads =
        |offer: &Offer| Vec::from_iter(offer.route.pads(&graph).map(|pad| (offer.format, pad)));
    let board = Board {
        // Without an exposure control, as on a test pattern, there is nothing left for us to do.
        is_linear: offers.iter().any(Offer::is_unfinished)
            && controls.iter().any(|info| info.id == id::EXPOSURE_LINES),
        is_newcomer,
        is_turned,
        has_size_range: offers.iter().any(|offer| {
            let ranges = subdevice.sizes(offer.route.start(&graph).index, offer.sensor_code);
            ranges.iter().any(|[min, max]| min != max)
        }),
        sensor: name,
        pads: offers.iter().flat_map(pads).collect(),
        video_nodes: videos.filter_map(|video| Some(nodes.path(video).ok()?.to_owned())).collect(),
        graph: Arc::new(graph.clone()),
    };
    let notes = notes(&graph, own, &offers);
    let description = Description {
        identity,
        modes,
        controls,
        notes,
        board: Some(board),
        ..Description::default()
    };
    let pipeline = Pipeline {
        media,
        graph,
        nodes,
        sensor,
        offers,
        is_turned,
        avoids_heap: input_settings.avoids_heap,
    };
    Ok(BoardCamera { description, pipeline: Arc::new(pipeline), owners })
}

/// Fails unless every node on a sensor's routes opens. An entity that has no node needs no setting.
fn check_nodes(
    graph: &Graph,
    own: &Routes,
    nodes: &Nodes,
    settings: &BoardSettings<'_>,
    blocked: &dyn Fn(String) -> Skip,
) -> Result<(), Skip> {
    for entity in own.routes.iter().flat_map(|route| route.links(graph)).map(|link| link.to.entity)
    {
        let name = &graph.entities[entity].name;
        let Some((major, minor)) = graph.entities[entity].device else { continue };
        let path = nodes
            .path(entity)
            .map_err(|_| blocked(format!("the node of {name:?}, {major}:{minor}, is missing")))?;
        if node_number(path).is_some_and(|number| settings.ignore_nodes.contains(&number)) {
            return Err(Skip::Configured(format!("ignores its node {}", path.display())));
        }
        nodes.subdevice(entity, Access::Query)?;
    }
    Ok(())
}

/// A node that does not insist on the media controller has always been listed. Its first sensor
/// keeps its name, so that it keeps its id and its settings too.
fn identify(graph: &Graph, own: &Routes, all: &[Routes], nodes: &Nodes) -> (Identity, bool) {
    let video = |routes: &Routes| Some(routes.routes.first()?.end(graph).to.entity);
    let is_first = all.iter().find(|other| video(other) == video(own)) == Some(own);
    let node =
        video(own).filter(|_| is_first).and_then(|video| nodes.video(video, Access::Query).ok());
    match node.filter(|node| node.caps() & caps::MEDIA_CONTROLLER == 0) {
        Some(node) => (node.identity(), false),
        None => {
            let (card, driver, bus) =
                (graph.entities[own.sensor].name.clone(), graph.driver.clone(), graph.bus.clone());
            (Identity { card, driver, bus, ..Identity::default() }, true)
        }
    }
}

fn modes(
    graph: &Graph,
    nodes: &Nodes,
    sensor: &Subdevice,
    signal: Signal,
    offer: &Offer,
    refusal: &mut String,
) -> Vec<Mode> {
    let (start, video) = (offer.route.start(graph), offer.route.end(graph).to.entity);
    let mut modes = match signal {
        Signal::Locked(size, interval) => vec![(size, interval)],
        _ => timing::modes(
            sensor,
            &graph.entities[start.entity].name,
            start.index,
            offer.sensor_code,
        ),
    };
    // Other nodes answer for the size that their sensor is set to.
    if let Some(node) = nodes
        .video(video, Access::Query)
        .ok()
        .filter(|node| node.caps() & caps::MEDIA_CONTROLLER != 0)
    {
        modes.retain(|&(size, _)| match node.try_format(offer.format.fourcc(), size) {
            Tried::Taken(_, taken) if !holds(taken, size) => {
                *refusal = format!("{:?} makes {taken} of its {size}", graph.entities[video].name);
                false
            }
            _ => true,
        });
    }
    modes.into_iter().map(|(size, interval)| Mode::new(offer.format, size, interval)).collect()
}

/// Whether a node's size has room for the picture. Some nodes round a width up, and leave the rest of each row
/// empty.
pub(super) fn holds(stored: Size, picture: Size) -> bool {
    stored.height == picture.height && (picture.width..picture.width + 16).contains(&stored.width)
}

/// The controls of sensor, lens and flash, and each one's entity.
fn gather_controls(
    graph: &Graph,
    sensor: usize,
    nodes: &Nodes,
) -> (Vec<ControlInfo>, Vec<(ControlId, usize)>) {
    let (mut all, mut owners) = (Vec::<ControlInfo>::new(), Vec::new());
    let companions =
        [Role::Lens, Role::Flash].into_iter().filter_map(|role| graph.companion(sensor, role));
    for entity in [sensor].into_iter().chain(companions) {
        let found =
            nodes.subdevice(entity, Access::Query).map(|subdevice| controls::describe(&subdevice));
        for info in found.unwrap_or_default() {
            if all.iter().all(|known| known.id != info.id) {
                owners.push((info.id, entity));
                all.push(info);
            }
        }
    }
    (all, owners)
}

/// Removes the flips, which only a stream's start may set, as they can change a mosaic's order.
/// Returns whether both must be on to undo the sensor's mounting, which then no longer counts as turned.
fn take_flips(controls: &mut Vec<ControlInfo>, sensor: &str) -> bool {
    let flips = controls.extract_if(.., |info| [id::HFLIP, id::VFLIP].contains(&info.id));
    let can_turn = flips.filter(|info| !info.read_only).count() == 2;
    let turns_itself = SensorFacts::of(sensor).turns_itself;
    let rotation = controls.iter_mut().find(|info| info.id == id::ROTATION && info.default == 180);
    let Some(rotation) = rotation.filter(|_| can_turn || turns_itself) else { return false };
    (rotation.min, rotation.max, rotation.default) = (0, 0, 0);
    !turns_itself
}

fn notes(graph: &Graph, own: &Routes, offers: &[Offer]) -> Vec<String> {
    let note = |route: &super::Route| {
        let own = Vec::from_iter(offers.iter().filter(|offer| offer.route == *route));
        let formats = Vec::from_iter(own.iter().map(|offer| offer.format.to_string())).join(", ");
        let code = codes::name(own.first()?.sensor_code);
        Some(format!(
            "path: {}, from {code}{}, as {formats}",
            route.describe(graph),
            if own.len() > 1 { " or others" } else { "" }
        ))
    };
    own.routes.iter().filter_map(note).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_upside_down_sensor_is_flipped_unless_its_driver_has_done_that() {
        for (sensor, needs_flips) in [("imx219 10-0010", true), ("ov5640 1-003c", false)] {
            let mut controls = vec![
                ControlInfo::integer(id::HFLIP, "horizontal_flip", [0, 1], 0),
                ControlInfo::integer(id::VFLIP, "vertical_flip", [0, 1], 0),
                ControlInfo::integer(id::ROTATION, "camera_sensor_rotation", [180, 180], 180),
            ];
            assert_eq!(take_flips(&mut controls, sensor), needs_flips);
            assert_eq!(
                Vec::from_iter(controls.iter().map(|info| (info.id, info.default))),
                [(id::ROTATION, 0)]
            );
        }
    }
}
