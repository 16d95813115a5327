//! The ways from each sensor to a capture node. They depend on the graph's shape alone, and not on
//! the links that a program has left on.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use super::quirks::ReceiverQuirks;
use super::{Graph, Link, Pad, Role};

/// The links in a route. The longest on a known board has 6.
const MAX_LENGTH: usize = 32;

/// The links that can be switched on, as indices of [`Graph::links`], by their source.
type Exits = BTreeMap<Pad, Vec<usize>>;

/// Indices of [`Graph::links`], from the sensor on. Never empty.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Route(Vec<usize>);

impl Route {
    pub fn links<'a>(&'a self, graph: &'a Graph) -> impl Iterator<Item = &'a Link> {
        self.0.iter().map(|&index| &graph.links[index])
    }

    pub fn pads<'a>(&'a self, graph: &'a Graph) -> impl Iterator<Item = Pad> {
        self.links(graph).flat_map(|link| [link.from, link.to])
    }

    pub fn start(&self, graph: &Graph) -> Pad {
        graph.links[self.0[0]].from
    }

    /// The link into the capture node.
    pub fn end(&self, graph: &Graph) -> Link {
        graph.links[self.0[self.0.len() - 1]]
    }

    pub fn describe(&self, graph: &Graph) -> String {
        let entities = [self.start(graph)].into_iter().chain(self.links(graph).map(|link| link.to));
        Vec::from_iter(entities.map(|pad| format!("{:?}", graph.entities[pad.entity].name)))
            .join(" -> ")
    }
}

/// A sensor's routes: the shortest, and if that has no converter, the shortest that has one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Routes {
    pub sensor: usize,
    pub routes: Vec<Route>,
}

/// Each sensor keeps out of the way of the earlier ones, if the graph has room.
pub fn find(graph: &Graph) -> Vec<Routes> {
    let (mut taken, mut exits, avoided) =
        (BTreeSet::new(), Exits::new(), ReceiverQuirks::of(graph).avoided);
    for (index, link) in graph.links.iter().enumerate() {
        let is_avoided =
            avoided.iter().any(|part| graph.entities[link.to.entity].name.contains(part));
        if (link.is_enabled || !link.is_immutable) && !is_avoided {
            exits.entry(link.from).or_default().push(index);
        }
    }
    let routes_of = |sensor| {
        let best = |converts| {
            search(graph, &exits, sensor, converts, &taken)
                .or_else(|| search(graph, &exits, sensor, converts, &BTreeSet::new()))
        };
        let mut routes = Vec::from_iter([false, true].into_iter().filter_map(best));
        routes.dedup();
        taken.extend(routes.iter().flat_map(|route| route.pads(graph)));
        Routes { sensor, routes }
    };
    graph.with_role(Role::Source).into_iter().map(routes_of).collect()
}

/// Finds the best route from a sensor to a video node. Low source pads come first, since only they are sure to
/// be routed. Then fewer links do.
fn search(
    graph: &Graph,
    exits: &Exits,
    sensor: usize,
    must_convert: bool,
    taken: &BTreeSet<Pad>,
) -> Option<Route> {
    let leaving = |pad: Pad| {
        let links =
            exits.get(&pad).into_iter().flatten().map(|&index| (index, &graph.links[index]));
        links.filter(|(_, link)| !taken.contains(&link.from) && !taken.contains(&link.to))
    };
    // A sensor's other pads carry embedded data.
    let first = Pad { entity: sensor, index: *graph.entities[sensor].pads(false).first()? };
    let mut open: BinaryHeap<_> = leaving(first)
        .map(|(index, link)| Reverse((0, 1, link.to, !must_convert, vec![index])))
        .collect();
    let mut seen = BTreeSet::new();
    while let Some(Reverse((detours, length, sink, is_converted, path))) = open.pop() {
        let entity = &graph.entities[sink.entity];
        match entity.role {
            Role::Video if is_converted => return Some(Route(path)),
            Role::Subdevice | Role::Converter
                if length < MAX_LENGTH && seen.insert((sink, is_converted)) => {}
            _ => continue,
        }
        let is_converted = is_converted || entity.role == Role::Converter;
        for (rank, source) in entity.fed_by(sink.index).into_iter().enumerate() {
            let source = Pad { index: source, ..sink };
            if !seen.insert((source, is_converted)) {
                continue;
            }
            for (index, link) in leaving(source) {
                let path = [&path[..], &[index]].concat();
                open.push(Reverse((detours + rank, length + 1, link.to, is_converted, path)));
            }
        }
    }
    None
}
