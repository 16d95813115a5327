//! A camera's controls, in V4L2's terms.

use std::collections::HashMap;

use v4l2_sys_mit as sys;

use super::{Error, Result};

/// A `V4L2_CID_*` number, or one of our own. [`id`] names them.
pub type ControlId = u32;

/// Reads and writes controls. Each call may block for many milliseconds.
pub trait Controls: Send {
    fn get(&mut self, id: ControlId) -> Result<i64>;

    /// Returns the value that the device took.
    fn set(&mut self, id: ControlId, value: i64) -> Result<i64>;
}

/// What sort of value a control takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ControlKind {
    /// Booleans and bit masks too.
    #[default]
    Integer,
    Menu,
    Button,
    /// The value is a [`pack_rect`].
    Rect,
}

/// A control as its driver describes it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ControlInfo {
    pub id: ControlId,
    /// As `v4l2-ctl` spells it.
    pub name: String,
    pub kind: ControlKind,
    pub min: i64,
    pub max: i64,
    pub step: i64,
    pub default: i64,
    pub read_only: bool,
    /// A menu's valid indices, each with its number if it is an integer menu. For an integer, the
    /// values that work, if not all do.
    pub menu: Vec<(i64, i64)>,
}

impl ControlInfo {
    pub fn integer(id: ControlId, name: &str, [min, max]: [i64; 2], default: i64) -> Self {
        Self { id, name: name.to_owned(), min, max, step: 1, default, ..Self::default() }
    }

    pub fn offers(&self, index: impl Into<i64> + Copy) -> bool {
        self.menu.iter().any(|&(offered, _)| offered == index.into())
    }

    /// Whether the control can have this value. Cameras state defaults such as 57343 for a range of 0 to 255.
    pub fn is_possible(&self, value: i64) -> bool {
        match self.kind {
            ControlKind::Menu => self.offers(value),
            ControlKind::Integer => (self.min..=self.max).contains(&value),
            ControlKind::Button | ControlKind::Rect => true,
        }
    }

    /// The legal value that is nearest to `value`.
    pub fn nearest(&self, value: i64) -> i64 {
        let listed =
            self.menu.iter().map(|&(index, _)| index).min_by_key(|index| index.abs_diff(value));
        match self.kind {
            ControlKind::Menu => listed.unwrap_or(self.default),
            ControlKind::Integer if let Some(listed) = listed => listed,
            ControlKind::Integer => {
                let [min, max, step] =
                    [self.min, self.max.max(self.min), self.step.max(1)].map(i128::from);
                let steps = (i128::from(value).clamp(min, max) - min + step / 2) / step;
                (min + steps.min((max - min) / step) * step) as i64
            }
            ControlKind::Button | ControlKind::Rect => value,
        }
    }
}

/// Left, top, width and height in 16 bits each, so that every control's value is one number.
pub fn pack_rect(rect: [i32; 4]) -> i64 {
    rect.iter().fold(0, |packed, &side| packed << 16 | i64::from(side.clamp(0, 0xffff)))
}

pub fn unpack_rect(packed: i64) -> [i32; 4] {
    [48, 32, 16, 0].map(|shift| (packed >> shift & 0xffff) as i32)
}

/// A driver's label as `v4l2-ctl` spells it: "White Balance, Automatic" is white_balance_automatic.
pub fn control_name(label: &str) -> String {
    let words = label.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_").to_ascii_lowercase()
}

/// Controls that only remember their values, for a camera with no device behind it.
pub struct Stored(HashMap<ControlId, (ControlInfo, i64)>);

impl Stored {
    pub fn new(controls: &[ControlInfo]) -> Self {
        Self(controls.iter().map(|info| (info.id, (info.clone(), info.default))).collect())
    }

    fn find(&mut self, id: ControlId) -> Result<&mut (ControlInfo, i64)> {
        self.0.get_mut(&id).ok_or_else(|| Error::Other(format!("there is no control {id:#x}")))
    }
}

impl Controls for Stored {
    fn get(&mut self, id: ControlId) -> Result<i64> {
        Ok(self.find(id)?.1)
    }

    fn set(&mut self, id: ControlId, value: i64) -> Result<i64> {
        let (info, stored) = self.find(id)?;
        *stored = info.nearest(value);
        Ok(*stored)
    }
}

