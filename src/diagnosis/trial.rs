//! Streams each of a camera's formats for a moment, tries its controls, and says what would help.

use std::collections::BTreeSet;
use std::fmt::{self, Write};
use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use crate::image::jpeg::Jpeg;
use crate::image::{Encoding, Image, RawFrame, Renderer, Shortcuts, Size, View};
use crate::metadata::{Model, Outputs};
use crate::registry::Candidate;
use crate::session::{Demand, choose_mode};
use crate::source::controls::id;
use crate::source::{ControlId, ControlKind, Error, Mode, Source};

const FIRST_FRAME_LIMIT: Duration = Duration::from_secs(6);
const LENGTH: Duration = Duration::from_secs(2);
/// The first frames are often incomplete, and a habit takes as many to be learned.
const WARM_UP_FRAMES: usize = 3;

/// An automatic may own these, and a write would then pin a stale reading.
const GOVERNED: [ControlId; 6] =
    [id::EXPOSURE, id::GAIN, id::ISO, id::FOCUS, id::TEMPERATURE, id::HUE];

/// What one mode did.
#[derive(Default)]
struct Trial {
    /// When each frame after the warm-up came, good or bad.
    arrivals: Vec<Instant>,
    bad: usize,
    /// Why the stream or its last bad frame failed.
    failure: Option<String>,
    habits: BTreeSet<&'static str>,
    /// Of the last good frame, if it claims full range.
    fills_limited_range: bool,
}

/// The report, indented. Blocks for some seconds for each format.
pub fn try_out(camera: &Candidate, model: &Model) -> std::io::Result<String> {
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
    let all = &camera.description.modes;
    let mut trials: Vec<(Mode, Trial)> = Vec::new();
    for format in all.iter().map(|mode| mode.format) {
        let own = Vec::from_iter(all.iter().copied().filter(|mode| mode.format == format));
        let is_new = trials.iter().all(|(tried, _)| tried.format != format);
        if let Some(mode) = preview_mode(&own).filter(|_| is_new) {
            trials.push((mode, runtime.block_on(Trial::run(camera, &mode))));
        }
    }
    let mut text = String::new();
    for (mode, trial) in &trials {
        let _ = writeln!(text, "  {mode}: {trial}");
    }
    for problem in failing_controls(camera, model) {
        let _ = writeln!(text, "  problem: {problem}");
    }
    let advice = advise(camera, &trials);
    if !advice.is_empty() {
        let identity = &camera.description.identity;
        let selector = match identity.usb {
            Some(id) => format!("usb_id = \"{id}\""),
            None => format!("card = {}", toml::Value::from(identity.card.as_str())),
        };
        let lines = advice.join("\n    ");
        let _ = writeln!(
            text,
            "  what to do: add to the configuration\n    [[camera]]\n    {selector}\n    {lines}"
        );
    }
    Ok(text)
}

/// The mode that the largest preview up to 1080p would use.
fn preview_mode(modes: &[Mode]) -> Option<Mode> {
    let outputs = Outputs::new(modes, Size::default());
    let size = outputs.sizes.iter().find(|&&size| Size::new(1920, 1080).covers(size));
    let streams = size.or(outputs.sizes.last()).into_iter().copied().collect();
    choose_mode(&outputs, &Demand::preview(streams, 30.0))
}

impl Trial {
    async fn run(camera: &Candidate, mode: &Mode) -> Self {
        let mut trial = Self::default();
        if let Err(error) = trial.stream(camera, mode).await {
            trial.failure = Some(error.to_string());
        }
        trial
    }

    async fn stream(&mut self, camera: &Candidate, mode: &Mode) -> Result<(), Error> {
        let mut capture = camera.capture()?;
        capture.start(mode, 4)?;
        let mut renderer = Renderer::new(camera.settings.corrections(), Shortcuts::default());
        let (mut end, mut seen) = (Instant::now() + FIRST_FRAME_LIMIT, 0);
        while let Ok(frame) = timeout_at(end, capture.next_frame()).await {
            let arrived = Instant::now();
            let outcome = match frame {
                Ok(frame) => {
                    self.examine(&mut renderer, &frame.raw()).map_err(|error| error.to_string())
                }
                Err(Error::Unsettled) => Ok(()),
                Err(Error::BadFrame(reason)) => Err(reason),
                Err(error) => return Err(error),
            };
            seen += 1;
            if seen <= WARM_UP_FRAMES {
                end = arrived + LENGTH.max(3 * mode.interval.duration());
                continue;
            }
            self.arrivals.push(arrived);
            self.bad += usize::from(outcome.is_err());
            self.failure = outcome.err().or(self.failure.take());
            if arrived >= end {
                break;
            }
        }
        self.habits.extend(renderer.habits());
        Ok(())
    }

