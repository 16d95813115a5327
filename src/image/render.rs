//! One frame to many outputs.

use nix::sched::{CpuSet, sched_getaffinity};
use nix::unistd::Pid;

use super::crew::Crew;
use super::develop::Developer;
use super::picture::HALF;
use super::{
    Encoding, Error, Image, Layout, Matrix, Pattern, Picture, Range, RawFrame, Result, Size,
    Target, Turn, convert, jpeg, libyuv, rows,
};

/// Splitting a JPEG costs CPU time, which a smaller band does not repay in latency.
const MIN_BAND_PIXELS: usize = 400_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flip {
    pub horizontal: bool,
    pub vertical: bool,
}

/// What the configuration knows better than the camera.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Corrections {
    pub flip: Flip,
    pub matrix: Option<Matrix>,
    pub range: Option<Range>,
}

impl Corrections {
    fn encoding(&self, claimed: Encoding) -> Encoding {
        Encoding {
            matrix: self.matrix.unwrap_or(claimed.matrix),
            range: self.range.unwrap_or(claimed.range),
        }
    }
}

/// What one output shows: the centre of the frame, in the output's own shape.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct View {
    pub size: Size,
    /// 1 or more.
    pub zoom: f64,
    /// Of the frame, before it is cut to shape.
    pub turn: Turn,
}

impl View {
    pub fn of(size: Size) -> Self {
        Self { size, zoom: 1.0, turn: Turn::NONE }
    }

    /// The same part of the frame, as it lies there.
    pub(super) fn unturned(self) -> Self {
        Self { size: self.size.turned(self.turn), turn: Turn::NONE, ..self }
    }

    /// The share of a frame's width and height that is shown.
    fn share(&self, frame: Size) -> (f64, f64) {
        let (across, down) = frame.share_of(self.unturned().size);
        (across / self.zoom, down / self.zoom)
    }

    /// How many pixels lie along one of the output's, in a frame of `shape` that is `stored` so.
    fn reduction(&self, shape: Size, stored: Size) -> f64 {
        let ((across, down), size) = (self.share(shape), self.unturned().size);
        f64::min(
            stored.width as f64 * across / size.width as f64,
            stored.height as f64 * down / size.height as f64,
        )
    }
}

/// The ways to save work. Tests turn them off to get the plain path's picture.
#[derive(Clone, Copy, Debug)]
pub struct Shortcuts {
    /// Decode JPEG at a half, a quarter or an eighth, and bin a mosaic, when no output needs more.
    pub reduced_decode: bool,
    /// The most threads that decode or develop one frame.
    pub decode_threads: usize,
    /// Scale an output from a larger one that is already made.
    pub cascade: bool,
    /// Deliver the camera's own JPEG as the still.
    pub passthrough: bool,
}

impl Shortcuts {
    pub const NONE: Self =
        Self { reduced_decode: false, decode_threads: 1, cascade: false, passthrough: false };

    /// By how much a frame may be reduced before these views are drawn from it.
    fn reduction(&self, views: impl Iterator<Item = View>, shape: Size, stored: Size) -> f64 {
        let most = if self.reduced_decode { 8.0 } else { 1.0 };
        views.map(|view| view.reduction(shape, stored)).fold(most, f64::min)
    }
}

impl Default for Shortcuts {
    fn default() -> Self {
        Self {
            reduced_decode: true,
            decode_threads: usable_cores().min(4),
            cascade: true,
            passthrough: true,
        }
    }
}

/// The standard library's count reads cgroup files, for which Android logs a denial each time.
fn usable_cores() -> usize {
    let allowed = sched_getaffinity(Pid::from_raw(0));
    let count =
        |set: CpuSet| (0..CpuSet::count()).filter(|&core| set.is_set(core) == Ok(true)).count();
    allowed.map_or(1, count).max(1)
}

/// The decoders and scratch memory of one stream of frames.
#[derive(Default)]
pub struct Renderer {
    corrections: Corrections,
    shortcuts: Shortcuts,
    decoder: jpeg::Decoder,
    developer: Developer,
    crew: Crew,
    decoded: Image,
    upright: Image,
    scratch: Scratch,
}

#[derive(Default)]
struct Scratch {
    /// The frame as three planes, for layouts that the scaler cannot read.
    planar: Image,
    /// The outputs scaled so far, with the share of the frame that each shows.
    scaled: Vec<(Image, (f64, f64))>,
    halves: Vec<u8>,
    /// An output as JFIF 4:2:0, on its way to RGB or to being turned.
    jfif: Image,
    turned: Image,
}

/// A frame that is known to be whole, ready to be drawn. Draw larger views first.
pub struct Scene<'a> {
    content: Content<'a>,
    /// The frame's true shape, which a single field does not have.
    shape: Size,
    /// The camera's own JPEG, if it may be delivered as the still.
    original: Option<Vec<u8>>,
    scratch: &'a mut Scratch,
    planar_ready: bool,
    scaled_count: usize,
    cascade: bool,
}

