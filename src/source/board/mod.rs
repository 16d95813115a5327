//! Cameras behind the media controller: one for each sensor or HDMI bridge, known by its subdevice.
//!
//! Such a camera streams only once every link and every format between the sensor and a capture node is
//! set. A media device's [`Graph`] goes in, and a [`BoardCamera`] comes out that does so at each start.
//!
//! Read the pure files first. [`route`] finds the way through the [`graph`], [`offer`] the formats that it can
//! carry, and [`mod@plan`] the links and pads to set. Then [`mod@probe`] asks the hardware, [`setup`] carries
//! a plan out, and [`capture`] streams. [`quirks`] holds what a receiver's graph does not tell.

mod capture;
mod codes;
mod graph;
mod kernel;
mod media;
mod nodes;
#[cfg(test)]
mod notation;
mod offer;
mod plan;
mod probe;
mod quirks;
mod route;
mod setup;
mod subdevice;
#[cfg(test)]
mod tests;
mod timing;

use std::path::PathBuf;
use std::sync::Arc;

pub use graph::{Entity, Graph, Link, Pad, Role};
pub(crate) use nodes::{is_board_node, list_board_nodes};
pub(crate) use probe::BoardSettings;
pub use probe::probe;

use self::capture::{BoardCapture, BoardControls};
use self::nodes::Nodes;
use self::offer::Offer;
use self::plan::{RoutePlan, plan};
use self::route::{Route, Routes};
use super::{Capture, ControlId, Controls, Description, Result, Source};
use crate::image::PixelFormat;

/// What a board camera's description has beyond a webcam's.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Board {
    pub graph: Arc<Graph>,
    /// The name of the sensor's entity.
    pub sensor: String,
    /// Its frames are the sensor's linear samples, though they are no mosaic.
    pub is_linear: bool,
    /// Its video node is no camera by itself.
    pub is_newcomer: bool,
    /// It streams with both flips on, as it is mounted upside down.
    pub is_turned: bool,
    /// It takes any size in a range, so a mode's size does not tell how much of the sensor it shows.
    pub has_size_range: bool,
    /// The pads that each format passes through.
    pub pads: Vec<(PixelFormat, Pad)>,
    /// Every capture node that the sensor can reach.
    pub video_nodes: Vec<PathBuf>,
}

impl Board {
    /// For each of the sensor's routes, the links that it would switch. One line each.
    pub fn describe_plans(&self) -> Vec<String> {
        let (graph, all) = (&*self.graph, route::find(&self.graph));
        let own = all.iter().find(|routes| graph.entities[routes.sensor].name == self.sensor);
        let line = |route: &Route| {
            let RoutePlan { disable, enable, .. } = plan(graph, route, &all);
            let switches = disable
                .iter()
                .map(|link| (link, "off"))
                .chain(enable.iter().map(|link| (link, "on")));
            let switches =
                switches.map(|(link, state)| format!("; switch {state} {}", graph.link_name(link)));
            format!("path: {}{}", route.describe(graph), String::from_iter(switches))
        };
        own.iter().flat_map(|routes| &routes.routes).map(line).collect()
    }

    /// Whether the two cameras may need the same hardware.
    pub fn conflicts_with(&self, other: &Self) -> bool {
        let is_same_board =
            self.graph.bus == other.graph.bus && self.graph.entities == other.graph.entities;
        let is_shared =
            |(_, pad): &(PixelFormat, Pad)| other.pads.iter().any(|(_, other)| other == pad);
        is_same_board && self.sensor != other.sensor && self.pads.iter().any(is_shared)
    }
}

/// What a board camera needs in order to set up its path for any of its formats.
struct Pipeline {
    media: PathBuf,
    graph: Graph,
    nodes: Nodes,
    sensor: usize,
    offers: Vec<Offer>,
    /// The sensor is mounted upside down, which its two flips undo.
    is_turned: bool,
    avoids_heap: bool,
}

/// The [`Source`] for one sensor or HDMI bridge.
pub struct BoardCamera {
    description: Description,
    pipeline: Arc<Pipeline>,
    /// Each control with its entity, grouped by entity.
    owners: Vec<(ControlId, usize)>,
}

impl Source for BoardCamera {
    fn description(&self) -> &Description {
        &self.description
    }

    fn capture(&self) -> Result<Box<dyn Capture>> {
        Ok(Box::new(BoardCapture::claim(Arc::clone(&self.pipeline))?))
    }

    fn controls(&self) -> Result<Box<dyn Controls>> {
        Ok(Box::new(BoardControls::open(&self.pipeline, &self.owners)?))
    }
}