/// The controls that have a meaning on Android.
pub mod id {
    pub use super::sys::{
        V4L2_CID_3A_LOCK as LOCK_3A, V4L2_CID_AUTO_EXPOSURE_BIAS as EXPOSURE_BIAS,
        V4L2_CID_AUTO_FOCUS_START as FOCUS_START, V4L2_CID_AUTO_FOCUS_STATUS as FOCUS_STATUS,
        V4L2_CID_AUTO_FOCUS_STOP as FOCUS_STOP,
        V4L2_CID_AUTO_N_PRESET_WHITE_BALANCE as WHITE_BALANCE_PRESET,
        V4L2_CID_AUTO_WHITE_BALANCE as WHITE_BALANCE_AUTO, V4L2_CID_AUTOGAIN as GAIN_AUTO,
        V4L2_CID_BACKLIGHT_COMPENSATION as BACKLIGHT, V4L2_CID_BRIGHTNESS as BRIGHTNESS,
        V4L2_CID_COLORFX as EFFECT, V4L2_CID_CONTRAST as CONTRAST,
        V4L2_CID_EXPOSURE_ABSOLUTE as EXPOSURE, V4L2_CID_EXPOSURE_AUTO as EXPOSURE_AUTO,
        V4L2_CID_EXPOSURE_AUTO_PRIORITY as DYNAMIC_FRAME_RATE, V4L2_CID_FLASH_LED_MODE as LED_MODE,
        V4L2_CID_FLASH_TORCH_INTENSITY as TORCH_INTENSITY, V4L2_CID_FOCUS_ABSOLUTE as FOCUS,
        V4L2_CID_FOCUS_AUTO as FOCUS_AUTO, V4L2_CID_GAIN as GAIN, V4L2_CID_GAMMA as GAMMA,
        V4L2_CID_HUE as HUE, V4L2_CID_IMAGE_STABILIZATION as STABILIZATION,
        V4L2_CID_ISO_SENSITIVITY as ISO, V4L2_CID_ISO_SENSITIVITY_AUTO as ISO_AUTO,
        V4L2_CID_PAN_ABSOLUTE as PAN, V4L2_CID_PAN_SPEED as PAN_SPEED,
        V4L2_CID_POWER_LINE_FREQUENCY as POWER_LINE, V4L2_CID_SATURATION as SATURATION,
        V4L2_CID_SCENE_MODE as SCENE, V4L2_CID_SHARPNESS as SHARPNESS,
        V4L2_CID_TILT_ABSOLUTE as TILT, V4L2_CID_TILT_SPEED as TILT_SPEED,
        V4L2_CID_WHITE_BALANCE_TEMPERATURE as TEMPERATURE, V4L2_CID_ZOOM_ABSOLUTE as ZOOM,
    };

    /// `V4L2_CID_UVC_REGION_OF_INTEREST_RECT`, which is newer than many systems' headers.
    pub const REGION: u32 = 0x0098_1ae1;
    /// `V4L2_CID_UVC_REGION_OF_INTEREST_AUTO`: which automatics follow the region.
    pub const REGION_USES: u32 = 0x0098_1ae2;

    pub use super::sys::{
        V4L2_CID_ANALOGUE_GAIN as ANALOGUE_GAIN, V4L2_CID_CAMERA_ORIENTATION as FACING,
        V4L2_CID_CAMERA_SENSOR_ROTATION as ROTATION, V4L2_CID_DIGITAL_GAIN as DIGITAL_GAIN,
        V4L2_CID_EXPOSURE as EXPOSURE_LINES, V4L2_CID_HBLANK as HBLANK, V4L2_CID_HFLIP as HFLIP,
        V4L2_CID_LINK_FREQ as LINK_FREQUENCY, V4L2_CID_PIXEL_RATE as PIXEL_RATE,
        V4L2_CID_VBLANK as VBLANK, V4L2_CID_VFLIP as VFLIP,
    };

    // Our own automatics' controls, with ids that no driver can have.
    /// [`EXPOSURE`] counts in 100 µs, which is too coarse in sunlight.
    pub const EXPOSURE_NS: u32 = 0xf000_0001;
    /// Has the bits [`super::EXPOSURE_SEARCHING`] and [`super::EXPOSURE_DARK`].
    pub const EXPOSURE_STATUS: u32 = 0xf000_0002;
    pub const BALANCE_SEARCHING: u32 = 0xf000_0003;
    /// From the start of this frame to the start of the next.
    pub const FRAME_NS: u32 = 0xf000_0004;
    /// Where our automatics look, as `source::metering` describes.
    pub const EXPOSURE_REGION: u32 = 0xf000_0005;
    pub const FOCUS_REGION: u32 = 0xf000_0006;
    /// Each new value starts our contrast search, and 0 ends it.
    pub const FOCUS_SEARCH: u32 = 0xf000_0007;
    /// Of that search, with the values of [`FOCUS_STATUS`].
    pub const SEARCH_STATUS: u32 = 0xf000_0008;
}

pub const EXPOSURE_SEARCHING: i64 = 1;
pub const EXPOSURE_DARK: i64 = 2;

/// The values of [`id::LED_MODE`].
pub const LED_OFF: i64 = sys::v4l2_flash_led_mode_V4L2_FLASH_LED_MODE_NONE as i64;
pub const LED_TORCH: i64 = sys::v4l2_flash_led_mode_V4L2_FLASH_LED_MODE_TORCH as i64;
