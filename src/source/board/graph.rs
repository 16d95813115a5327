//! A media device's entities and links.

/// Several times what the largest known board has.
pub const MAX_ENTITIES: usize = 1024;
pub const MAX_PADS: usize = 8192;
pub const MAX_LINKS: usize = 16384;
const MAX_SENSORS: usize = 64;
const MAX_PADS_OF_ENTITY: usize = 256;

/// A media device's entities, and the links between their pads.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Graph {
    pub driver: String,
    pub bus: String,
    pub entities: Vec<Entity>,
    pub links: Vec<Link>,
}

/// What an entity is to a camera's path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Role {
    /// Passes a picture on unchanged.
    #[default]
    Subdevice,
    /// A sensor or an HDMI bridge.
    Source,
    /// Makes YUV or RGB of a mosaic.
    Converter,
    Video,
    Lens,
    Flash,
}

/// One block of the hardware, such as a sensor, a receiver or a video node.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Entity {
    pub id: u32,
    pub name: String,
    pub role: Role,
    /// Its node's major and minor number.
    pub device: Option<(u32, u32)>,
    /// For each pad, whether it is a sink.
    pub sinks: Vec<bool>,
    /// The lens and the flash that the firmware gives a sensor, as indices of entities.
    pub companions: Vec<usize>,
}

/// An entity's input or output. `entity` is an index of [`Graph::entities`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pad {
    /// An index of [`Graph::entities`].
    pub entity: usize,
    pub index: usize,
}

/// A connection from a source pad to a sink pad.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    pub from: Pad,
    pub to: Pad,
    pub is_enabled: bool,
    pub is_immutable: bool,
    /// It may change while streaming. The kernel wants this flag back.
    pub is_dynamic: bool,
}

impl Entity {
    /// The indices of its sinks, or of its sources.
    pub fn pads(&self, are_sinks: bool) -> Vec<usize> {
        (0..self.sinks.len()).filter(|&index| self.sinks[index] == are_sinks).collect()
    }

    /// The source pads that a sink pad may feed, best first. Kernels hide their routing, but by
    /// default the nth sink feeds the nth source.
    pub fn fed_by(&self, sink: usize) -> Vec<usize> {
        let (sinks, sources) = (self.pads(true), self.pads(false));
        let own = sinks.iter().position(|&index| index == sink).and_then(|nth| sources.get(nth));
        own.filter(|_| sinks.len() > 1).map_or(sources.clone(), |&source| vec![source])
    }

    pub fn is_multiplexer(&self) -> bool {
        self.pads(true).len() > 1 && self.pads(false).len() == 1
    }
}

impl Graph {
    /// Refuses a graph that is beyond the limits, has a wrong link, or has a cycle. Everything else here relies
    /// on what this checks.
    pub fn check(&self) -> Result<(), String> {
        let pads = self.entities.iter().map(|entity| entity.sinks.len()).sum();
        check_size(self.entities.len(), pads, self.links.len())?;
        let sensors = self.with_role(Role::Source).len();
        if sensors > MAX_SENSORS {
            return Err(format!("its graph has {sensors} sensors, and the limit is {MAX_SENSORS}"));
        }
        if let Some(Entity { name, .. }) =
            self.entities.iter().find(|own| own.sinks.len() > MAX_PADS_OF_ENTITY)
        {
            return Err(format!("its entity {name:?} has more than {MAX_PADS_OF_ENTITY} pads"));
        }
        let is_sink = |pad: Pad| self.entities.get(pad.entity)?.sinks.get(pad.index).copied();
        let is_sound =
            |link: &Link| (is_sink(link.from), is_sink(link.to)) == (Some(false), Some(true));
        let mut companions = self.entities.iter().flat_map(|entity| &entity.companions);
        if !self.links.iter().all(is_sound) || companions.any(|&index| index >= self.entities.len())
        {
            return Err(
                "its graph has a link that does not go from a source pad to a sink pad".into()
            );
        }
        // Entities that nothing feeds are taken away until only a cycle can be left.
        let mut feeders = vec![0; self.entities.len()];
        self.links.iter().for_each(|link| feeders[link.to.entity] += 1);
        let mut unfed = Vec::from_iter((0..feeders.len()).filter(|&entity| feeders[entity] == 0));
        while let Some(entity) = unfed.pop() {
            for link in self.links.iter().filter(|link| link.from.entity == entity) {
                feeders[link.to.entity] -= 1;
                unfed.extend((feeders[link.to.entity] == 0).then_some(link.to.entity));
            }
        }
        match feeders.iter().position(|&count| count > 0) {
            Some(entity) => {
                Err(format!("its graph has a cycle that reaches {:?}", self.entities[entity].name))
            }
            None => Ok(()),
        }
    }

    pub fn with_role(&self, role: Role) -> Vec<usize> {
        (0..self.entities.len()).filter(|&index| self.entities[index].role == role).collect()
    }

    /// A sensor's lens or flash. Older kernels link neither, which leaves no doubt beside one sensor.
    pub fn companion(&self, sensor: usize, role: Role) -> Option<usize> {
        let mut linked = self.entities[sensor].companions.iter().copied();
        let only = Some(self.with_role(role))
            .filter(|all| all.len() == 1 && self.with_role(Role::Source) == [sensor]);
        linked.find(|&index| self.entities[index].role == role).or(only.map(|only| only[0]))
    }

    /// Marks the entities that `from` could send a picture to, and `from` itself.
    pub fn downstream(&self, from: usize) -> Vec<bool> {
        let (mut reached, mut open) = (vec![false; self.entities.len()], vec![from]);
        while let Some(entity) = open.pop() {
            if !std::mem::replace(&mut reached[entity], true) {
                open.extend(
                    self.links
                        .iter()
                        .filter(|link| link.from.entity == entity)
                        .map(|link| link.to.entity),
                );
            }
        }
        reached
    }

    /// A pad's name, as `media-ctl` writes it.
    pub fn pad_name(&self, pad: Pad) -> String {
        format!("{:?}:{}", self.entities[pad.entity].name, pad.index)
    }

    pub fn link_name(&self, link: &Link) -> String {
        format!("{} -> {}", self.pad_name(link.from), self.pad_name(link.to))
    }
}

pub fn check_size(entities: usize, pads: usize, links: usize) -> Result<(), String> {
    if entities <= MAX_ENTITIES && pads <= MAX_PADS && links <= MAX_LINKS {
        return Ok(());
    }
    Err(format!(
        "its graph has {entities} entities, {pads} pads and {links} links, and the limits are {MAX_ENTITIES}, {MAX_PADS} and {MAX_LINKS}"
    ))
}
