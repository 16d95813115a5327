//! The tags that this provider uses: Android's, then its own vendor tags.

use super::tag::{Tag, TagInfo, declare_tags};
use super::value::{Element, Rational};

declare_tags! {
    COLOR_CORRECTION_ABERRATION_MODE: u8 = 0x000003, "android.colorCorrection.aberrationMode" => color_correction_aberration_mode {
        OFF = 0, FAST = 1, HIGH_QUALITY = 2,
    };
    COLOR_CORRECTION_AVAILABLE_ABERRATION_MODES: u8 = 0x000004, "android.colorCorrection.availableAberrationModes";
    AE_ANTIBANDING_MODE: u8 = 0x010000, "android.control.aeAntibandingMode" => ae_antibanding_mode {
        OFF = 0, HZ_50 = 1, HZ_60 = 2, AUTO = 3,
    };
    AE_EXPOSURE_COMPENSATION: i32 = 0x010001, "android.control.aeExposureCompensation";
    AE_LOCK: u8 = 0x010002, "android.control.aeLock" => ae_lock { OFF = 0, ON = 1 };
    AE_MODE: u8 = 0x010003, "android.control.aeMode" => ae_mode {
        OFF = 0, ON = 1, ON_AUTO_FLASH = 2, ON_ALWAYS_FLASH = 3,
    };
    AE_REGIONS: i32 = 0x010004, "android.control.aeRegions";
    AE_TARGET_FPS_RANGE: i32 = 0x010005, "android.control.aeTargetFpsRange";
    AE_PRECAPTURE_TRIGGER: u8 = 0x010006, "android.control.aePrecaptureTrigger" => ae_precapture_trigger {
        IDLE = 0, START = 1, CANCEL = 2,
    };
    AF_MODE: u8 = 0x010007, "android.control.afMode" => af_mode {
        OFF = 0, AUTO = 1, MACRO = 2, CONTINUOUS_VIDEO = 3, CONTINUOUS_PICTURE = 4, EDOF = 5,
    };
    AF_REGIONS: i32 = 0x010008, "android.control.afRegions";
    AF_TRIGGER: u8 = 0x010009, "android.control.afTrigger" => af_trigger {
        IDLE = 0, START = 1, CANCEL = 2,
    };
    AWB_LOCK: u8 = 0x01000a, "android.control.awbLock" => awb_lock { OFF = 0, ON = 1 };
    AWB_MODE: u8 = 0x01000b, "android.control.awbMode" => awb_mode {
        OFF = 0, AUTO = 1, INCANDESCENT = 2, FLUORESCENT = 3, WARM_FLUORESCENT = 4, DAYLIGHT = 5,
        CLOUDY_DAYLIGHT = 6, TWILIGHT = 7, SHADE = 8,
    };
    CAPTURE_INTENT: u8 = 0x01000d, "android.control.captureIntent" => capture_intent {
        CUSTOM = 0, PREVIEW = 1, STILL_CAPTURE = 2, VIDEO_RECORD = 3, VIDEO_SNAPSHOT = 4,
        ZERO_SHUTTER_LAG = 5, MANUAL = 6, MOTION_TRACKING = 7,
    };
    EFFECT_MODE: u8 = 0x01000e, "android.control.effectMode" => effect_mode {
        OFF = 0, MONO = 1, NEGATIVE = 2, SOLARIZE = 3, SEPIA = 4, POSTERIZE = 5, WHITEBOARD = 6,
        BLACKBOARD = 7, AQUA = 8,
    };
    CONTROL_MODE: u8 = 0x01000f, "android.control.mode" => control_mode {
        OFF = 0, AUTO = 1, USE_SCENE_MODE = 2, OFF_KEEP_STATE = 3, USE_EXTENDED_SCENE_MODE = 4,
    };
    SCENE_MODE: u8 = 0x010010, "android.control.sceneMode" => scene_mode {
        DISABLED = 0, PORTRAIT = 3, LANDSCAPE = 4, NIGHT = 5, BEACH = 8, SNOW = 9, SUNSET = 10,
        FIREWORKS = 12, SPORTS = 13, PARTY = 14, CANDLELIGHT = 15, BARCODE = 16,
    };
    VIDEO_STABILIZATION_MODE: u8 = 0x010011, "android.control.videoStabilizationMode" => video_stabilization_mode {
        OFF = 0, ON = 1, PREVIEW_STABILIZATION = 2,
    };
    AE_AVAILABLE_ANTIBANDING_MODES: u8 = 0x010012, "android.control.aeAvailableAntibandingModes";
    AE_AVAILABLE_MODES: u8 = 0x010013, "android.control.aeAvailableModes";
    AE_AVAILABLE_TARGET_FPS_RANGES: i32 = 0x010014, "android.control.aeAvailableTargetFpsRanges";
    AE_COMPENSATION_RANGE: i32 = 0x010015, "android.control.aeCompensationRange";
    AE_COMPENSATION_STEP: Rational = 0x010016, "android.control.aeCompensationStep";
    AF_AVAILABLE_MODES: u8 = 0x010017, "android.control.afAvailableModes";
    AVAILABLE_EFFECTS: u8 = 0x010018, "android.control.availableEffects";
    AVAILABLE_SCENE_MODES: u8 = 0x010019, "android.control.availableSceneModes";
    AVAILABLE_VIDEO_STABILIZATION_MODES: u8 = 0x01001a, "android.control.availableVideoStabilizationModes";
    AWB_AVAILABLE_MODES: u8 = 0x01001b, "android.control.awbAvailableModes";
    MAX_REGIONS: i32 = 0x01001c, "android.control.maxRegions";
    SCENE_MODE_OVERRIDES: u8 = 0x01001d, "android.control.sceneModeOverrides";
    AE_STATE: u8 = 0x01001f, "android.control.aeState" => ae_state {
        INACTIVE = 0, SEARCHING = 1, CONVERGED = 2, LOCKED = 3, FLASH_REQUIRED = 4, PRECAPTURE = 5,
    };
    AF_STATE: u8 = 0x010020, "android.control.afState" => af_state {
        INACTIVE = 0, PASSIVE_SCAN = 1, PASSIVE_FOCUSED = 2, ACTIVE_SCAN = 3, FOCUSED_LOCKED = 4,
        NOT_FOCUSED_LOCKED = 5, PASSIVE_UNFOCUSED = 6,
    };
    AWB_STATE: u8 = 0x010022, "android.control.awbState" => awb_state {
        INACTIVE = 0, SEARCHING = 1, CONVERGED = 2, LOCKED = 3,
    };
    AVAILABLE_HIGH_SPEED_VIDEO_CONFIGURATIONS: i32 = 0x010023, "android.control.availableHighSpeedVideoConfigurations";
    AE_LOCK_AVAILABLE: u8 = 0x010024, "android.control.aeLockAvailable" => ae_lock_available {
        FALSE = 0, TRUE = 1,
    };
    AWB_LOCK_AVAILABLE: u8 = 0x010025, "android.control.awbLockAvailable" => awb_lock_available {
        FALSE = 0, TRUE = 1,
    };
    CONTROL_AVAILABLE_MODES: u8 = 0x010026, "android.control.availableModes";
    ZOOM_RATIO_RANGE: f32 = 0x01002e, "android.control.zoomRatioRange";
    ZOOM_RATIO: f32 = 0x01002f, "android.control.zoomRatio";
    EDGE_MODE: u8 = 0x030000, "android.edge.mode" => edge_mode {
        OFF = 0, FAST = 1, HIGH_QUALITY = 2, ZERO_SHUTTER_LAG = 3,
    };
    EDGE_AVAILABLE_EDGE_MODES: u8 = 0x030002, "android.edge.availableEdgeModes";
    FLASH_MODE: u8 = 0x040002, "android.flash.mode" => flash_mode {
        OFF = 0, SINGLE = 1, TORCH = 2,
    };
    FLASH_STATE: u8 = 0x040005, "android.flash.state" => flash_state {
        UNAVAILABLE = 0, CHARGING = 1, READY = 2, FIRED = 3, PARTIAL = 4,
    };
    FLASH_STRENGTH_LEVEL: i32 = 0x040006, "android.flash.strengthLevel", since 15;
    FLASH_SINGLE_STRENGTH_MAX_LEVEL: i32 = 0x040007, "android.flash.singleStrengthMaxLevel", since 15;
    FLASH_SINGLE_STRENGTH_DEFAULT_LEVEL: i32 = 0x040008, "android.flash.singleStrengthDefaultLevel", since 15;
    FLASH_TORCH_STRENGTH_MAX_LEVEL: i32 = 0x040009, "android.flash.torchStrengthMaxLevel", since 15;
    FLASH_TORCH_STRENGTH_DEFAULT_LEVEL: i32 = 0x04000a, "android.flash.torchStrengthDefaultLevel", since 15;
    FLASH_INFO_AVAILABLE: u8 = 0x050000, "android.flash.info.available" => flash_info_available {
        FALSE = 0, TRUE = 1,
    };
    FLASH_INFO_STRENGTH_MAXIMUM_LEVEL: i32 = 0x050002, "android.flash.info.strengthMaximumLevel";
    FLASH_INFO_STRENGTH_DEFAULT_LEVEL: i32 = 0x050003, "android.flash.info.strengthDefaultLevel";
    JPEG_GPS_COORDINATES: f64 = 0x070000, "android.jpeg.gpsCoordinates";
    JPEG_GPS_PROCESSING_METHOD: u8 = 0x070001, "android.jpeg.gpsProcessingMethod";
    JPEG_GPS_TIMESTAMP: i64 = 0x070002, "android.jpeg.gpsTimestamp";
    JPEG_ORIENTATION: i32 = 0x070003, "android.jpeg.orientation";
    JPEG_QUALITY: u8 = 0x070004, "android.jpeg.quality";
    JPEG_THUMBNAIL_QUALITY: u8 = 0x070005, "android.jpeg.thumbnailQuality";
    JPEG_THUMBNAIL_SIZE: i32 = 0x070006, "android.jpeg.thumbnailSize";
    JPEG_AVAILABLE_THUMBNAIL_SIZES: i32 = 0x070007, "android.jpeg.availableThumbnailSizes";
    JPEG_MAX_SIZE: i32 = 0x070008, "android.jpeg.maxSize";
    LENS_APERTURE: f32 = 0x080000, "android.lens.aperture";
    LENS_FOCAL_LENGTH: f32 = 0x080002, "android.lens.focalLength";
    LENS_FOCUS_DISTANCE: f32 = 0x080003, "android.lens.focusDistance";
    LENS_OPTICAL_STABILIZATION_MODE: u8 = 0x080004, "android.lens.opticalStabilizationMode" => lens_optical_stabilization_mode {
        OFF = 0, ON = 1,
    };
    LENS_FACING: u8 = 0x080005, "android.lens.facing" => lens_facing {
        FRONT = 0, BACK = 1, EXTERNAL = 2,
    };
    LENS_STATE: u8 = 0x080009, "android.lens.state" => lens_state { STATIONARY = 0, MOVING = 1 };
    LENS_INFO_AVAILABLE_APERTURES: f32 = 0x090000, "android.lens.info.availableApertures";
    LENS_INFO_AVAILABLE_FOCAL_LENGTHS: f32 = 0x090002, "android.lens.info.availableFocalLengths";
    LENS_INFO_AVAILABLE_OPTICAL_STABILIZATION: u8 = 0x090003, "android.lens.info.availableOpticalStabilization";
    LENS_INFO_HYPERFOCAL_DISTANCE: f32 = 0x090004, "android.lens.info.hyperfocalDistance";
    LENS_INFO_MINIMUM_FOCUS_DISTANCE: f32 = 0x090005, "android.lens.info.minimumFocusDistance";
    LENS_INFO_FOCUS_DISTANCE_CALIBRATION: u8 = 0x090007, "android.lens.info.focusDistanceCalibration" => lens_info_focus_distance_calibration {
        UNCALIBRATED = 0, APPROXIMATE = 1, CALIBRATED = 2,
    };
    NOISE_REDUCTION_MODE: u8 = 0x0a0000, "android.noiseReduction.mode" => noise_reduction_mode {
        OFF = 0, FAST = 1, HIGH_QUALITY = 2, MINIMAL = 3, ZERO_SHUTTER_LAG = 4,
    };
    NOISE_REDUCTION_AVAILABLE_NOISE_REDUCTION_MODES: u8 = 0x0a0002, "android.noiseReduction.availableNoiseReductionModes";
    REQUEST_MAX_NUM_OUTPUT_STREAMS: i32 = 0x0c0006, "android.request.maxNumOutputStreams";
    REQUEST_MAX_NUM_INPUT_STREAMS: i32 = 0x0c0008, "android.request.maxNumInputStreams";
    REQUEST_PIPELINE_DEPTH: u8 = 0x0c0009, "android.request.pipelineDepth";
    REQUEST_PIPELINE_MAX_DEPTH: u8 = 0x0c000a, "android.request.pipelineMaxDepth";
    REQUEST_PARTIAL_RESULT_COUNT: i32 = 0x0c000b, "android.request.partialResultCount";
    REQUEST_AVAILABLE_CAPABILITIES: u8 = 0x0c000c, "android.request.availableCapabilities" => request_available_capabilities {
        BACKWARD_COMPATIBLE = 0, READ_SENSOR_SETTINGS = 5, BURST_CAPTURE = 6, DEPTH_OUTPUT = 8,
        CONSTRAINED_HIGH_SPEED_VIDEO = 9,
    };
    REQUEST_AVAILABLE_REQUEST_KEYS: i32 = 0x0c000d, "android.request.availableRequestKeys";
    REQUEST_AVAILABLE_RESULT_KEYS: i32 = 0x0c000e, "android.request.availableResultKeys";
    REQUEST_AVAILABLE_CHARACTERISTICS_KEYS: i32 = 0x0c000f, "android.request.availableCharacteristicsKeys";
    SCALER_CROP_REGION: i32 = 0x0d0000, "android.scaler.cropRegion";
    SCALER_AVAILABLE_MAX_DIGITAL_ZOOM: f32 = 0x0d0004, "android.scaler.availableMaxDigitalZoom";
    SCALER_AVAILABLE_STREAM_CONFIGURATIONS: i32 = 0x0d000a, "android.scaler.availableStreamConfigurations";
    SCALER_AVAILABLE_MIN_FRAME_DURATIONS: i64 = 0x0d000b, "android.scaler.availableMinFrameDurations";
    SCALER_AVAILABLE_STALL_DURATIONS: i64 = 0x0d000c, "android.scaler.availableStallDurations";
    SCALER_CROPPING_TYPE: u8 = 0x0d000d, "android.scaler.croppingType" => scaler_cropping_type {
        CENTER_ONLY = 0, FREEFORM = 1,
    };
    SCALER_AVAILABLE_ROTATE_AND_CROP_MODES: u8 = 0x0d0010, "android.scaler.availableRotateAndCropModes";
    SCALER_ROTATE_AND_CROP: u8 = 0x0d0011, "android.scaler.rotateAndCrop" => scaler_rotate_and_crop {
        NONE = 0, DEGREES_90 = 1, DEGREES_180 = 2, DEGREES_270 = 3, AUTO = 4,
    };
    SENSOR_EXPOSURE_TIME: i64 = 0x0e0000, "android.sensor.exposureTime";
    SENSOR_FRAME_DURATION: i64 = 0x0e0001, "android.sensor.frameDuration";
    SENSOR_SENSITIVITY: i32 = 0x0e0002, "android.sensor.sensitivity";
    SENSOR_ORIENTATION: i32 = 0x0e000e, "android.sensor.orientation";
    SENSOR_TIMESTAMP: i64 = 0x0e0010, "android.sensor.timestamp";
    SENSOR_TEST_PATTERN_DATA: i32 = 0x0e0017, "android.sensor.testPatternData";
    SENSOR_TEST_PATTERN_MODE: i32 = 0x0e0018, "android.sensor.testPatternMode" => sensor_test_pattern_mode {
        OFF = 0, SOLID_COLOR = 1, COLOR_BARS = 2, BLACK = 5,
    };
    SENSOR_AVAILABLE_TEST_PATTERN_MODES: i32 = 0x0e0019, "android.sensor.availableTestPatternModes";
    SENSOR_ROLLING_SHUTTER_SKEW: i64 = 0x0e001a, "android.sensor.rollingShutterSkew";
    SENSOR_READOUT_TIMESTAMP: u8 = 0x0e0022, "android.sensor.readoutTimestamp", since 15 => sensor_readout_timestamp {
        NOT_SUPPORTED = 0, HARDWARE = 1,
    };
    SENSOR_INFO_ACTIVE_ARRAY_SIZE: i32 = 0x0f0000, "android.sensor.info.activeArraySize";
    SENSOR_INFO_SENSITIVITY_RANGE: i32 = 0x0f0001, "android.sensor.info.sensitivityRange";
    SENSOR_INFO_EXPOSURE_TIME_RANGE: i64 = 0x0f0003, "android.sensor.info.exposureTimeRange";
    SENSOR_INFO_MAX_FRAME_DURATION: i64 = 0x0f0004, "android.sensor.info.maxFrameDuration";
    SENSOR_INFO_PHYSICAL_SIZE: f32 = 0x0f0005, "android.sensor.info.physicalSize";
    SENSOR_INFO_PIXEL_ARRAY_SIZE: i32 = 0x0f0006, "android.sensor.info.pixelArraySize";
    SENSOR_INFO_TIMESTAMP_SOURCE: u8 = 0x0f0008, "android.sensor.info.timestampSource" => sensor_info_timestamp_source {
        UNKNOWN = 0, REALTIME = 1,
    };
    SENSOR_INFO_PRE_CORRECTION_ACTIVE_ARRAY_SIZE: i32 = 0x0f000a, "android.sensor.info.preCorrectionActiveArraySize";
    SHADING_MODE: u8 = 0x100000, "android.shading.mode" => shading_mode {
        OFF = 0, FAST = 1, HIGH_QUALITY = 2,
    };
    SHADING_AVAILABLE_MODES: u8 = 0x100002, "android.shading.availableModes";
    STATISTICS_FACE_DETECT_MODE: u8 = 0x110000, "android.statistics.faceDetectMode" => statistics_face_detect_mode {
        OFF = 0, SIMPLE = 1, FULL = 2,
    };
    STATISTICS_HOT_PIXEL_MAP_MODE: u8 = 0x110003, "android.statistics.hotPixelMapMode" => statistics_hot_pixel_map_mode {
        OFF = 0, ON = 1,
    };
    STATISTICS_SCENE_FLICKER: u8 = 0x11000e, "android.statistics.sceneFlicker" => statistics_scene_flicker {
        NONE = 0, HZ_50 = 1, HZ_60 = 2,
    };
    STATISTICS_LENS_SHADING_MAP_MODE: u8 = 0x110010, "android.statistics.lensShadingMapMode" => statistics_lens_shading_map_mode {
        OFF = 0, ON = 1,
    };
    STATISTICS_INFO_AVAILABLE_FACE_DETECT_MODES: u8 = 0x120000, "android.statistics.info.availableFaceDetectModes";
    STATISTICS_INFO_MAX_FACE_COUNT: i32 = 0x120002, "android.statistics.info.maxFaceCount";
    STATISTICS_INFO_AVAILABLE_HOT_PIXEL_MAP_MODES: u8 = 0x120006, "android.statistics.info.availableHotPixelMapModes";
    STATISTICS_INFO_AVAILABLE_LENS_SHADING_MAP_MODES: u8 = 0x120007, "android.statistics.info.availableLensShadingMapModes";
    INFO_SUPPORTED_HARDWARE_LEVEL: u8 = 0x150000, "android.info.supportedHardwareLevel" => info_supported_hardware_level {
        LIMITED = 0, FULL = 1, LEGACY = 2, EXTERNAL = 4,
    };
    INFO_VERSION: u8 = 0x150001, "android.info.version";
    SYNC_MAX_LATENCY: i32 = 0x170001, "android.sync.maxLatency" => sync_max_latency {
        PER_FRAME_CONTROL = 0, UNKNOWN = -1,
    };
    DEPTH_AVAILABLE_DEPTH_STREAM_CONFIGURATIONS: i32 = 0x190001, "android.depth.availableDepthStreamConfigurations";
    DEPTH_AVAILABLE_DEPTH_MIN_FRAME_DURATIONS: i64 = 0x190002, "android.depth.availableDepthMinFrameDurations";
    DEPTH_AVAILABLE_DEPTH_STALL_DURATIONS: i64 = 0x190003, "android.depth.availableDepthStallDurations";
    DEPTH_DEPTH_IS_EXCLUSIVE: u8 = 0x190004, "android.depth.depthIsExclusive" => depth_depth_is_exclusive {
        FALSE = 0, TRUE = 1,
    };

    VENDOR_BRIGHTNESS: i32 = 0x80000000, "org.v4l2.control.brightness";
    VENDOR_BRIGHTNESS_RANGE: i32 = 0x80000001, "org.v4l2.control.brightnessRange";
    VENDOR_CONTRAST: i32 = 0x80000002, "org.v4l2.control.contrast";
    VENDOR_CONTRAST_RANGE: i32 = 0x80000003, "org.v4l2.control.contrastRange";
    VENDOR_SATURATION: i32 = 0x80000004, "org.v4l2.control.saturation";
    VENDOR_SATURATION_RANGE: i32 = 0x80000005, "org.v4l2.control.saturationRange";
    VENDOR_HUE: i32 = 0x80000006, "org.v4l2.control.hue";
    VENDOR_HUE_RANGE: i32 = 0x80000007, "org.v4l2.control.hueRange";
    VENDOR_GAMMA: i32 = 0x80000008, "org.v4l2.control.gamma";
    VENDOR_GAMMA_RANGE: i32 = 0x80000009, "org.v4l2.control.gammaRange";
    VENDOR_BACKLIGHT: i32 = 0x8000000a, "org.v4l2.control.backlight";
    VENDOR_BACKLIGHT_RANGE: i32 = 0x8000000b, "org.v4l2.control.backlightRange";
    VENDOR_PAN: i32 = 0x8000000c, "org.v4l2.control.pan";
    VENDOR_PAN_RANGE: i32 = 0x8000000d, "org.v4l2.control.panRange";
    VENDOR_TILT: i32 = 0x8000000e, "org.v4l2.control.tilt";
    VENDOR_TILT_RANGE: i32 = 0x8000000f, "org.v4l2.control.tiltRange";
    VENDOR_OPTICAL_ZOOM: i32 = 0x80000010, "org.v4l2.control.opticalZoom";
    VENDOR_OPTICAL_ZOOM_RANGE: i32 = 0x80000011, "org.v4l2.control.opticalZoomRange";
    VENDOR_MAPPINGS: u8 = 0x80000012, "org.v4l2.control.mappings";
    VENDOR_PAN_SPEED: i32 = 0x80000013, "org.v4l2.control.panSpeed";
    VENDOR_PAN_SPEED_RANGE: i32 = 0x80000014, "org.v4l2.control.panSpeedRange";
    VENDOR_TILT_SPEED: i32 = 0x80000015, "org.v4l2.control.tiltSpeed";
    VENDOR_TILT_SPEED_RANGE: i32 = 0x80000016, "org.v4l2.control.tiltSpeedRange";
}

impl TagInfo {
    pub fn all() -> &'static [Self] {
        ALL
    }

    pub fn by_id(id: u32) -> Option<&'static Self> {
        ALL.iter().find(|tag| tag.id == id)
    }

    /// Finds a tag by its name, with or without "android.", in any letter case.
    pub fn by_name(name: &str) -> Option<&'static Self> {
        let matches = |known: &str| known.eq_ignore_ascii_case(name);
        ALL.iter().find(|tag| matches(tag.name) || matches(tag.name.trim_start_matches("android.")))
    }
}
