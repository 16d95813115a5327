//! Chooses the camera's mode by rate, size, field of view and cost, in that order.

use super::Configuration;
use super::capture::Fallback;
use crate::image::Size;
use crate::metadata::Outputs;
use crate::source::Mode;

/// Decoding more pixels than this for every frame of a smaller preview is too slow for most boards.
const HEAVY_JPEG_PIXELS: usize = 4_200_000;

/// What a request needs of the camera.
#[derive(Clone, Debug, PartialEq)]
pub struct Demand {
    /// Every configured stream but the JPEG, so that the mode stays when a request leaves one out.
    pub streams: Vec<Size>,
    pub jpeg: Option<Size>,
    /// Whether this request fills the JPEG stream.
    pub still: bool,
    pub fps: f64,
}

impl Demand {
    pub(super) fn new(configuration: &Configuration, still: bool, fps: f64) -> Self {
        let sizes = |jpeg: bool| {
            configuration.streams.iter().filter(move |s| s.is_jpeg() == jpeg).map(|s| s.size)
        };
        Self { streams: sizes(false).collect(), jpeg: sizes(true).next(), still, fps }
    }
}

/// What experience has ruled out.
pub(super) struct Limits<'a> {
    /// Only modes below this, in bytes a second, are considered.
    pub bandwidth: f64,
    pub fallback: &'a Fallback,
}

/// The mode for a camera with which nothing has gone wrong.
pub fn choose_mode(outputs: &Outputs, demand: &Demand) -> Option<Mode> {
    choose_mode_within(
        outputs,
        demand,
        &Limits { bandwidth: f64::INFINITY, fallback: &Fallback::default() },
    )
}

/// One mode serves preview and stills if it can do so at the preview's rate, since a switch costs
/// the better part of a second.
pub(super) fn choose_mode_within(
    outputs: &Outputs,
    demand: &Demand,
    limits: &Limits<'_>,
) -> Option<Mode> {
    let all: Vec<Size> = demand.streams.iter().copied().chain(demand.jpeg).collect();
    let for_all = best(outputs, &all, demand.fps, limits)?;
    if demand.still || demand.streams.is_empty() {
        return Some(for_all);
    }
    let for_preview = best(outputs, &demand.streams, demand.fps, limits)?;
    let heavy = for_all.format.is_jpeg() && for_all.size.area() > HEAVY_JPEG_PIXELS;
    let keeps_up = for_all.reaches(for_preview.fps().min(demand.fps));
    Some(if keeps_up && !heavy { for_all } else { for_preview })
}

fn best(outputs: &Outputs, sizes: &[Size], fps: f64, limits: &Limits<'_>) -> Option<Mode> {
    // The characteristics promise each size's rate, so it comes before resolution.
    let promised = sizes.iter().map(|&size| outputs.max_fps(size)).fold(fps, f64::min);
    let shortfalls = |mode: &Mode| {
        let rate = if mode.reaches(promised) { 1.0 } else { mode.fps() / promised };
        let coverage = sizes.iter().map(|&size| Outputs::coverage(mode, size)).fold(1.0, f64::min);
        let narrows = sizes.iter().any(|&size| narrows_view(outputs.array, mode.picture(), size));
        // Dropping frames gives an even pace only from a multiple of the rate.
        let multiple = mode.interval.fps() / promised;
        let judders = (multiple / multiple.round() - 1.0).abs() > 0.015;
        let work = if outputs.drawn { mode.size.area() } else { mode.format.cost(mode.size) };
        let cost = work as f64 * mode.interval.fps();
        // After one failed size a format loses ties. After two, any other format comes first.
        let suspicion = limits.fallback.suspicion(mode.format) as f64;
        let is_given_up = !limits.fallback.allows(mode);
        [
            is_given_up.into(),
            (suspicion / 2.0).floor(),
            -rate,
            -coverage,
            suspicion,
            narrows.into(),
            judders.into(),
            cost,
        ]
    };
    let candidates = outputs
        .modes
        .iter()
        .filter(|mode| mode.bandwidth() < limits.bandwidth)
        .map(|mode| (shortfalls(mode), *mode));
    candidates.reduce(|best, next| if next.0 < best.0 { next } else { best }).map(|(_, mode)| mode)
}

/// Whether a stream cut from this mode would see less than if cut from the whole sensor.
fn narrows_view(array: Size, mode: Size, stream: Size) -> bool {
    array.share_of(mode).0 * mode.share_of(stream).0 < 0.97 * array.share_of(stream).0
}
