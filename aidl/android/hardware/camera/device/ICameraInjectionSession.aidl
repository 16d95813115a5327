package android.hardware.camera.device;

import android.hardware.camera.device.CameraMetadata;
import android.hardware.camera.device.ICameraDeviceSession;
import android.hardware.camera.device.StreamConfiguration;

@VintfStability
interface ICameraInjectionSession {
    void configureInjectionStreams(
            in StreamConfiguration requestedConfiguration,
            in CameraMetadata characteristics);
    ICameraDeviceSession getCameraDeviceSession();
}
