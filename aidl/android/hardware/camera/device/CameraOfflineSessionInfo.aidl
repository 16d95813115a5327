package android.hardware.camera.device;

import android.hardware.camera.device.OfflineRequest;
import android.hardware.camera.device.OfflineStream;

@VintfStability
parcelable CameraOfflineSessionInfo {
    OfflineStream[] offlineStreams;
    OfflineRequest[] offlineRequests;
}
