package android.hardware.camera.device;

@VintfStability
parcelable BufferCache {
    int streamId;
    long bufferId;
}
