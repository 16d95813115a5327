package android.hardware.camera.device;

import android.hardware.camera.device.CameraMetadata;

@VintfStability
parcelable PhysicalCameraSetting {
    long fmqSettingsSize;
    String physicalCameraId;
    CameraMetadata settings;
}
