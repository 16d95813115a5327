package android.hardware.camera.device;

import android.hardware.camera.device.CameraMetadata;
import android.hardware.camera.device.Stream;
import android.hardware.camera.device.StreamConfigurationMode;

@VintfStability
parcelable StreamConfiguration {
    Stream[] streams;
    StreamConfigurationMode operationMode;
    CameraMetadata sessionParams;
    int streamConfigCounter;
    boolean multiResolutionInputImage;
    // Since version 2.
    long logId;
}
