//! An open `/dev/media*` node.

use std::collections::HashMap;
use std::os::fd::OwnedFd;
use std::path::Path;

use super::graph::check_size;
use super::kernel::{self, DeviceInfo, LinkEnd, LinkSetup, Lists};
use super::quirks::ReceiverQuirks;
use super::{Entity, Graph, Link, Pad, Role};
use crate::source::v4l2::Skip;
use crate::source::v4l2::ioctl::Blank;
use crate::source::v4l2::node::{Access, open, text};

// `MEDIA_ENT_F_*`
/// The function of R-Car's HDMI receiver.
const IO_DTV: u32 = 0x1001;
const IO_V4L: u32 = 0x1_0001;
const CAM_SENSOR: u32 = 0x2_0001;
const FLASH: u32 = 0x2_0002;
const LENS: u32 = 0x2_0003;
const ATV_DECODER: u32 = 0x2_0004;
const DV_DECODER: u32 = 0x6001;
const VID_IF_BRIDGE: u32 = 0x5002;
const PIXEL_ENCODING_CONVERTER: u32 = 0x4003;
const ISP: u32 = 0x4009;

const PAD_IS_SINK: u32 = 1;
const LINK_ENABLED: u32 = 1;
const LINK_IMMUTABLE: u32 = 2;
const LINK_DYNAMIC: u32 = 4;
// A link's type, in its top four bits.
const DATA_LINK: u32 = 0;
const INTERFACE_LINK: u32 = 1;
const ANCILLARY_LINK: u32 = 2;

/// An open `/dev/media*` node.
pub struct Media(OwnedFd);

impl Media {
    pub fn open(path: &Path, access: Access) -> nix::Result<Self> {
        open(path, access).map(Self)
    }

    /// A graph that has passed [`Graph::check`].
    pub fn graph(&self) -> Result<Graph, Skip> {
        let mut info = DeviceInfo::blank();
        kernel::device_info(&self.0, &mut info)?;
        let counts = kernel::g_topology(&self.0, &mut Lists::default())?;
        let [entities, interfaces, pads, links] =
            [counts.entities, counts.interfaces, counts.pads, counts.links]
                .map(|list| list.count as usize);
        check_size(entities.max(interfaces), pads, links).map_err(Skip::Board)?;
        let mut lists = Lists {
            entities: vec![Blank::blank(); entities],
            interfaces: vec![Blank::blank(); interfaces],
            pads: vec![Blank::blank(); pads],
            links: vec![Blank::blank(); links],
        };
        if kernel::g_topology(&self.0, &mut lists)?.version != counts.version {
            return Err(nix::Error::EAGAIN.into());
        }
        let mut graph =
            Graph { driver: text(info.driver), bus: text(info.bus), ..assemble(&lists) };
        let placeholder = ReceiverQuirks::of(&graph).placeholder;
        for entity in graph.entities.iter_mut().filter(|entity| placeholder == Some(&entity.name)) {
            entity.role = Role::Subdevice;
        }
        graph.check().map_err(Skip::Board)?;
        Ok(graph)
    }

    pub fn switch(&self, graph: &Graph, link: &Link, on: bool) -> nix::Result<()> {
        let end = |pad: Pad| LinkEnd {
            entity: graph.entities[pad.entity].id,
            index: pad.index as u16,
            ..Blank::blank()
        };
        let flags = LINK_ENABLED * u32::from(on) + LINK_DYNAMIC * u32::from(link.is_dynamic);
        kernel::setup_link(
            &self.0,
            &mut LinkSetup { source: end(link.from), sink: end(link.to), flags, ..Blank::blank() },
        )
    }
}

fn role(function: u32, has_sinks: bool) -> Role {
    match function {
        IO_V4L => Role::Video,
        LENS => Role::Lens,
        FLASH => Role::Flash,
        CAM_SENSOR | ATV_DECODER | DV_DECODER | IO_DTV => Role::Source,
        // Receivers have this function too.
        VID_IF_BRIDGE if !has_sinks => Role::Source,
        PIXEL_ENCODING_CONVERTER | ISP => Role::Converter,
        _ => Role::Subdevice,
    }
}

fn assemble(lists: &Lists) -> Graph {
    let index_of: HashMap<u32, usize> =
        lists.entities.iter().map(|info| info.id).zip(0..).collect();
    let named = |info: &kernel::EntityInfo| Entity {
        id: info.id,
        name: text(info.name),
        ..Entity::default()
    };
    let mut entities: Vec<Entity> = lists.entities.iter().map(named).collect();
    // The kernel lists an entity's pads in order. Their `index` is empty before Linux 4.19.
    let mut pads = HashMap::new();
    for info in &lists.pads {
        if let Some(&entity) = index_of.get(&info.entity) {
            pads.insert(info.id, Pad { entity, index: entities[entity].sinks.len() });
            entities[entity].sinks.push(info.flags & PAD_IS_SINK != 0);
        }
    }
    for (entity, info) in entities.iter_mut().zip(&lists.entities) {
        entity.role = role(info.function, entity.sinks.contains(&true));
    }
    let mut links = Vec::new();
    for info in &lists.links {
        let has = |flag: u32| info.flags & flag != 0;
        match (info.flags >> 28, index_of.get(&info.source), index_of.get(&info.sink)) {
            (DATA_LINK, ..) => links.extend(pads.get(&info.source).zip(pads.get(&info.sink)).map(
                |(&from, &to)| Link {
                    from,
                    to,
                    is_enabled: has(LINK_ENABLED),
                    is_immutable: has(LINK_IMMUTABLE),
                    is_dynamic: has(LINK_DYNAMIC),
                },
            )),
            (INTERFACE_LINK, _, Some(&entity)) => {
                let node = lists.interfaces.iter().find(|interface| interface.id == info.source);
                entities[entity].device = node.map(|node| (node.major, node.minor));
            }
            (ANCILLARY_LINK, Some(&sensor), Some(&companion)) => {
                entities[sensor].companions.push(companion)
            }
            _ => {}
        }
    }
    Graph { entities, links, ..Graph::default() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_hdmi_receiver_is_a_source_under_any_of_its_functions() {
        let roles = [(0x1001, true), (0x6001, true), (0x5002, false)]
            .map(|(function, has_sinks)| role(function, has_sinks));
        assert_eq!((roles, role(0x5002, true)), ([Role::Source; 3], Role::Subdevice));
    }
}
