package android.hardware.graphics.common;

// Only the values that this project names. Any other value still parses.
@VintfStability
@Backing(type="int")
enum Dataspace {
    UNKNOWN = 0,
    STANDARD_MASK = 0x3f0000,
    STANDARD_BT709 = 0x10000,
    STANDARD_BT2020 = 0x60000,
    RANGE_MASK = 0x38000000,
    RANGE_FULL = 0x8000000,
    RANGE_LIMITED = 0x10000000,
    JFIF = 0x8c20000,
    BT601_625 = 0x10c20000,
    BT601_525 = 0x10c40000,
    BT709 = 0x10c10000,
    DEPTH = 0x1000,
}
