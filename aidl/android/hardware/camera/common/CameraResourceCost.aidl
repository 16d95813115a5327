package android.hardware.camera.common;

@VintfStability
parcelable CameraResourceCost {
    int resourceCost;
    String[] conflictingDevices;
}
