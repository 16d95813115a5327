//! Carries a plan out on the hardware.

use nix::errno::Errno;
use v4l2_sys_mit::*;

use super::kernel::BusFormat;
use super::media::Media;
use super::plan::{FormatStep, plan};
use super::subdevice::Subdevice;
use super::{Graph, Link, Offer, Pad, Pipeline, Role, codes, route, timing};
use crate::image::Size;
use crate::source::controls::id;
use crate::source::v4l2::format::NodeFormat;
use crate::source::v4l2::node::{Access, error};
use crate::source::v4l2::{Signal, controls, ioctl, signal};
use crate::source::{Error, Interval, Mode, Result};

/// Names the entity in an error.
pub(super) fn blame(entity: &str, error: Error) -> Error {
    match error {
        Error::Other(message) => Error::Other(format!("{entity}: {message}")),
        other => {
            tracing::warn!("{entity}: {other}");
            other
        }
    }
}

fn describe(format: BusFormat) -> String {
    format!("{} {}x{}", codes::name(format.code), format.width, format.height)
}

impl Pipeline {
    /// Sets every link, crop and format before the capture node. Returns the format that arrives
    /// there, and the sensor's interval.
    pub(super) fn set_up(&self, offer: &Offer, mode: &Mode) -> Result<(BusFormat, Interval)> {
        let media =
            Media::open(&self.media, Access::Stream).map_err(|errno| error("open", errno))?;
        let graph = self.current_graph(&media)?;
        let plan = plan(&graph, &offer.route, &route::find(&graph));
        let switches = plan
            .disable
            .iter()
            .map(|link| (link, false))
            .chain(plan.enable.iter().map(|link| (link, true)));
        for (link, on) in switches {
            match media.switch(&graph, link, on) {
                // It is part of another stream. If that is in our way, a later call says so.
                Err(Errno::EBUSY) if !on => {}
                outcome => outcome.map_err(|errno| {
                    blame(&graph.link_name(link), error("MEDIA_IOC_SETUP_LINK", errno))
                })?,
            }
        }
        let (mut format, interval) = self.set_up_sensor(offer, mode)?;
        for step in plan.steps {
            match step {
                FormatStep::Forward(link) => format = self.forward(link, format)?,
                FormatStep::Output { source, .. } => format = self.output(offer, source, format)?,
                FormatStep::Beside(link) => {
                    let own = Some(format)
                        .filter(|_| offer.route.pads(&graph).any(|pad| pad == link.from));
                    if let Err(error) = self.match_beside(link, own) {
                        tracing::debug!("beside the path, {error}");
                    }
                }
            }
        }
        Ok((format, interval))
    }

    /// The graph with its links as they are now. Node numbers are reused, so it may be another board's.
    fn current_graph(&self, media: &Media) -> Result<Graph> {
        let graph = media
            .graph()
            .map_err(|skip| Error::Other(format!("{}: {skip}", self.media.display())))?;
        let ends =
            |graph: &Graph| Vec::from_iter(graph.links.iter().map(|link| (link.from, link.to)));
        let is_same = graph.bus == self.graph.bus
            && graph.entities == self.graph.entities
            && ends(&graph) == ends(&self.graph);
        if is_same { Ok(graph) } else { Err(Error::Gone) }
    }

    fn open(&self, pad: Pad) -> Result<Subdevice> {
        self.nodes
            .subdevice(pad.entity, Access::Stream)
            .map_err(|errno| self.failure(pad, "open", errno))
    }

    fn failure(&self, pad: Pad, call: &str, errno: Errno) -> Error {
        blame(&self.graph.pad_name(pad), error(call, errno))
    }

