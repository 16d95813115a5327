//! A request's legal settings, and what they mean for rendering.

use std::ops::Deref;
use std::sync::Arc;

use super::automatics::effective_mode;
use super::tags::*;
use super::{Metadata, Outputs};
use crate::image::jpeg::{Exif, Gps, StillSpec};
use crate::image::{Effort, Pattern, Refinements, Shading, Size, Turn, View};

/// A request's settings, complete and within what the camera offers.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    values: Metadata,
    array: Size,
    mounting: Turn,
}

impl Deref for Settings {
    type Target = Metadata;

    fn deref(&self) -> &Metadata {
        &self.values
    }
}

impl Settings {
    pub(super) fn new(values: Metadata, outputs: &Outputs) -> Self {
        Self { values, array: outputs.array, mounting: outputs.mounting() }
    }

    /// The top of the fps range, or with manual exposure, what duration and exposure allow.
    pub fn fps(&self) -> f64 {
        match self
            .get(SENSOR_FRAME_DURATION)
            .filter(|_| effective_mode(self, AE_MODE) == ae_mode::OFF)
        {
            Some(duration) => {
                1e9 / duration.max(self.get(SENSOR_EXPOSURE_TIME).unwrap_or(1)) as f64
            }
            None => self.array(AE_TARGET_FPS_RANGE).map_or(30.0, |[_, max]| max.into()),
        }
    }

    /// What a stream of `size` shows. The crop region applies after the zoom ratio.
    ///
    /// Turned sideways, the region is first cut to the array's shape, as cameraserver assumes when
    /// it maps an app's metering regions.
    pub fn view(&self, size: Size) -> View {
        let turn = Turn::quarters(self.get(SCALER_ROTATE_AND_CROP).unwrap_or(0));
        let region = self
            .array(SCALER_CROP_REGION)
            .and_then(|[_, _, width, height]| Size::checked(width, height));
        let mut region = region.unwrap_or(self.array);
        if turn.is_sideways() {
            region = region.centre(region.share_of(self.array.turned(turn))).size;
        }
        let shown_width = |within: Size| within.width as f64 * within.share_of(size.turned(turn)).0;
        let cropped = shown_width(self.array) / shown_width(region);
        let zoom = (f64::from(self.get(ZOOM_RATIO).unwrap_or(1.0)) * cropped).max(1.0);
        View { size, zoom, turn: self.mounting.then(turn) }
    }

    /// What is done to a raw sensor's frame, whose lens has this `shading`.
    pub fn refinements(&self, shading: Option<&Arc<Shading>>) -> Refinements {
        let effort = |tag| match self.get(tag) {
            Some(edge_mode::FAST) => Effort::Fast,
            Some(edge_mode::HIGH_QUALITY) => Effort::HighQuality,
            _ => Effort::Off,
        };
        Refinements {
            shading: shading.filter(|_| effort(SHADING_MODE) != Effort::Off).cloned(),
            mends_defects: true,
            noise_reduction: effort(NOISE_REDUCTION_MODE),
            sharpening: effort(EDGE_MODE),
        }
    }

    /// What replaces the picture, if the camera is muted.
    pub fn pattern(&self) -> Option<Pattern> {
        match self.get(SENSOR_TEST_PATTERN_MODE)? {
            sensor_test_pattern_mode::OFF => None,
            sensor_test_pattern_mode::COLOR_BARS => Some(Pattern::Bars),
            sensor_test_pattern_mode::SOLID_COLOR => {
                // One value for each Bayer channel, whose top bits count.
                let [red, green, _, blue] =
                    self.array(SENSOR_TEST_PATTERN_DATA).unwrap_or_default();
                Some(Pattern::Solid([red, green, blue].map(|level| level.to_be_bytes()[0])))
            }
            _ => Some(Pattern::Solid([0; 3])),
        }
    }

    pub fn still(&self, size: Size, capacity: usize) -> StillSpec {
        StillSpec {
            view: self.view(size),
            quality: self.get(JPEG_QUALITY).unwrap_or(90),
            thumbnail: self
                .array(JPEG_THUMBNAIL_SIZE)
                .and_then(|[width, height]| Size::checked(width, height)),
            thumbnail_quality: self.get(JPEG_THUMBNAIL_QUALITY).unwrap_or(90),
            capacity,
        }
    }
}

impl Metadata {
    /// The EXIF data of the frame that this result describes.
    pub fn exif(&self, [make, model]: [String; 2]) -> Exif {
        let method =
            self.all(JPEG_GPS_PROCESSING_METHOD).iter().copied().take_while(|&byte| byte != 0);
        let gps = |position| Gps {
            position,
            time: self.get(JPEG_GPS_TIMESTAMP),
            method: method.collect(),
        };
        let flash = self.get(FLASH_STATE).filter(|&state| state != flash_state::UNAVAILABLE);
        Exif {
            make,
            model,
            taken: jiff::ZonedDateTime::now(),
            orientation: self.get(JPEG_ORIENTATION).unwrap_or(0),
            // A LIMITED camera must state an exposure time, and is known here by having a skew. Without a
            // control for it, the frame's duration stands in as an upper bound.
            exposure_ns: (self.get(SENSOR_EXPOSURE_TIME))
                .or(self.get(SENSOR_ROLLING_SHUTTER_SKEW).and(self.get(SENSOR_FRAME_DURATION))),
            iso: self.get(SENSOR_SENSITIVITY),
            focal_length_mm: self.get(LENS_FOCAL_LENGTH),
            f_number: self.get(LENS_APERTURE),
            zoom: self.get(ZOOM_RATIO).unwrap_or(1.0).into(),
            flash_fired: flash.map(|state| state == flash_state::FIRED),
            manual_white_balance: !self.is(AWB_MODE, awb_mode::AUTO),
            gps: self.array(JPEG_GPS_COORDINATES).map(gps),
        }
    }
}
