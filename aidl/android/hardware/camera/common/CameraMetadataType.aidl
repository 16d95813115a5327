package android.hardware.camera.common;

@VintfStability
@Backing(type="int")
enum CameraMetadataType {
    BYTE = 0,
    INT32 = 1,
    FLOAT = 2,
    INT64 = 3,
    DOUBLE = 4,
    RATIONAL = 5,
}
