package android.hardware.camera.provider;

@VintfStability
parcelable ConcurrentCameraIdCombination {
    List<String> combination;
}
