//! Checks and decodes a camera's frame, and makes it a scene to draw from.

use std::time::Duration;

use nix::sched::{CpuSet, sched_getaffinity};
use nix::unistd::Pid;

use super::compensation::Compensation;
use super::deep_grey::Window;
use super::develop::{Developer, Refinements};
use super::scene::{SceneContent, Scratch, as_planar};
use super::workers::thread_cpu_time;
use super::{
    Crop, Encoding, Flip, Image, Layout, Matrix, Pattern, Picture, PixelFormat, Range, RawFrame,
    Rect, Result, Scene, Size, View, jpeg, libyuv,
};

/// Waking a thread costs CPU time, which less work than this does not repay in latency. The unit
/// is the making of a pixel, and reading a byte of JPEG takes [`BYTE_WORK`] of them.
const MIN_BAND_WORK: usize = 1_000_000;
const BYTE_WORK: usize = 4;

/// What the configuration knows better than the camera.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Corrections {
    pub crop: Option<Crop>,
    pub flip: Flip,
    pub matrix: Option<Matrix>,
    pub range: Option<Range>,
}

impl Corrections {
    fn cropped(&self, frame: Size) -> Rect {
        self.crop.map_or(frame.into(), |crop| crop.of(frame))
    }

    fn encoding(&self, claimed: Encoding) -> Encoding {
        Encoding {
            matrix: self.matrix.unwrap_or(claimed.matrix),
            range: self.range.unwrap_or(claimed.range),
        }
    }
}

/// The ways to save work. Tests turn them off to get the plain path's picture.
#[derive(Clone, Copy, Debug)]
pub struct Shortcuts {
    /// Decode JPEG to 4:2:0 and at a half, a quarter or an eighth, and bin a mosaic, when no output needs more.
    pub reduced_decode: bool,
    /// The most threads that decode or develop one frame. With 0, a JPEG is read one token at a time.
    pub decode_threads: usize,
    /// Make only those pixels of a JPEG that an output shows, and a lone output straight in its buffer.
    pub only_what_shows: bool,
    /// Scale an output from a larger one that is already made.
    pub cascade: bool,
    /// Deliver the camera's own JPEG as the still.
    pub passthrough: bool,
}

impl Shortcuts {
    pub const NONE: Self = Self {
        reduced_decode: false,
        decode_threads: 0,
        only_what_shows: false,
        cascade: false,
        passthrough: false,
    };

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
            only_what_shows: true,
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
    keeps_to_one_core: bool,
    decoder: jpeg::Decoder,
    developer: Developer,
    refinements: Refinements,
    window: Window,
    /// A copy of a frame that was cut short.
    completed: Vec<u8>,
    decoded: Image,
    upright: Image,
    compensation: Option<Compensation>,
    compensated: Image,
    scratch: Scratch,
}

impl Renderer {
    pub fn new(corrections: Corrections, shortcuts: Shortcuts) -> Self {
        Self { corrections, shortcuts, ..Self::default() }
    }

    /// Makes the frames from now on lighter or darker by so many stops.
    pub fn compensate(&mut self, stops: f32) {
        let same = self.compensation.take().filter(|current| current.stops == stops);
        self.compensation = same.or_else(|| (stops != 0.0).then(|| Compensation::new(stops)));
    }

    /// Sets whether the frames from now on may be shared among threads. At first they may.
    pub fn use_helpers(&mut self, may_share: bool) {
        self.keeps_to_one_core = !may_share;
    }

    /// The CPU time of the calling thread and of this renderer's helpers, so far.
    pub fn cpu_time(&self) -> Duration {
        thread_cpu_time()
            + self.decoder.workers.helper_time()
            + self.developer.workers.helper_time()
    }

    /// Sets what is done to a raw sensor's frames from now on.
    pub fn refine(&mut self, refinements: Refinements) {
        self.refinements = refinements;
    }

