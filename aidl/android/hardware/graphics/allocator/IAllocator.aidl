package android.hardware.graphics.allocator;

// Only the method that names the device's mapper library. It exists from version 2 on.
@VintfStability
interface IAllocator {
    String getIMapperLibrarySuffix() = 3;
}
