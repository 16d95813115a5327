package android.hardware.camera.device;

import android.hardware.camera.device.BufferCache;
import android.hardware.camera.device.CameraMetadata;
import android.hardware.camera.device.CameraOfflineSessionInfo;
import android.hardware.camera.device.CaptureRequest;
import android.hardware.camera.device.ConfigureStreamsRet;
import android.hardware.camera.device.HalStream;
import android.hardware.camera.device.ICameraOfflineSession;
import android.hardware.camera.device.RequestTemplate;
import android.hardware.camera.device.StreamConfiguration;
import android.hardware.common.fmq.MQDescriptor;
import android.hardware.common.fmq.SynchronizedReadWrite;

@VintfStability
interface ICameraDeviceSession {
    void close();
    HalStream[] configureStreams(in StreamConfiguration requestedConfiguration);
    CameraMetadata constructDefaultRequestSettings(RequestTemplate type);
    void flush();
    MQDescriptor<byte, SynchronizedReadWrite> getCaptureRequestMetadataQueue();
    MQDescriptor<byte, SynchronizedReadWrite> getCaptureResultMetadataQueue();
    boolean isReconfigurationRequired(
            in CameraMetadata oldSessionParams,
            in CameraMetadata newSessionParams);
    int processCaptureRequest(in CaptureRequest[] requests, in BufferCache[] cachesToRemove);
    oneway void signalStreamFlush(in int[] streamIds, int streamConfigCounter);
    ICameraOfflineSession switchToOffline(
            in int[] streamsToKeep,
            out CameraOfflineSessionInfo offlineSessionInfo);
    void repeatingRequestEnd(int frameNumber, in int[] streamIds);
    // Since version 3.
    ConfigureStreamsRet configureStreamsV2(in StreamConfiguration requestedConfiguration);
}
