//! What must be set for a route to stream, whatever another program has left.

use std::collections::BTreeSet;

use super::quirks::ReceiverQuirks;
use super::{Graph, Link, Pad, Role, Route, Routes};

/// A setting of formats. Each starts from a pad that an earlier one has set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FormatStep {
    /// Gives a link's sink the format of its source, uncropped.
    Forward(Link),
    /// Gives an entity's source pad the size of its sink, uncropped.
    Output { sink: Pad, source: Pad },
    /// As `Forward`, for a link beside the route that cannot be switched off. The kernel checks it too.
    Beside(Link),
}

/// The links to switch and the formats to set, in the order in which to do so.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RoutePlan {
    /// These come first, as a sink takes one link at a time.
    pub disable: Vec<Link>,
    pub enable: Vec<Link>,
    pub steps: Vec<FormatStep>,
}

/// Plans one route. `all` has every sensor's routes, so that another camera's links are left alone where they
/// can be.
pub fn plan(graph: &Graph, route: &Route, all: &[Routes]) -> RoutePlan {
    let sensor = route.start(graph).entity;
    let own: Vec<Link> = route.links(graph).copied().collect();
    let others = all.iter().filter(|other| other.sensor != sensor).flat_map(|other| &other.routes);
    let reserved = BTreeSet::from_iter(
        others.flat_map(|route| route.links(graph)).map(|link| (link.from, link.to)),
    );
    let (reached, keeps_siblings) =
        (graph.downstream(sensor), ReceiverQuirks::of(graph).keeps_siblings);

    let competes = |link: &Link| {
        let is_multiplexed = graph.entities[link.to.entity].is_multiplexer();
        own.iter()
            .any(|own| own.to == link.to || (is_multiplexed && own.to.entity == link.to.entity))
    };
    // Some receivers wait for every node that has a link, and all check every link that is on.
    let strays = |link: &Link| {
        let branches_off = own.iter().any(|own| own.from == link.from);
        let is_near = reached[link.from.entity] || reached[link.to.entity];
        !keeps_siblings && (branches_off || (is_near && !reserved.contains(&(link.from, link.to))))
    };
    let others = || graph.links.iter().filter(|link| link.is_enabled && !own.contains(link));
    let disable = others().filter(|link| !link.is_immutable && (competes(link) || strays(link)));

    let mut steps = Vec::new();
    for (index, link) in own.iter().enumerate() {
        // A node on another pad takes statistics or embedded data, in a format of its own.
        let is_beside = |other: &&Link| {
            other.is_immutable
                && other.from.entity == link.from.entity
                && (other.from == link.from || graph.entities[other.to.entity].role != Role::Video)
        };
        steps.extend(others().filter(is_beside).copied().map(FormatStep::Beside));
        if let Some(next) = own.get(index + 1) {
            steps.extend([
                FormatStep::Forward(*link),
                FormatStep::Output { sink: link.to, source: next.from },
            ]);
        }
    }
    RoutePlan {
        disable: disable.copied().collect(),
        enable: own.iter().filter(|link| !link.is_enabled).copied().collect(),
        steps,
    }
}
