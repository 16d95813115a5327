package android.hardware.camera.device;

import android.hardware.graphics.common.BufferUsage;
import android.hardware.graphics.common.Dataspace;
import android.hardware.graphics.common.PixelFormat;

@VintfStability
parcelable HalStream {
    int id;
    PixelFormat overrideFormat;
    BufferUsage producerUsage;
    BufferUsage consumerUsage;
    int maxBuffers;
    Dataspace overrideDataSpace;
    String physicalCameraId;
    boolean supportOffline;
    // Since version 3.
    boolean enableHalBufferManager;
}
