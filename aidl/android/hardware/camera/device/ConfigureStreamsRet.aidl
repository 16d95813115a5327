package android.hardware.camera.device;

import android.hardware.camera.device.HalStream;

// Since version 3.
@VintfStability
parcelable ConfigureStreamsRet {
    HalStream[] halStreams;
}
