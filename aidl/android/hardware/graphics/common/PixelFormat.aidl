package android.hardware.graphics.common;

// Only the values that this project names. Any other value still parses.
@VintfStability
@Backing(type="int")
enum PixelFormat {
    UNSPECIFIED = 0,
    RGBA_8888 = 1,
    RGBX_8888 = 2,
    YCRCB_420_SP = 0x11,
    BLOB = 0x21,
    IMPLEMENTATION_DEFINED = 0x22,
    YCBCR_420_888 = 0x23,
    Y16 = 0x20363159,
    YV12 = 0x32315659,
}
