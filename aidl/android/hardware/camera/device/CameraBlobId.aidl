package android.hardware.camera.device;

@VintfStability
@Backing(type="int")
enum CameraBlobId {
    JPEG = 0xff,
    JPEG_APP_SEGMENTS = 0x100,
}
