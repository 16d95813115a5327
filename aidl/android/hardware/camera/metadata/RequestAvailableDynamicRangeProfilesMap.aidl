package android.hardware.camera.metadata;

// Only the values that this project names. Any other value still parses.
@VintfStability
@Backing(type="long")
enum RequestAvailableDynamicRangeProfilesMap {
    ANDROID_REQUEST_AVAILABLE_DYNAMIC_RANGE_PROFILES_MAP_STANDARD = 1,
}
