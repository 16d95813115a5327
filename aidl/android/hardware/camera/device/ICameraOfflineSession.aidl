package android.hardware.camera.device;

import android.hardware.camera.device.ICameraDeviceCallback;
import android.hardware.common.fmq.MQDescriptor;
import android.hardware.common.fmq.SynchronizedReadWrite;

@VintfStability
interface ICameraOfflineSession {
    void close();
    MQDescriptor<byte, SynchronizedReadWrite> getCaptureResultMetadataQueue();
    void setCallback(ICameraDeviceCallback cb);
}