enum Content<'a> {
    Picture(Picture<'a>),
    Pattern(Pattern),
    Depth(super::Plane<'a>),
}

impl Renderer {
    pub fn new(corrections: Corrections, shortcuts: Shortcuts) -> Self {
        Self { corrections, shortcuts, ..Self::default() }
    }

    /// Checks and decodes `frame`, no larger than `views` and `still` need.
    pub fn prepare<'a>(
        &'a mut self,
        frame: &RawFrame<'a>,
        views: &[View],
        still: Option<&jpeg::StillSpec>,
    ) -> Result<Scene<'a>> {
        let (mut shape, mut original) = (frame.layout.display_size(), None);
        let format = frame.layout.format;
        if format.is_depth() {
            let content = Content::Depth(frame.planes()?[0]);
            return Ok(Scene::new(content, shape, &mut self.scratch));
        }
        let mut picture = if format.is_jpeg() {
            let mut jpeg = jpeg::Jpeg::parse(frame.buffers.first().copied().unwrap_or_default())?;
            jpeg.encoding = self.corrections.encoding(jpeg.encoding);
            shape = jpeg_shape(&frame.layout, jpeg.size);
            let unaltered = self.shortcuts.passthrough
                && self.corrections.flip == Flip::default()
                && (shape, jpeg.encoding) == (jpeg.size, Encoding::JFIF);
            let passing =
                jpeg.common().filter(|own| unaltered && still.is_some_and(|s| s.accepts(own)));
            let drawn = still.into_iter().flat_map(|still| {
                passing
                    .is_none()
                    .then_some(still.view)
                    .into_iter()
                    .chain(still.thumbnail_view(shape))
            });
            let reduction =
                self.shortcuts.reduction(views.iter().copied().chain(drawn), shape, jpeg.size);
            let threads = self.shortcuts.decode_threads.min(jpeg.size.area() / MIN_BAND_PIXELS);
            let picture = self.decoder.decode(&jpeg, reduction, threads, &mut self.decoded)?;
            original = passing.map(|own| self.decoder.complete(own));
            picture
        } else if format.is_bayer() || frame.layout.development.is_some() {
            let drawn = views.iter().copied().chain(still.map(|still| still.view));
            let reduction = self.shortcuts.reduction(drawn, shape, frame.layout.size);
            let crew = (&mut self.crew, self.shortcuts.decode_threads);
            self.developer.develop(frame, reduction, crew, &mut self.decoded)?;
            self.decoded.picture()?
        } else {
            let layout = Layout {
                encoding: self.corrections.encoding(frame.layout.encoding),
                ..frame.layout
            };
            RawFrame { layout, buffers: frame.buffers.clone() }.picture(&mut self.decoded)?
        };
        if self.corrections.flip != Flip::default() {
            flip(&picture, self.corrections.flip, &mut self.scratch.planar, &mut self.upright)?;
            picture = self.upright.picture()?;
        }
        let scene = Scene::new(Content::Picture(picture), shape, &mut self.scratch);
        Ok(Scene { original, cascade: self.shortcuts.cascade, ..scene })
    }

    /// What is odd in nearly all of the camera's JPEG frames.
    pub fn habits(&self) -> Vec<&'static str> {
        self.decoder.habits()
    }

    /// A scene that holds no camera pixel.
    pub fn pattern(&mut self, pattern: Pattern) -> Scene<'_> {
        Scene::new(Content::Pattern(pattern), Size::default(), &mut self.scratch)
    }
}

/// Some cameras send another size than the one agreed on. Half its height is one of two fields.
fn jpeg_shape(agreed: &Layout, sent: Size) -> Size {
    let is_field = sent.width == agreed.size.width
        && agreed.size.height.abs_diff(2 * sent.height) < 16.min(sent.height);
    Layout { size: if is_field { agreed.size } else { sent }, ..*agreed }.display_size()
}

fn flip(picture: &Picture<'_>, flip: Flip, planar: &mut Image, to: &mut Image) -> Result<()> {
    let picture = as_planar(picture, planar, &mut false)?;
    let targets = to.reshape(picture.size, picture.subsampling(), picture.encoding)?;
    let mut pairs = picture.planar().into_iter().flatten().zip(targets);
    pairs.try_for_each(|(from, mut to)| libyuv::flip(&from, &mut to, flip))
}

/// Only 4:2:0 keeps its subsampling when it is turned.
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
fn as_planar<'a>(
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
    fn new(content: Content<'a>, shape: Size, scratch: &'a mut Scratch) -> Self {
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

    /// Renders `view` into `target`. YCbCr is written in `encoding`.
    pub fn draw(&mut self, view: View, target: Target<'_>, encoding: Encoding) -> Result<()> {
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
            (Target::Depth16(mut to), Content::Depth(from)) if from.size() == to.size() => {
                (0..from.size().height).for_each(|y| rows::depth16(from.row(y), to.row(y)));
                Ok(())
            }
            (Target::Depth16(mut to), Content::Pattern(_)) => {
                (0..to.size().height).for_each(|y| to.row(y).fill(0));
                Ok(())
            }
            _ => Err(Error::Bounds(format!("the buffer cannot hold this {} frame", self.shape))),
        }
    }

    /// Copies out what a JPEG is made from, so that encoding can go on after the frame is gone.
    pub fn still(&mut self, spec: &jpeg::StillSpec) -> Result<jpeg::Still> {
        let main = match self.original.take() {
            Some(file) => jpeg::Main::Encoded(file),
            None => jpeg::Main::Pixels(self.copy(spec.view)?),
        };
        let thumbnail = spec.thumbnail_view(self.shape).map(|view| self.copy(view)).transpose()?;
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
        if view.turn == Turn::NONE || matches!(self.content, Content::Pattern(_)) {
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
        let Scratch { planar, scaled, halves, jfif, .. } = &mut *self.scratch;
        let frame = match self.content {
            Content::Picture(picture) => picture,
            Content::Pattern(pattern) => {
                pattern.draw(view.size, planar)?;
                return Ok((planar.picture()?, jfif));
            }
            Content::Depth(_) => return Err(Error::Bounds("a depth frame has no picture".into())),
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
