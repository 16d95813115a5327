//! The stream sizes and frame rates that a camera's modes allow.

use std::cmp::Reverse;

use crate::image::{Size, Turn};
use crate::source::Mode;

/// Android's numbers for the stream formats that characteristics list.
pub mod pixel_format {
    pub const BLOB: i32 = 0x21;
    pub const IMPLEMENTATION_DEFINED: i32 = 0x22;
    pub const YCBCR_420_888: i32 = 0x23;
    pub const Y16: i32 = 0x2036_3159;
}

/// Apps expect these, so each is offered where the camera is large enough. Largest first.
pub const STANDARD_SIZES: [Size; 19] = [
    Size::new(3840, 2160),
    Size::new(2560, 1440),
    Size::new(1920, 1440),
    Size::new(1920, 1080),
    Size::new(1440, 1080),
    Size::new(1280, 960),
    Size::new(1280, 720),
    Size::new(1024, 768),
    Size::new(960, 720),
    Size::new(960, 540),
    Size::new(800, 600),
    Size::new(720, 480),
    Size::new(640, 480),
    Size::new(640, 360),
    Size::new(352, 288),
    Size::new(320, 240),
    Size::new(320, 180),
    Size::new(176, 144),
    Size::new(160, 120),
];

/// Faster rates are offered as constrained high-speed video only.
const MAX_NORMAL_FPS: f64 = 60.0;

/// No listed range ends below this rate. Given a slower one, WebRTC and Chromium would choose it for a call.
pub const CALL_FPS: i32 = 15;

/// Camera1 takes no smaller preview than the video encoder's minimum.
const CAMERA1_SMALLEST: Size = Size::new(176, 144);

/// The stream sizes that a camera offers, and the modes that they come from.
#[derive(Clone, Debug)]
pub struct Outputs {
    pub modes: Vec<Mode>,
    /// The active array: it covers every mode.
    pub array: Size,
    /// Largest first.
    pub sizes: Vec<Size>,
    /// Another program draws the frames, at a cost that only their size tells.
    pub drawn: bool,
    /// At the level LIMITED, every YUV size must reach a listed rate, and none may exceed them all.
    pub limited: bool,
}

impl Outputs {
    pub fn new(modes: &[Mode], min_size: Size) -> Self {
        let mut sizes: Vec<_> = modes.iter().map(|mode| mode.picture().even()).collect();
        let is_depth = modes.iter().any(|mode| mode.format.is_depth());
        if !is_depth && !sizes.iter().any(|size| size.covers(CAMERA1_SMALLEST)) {
            sizes.extend(sizes.iter().copied().max_by_key(|size| size.area()).map(enlarged));
        }
        let array = Size::bounding(sizes.iter().copied());
        let largest = sizes.iter().map(|size| size.area()).max().unwrap_or(0);
        // Depth cannot be filtered, so it is not scaled.
        if !is_depth {
            let fits = |size: &Size| {
                array.covers(*size) && size.area() <= largest && size.covers(min_size)
            };
            sizes.extend(STANDARD_SIZES.into_iter().filter(fits));
        }
        sizes.sort_by_key(|size| Reverse((size.area(), size.width)));
        sizes.dedup();
        Self { modes: modes.to_vec(), array, sizes, drawn: false, limited: false }
    }

    pub fn largest(&self) -> Size {
        self.sizes.first().copied().unwrap_or(self.array)
    }

    /// How every frame is turned to be upright.
    pub fn mounting(&self) -> Turn {
        self.modes.first().map_or(Turn::NONE, |mode| mode.turn)
    }

    pub fn is_depth(&self) -> bool {
        self.modes.iter().any(|mode| mode.format.is_depth())
    }

    /// The share of `size`'s resolution that `mode` supplies: 1 if nothing needs enlarging.
    pub fn coverage(mode: &Mode, size: Size) -> f64 {
        let share = |have: usize, want: usize| (have as f64 / want as f64).min(1.0);
        share(mode.picture().width, size.width).min(share(mode.picture().height, size.height))
    }

    /// The top rate of the modes that cover `size` best.
    pub fn max_fps(&self, size: Size) -> f64 {
        let scored = self.modes.iter().map(|mode| (Self::coverage(mode, size), mode.fps()));
        scored.fold((0.0, 0.0), |best, next| if next > best { next } else { best }).1
    }

    /// Whether `size` runs at `fps`, counting 29.97 as 30.
    pub fn reaches(&self, size: Size, fps: f64) -> bool {
        self.max_fps(size) >= fps * 0.985
    }

