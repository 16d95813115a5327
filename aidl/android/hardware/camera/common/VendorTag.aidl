package android.hardware.camera.common;

import android.hardware.camera.common.CameraMetadataType;

@VintfStability
parcelable VendorTag {
    int tagId;
    String tagName;
    CameraMetadataType tagType;
}
