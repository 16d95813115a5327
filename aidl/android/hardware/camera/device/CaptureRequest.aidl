package android.hardware.camera.device;

import android.hardware.camera.device.CameraMetadata;
import android.hardware.camera.device.PhysicalCameraSetting;
import android.hardware.camera.device.StreamBuffer;

@VintfStability
parcelable CaptureRequest {
    int frameNumber;
    long fmqSettingsSize;
    CameraMetadata settings;
    StreamBuffer inputBuffer;
    int inputWidth;
    int inputHeight;
    StreamBuffer[] outputBuffers;
    PhysicalCameraSetting[] physicalCameraSettings;
}
