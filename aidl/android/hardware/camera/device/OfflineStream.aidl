package android.hardware.camera.device;

@VintfStability
parcelable OfflineStream {
    int id;
    int numOutstandingBuffers;
    long[] circulatingBufferIds;
}
