//! The formats that a sensor's routes can deliver.

use super::plan::{FormatStep, plan};
use super::quirks::ReceiverQuirks;
use super::{Graph, Pad, Role, Route, Routes, codes};
use crate::image::PixelFormat;

/// What drivers say that they take, without anything being set.
pub trait Hardware {
    /// A subdevice pad's bus codes. Empty if it does not tell.
    fn codes(&self, pad: Pad) -> Vec<u32>;
    /// Whether a capture node stores a bus code in this format.
    fn stores(&self, video: usize, code: u32, format: PixelFormat) -> bool;
}

/// One pixel format that a sensor can deliver, with the route and the bus codes that give it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Offer {
    pub route: Route,
    pub sensor_code: u32,
    /// The entity that changes the code, and its new one.
    pub conversion: Option<(usize, u32)>,
    pub format: PixelFormat,
}

impl Offer {
    /// Whether hardware has demosaiced it or it is grey, and no automatic has seen it.
    pub fn is_unfinished(&self) -> bool {
        !self.format.is_bayer()
            && (codes::is_bayer(self.sensor_code) || codes::is_grey(self.sensor_code))
    }
}

/// One offer for each format, or what blocks them all.
pub fn offers(
    graph: &Graph,
    own: &Routes,
    all: &[Routes],
    hardware: &impl Hardware,
) -> Result<Vec<Offer>, String> {
    let (mut offers, mut blocks) = (Vec::<Offer>::new(), Vec::new());
    let converter = ReceiverQuirks::of(graph).converter;
    for route in &own.routes {
        let steps = plan(graph, route, all).steps;
        for code in hardware.codes(route.start(graph)) {
            let has_choice = codes::is_bayer(code) && converter.is_some_and(|own| own.can_demosaic);
            for demosaics in [false].into_iter().chain(has_choice.then_some(true)) {
                match follow(graph, route, &steps, (code, demosaics), hardware) {
                    Ok(found) => offers.extend(found),
                    Err(block) => blocks.push(block),
                }
            }
        }
    }
    let is_finished = |offer: &Offer| !offer.format.is_bayer() && !offer.is_unfinished();
    if offers.iter().any(is_finished) {
        offers.retain(|offer| !offer.is_unfinished());
    }
    // Kernels disagree on the order of CSI-2 RGB in memory, so it is the last resort.
    if offers
        .iter()
        .any(|offer| !offer.format.is_bayer() && !offer.format.is_rgb() && !offer.format.is_grey())
    {
        offers.retain(|offer| !offer.format.is_rgb());
    }
    let mut formats = Vec::new();
    offers.retain(|offer| {
        let is_new = !formats.contains(&offer.format);
        formats.push(offer.format);
        is_new
    });
    match (offers.is_empty(), own.routes.is_empty()) {
        (false, _) => Ok(offers),
        (true, true) => Err("no link leads from it to a capture node".into()),
        (true, false) if blocks.is_empty() => Err("it names no bus code".into()),
        (true, false) => Err(blocks[..blocks.len().min(4)].join("; ")),
    }
}

/// Follows a sensor's bus code along a route, to the formats that its node can store. `demosaics` tells a known
/// converter what to do with a mosaic.
fn follow(
    graph: &Graph,
    route: &Route,
    steps: &[FormatStep],
    (sensor_code, demosaics): (u32, bool),
    hardware: &impl Hardware,
) -> Result<Vec<Offer>, String> {
    let (quirks, mut code, mut conversion) = (ReceiverQuirks::of(graph), sensor_code, None);
    let on_route: Vec<Pad> = route.pads(graph).collect();
    for step in steps {
        match *step {
            FormatStep::Forward(link) | FormatStep::Beside(link)
                if on_route.contains(&link.from) =>
            {
                let taken = hardware.codes(link.to);
                if !taken.is_empty() && !taken.contains(&code) {
                    return Err(format!(
                        "{} does not take {}",
                        graph.pad_name(link.to),
                        codes::name(code)
                    ));
                }
            }
            FormatStep::Output { source, .. } => {
                let entity = &graph.entities[source.entity];
                let known = quirks.converter.filter(|converter| {
                    (converter.is_named)(&entity.name)
                        && !codes::is_grey(code)
                        && (demosaics || !codes::is_bayer(code))
                });
                let is_debayer = entity.role == Role::Converter && codes::is_bayer(code);
                let listed =
                    || is_debayer.then(|| codes::best_colour(&hardware.codes(source))).flatten();
                if let Some(converted) = known.map(|converter| converter.code).or_else(listed) {
                    (code, conversion) = (converted, Some((source.entity, converted)));
                }
            }
            _ => {}
        }
    }
    let video = route.end(graph).to.entity;
    let mut formats = codes::formats(code);
    let (node, name) = (&graph.entities[video].name, codes::name(code));
    if formats.is_empty() {
        return Err(format!("the bus code {name} is not supported"));
    }
    if quirks.garbles_bayer && codes::is_bayer(code) {
        return Err(format!("{node:?} stores {name} in a packing of its own"));
    }
    formats.retain(|&format| hardware.stores(video, code, format));
    if formats.is_empty() {
        return Err(format!("{node:?} has no supported format for {name}"));
    }
    Ok(formats
        .into_iter()
        .map(|format| Offer { route: route.clone(), sensor_code, conversion, format })
        .collect())
}
