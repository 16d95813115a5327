package android.hardware.camera.provider;

import android.hardware.camera.device.StreamConfiguration;

@VintfStability
parcelable CameraIdAndStreamCombination {
    String cameraId;
    StreamConfiguration streamConfiguration;
}