    fn examine(
        &mut self,
        renderer: &mut Renderer,
        frame: &RawFrame<'_>,
    ) -> crate::image::Result<()> {
        let view = View::of(Size::new(160, 120));
        if frame.layout.format.is_depth() {
            return renderer.prepare(frame, &[], None).map(drop);
        }
        let small = renderer.prepare(frame, &[view], None)?.copy(view)?;
        if frame.layout.format.is_jpeg() {
            let jpeg = Jpeg::parse(frame.buffers[0])?;
            let traits = [
                (jpeg.common().is_none(), "a rare JPEG layout, which decodes more slowly"),
                (jpeg.size != frame.layout.size, "another size than agreed, or two fields"),
                (jpeg.encoding != Encoding::JFIF, "a comment that declares limited range"),
            ];
            self.habits.extend(traits.iter().filter(|(shown, _)| *shown).map(|(_, name)| name));
        }
        self.fills_limited_range = fills_limited_range(&small)?;
        Ok(())
    }

    fn fps(&self) -> Option<f64> {
        let [first, .., last] = self.arrivals[..] else { return None };
        Some((self.arrivals.len() - 1) as f64 / (last - first).as_secs_f64())
    }

    fn works(&self) -> bool {
        self.fps().is_some() && 4 * self.bad < self.arrivals.len()
    }
}

/// Whether a full-range picture's black and white lie just where limited range has them.
fn fills_limited_range(picture: &Image) -> crate::image::Result<bool> {
    let mut levels = picture.planes()?[0].bytes().to_vec();
    levels.sort_unstable();
    let hundredth = levels.len() / 100;
    Ok(levels[hundredth].abs_diff(16) <= 2
        && levels[levels.len() - 1 - hundredth].abs_diff(235) <= 2)
}

impl fmt::Display for Trial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(fps) = self.fps() else {
            return write!(
                f,
                "no picture: {}",
                self.failure.as_deref().unwrap_or("frames do not come")
            );
        };
        write!(f, "{fps:.1} fps, {} % bad frames", (100 * self.bad).div_ceil(self.arrivals.len()))?;
        self.failure.iter().try_for_each(|reason| write!(f, " ({reason})"))?;
        self.habits.iter().try_for_each(|habit| write!(f, "\n    habit: {habit}"))
    }
}

/// Reads each control that Android can reach, and writes the same value back.
fn failing_controls(camera: &Candidate, model: &Model) -> Vec<String> {
    let mapped = Vec::from_iter(model.mappings().into_iter().flat_map(|mapping| mapping.controls));
    let mut device = match camera.controls() {
        Ok(device) => device,
        Err(error) => return vec![format!("its controls do not open: {error}")],
    };
    let controls = camera.description.controls.iter();
    let valued =
        controls.filter(|info| info.kind != ControlKind::Button && mapped.contains(&info.name));
    let problems = valued.filter_map(|info| {
        let problem = match device.get(info.id) {
            Err(error) => format!("cannot be read: {error}"),
            Ok(value) if !info.is_possible(value) => format!("reads {value}, outside its range"),
            Ok(_) if info.read_only || GOVERNED.contains(&info.id) => return None,
            Ok(value) => format!("refuses its own value: {}", device.set(info.id, value).err()?),
        };
        Some(format!("the control {} {problem}", info.name))
    });
    problems.collect()
}

/// Lines for the camera's `[[camera]]` entry.
fn advise(camera: &Candidate, trials: &[(Mode, Trial)]) -> Vec<String> {
    let working = Vec::from_iter(trials.iter().filter(|(_, trial)| trial.works()));
    let best = preview_mode(&Vec::from_iter(working.iter().map(|(mode, _)| *mode)));
    let Some((mode, trial)) = working.iter().find(|(mode, _)| Some(*mode) == best) else {
        return Vec::new();
    };
    let slow = trial.fps().filter(|&fps| fps < 0.7 * mode.fps());
    let lines = [
        (working.len() < trials.len())
            .then(|| format!("format = \"{}\"  # saves trying the formats that fail", mode.format)),
        slow.map(|fps| {
            format!("max_fps = {}  # if it is as slow in bright light", fps.round().max(1.0))
        }),
        (trial.fills_limited_range && camera.settings.range.is_none())
            .then(|| "range = \"limited\"  # its black is 16 and its white 235".to_owned()),
    ];
    lines.into_iter().flatten().collect()
}
