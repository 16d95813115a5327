package android.hardware.camera.provider;

import android.hardware.camera.common.VendorTagSection;
import android.hardware.camera.device.ICameraDevice;
import android.hardware.camera.provider.CameraIdAndStreamCombination;
import android.hardware.camera.provider.ConcurrentCameraIdCombination;
import android.hardware.camera.provider.ICameraProviderCallback;

@VintfStability
interface ICameraProvider {
    const long DEVICE_STATE_NORMAL = 0;
    const long DEVICE_STATE_BACK_COVERED = 1;
    const long DEVICE_STATE_FRONT_COVERED = 2;
    const long DEVICE_STATE_FOLDED = 4;

    // Nullable, so that null reaches the service and is refused with ILLEGAL_ARGUMENT.
    void setCallback(@nullable ICameraProviderCallback callback);
    VendorTagSection[] getVendorTags();
    String[] getCameraIdList();
    ICameraDevice getCameraDeviceInterface(String cameraDeviceName);
    void notifyDeviceStateChange(long deviceState);
    ConcurrentCameraIdCombination[] getConcurrentCameraIds();
    boolean isConcurrentStreamCombinationSupported(in CameraIdAndStreamCombination[] configs);
}
