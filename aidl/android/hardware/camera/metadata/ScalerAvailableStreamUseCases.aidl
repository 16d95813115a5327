package android.hardware.camera.metadata;

// Only the values that this project names. Any other value still parses.
@VintfStability
@Backing(type="long")
enum ScalerAvailableStreamUseCases {
    ANDROID_SCALER_AVAILABLE_STREAM_USE_CASES_DEFAULT = 0,
}