    /// Checks and decodes `frame`, no larger than `views` and `still` need.
    pub fn prepare<'a>(
        &'a mut self,
        frame: &RawFrame<'a>,
        views: &[View],
        still: Option<&jpeg::StillSpec>,
    ) -> Result<Scene<'a>> {
        let (format, mut shape) = (frame.layout.format, frame.layout.display_size());
        if format.is_depth() {
            let content = SceneContent::Depth(frame.planes()?[0]);
            return Ok(Scene::new(content, shape, &mut self.scratch));
        }
        // Cropping, flipping and compensating need a picture first, which rules out some shortcuts.
        let corrections = self.corrections;
        let most_threads =
            self.shortcuts.decode_threads.min(if self.keeps_to_one_core { 1 } else { usize::MAX });
        let is_as_sent = (corrections.crop, corrections.flip) == (None, Flip::default())
            && self.compensation.is_none();
        shape = corrections.cropped(shape).size;
        let mut picture = if format.is_jpeg() {
            let mut jpeg = jpeg::Jpeg::parse(frame.buffers.first().copied().unwrap_or_default())?;
            jpeg.encoding = self.corrections.encoding(jpeg.encoding);
            shape = corrections.cropped(jpeg_shape(&frame.layout, jpeg.size)).size;
            let unaltered = self.shortcuts.passthrough
                && is_as_sent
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
            let drawn = Vec::from_iter(views.iter().copied().chain(drawn));
            let reduction = self.shortcuts.reduction(
                drawn.iter().copied(),
                shape,
                corrections.cropped(jpeg.size).size,
            );
            let pixels = (jpeg.size.area() as f64 / reduction.max(1.0).powi(2)) as usize;
            let work = pixels + BYTE_WORK * jpeg.common().map_or(0, jpeg::Parsed::complete_len);
            let threads = most_threads.min((work / MIN_BAND_WORK).max(1));
            let threads = self.decoder.workers.for_next_frame(threads);
            match self.decoder.check(&jpeg, reduction, threads, &mut self.decoded)? {
                None => Picture { encoding: jpeg.encoding, ..self.decoded.picture()? },
                Some(mut coded) if !is_as_sent => {
                    coded.picture(corrections.cropped(coded.size), &mut self.decoded)?
                }
                Some(mut coded) => {
                    if self.shortcuts.reduced_decode && reduction >= 1.0 {
                        coded.halve_chroma();
                    }
                    let original = passing.map(|own| coded.complete(own));
                    let views = Some(drawn).filter(|_| self.shortcuts.only_what_shows);
                    let scene = Scene::new(
                        SceneContent::Jpeg(coded, &mut self.decoded, views),
                        shape,
                        &mut self.scratch,
                    );
                    return Ok(Scene { original, cascade: self.shortcuts.cascade, ..scene });
                }
            }
        } else if format.is_bayer() || frame.layout.development.is_some() {
            let drawn = views.iter().copied().chain(still.map(|still| still.view));
            let reduction =
                self.shortcuts.reduction(drawn, shape, corrections.cropped(frame.layout.size).size);
            let mut raw =
                self.developer.check(frame, &self.refinements, reduction, most_threads)?;
            let is_lone =
                self.shortcuts.only_what_shows && still.is_none() && views == [View::of(raw.size)];
            if is_lone && is_as_sent && shape == frame.layout.size {
                return Ok(Scene::new(
                    SceneContent::Linear(raw, &mut self.decoded),
                    shape,
                    &mut self.scratch,
                ));
            }
            raw.picture(&mut self.decoded)?
        } else if format == PixelFormat::Y16 {
            self.window.picture(frame.planes()?[0], &mut self.decoded)?
        } else {
            let layout = Layout {
                encoding: self.corrections.encoding(frame.layout.encoding),
                ..frame.layout
            };
            let frame = RawFrame { layout, buffers: frame.buffers.clone() };
            let frame = frame.with_rounded_chroma(&mut self.completed).unwrap_or(frame);
            if format.is_rgb() && is_as_sent {
                // A GPU takes RGB as it is, so the conversion waits. It cannot fail once the planes fit.
                frame.planes()?;
                let scene = Scene::new(
                    SceneContent::Rgb(frame, &mut self.decoded),
                    shape,
                    &mut self.scratch,
                );
                return Ok(Scene { cascade: self.shortcuts.cascade, ..scene });
            }
            frame.picture(&mut self.decoded)?
        };
        if let Some(crop) = corrections.crop {
            picture = picture.crop(crop.of(picture.size))?;
        }
        if self.corrections.flip != Flip::default() {
            flip(&picture, self.corrections.flip, &mut self.scratch.planar, &mut self.upright)?;
            picture = self.upright.picture()?;
        }
        if let Some(compensation) = &self.compensation {
            compensation.apply(picture, &mut self.scratch.planar, &mut self.compensated)?;
            picture = self.compensated.picture()?;
        }
        let scene = Scene::new(SceneContent::Picture(picture), shape, &mut self.scratch);
        Ok(Scene { cascade: self.shortcuts.cascade, ..scene })
    }

    /// What is odd in nearly all of the camera's JPEG frames.
    pub fn habits(&self) -> Vec<&'static str> {
        self.decoder.habits()
    }

    /// A scene that holds no camera pixel.
    pub fn pattern(&mut self, pattern: Pattern) -> Scene<'_> {
        Scene::new(SceneContent::Pattern(pattern), Size::default(), &mut self.scratch)
    }
}

/// The size at which a JPEG frame is meant to be seen. Some cameras send another size than the one agreed on.
/// Half its height is one of two fields.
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
