package android.hardware.camera.device;

import android.hardware.camera.device.BufferRequest;
import android.hardware.camera.device.BufferRequestStatus;
import android.hardware.camera.device.CaptureResult;
import android.hardware.camera.device.NotifyMsg;
import android.hardware.camera.device.StreamBuffer;
import android.hardware.camera.device.StreamBufferRet;

@VintfStability
interface ICameraDeviceCallback {
    void notify(in NotifyMsg[] msgs);
    void processCaptureResult(in CaptureResult[] results);
    BufferRequestStatus requestStreamBuffers(
            in BufferRequest[] bufReqs,
            out StreamBufferRet[] buffers);
    void returnStreamBuffers(in StreamBuffer[] buffers);
}
