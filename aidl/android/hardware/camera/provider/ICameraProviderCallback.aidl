package android.hardware.camera.provider;

import android.hardware.camera.common.CameraDeviceStatus;
import android.hardware.camera.common.TorchModeStatus;

@VintfStability
interface ICameraProviderCallback {
    void cameraDeviceStatusChange(String cameraDeviceName, CameraDeviceStatus newStatus);
    void torchModeStatusChange(String cameraDeviceName, TorchModeStatus newStatus);
    void physicalCameraDeviceStatusChange(
            String cameraDeviceName,
            String physicalCameraDeviceName,
            CameraDeviceStatus newStatus);
}
