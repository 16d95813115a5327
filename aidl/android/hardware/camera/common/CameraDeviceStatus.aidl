package android.hardware.camera.common;

@VintfStability
@Backing(type="int")
enum CameraDeviceStatus {
    NOT_PRESENT = 0,
    PRESENT = 1,
    ENUMERATING = 2,
}
