//! Draws a frame into each of its outputs, on the CPU.

use super::develop::Undeveloped;
use super::format::Kind;
use super::geometry::HALF;
use super::{
    Channels, Encoding, Error, Image, Pattern, Picture, RawFrame, Result, Size, Target, Turn, View,
    convert, jpeg, libyuv, rows,
};

/// The intermediate pictures of drawing, whose memory is kept from frame to frame.
#[derive(Default)]
pub(super) struct Scratch {
    /// The frame as three planes, for layouts that the scaler cannot read.
    pub planar: Image,
    /// The outputs scaled so far, with the share of the frame that each shows.
    scaled: Vec<(Image, (f64, f64))>,
    halves: Vec<u8>,
    /// An output as JFIF 4:2:0, on its way to RGB or to being turned.
    jfif: Image,
    turned: Image,
}

/// A frame that is known to be whole, ready to be drawn. Draw larger views first.
pub struct Scene<'a> {
    pub(super) content: SceneContent<'a>,
    /// The frame's true shape, which a single field does not have.
    pub(super) shape: Size,
    /// The camera's own JPEG, if it may be delivered as the still.
    pub(super) original: Option<Vec<u8>>,
    pub(super) scratch: &'a mut Scratch,
    pub(super) planar_ready: bool,
    pub(super) scaled_count: usize,
    pub(super) cascade: bool,
}

/// What a scene draws from. Some kinds become pixels only when an output needs them.
pub(super) enum SceneContent<'a> {
    Picture(Picture<'a>),
    /// An RGB frame, and where it becomes a picture if the CPU draws it.
    Rgb(RawFrame<'a>, &'a mut Image),
    /// A JPEG, where it becomes a picture, and all the views that will be drawn, if that is to be used.
    Jpeg(jpeg::Coded<'a>, &'a mut Image, Option<Vec<View>>),
    /// A sensor's samples for one output of their size, and where they become a picture if need be.
    Linear(Undeveloped<'a>, &'a mut Image),
    Pattern(Pattern),
    Depth(super::Plane<'a>),
}

/// Rotates a picture. Only 4:2:0 keeps its subsampling when it is turned.
fn turn(picture: &Picture<'_>, turn: Turn, spare: &mut Image, to: &mut Image) -> Result<()> {
    let planes = match picture.planar().filter(|_| picture.subsampling() == HALF) {
        // Grey's chroma is one row, repeated.
        Some(planes) if planes[1].stride() > 0 => planes,
        _ => {
            convert(picture, spare.target(picture.size, picture.encoding)?, picture.encoding)?;
            spare.planes()?
        }
    };
    let targets = to.reshape(picture.size.turned(turn), HALF, picture.encoding)?;
    planes.iter().zip(targets).try_for_each(|(from, mut to)| libyuv::rotate(from, &mut to, turn))
}

/// The picture itself if it has three planes, else a copy in `scratch`, made unless `ready`.
pub(super) fn as_planar<'a>(
    picture: &Picture<'a>,
    scratch: &'a mut Image,
    ready: &mut bool,
) -> Result<Picture<'a>> {
    if picture.planar().is_some() {
        return Ok(*picture);
    }
    if !*ready {
        convert(picture, scratch.target(picture.size, picture.encoding)?, picture.encoding)?;
        *ready = true;
    }
    scratch.picture()
}

impl<'a> Scene<'a> {
    pub(super) fn new(content: SceneContent<'a>, shape: Size, scratch: &'a mut Scratch) -> Self {
        Self {
            content,
            shape,
            original: None,
            scratch,
            planar_ready: false,
            scaled_count: 0,
            cascade: false,
        }
    }