    fn set_up_sensor(&self, offer: &Offer, mode: &Mode) -> Result<(BusFormat, Interval)> {
        let pad = offer.route.start(&self.graph);
        let sensor = self.open(pad)?;
        let signal = signal::follow_subdevice(&sensor)
            .map_err(|errno| self.failure(pad, "VIDIOC_SUBDEV_S_DV_TIMINGS", errno))?;
        if signal == Signal::Absent {
            return Err(blame(
                &self.graph.pad_name(pad),
                Error::Other("its input has no signal".into()),
            ));
        }
        for flip in [id::HFLIP, id::VFLIP] {
            // Many sensors have none.
            drop(controls::set(&sensor, flip, self.is_turned.into()));
        }
        sensor.uncrop_sensor(pad.index);
        // The flips may have changed the order of the mosaic since it was listed.
        let (listed, now) = (codes::formats(offer.sensor_code), sensor.codes(pad.index));
        let is_alike = |&code: &u32| {
            codes::formats(code)
                .first()
                .zip(listed.first())
                .is_some_and(|(a, b)| a.is_stored_like(*b))
        };
        let reordered =
            now.iter().copied().find(is_alike).filter(|_| !now.contains(&offer.sensor_code));
        let wanted = BusFormat {
            width: mode.size.width as u32,
            height: mode.size.height as u32,
            code: reordered.unwrap_or(offer.sensor_code),
            field: v4l2_field_V4L2_FIELD_NONE,
            ..ioctl::Blank::blank()
        };
        let taken = self.set_format(&sensor, pad, wanted, |taken| is_alike(&taken.code))?;
        let interval = match signal {
            Signal::Locked(_, interval) => interval,
            _ => timing::set_rate(
                &sensor,
                pad.index,
                mode.size,
                codes::is_bayer(taken.code) || offer.is_unfinished(),
                mode.interval,
            )
            .map_err(|error| blame(&self.graph.pad_name(pad), error))?,
        };
        Ok((taken, interval))
    }

    /// Fails unless the pad takes the size, and a code that `is_right`.
    fn set_format(
        &self,
        node: &Subdevice,
        pad: Pad,
        wanted: BusFormat,
        is_right: impl Fn(&BusFormat) -> bool,
    ) -> Result<BusFormat> {
        let taken = match node.set_format(pad.index, wanted) {
            // It passes on whatever it gets.
            Err(Errno::ENOTTY) => node.format(pad.index).unwrap_or(wanted),
            outcome => outcome.map_err(|errno| self.failure(pad, "VIDIOC_SUBDEV_S_FMT", errno))?,
        };
        if (taken.width, taken.height) != (wanted.width, wanted.height) || !is_right(&taken) {
            let (wanted, taken) = (describe(wanted), describe(taken));
            let refusal = Error::Other(format!("VIDIOC_SUBDEV_S_FMT made {taken} of {wanted}"));
            return Err(blame(&self.graph.pad_name(pad), refusal));
        }
        Ok(taken)
    }

    fn forward(&self, link: Link, format: BusFormat) -> Result<BusFormat> {
        if self.graph.entities[link.to.entity].device.is_some() {
            let node = self.open(link.to)?;
            self.set_format(&node, link.to, format, |taken| taken.code == format.code)?;
            node.uncrop(link.to.index, format);
        }
        Ok(format)
    }

    fn output(&self, offer: &Offer, source: Pad, input: BusFormat) -> Result<BusFormat> {
        if self.graph.entities[source.entity].device.is_none() {
            return Ok(input);
        }
        let wanted = match offer.conversion.filter(|&(entity, _)| entity == source.entity) {
            // The converter states its own encoding.
            Some((_, code)) => BusFormat { code, ycbcr_encoding: 0, quantization: 0, ..input },
            None => input,
        };
        let node = self.open(source)?;
        node.uncrop(source.index, wanted);
        match node.format(source.index) {
            // Rockchip's receivers have source pads without a format.
            Err(Errno::EINVAL | Errno::ENOTTY) => Ok(wanted),
            _ => self.set_format(&node, source, wanted, |taken| taken.code == wanted.code),
        }
    }

    /// Gives the sink of a link beside the route the format of its source. `format` is that of the link's
    /// source, if it is on the route.
    fn match_beside(&self, link: Link, format: Option<BusFormat>) -> Result<()> {
        let read = || {
            self.open(link.from)?
                .format(link.from.index)
                .map_err(|errno| self.failure(link.from, "VIDIOC_SUBDEV_G_FMT", errno))
        };
        let format = format.map_or_else(read, Ok)?;
        if self.graph.entities[link.to.entity].role != Role::Video {
            return self.forward(link, format).map(drop);
        }
        let node = self
            .nodes
            .video(link.to.entity, Access::Stream)
            .map_err(|errno| self.failure(link.to, "open", errno))?;
        let (size, stored) = (
            Size::new(format.width as usize, format.height as usize),
            node.formats_for(format.code),
        );
        for fourcc in codes::formats(format.code)
            .iter()
            .map(|format| format.fourcc())
            .find(|fourcc| stored.contains(fourcc))
            .into_iter()
        {
            NodeFormat::propose(&node, ioctl::s_fmt, fourcc, size)
                .map_err(|errno| self.failure(link.to, "VIDIOC_S_FMT", errno))?;
        }
        Ok(())
    }
}
