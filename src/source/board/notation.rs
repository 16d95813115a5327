//! Boards in a short notation, for tests. The end-to-end tests include this file too.

use super::{Entity, Graph, Link, Pad, Role};

/// Parses a graph. An entity is `name pads`, with `i` for a sink and `o` for a source. A leading `*` marks a
/// sensor, `/` a video node, and `~` a converter. A link is `name:pad > name:pad`, then `on` or `fixed`.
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
