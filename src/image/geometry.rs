//! Sizes, rectangles and centre crops.

use std::fmt;
use std::str::FromStr;

/// The longest side of any frame or stream, in pixels. It keeps every byte count within `i32`.
pub const MAX_SIDE: usize = 8192;

/// The subsampling of 4:2:0.
pub const HALF: Size = Size::new(2, 2);

/// A width and a height, in pixels unless the user of it says otherwise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Size {
    pub width: usize,
    pub height: usize,
}

/// A part of a picture, counted from its top left corner.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rect {
    pub left: usize,
    pub top: usize,
    pub size: Size,
}

/// A clockwise rotation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Turn {
    quarters: u8,
}

impl Turn {
    pub const NONE: Self = Self { quarters: 0 };

    pub const fn quarters(quarters: u8) -> Self {
        Self { quarters: quarters % 4 }
    }

    pub const fn degrees(self) -> u32 {
        90 * self.quarters as u32
    }

    pub const fn then(self, other: Self) -> Self {
        Self::quarters(self.quarters + other.quarters)
    }

    /// Where a point, given from the centre with y downwards, was before the turn.
    pub fn undo(self, point: (f64, f64)) -> (f64, f64) {
        (0..self.quarters).fold(point, |(x, y), _| (y, -x))
    }

    /// Whether width and height change places.
    pub const fn is_sideways(self) -> bool {
        self.quarters % 2 == 1
    }
}

impl Size {
    pub const fn new(width: usize, height: usize) -> Self {
        Self { width, height }
    }

    /// A size from outside, if it can hold a 4:2:0 picture and is within [`MAX_SIDE`].
    pub fn checked<T: TryInto<usize>>(width: T, height: T) -> Option<Self> {
        let side = |value: T| value.try_into().ok().filter(|side| (2..=MAX_SIDE).contains(side));
        Some(Self::new(side(width)?, side(height)?))
    }

    pub const fn area(self) -> usize {
        self.width * self.height
    }

    /// Rounded down to whole 4:2:0 blocks.
    pub const fn even(self) -> Self {
        Self::new(self.width & !1, self.height & !1)
    }

    /// Divided by a subsampling factor, rounding up.
    pub const fn subsampled(self, factor: Self) -> Self {
        Self::new(self.width.div_ceil(factor.width), self.height.div_ceil(factor.height))
    }

    pub const fn turned(self, turn: Turn) -> Self {
        if turn.is_sideways() { Self::new(self.height, self.width) } else { self }
    }

    pub const fn covers(self, other: Self) -> bool {
        self.width >= other.width && self.height >= other.height
    }

    /// The smallest size that covers all of `sizes`.
    pub fn bounding(sizes: impl IntoIterator<Item = Self>) -> Self {
        let grow = |a: Self, b: Self| Self::new(a.width.max(b.width), a.height.max(b.height));
        sizes.into_iter().fold(Self::default(), grow)
    }

    pub fn aspect(self) -> f64 {
        self.width as f64 / self.height as f64
    }

    /// The share of this width and height that the largest centred `shape` takes.
    pub fn share_of(self, shape: Self) -> (f64, f64) {
        let wider = shape.aspect() / self.aspect();
        if wider < 1.0 { (wider, 1.0) } else { (1.0, 1.0 / wider) }
    }

    /// The centred rectangle with these shares of the width and height, on 4:2:0 blocks.
    pub fn centre(self, (across, down): (f64, f64)) -> Rect {
        let span = |side: usize, share: f64| {
            let length = ((side as f64 * share / 2.0).round() as usize).clamp(1, (side / 2).max(1));
            (side.saturating_sub(2 * length) / 4 * 2, 2 * length)
        };
        let ((left, width), (top, height)) = (span(self.width, across), span(self.height, down));
        Rect { left, top, size: Self::new(width, height) }
    }

    /// Width and height as Android's metadata holds them.
    pub const fn to_i32(self) -> [i32; 2] {
        [self.width as i32, self.height as i32]
    }
}

impl From<Size> for Rect {
    fn from(size: Size) -> Self {
        Self { left: 0, top: 0, size }
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{}x{}", self.width, self.height))
    }
}

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let side = |side: &str| side.trim().parse::<usize>().ok();
        text.split_once(['x', 'X', '×'])
            .and_then(|(width, height)| Self::checked(side(width)?, side(height)?))
            .ok_or_else(|| {
                format!("`{text}` is not a size like 1280x720, with sides of 2 to {MAX_SIDE}")
            })
    }
}

/// The directions in which a picture is mirrored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flip {
    pub horizontal: bool,
    pub vertical: bool,
}

/// The part of each frame that is the camera's picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Crop([u16; 4]);

impl Crop {
    const WHOLE: f64 = 60_000.0;

    /// From left, top, width and height, as shares of the frame.
    pub fn new(shares: [f64; 4]) -> Self {
        Self(shares.map(|share| (share * Self::WHOLE).round() as u16))
    }

    pub fn shares(self) -> [f64; 4] {
        self.0.map(|share| f64::from(share) / Self::WHOLE)
    }

    /// This crop of a frame in pixels. It lies on 4:2:0 blocks, and covers at least one.
    pub fn of(self, frame: Size) -> Rect {
        let [left, top, width, height] = self.shares();
        let span = |start: f64, length: f64, side: usize| {
            let (blocks, count) =
                (|share: f64| (share * side as f64 / 2.0).round() as usize, (side / 2).max(1));
            let length = blocks(length).clamp(1, count);
            (2 * blocks(start).min(count - length), 2 * length)
        };
        let ((left, width), (top, height)) =
            (span(left, width, frame.width), span(top, height, frame.height));
        Rect { left, top, size: Size::new(width, height) }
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
    pub(super) fn share(&self, frame: Size) -> (f64, f64) {
        let (across, down) = frame.share_of(self.unturned().size);
        (across / self.zoom, down / self.zoom)
    }

    /// How many pixels lie along one of the output's, in a frame of `shape` that is `stored` so.
    pub(super) fn reduction(&self, shape: Size, stored: Size) -> f64 {
        let ((across, down), size) = (self.share(shape), self.unturned().size);
        f64::min(
            stored.width as f64 * across / size.width as f64,
            stored.height as f64 * down / size.height as f64,
        )
    }
}

#[cfg(test)]
#[path = "geometry_tests.rs"]
mod tests;
