//! Boards in a short notation, and hardware that takes whatever it is given.

use super::image::PixelFormat;
use super::source::board::{self, Entity, Graph, Hardware, Link, Offer, Pad, Role};

/// An entity is `name pads`, with `i` for a sink and `o` for a source. A leading `*` marks a sensor,
/// `/` a video node, and `~` a converter. A link is `name:pad > name:pad`, then `on` or `fixed`.
pub fn graph(driver: &str, entities: &str, links: &str) -> Graph {
    let entity = |text: &str| {
        let (name, pads) = text.trim().rsplit_once(' ').unwrap();
        let role = match name.as_bytes()[0] {
            b'*' => Role::Source,
            b'/' => Role::Video,
            b'~' => Role::Converter,
            _ => Role::Subdevice,
        };
        let (name, sinks) = (
            name.trim_start_matches(['*', '/', '~']).into(),
            pads.bytes().map(|pad| pad == b'i').collect(),
        );
        Entity { name, role, sinks, ..Entity::default() }
    };
    let entities: Vec<Entity> = entities.split(',').map(entity).collect();
    let pad = |text: &str| {
        let (name, rest) = text.trim().split_once(':').unwrap();
        let index = rest.split(' ').next().unwrap().parse().unwrap();
        Pad { entity: entities.iter().position(|entity| entity.name == name).unwrap(), index }
    };
    let link = |text: &str| {
        let (from, to) = text.split_once('>').unwrap();
        let is_immutable = to.ends_with(" fixed");
        Link {
            from: pad(from),
            to: pad(to),
            is_enabled: is_immutable || to.ends_with(" on"),
            is_immutable,
            is_dynamic: false,
        }
    };
    let links = links.split(',').filter(|text| !text.is_empty()).map(link).collect();
    Graph { driver: driver.into(), bus: "platform:board".into(), entities, links }
}

/// Each named entity lists these codes on each pad, and the others list none. Nodes store anything.
pub struct Codes<'a>(pub &'a Graph, pub &'a [(&'a str, usize, &'a [u32])]);

impl Hardware for Codes<'_> {
    fn codes(&self, pad: Pad) -> Vec<u32> {
        let rows = self
            .1
            .iter()
            .filter(|row| row.0 == self.0.entities[pad.entity].name && row.1 == pad.index);
        rows.flat_map(|row| row.2).copied().collect()
    }

    fn stores(&self, _: usize, _: u32, _: PixelFormat) -> bool {
        true
    }
}

impl Codes<'_> {
    /// For the sensor that is named first.
    pub fn offers(&self) -> Result<Vec<Offer>, String> {
        let all = board::route::find(self.0);
        let own =
            all.iter().find(|routes| self.0.entities[routes.sensor].name == self.1[0].0).unwrap();
        board::offers(self.0, own, &all, self)
    }
}