    /// The camera's picture for a GPU. `None` for what only the CPU draws: patterns, depth and rare RGB layouts.
    pub fn channels(&mut self) -> Option<Channels<'a>> {
        if matches!(self.content, SceneContent::Jpeg(..) | SceneContent::Linear(..)) {
            self.make_picture().ok()?;
        }
        match &self.content {
            SceneContent::Picture(picture) => Some(Channels::of_picture(picture, self.shape)),
            SceneContent::Rgb(frame, _) => match frame.layout.format.kind {
                Kind::Rgb(order) => Channels::of_rgb(
                    frame.planes().ok()?[0],
                    order,
                    frame.layout.encoding.range,
                    self.shape,
                ),
                _ => None,
            },
            _ => None,
        }
    }

    /// Does the work that was put off in case it would not be needed.
    fn make_picture(&mut self) -> Result<()> {
        self.content = match std::mem::replace(
            &mut self.content,
            SceneContent::Pattern(Pattern::Solid([0; 3])),
        ) {
            SceneContent::Rgb(frame, image) => SceneContent::Picture(frame.picture(image)?),
            SceneContent::Jpeg(mut coded, image, views) => {
                let shares = views.iter().flatten().map(|view| view.share(self.shape));
                let (across, down) =
                    shares.reduce(|a, b| (a.0.max(b.0), a.1.max(b.1))).unwrap_or((1.0, 1.0));
                // A filter reaches a little beyond what it shows.
                let wider = |share: f64, side: usize| (share + 16.0 / side as f64).min(1.0);
                let needed = coded
                    .size
                    .centre((wider(across, coded.size.width), wider(down, coded.size.height)));
                SceneContent::Picture(coded.picture(needed, image)?)
            }
            SceneContent::Linear(mut raw, image) => SceneContent::Picture(raw.picture(image)?),
            other => other,
        };
        Ok(())
    }

    /// Renders `view` into `target`. YCbCr is written in `encoding`.
    pub fn draw(&mut self, view: View, target: Target<'_>, encoding: Encoding) -> Result<()> {
        let target = match (target, &mut self.content) {
            (Target::Yuv(target), SceneContent::Jpeg(coded, _, Some(views)))
                if views[..] == [view] && coded.converts() =>
            {
                let rect = coded.size.centre(view.share(self.shape));
                if (rect.size, target.luma.size(), view.turn) == (view.size, view.size, Turn::NONE)
                {
                    return coded.convert(rect, target, encoding);
                }
                Target::Yuv(target)
            }
            (Target::Yuv(target), SceneContent::Linear(raw, _))
                if view == View::of(raw.size) && target.luma.size() == raw.size =>
            {
                return raw.develop(target, encoding);
            }
            (target, _) => target,
        };
        match (target, &self.content) {
            (Target::Yuv(target), _) => convert(&self.fit(view)?.0, target, encoding),
            (Target::Rgba(mut plane), _) => {
                let (picture, jfif) = self.fit(view)?;
                let ready = picture.encoding == Encoding::JFIF && picture.subsampling() == HALF;
                if let Some(planes) = picture.planar().filter(|_| ready) {
                    return libyuv::to_rgba(planes, &mut plane);
                }
                convert(&picture, jfif.target(view.size, Encoding::JFIF)?, Encoding::JFIF)?;
                libyuv::to_rgba(jfif.planes()?, &mut plane)
            }
            (Target::Depth16(mut to), SceneContent::Depth(from)) if from.size() == to.size() => {
                (0..from.size().height).for_each(|y| rows::depth16(from.row(y), to.row(y)));
                Ok(())
            }
            (Target::Depth16(mut to), SceneContent::Pattern(_)) => {
                (0..to.size().height).for_each(|y| to.row(y).fill(0));
                Ok(())
            }
            _ => Err(Error::Bounds(format!("the buffer cannot hold this {} frame", self.shape))),
        }
    }

    /// Copies out what a JPEG is made from, so that encoding can go on after the frame is gone.
    pub fn still(&mut self, spec: &jpeg::StillSpec) -> Result<jpeg::Still> {
        self.still_with(spec, Self::copy)
    }

    /// Like [`Self::still`], with another way to [`Self::copy`].
    pub fn still_with(
        &mut self,
        spec: &jpeg::StillSpec,
        mut copy: impl FnMut(&mut Self, View) -> Result<Image>,
    ) -> Result<jpeg::Still> {
        let main = match self.original.take() {
            Some(file) => jpeg::Main::Encoded(file),
            None => jpeg::Main::Pixels(copy(self, spec.view)?),
        };
        let thumbnail = spec.thumbnail_view(self.shape).map(|view| copy(self, view)).transpose()?;
        Ok(jpeg::Still { spec: *spec, main, thumbnail })
    }

    /// `view` as a 4:2:0 JFIF image of its own.
    pub fn copy(&mut self, view: View) -> Result<Image> {
        let mut image = Image::default();
        self.draw(view, Target::Yuv(image.target(view.size, Encoding::JFIF)?), Encoding::JFIF)?;
        Ok(image)
    }

    /// `view` at its own size, borrowed from the frame if a crop is enough, and a spare image.
    fn fit(&mut self, view: View) -> Result<(Picture<'_>, &mut Image)> {
        if view.turn == Turn::NONE || matches!(self.content, SceneContent::Pattern(_)) {
            return self.cut(view);
        }
        let mut turned = std::mem::take(&mut self.scratch.turned);
        let (picture, spare) = self.cut(view.unturned())?;
        let outcome = turn(&picture, view.turn, spare, &mut turned);
        self.scratch.turned = turned;
        outcome?;
        Ok((self.scratch.turned.picture()?, &mut self.scratch.jfif))
    }

    /// [`Self::fit`] without a turn.
    fn cut(&mut self, view: View) -> Result<(Picture<'_>, &mut Image)> {
        self.make_picture()?;
        let Scratch { planar, scaled, halves, jfif, .. } = &mut *self.scratch;
        let frame = match self.content {
            SceneContent::Picture(picture) => picture,
            SceneContent::Pattern(pattern) => {
                pattern.draw(view.size, planar)?;
                return Ok((planar.picture()?, jfif));
            }
            _ => {
                return Err(Error::Bounds("a depth frame has no picture".into()));
            }
        };
        let share = view.share(self.shape);
        let mut from = frame.crop(frame.size.centre(share))?;
        if from.size == view.size && convert::is_direct(&from) {
            return Ok((from, jfif));
        }
        if scaled.len() == self.scaled_count {
            scaled.push(Default::default());
        }
        let (earlier, unused) = scaled.split_at_mut(self.scaled_count);
        let parent = earlier.iter().rev().filter(|_| self.cascade).find_map(|(image, shown)| {
            let part = (share.0 / shown.0, share.1 / shown.1);
            let rect = image.size().centre(part);
            let usable = part.0.max(part.1) < 1.001 && rect.size.covers(view.size);
            (usable && from.size.covers(rect.size)).then_some((image, rect))
        });
        from = match parent {
            Some((image, rect)) => image.picture()?.crop(rect)?,
            None => {
                as_planar(&frame, planar, &mut self.planar_ready)?.crop(frame.size.centre(share))?
            }
        };
        let (image, shown) = &mut unused[0];
        from.scale_into(view.size, HALF, image, halves)?;
        *shown = share;
        self.scaled_count += 1;
        Ok((image.picture()?, jfif))
    }
}
