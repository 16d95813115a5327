//! Streaming from a board camera, and its controls.

use std::sync::Arc;

use super::probe::holds;
use super::setup::blame;
use super::subdevice::Subdevice;
use super::{Pipeline, codes};
use crate::image::{Encoding, Size};
use crate::source::v4l2::node::{Access, error};
use crate::source::v4l2::stream::NodeCapture;
use crate::source::v4l2::{controls, format};
use crate::source::{
    Capture, ControlId, Controls, Error, InputSettings, Interval, Mode, NextFrame, Result,
};

/// A board camera's [`Capture`]. It sets up the path, and then streams from its video node.
pub struct BoardCapture {
    pipeline: Arc<Pipeline>,
    /// With the entity of its node.
    stream: Option<(usize, NodeCapture)>,
    /// The node knows neither, as it only repeats what it is told.
    picture: (Size, Encoding),
}

impl BoardCapture {
    /// Claims the node at once if every format comes through the same one.
    pub fn claim(pipeline: Arc<Pipeline>) -> Result<Self> {
        let mut videos = Vec::from_iter(
            pipeline.offers.iter().map(|offer| offer.route.end(&pipeline.graph).to.entity),
        );
        videos.dedup();
        let mut capture =
            Self { pipeline, stream: None, picture: (Size::default(), Encoding::VIDEO) };
        if let [only] = videos[..] {
            capture.stream = Some((only, capture.claim_node(only)?));
        }
        Ok(capture)
    }

    fn claim_node(&self, video: usize) -> Result<NodeCapture> {
        let node = self
            .pipeline
            .nodes
            .video(video, Access::Stream)
            .map_err(|errno| error("open", errno))?;
        NodeCapture::claim(
            node,
            InputSettings { avoids_heap: self.pipeline.avoids_heap, ..InputSettings::default() },
        )
    }
}

impl Capture for BoardCapture {
    fn start(&mut self, mode: &Mode, buffers: usize) -> Result<Interval> {
        let pipeline = Arc::clone(&self.pipeline);
        let offer = pipeline.offers.iter().find(|offer| offer.format == mode.format);
        let offer = offer.ok_or_else(|| Error::Other(format!("no path gives {}", mode.format)))?;
        let video = offer.route.end(&pipeline.graph).to.entity;
        let at_node = |error| blame(&format!("{:?}", pipeline.graph.entities[video].name), error);

        // Links cannot change under a stream, and must not change under another program's.
        self.stream = None;
        let mut stream = self.claim_node(video).map_err(at_node)?;
        let (bus, interval) = pipeline.set_up(offer, mode)?;
        let format =
            codes::formats(bus.code).into_iter().find(|format| format.is_stored_like(mode.format));
        let format = format.unwrap_or(mode.format);
        stream.start(&Mode { format, interval, ..*mode }, buffers).map_err(at_node)?;
        if let Some(layout) = stream
            .layout()
            .filter(|layout| layout.format != format || !holds(layout.size, mode.size))
        {
            let (made, wanted) =
                (format!("{} {}", layout.format, layout.size), format!("{format} {}", mode.size));
            return Err(at_node(Error::Other(format!("VIDIOC_S_FMT made {made} of {wanted}"))));
        }
        let colour = [bus.colorspace, bus.ycbcr_encoding.into(), bus.quantization.into()];
        (self.stream, self.picture) =
            (Some((video, stream)), (mode.size, format::encoding(format, colour)));
        Ok(interval)
    }

    fn next_frame(&mut self) -> NextFrame<'_> {
        Box::pin(async move {
            let (_, stream) = self
                .stream
                .as_mut()
                .ok_or_else(|| Error::Other("the stream is not started".into()))?;
            let mut frame = stream.next_frame().await?;
            (frame.layout.size, frame.layout.encoding) = self.picture;
            Ok(frame)
        })
    }

    fn idle_until_frame(&mut self) {
        self.stream.iter_mut().for_each(|(_, stream)| stream.idle_until_frame());
    }

    fn discard_backlog(&mut self) {
        self.stream.iter_mut().for_each(|(_, stream)| stream.discard_backlog());
    }
}

/// The sensor, the lens and the flash, each with its controls.
pub struct BoardControls(Vec<(Subdevice, Vec<ControlId>)>);

impl BoardControls {
    pub fn open(pipeline: &Pipeline, owners: &[(ControlId, usize)]) -> Result<Self> {
        let mut parts = Vec::new();
        for group in owners.chunk_by(|a, b| a.1 == b.1) {
            let (entity, ids) = (group[0].1, group.iter().map(|&(id, _)| id).collect());
            match pipeline.nodes.subdevice(entity, Access::Stream) {
                Ok(subdevice) => parts.push((subdevice, ids)),
                Err(errno) if entity == pipeline.sensor => return Err(error("open", errno)),
                Err(errno) => tracing::warn!(
                    "{:?} does not open: {}",
                    pipeline.graph.entities[entity].name,
                    errno.desc()
                ),
            }
        }
        Ok(Self(parts))
    }

    fn owner(&self, id: ControlId) -> Result<&Subdevice> {
        let part = self.0.iter().find(|(_, ids)| ids.contains(&id));
        part.map(|(subdevice, _)| subdevice)
            .ok_or_else(|| Error::Other(format!("there is no control {id:#x}")))
    }
}

impl Controls for BoardControls {
    fn get(&mut self, id: ControlId) -> Result<i64> {
        controls::get(self.owner(id)?, id)
    }

    fn set(&mut self, id: ControlId, value: i64) -> Result<i64> {
        controls::set(self.owner(id)?, id, value)
    }
}
