//! Chooses the camera's mode by rate, size, field of view and cost, in that order.

use super::Configuration;
use super::fallback::Fallback;
use super::request::Output;
use crate::image::Size;
use crate::metadata::Outputs;
use crate::source::Mode;

/// Decoding or drawing more pixels than this for every frame of a smaller preview is too slow for most boards.
const HEAVY_PIXELS: usize = 4_200_000;

/// The least share of a silent mode's width at which a smaller mode is preferred to a larger one.
const SMALLEST_STAND_IN: f64 = 0.6;

/// What a request needs of the camera.
#[derive(Clone, Debug, PartialEq)]
pub struct Demand {
    /// The request's own streams, but for a JPEG.
    pub streams: Vec<Size>,
    /// The other configured streams, but for a JPEG.
    pub idle: Vec<Size>,
    pub jpeg: Option<Size>,
    /// Whether this request fills the JPEG stream.
    pub still: bool,
    pub fps: f64,
}

impl Demand {
    /// The demand of a request that fills every configured stream, none of them a JPEG.
    pub fn preview(streams: Vec<Size>, fps: f64) -> Self {
        Self { streams, idle: Vec::new(), jpeg: None, still: false, fps }
    }

    pub(super) fn new(
        configuration: &Configuration,
        outputs: &[Output],
        still: bool,
        fps: f64,
    ) -> Self {
        let mut demand = Self { still, ..Self::preview(Vec::new(), fps) };
        for stream in &configuration.streams {
            match outputs.iter().any(|output| output.stream.id == stream.id) {
                _ if stream.is_jpeg() => demand.jpeg = Some(stream.size),
                true => demand.streams.push(stream.size),
                false => demand.idle.push(stream.size),
            }
        }
        demand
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

/// One mode serves every configured stream if it can do so at the request's rate, since a switch costs
/// the better part of a second. Otherwise the idle streams that would slow it down are left out.
pub(super) fn choose_mode_within(
    outputs: &Outputs,
    demand: &Demand,
    limits: &Limits<'_>,
) -> Option<Mode> {
    let Demand { ref streams, ref idle, jpeg, still, fps } = *demand;
    let all = Vec::from_iter(streams.iter().chain(idle).copied().chain(jpeg));
    let for_all = best(outputs, &all, fps, limits)?;
    let mut needed = Vec::from_iter(streams.iter().copied().chain(jpeg.filter(|_| still)));
    let own_fps = needed.iter().map(|&size| outputs.max_fps(size)).fold(fps, f64::min);
    needed.extend(idle.iter().filter(|&&size| outputs.reaches(size, own_fps)));
    if needed.is_empty() || needed.len() == all.len() {
        return Some(for_all);
    }
    let for_needed = best(outputs, &needed, fps, limits)?;
    let heavy = (for_all.format.is_jpeg() || outputs.drawn) && for_all.size.area() > HEAVY_PIXELS;
    let keeps_up = for_all.reaches(for_needed.fps().min(fps));
    Some(if keeps_up && !heavy { for_all } else { for_needed })
}

/// A mode that stays silent mostly asks too much of the camera or the bus. So where the first choice
/// has, a somewhat smaller mode is tried before a larger one.
fn best(outputs: &Outputs, sizes: &[Size], fps: f64, limits: &Limits<'_>) -> Option<Mode> {
    let untried = Limits { fallback: &Fallback::default(), ..*limits };
    let first_choice = best_up_to(outputs, sizes, fps, &untried, None)?;
    let silent = Some(first_choice.size).filter(|_| limits.fallback.was_silent(&first_choice));
    best_up_to(outputs, sizes, fps, limits, silent)
}

fn best_up_to(
    outputs: &Outputs,
    sizes: &[Size],
    fps: f64,
    limits: &Limits<'_>,
    ceiling: Option<Size>,
) -> Option<Mode> {
    // The characteristics promise each size's rate, so it comes before resolution.
    let promised = sizes.iter().map(|&size| outputs.max_fps(size)).fold(fps, f64::min);
    let has_mosaic = outputs.modes.iter().any(|mode| mode.format.is_bayer());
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
        let is_poor_stand_in = ceiling.is_some_and(|silent| {
            mode.size.area() > silent.area()
                || (mode.size.width as f64) < SMALLEST_STAND_IN * silent.width as f64
        });
        [
            is_given_up.into(),
            (suspicion / 2.0).floor(),
            is_poor_stand_in.into(),
            -rate,
            // A known crop zooms the picture, which is worse than enlarging a whole one.
            -mode.view(),
            -coverage,
            // Beside a mosaic, any other format is 8 linear bits, whose shadows band.
            (has_mosaic && !mode.format.is_bayer()).into(),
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
