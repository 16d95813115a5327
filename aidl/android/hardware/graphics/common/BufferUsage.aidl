package android.hardware.graphics.common;

// Only the values that this project names. Any other value still parses.
@VintfStability
@Backing(type="long")
enum BufferUsage {
    CPU_READ_NEVER = 0,
    CPU_READ_OFTEN = 3,
    CPU_WRITE_OFTEN = 0x30,
    GPU_TEXTURE = 0x100,
    COMPOSER_OVERLAY = 0x800,
    PROTECTED = 0x4000,
    VIDEO_ENCODER = 0x10000,
    CAMERA_OUTPUT = 0x20000,
}
