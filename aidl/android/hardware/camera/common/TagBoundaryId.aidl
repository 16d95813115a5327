package android.hardware.camera.common;

@VintfStability
@Backing(type="long")
enum TagBoundaryId {
    AOSP = 0,
    VENDOR = 0x80000000L,
}
