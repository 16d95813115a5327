package android.hardware.camera.device;

@VintfStability
parcelable OfflineRequest {
    int frameNumber;
    int[] pendingStreams;
}
