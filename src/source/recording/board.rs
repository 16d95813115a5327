//! A board's graph in a recording.

use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use prost::Message;

use crate::source::board::{Board, Entity, Graph, Link, Pad, Role};

// The file holds a role as its index, so these may only grow at the end.
const ROLES: [Role; 6] =
    [Role::Subdevice, Role::Source, Role::Converter, Role::Video, Role::Lens, Role::Flash];

/// The file's `Board` message.
#[derive(Message)]
pub struct WireBoard {
    #[prost(string, tag = "1")]
    driver: String,
    #[prost(string, tag = "2")]
    bus: String,
    #[prost(string, tag = "3")]
    sensor: String,
    #[prost(bool, tag = "4")]
    is_linear: bool,
    #[prost(message, repeated, tag = "5")]
    entities: Vec<WireEntity>,
    #[prost(message, repeated, tag = "6")]
    links: Vec<WireLink>,
    #[prost(bool, tag = "7")]
    is_turned: bool,
    #[prost(bool, tag = "8")]
    has_size_range: bool,
}

/// The file's `Entity` message.
#[derive(Message)]
struct WireEntity {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(uint32, tag = "2")]
    role: u32,
    #[prost(bool, repeated, tag = "3")]
    sinks: Vec<bool>,
    #[prost(uint32, repeated, tag = "4")]
    companions: Vec<u32>,
}

/// The file's `Link` message.
#[derive(Message)]
struct WireLink {
    #[prost(uint32, tag = "1")]
    from_entity: u32,
    #[prost(uint32, tag = "2")]
    from_pad: u32,
    #[prost(uint32, tag = "3")]
    to_entity: u32,
    #[prost(uint32, tag = "4")]
    to_pad: u32,
    #[prost(bool, tag = "5")]
    is_enabled: bool,
    #[prost(bool, tag = "6")]
    is_immutable: bool,
}

pub fn encode(board: &Board) -> WireBoard {
    let entity = |entity: &Entity| WireEntity {
        name: entity.name.clone(),
        role: ROLES.iter().position(|&role| role == entity.role).unwrap_or(0) as u32,
        sinks: entity.sinks.clone(),
        companions: entity.companions.iter().map(|&index| index as u32).collect(),
    };
    let link = |&Link { from, to, is_enabled, is_immutable, .. }: &Link| {
        let [from_entity, from_pad, to_entity, to_pad] =
            [from.entity, from.index, to.entity, to.index].map(|n| n as u32);
        WireLink { from_entity, from_pad, to_entity, to_pad, is_enabled, is_immutable }
    };
    WireBoard {
        driver: board.graph.driver.clone(),
        bus: board.graph.bus.clone(),
        sensor: board.sensor.clone(),
        is_linear: board.is_linear,
        is_turned: board.is_turned,
        has_size_range: board.has_size_range,
        entities: board.graph.entities.iter().map(entity).collect(),
        links: board.graph.links.iter().map(link).collect(),
    }
}

pub fn decode(wire: WireBoard) -> Result<Board> {
    let WireBoard { driver, bus, sensor, is_linear, entities, links, is_turned, has_size_range } =
        wire;
    let entity = |WireEntity { name, role, sinks, companions }| {
        let role = *ROLES
            .get(role as usize)
            .with_context(|| format!("it names an unknown role, {role}"))?;
        let companions = companions.into_iter().map(|index| index as usize).collect();
        Ok(Entity { name, role, sinks, companions, ..Entity::default() })
    };
    let pad = |entity: u32, index: u32| Pad { entity: entity as usize, index: index as usize };
    let link = |link: WireLink| Link {
        from: pad(link.from_entity, link.from_pad),
        to: pad(link.to_entity, link.to_pad),
        is_enabled: link.is_enabled,
        is_immutable: link.is_immutable,
        is_dynamic: false,
    };
    let entities = entities.into_iter().map(entity).collect::<Result<_>>()?;
    let graph = Graph { driver, bus, entities, links: links.into_iter().map(link).collect() };
    graph.check().map_err(|problem| anyhow!(problem))?;
    Ok(Board {
        graph: Arc::new(graph),
        sensor,
        is_linear,
        is_turned,
        has_size_range,
        ..Board::default()
    })
}
