//! What an owner says that its camera can do.

use crate::aidl;

/// How a frame's bytes are laid out. Rows are never padded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Y, then Cb, then Cr, each chroma plane half as wide and high, rounded up.
    Yuv420,
    /// Bytes in the order R, G, B, A. Alpha is ignored.
    Rgba,
}

/// How [`Format::Yuv420`] frames are encoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColorSpace {
    /// As in JPEG. The default.
    Bt601Full,
    /// As in standard-definition video.
    Bt601Limited,
    /// BT.709 with all 256 levels.
    Bt709Full,
    /// As in high-definition video.
    Bt709Limited,
}

/// Where apps are told that the camera looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Facing {
    /// At the user.
    Front,
    /// Away from the user.
    Back,
    /// Anywhere.
    External,
}

/// What a camera can do.
#[derive(Debug)]
pub struct Declaration(pub(crate) aidl::VirtualCameraConfiguration);

impl Declaration {
    /// A camera of this name. It needs at least one [`stream`](Self::stream).
    pub fn new(name: &str) -> Self {
        Self(aidl::VirtualCameraConfiguration { name: name.into(), ..Default::default() })
    }

    /// Adds a size and format that this program can draw, up to `max_fps` times a second.
    #[must_use]
    pub fn stream(mut self, width: u32, height: u32, format: Format, max_fps: u32) -> Self {
        let [width, height, max_fps] =
            [width, height, max_fps].map(|value| i32::try_from(value).unwrap_or(i32::MAX));
        let format = match format {
            Format::Yuv420 => aidl::Format::YUV_420,
            Format::Rgba => aidl::Format::RGBA_8888,
        };
        self.0.streams.push(aidl::SupportedStream { width, height, format, maxFps: max_fps });
        self
    }

    /// Sets where the camera looks. Without this, the provider's configuration decides, and its
    /// default is [`Facing::External`].
    #[must_use]
    pub fn facing(mut self, facing: Facing) -> Self {
        self.0.lensFacingIsNamed = true;
        self.0.lensFacing = match facing {
            Facing::Front => aidl::LensFacing::FRONT,
            Facing::Back => aidl::LensFacing::BACK,
            Facing::External => aidl::LensFacing::EXTERNAL,
        };
        self
    }

    /// Sets how far apps must turn the picture clockwise: 0, 90, 180 or 270 degrees.
    #[must_use]
    pub fn orientation(mut self, degrees: u16) -> Self {
        self.0.sensorOrientation = degrees.into();
        self
    }

    /// Sets how YUV frames are encoded.
    #[must_use]
    pub fn color_space(mut self, color_space: ColorSpace) -> Self {
        self.0.colorSpace = match color_space {
            ColorSpace::Bt601Full => aidl::ColorSpace::BT601_FULL,
            ColorSpace::Bt601Limited => aidl::ColorSpace::BT601_LIMITED,
            ColorSpace::Bt709Full => aidl::ColorSpace::BT709_FULL,
            ColorSpace::Bt709Limited => aidl::ColorSpace::BT709_LIMITED,
        };
        self
    }
}