    /// The top rate of `size` in a normal session, as the characteristics state it.
    pub fn stated_fps(&self, size: Size) -> f64 {
        self.max_fps(size).min(if self.limited { MAX_NORMAL_FPS } else { f64::MAX })
    }

    /// The sizes of streams other than JPEG, largest first.
    pub fn video_sizes(&self) -> Vec<Size> {
        let fastest = self.sizes.iter().map(|&size| self.max_fps(size)).fold(0.0, f64::max);
        let lowest = if self.limited { fastest.min(CALL_FPS.into()) } else { 0.0 };
        self.sizes.iter().copied().filter(|&size| self.reaches(size, lowest)).collect()
    }

    pub fn top_fps(&self) -> f64 {
        self.modes.iter().map(Mode::fps).fold(0.0, f64::max)
    }

    /// The fps ranges, sorted by maximum and then minimum, as Camera1 needs them. Each rate is offered fixed
    /// and, above 15, as a range from 15. 15 and 30 are reached by dropping frames if the camera has only
    /// faster rates.
    pub fn fps_ranges(&self) -> Vec<[i32; 2]> {
        let top = self.top_fps();
        let whole = |fps: &f64| (fps.round() / fps - 1.0).abs() < 0.015;
        let largest = self.video_sizes().first().map(|&size| self.stated_fps(size));
        // CTS rounds the largest size's rate down like this.
        let owed = largest.filter(|_| self.limited).map(|fps| (fps + 0.05).floor());
        let own = self.modes.iter().map(Mode::fps).filter(whole);
        let rates =
            own.chain([15.0, 30.0]).chain((!whole(&top)).then_some(top.floor())).chain(owed);
        let usable = rates.map(f64::round).filter(|&fps| fps * 0.985 <= top.min(MAX_NORMAL_FPS));
        let mut rates: Vec<_> = usable.map(|fps| (fps as i32).max(1)).collect();
        let fastest = rates.iter().copied().max().unwrap_or(1);
        rates.retain(|&fps| fps >= CALL_FPS || fastest < CALL_FPS);
        let mut ranges: Vec<_> =
            rates.iter().flat_map(|&fps| [[fps.min(CALL_FPS), fps], [fps, fps]]).collect();
        // Camera1 starts on the widest range, which must therefore end at the top rate.
        if fastest <= CALL_FPS {
            ranges.push([rates.iter().copied().fold((fastest + 1) / 2, i32::min), fastest]);
        }
        ranges.sort_unstable_by_key(|&[min, max]| (max, min));
        ranges.dedup();
        ranges
    }

    /// The camera's own sizes that reach 120 or 240 fps, with that rate.
    pub fn high_speed(&self) -> Vec<(Size, i32)> {
        let reaches = |&(size, fps): &(Size, i32)| {
            self.modes.iter().any(|mode| {
                mode.picture().even() == size && mode.reaches(fps.into()) && !mode.format.is_depth()
            })
        };
        self.sizes.iter().flat_map(|&size| [(size, 120), (size, 240)]).filter(reaches).collect()
    }

    /// The thumbnail sizes: 0x0, then one in each shape that a JPEG can have. The last has the shape of
    /// the largest JPEG, as Android demands.
    pub fn thumbnails(&self) -> Vec<Size> {
        let mut thumbnails: Vec<Size> = Vec::new();
        for size in &self.sizes {
            let area = if thumbnails.is_empty() { 320.0 * 240.0 } else { 256.0 * 144.0 };
            let even = |side: f64| 2 * (side / 2.0).round().clamp(1.0, 320.0) as usize;
            let height = even((area / size.aspect()).sqrt());
            if thumbnails.iter().all(|known| (known.aspect() / size.aspect() - 1.0).abs() > 0.01) {
                thumbnails.push(Size::new(even(height as f64 * size.aspect()), height));
            }
        }
        thumbnails.push(Size::default());
        thumbnails.sort_by_key(|size| (size.area(), size.width));
        thumbnails.dedup();
        thumbnails
    }
}

/// The smallest size of this shape that Camera1 takes.
fn enlarged(size: Size) -> Size {
    let (across, down) = (CAMERA1_SMALLEST.width as f64, CAMERA1_SMALLEST.height as f64);
    let factor = f64::max(across / size.width as f64, down / size.height as f64);
    let side = |side: usize, most: usize| {
        ((side as f64 * factor).round() as usize).next_multiple_of(2).min(most)
    };
    Size::new(side(size.width, 1920), side(size.height, 1080))
}
