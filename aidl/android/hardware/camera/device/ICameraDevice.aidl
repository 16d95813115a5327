package android.hardware.camera.device;

import android.hardware.camera.common.CameraResourceCost;
import android.hardware.camera.device.CameraMetadata;
import android.hardware.camera.device.ICameraDeviceCallback;
import android.hardware.camera.device.ICameraDeviceSession;
import android.hardware.camera.device.ICameraInjectionSession;
import android.hardware.camera.device.RequestTemplate;
import android.hardware.camera.device.StreamConfiguration;

@VintfStability
interface ICameraDevice {
    CameraMetadata getCameraCharacteristics();
    CameraMetadata getPhysicalCameraCharacteristics(String physicalCameraId);
    CameraResourceCost getResourceCost();
    boolean isStreamCombinationSupported(in StreamConfiguration streams);
    // Nullable, so that null reaches the service and is refused with ILLEGAL_ARGUMENT.
    ICameraDeviceSession open(@nullable ICameraDeviceCallback callback);
    // Nullable, so that null reaches the service and is refused with ILLEGAL_ARGUMENT.
    ICameraInjectionSession openInjectionSession(@nullable ICameraDeviceCallback callback);
    void setTorchMode(boolean on);
    void turnOnTorchWithStrengthLevel(int torchStrength);
    int getTorchStrengthLevel();
    // Since version 3.
    CameraMetadata constructDefaultRequestSettings(RequestTemplate type);
    boolean isStreamCombinationWithSettingsSupported(in StreamConfiguration streams);
    CameraMetadata getSessionCharacteristics(in StreamConfiguration sessionConfig);
}
