package android.hardware.camera.common;

import android.hardware.camera.common.VendorTag;

@VintfStability
parcelable VendorTagSection {
    String sectionName;
    VendorTag[] tags;
}
