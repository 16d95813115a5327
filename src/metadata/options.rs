//! Which characteristic lists the values that a setting may take.

use super::tags::*;
use super::{Metadata, TagInfo, Value};

/// How a characteristic states a setting's values.
#[derive(Clone, Copy)]
enum Listing {
    Each,
    /// The least and the most, and perhaps more.
    Range,
    Pairs,
}

/// A setting, the characteristic, and its form. Vendor settings are found by their names.
const OPTIONS: [(u32, u32, Listing); 25] = {
    use Listing::{Each, Pairs, Range};
    [
        (COLOR_CORRECTION_ABERRATION_MODE.id, COLOR_CORRECTION_AVAILABLE_ABERRATION_MODES.id, Each),
        (AE_ANTIBANDING_MODE.id, AE_AVAILABLE_ANTIBANDING_MODES.id, Each),
        (AE_MODE.id, AE_AVAILABLE_MODES.id, Each),
        (AE_TARGET_FPS_RANGE.id, AE_AVAILABLE_TARGET_FPS_RANGES.id, Pairs),
        (AE_EXPOSURE_COMPENSATION.id, AE_COMPENSATION_RANGE.id, Range),
        (AF_MODE.id, AF_AVAILABLE_MODES.id, Each),
        (EFFECT_MODE.id, AVAILABLE_EFFECTS.id, Each),
        (SCENE_MODE.id, AVAILABLE_SCENE_MODES.id, Each),
        (VIDEO_STABILIZATION_MODE.id, AVAILABLE_VIDEO_STABILIZATION_MODES.id, Each),
        (AWB_MODE.id, AWB_AVAILABLE_MODES.id, Each),
        (CONTROL_MODE.id, CONTROL_AVAILABLE_MODES.id, Each),
        (ZOOM_RATIO.id, ZOOM_RATIO_RANGE.id, Range),
        (EDGE_MODE.id, EDGE_AVAILABLE_EDGE_MODES.id, Each),
        (JPEG_THUMBNAIL_SIZE.id, JPEG_AVAILABLE_THUMBNAIL_SIZES.id, Pairs),
        (LENS_APERTURE.id, LENS_INFO_AVAILABLE_APERTURES.id, Each),
        (LENS_FOCAL_LENGTH.id, LENS_INFO_AVAILABLE_FOCAL_LENGTHS.id, Each),
        (LENS_OPTICAL_STABILIZATION_MODE.id, LENS_INFO_AVAILABLE_OPTICAL_STABILIZATION.id, Each),
        (NOISE_REDUCTION_MODE.id, NOISE_REDUCTION_AVAILABLE_NOISE_REDUCTION_MODES.id, Each),
        (SCALER_ROTATE_AND_CROP.id, SCALER_AVAILABLE_ROTATE_AND_CROP_MODES.id, Each),
        (SENSOR_TEST_PATTERN_MODE.id, SENSOR_AVAILABLE_TEST_PATTERN_MODES.id, Each),
        (SENSOR_SENSITIVITY.id, SENSOR_INFO_SENSITIVITY_RANGE.id, Range),
        (SENSOR_EXPOSURE_TIME.id, SENSOR_INFO_EXPOSURE_TIME_RANGE.id, Range),
        (SHADING_MODE.id, SHADING_AVAILABLE_MODES.id, Each),
        (STATISTICS_FACE_DETECT_MODE.id, STATISTICS_INFO_AVAILABLE_FACE_DETECT_MODES.id, Each),
        (
            STATISTICS_LENS_SHADING_MAP_MODE.id,
            STATISTICS_INFO_AVAILABLE_LENS_SHADING_MAP_MODES.id,
            Each,
        ),
    ]
};

impl TagInfo {
    /// Like [`Self::show`], but a list of available modes has the names of its setting's values.
    pub fn show_named(&self, value: &Value) -> String {
        let setting =
            OPTIONS.iter().find(|row| row.1 == self.id).and_then(|row| Self::by_id(row.0));
        setting.unwrap_or(self).show(value)
    }

    /// The values that this setting may take on a camera, as [`Self::parse`] reads them.
    pub fn options(&self, characteristics: &Metadata) -> Option<String> {
        let listed = OPTIONS.iter().find(|row| row.0 == self.id).map(|row| (row.1, row.2));
        let by_name = || Some((Self::by_name(&format!("{}Range", self.name))?.id, Listing::Range));
        let Some((list, listing)) = listed.or_else(by_name) else {
            return self.unlisted_options(characteristics);
        };
        let shown = self.show(characteristics.0.get(&list)?);
        let words: Vec<_> = shown.split(", ").collect();
        Some(match listing {
            Listing::Each => words.join(" | "),
            Listing::Range => words.get(..2)?.join(" to "),
            Listing::Pairs => {
                Vec::from_iter(words.chunks(2).map(|pair| pair.join(","))).join(" | ")
            }
        })
    }

    fn unlisted_options(&self, characteristics: &Metadata) -> Option<String> {
        let needs = [
            (AE_LOCK.id, AE_LOCK_AVAILABLE),
            (AWB_LOCK.id, AWB_LOCK_AVAILABLE),
            (FLASH_MODE.id, FLASH_INFO_AVAILABLE),
        ];
        if self.id == LENS_FOCUS_DISTANCE.id {
            return Some(format!(
                "0 to {}",
                characteristics.get(LENS_INFO_MINIMUM_FOCUS_DISTANCE)?
            ));
        }
        let is_off = needs.iter().any(|&(id, flag)| id == self.id && !characteristics.is(flag, 1));
        let numbers = self.values.iter().take(if is_off { 1 } else { usize::MAX });
        let names = self.show(&Value::Int64(numbers.map(|&(_, number)| number).collect()));
        Some(names.replace(", ", " | ")).filter(|names| !names.is_empty())
    }
}
