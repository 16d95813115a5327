/* AHardwareBuffer on the module $MODULE. Over gralloc 2, an import checks nothing of its description. */
#include "gralloc0.h"

typedef struct { uint32_t width, height, layers, format; uint64_t usage; uint32_t stride, rfu0; uint64_t rfu1; } Desc;
typedef struct { uint32_t count; struct { void *data; uint32_t pixel_stride, row_stride; } planes[4]; } Planes;
typedef struct { Desc desc; Handle *handle; } Buffer;

__attribute__((constructor)) static void start(void) { load_module(getenv("MODULE")); }

int AHardwareBuffer_createFromHandle(const Desc *desc, const Handle *raw, int32_t, Buffer **out) {
    Buffer buffer = {*desc, import_buffer(raw)};
    if (!buffer.handle) return -EINVAL;
    *out = memcpy(malloc(sizeof buffer), &buffer, sizeof buffer);
    return 0;
}

int AHardwareBuffer_allocate(const Desc *wanted, Buffer **out) {
    Desc desc = *wanted;
    Handle *raw = allocate_remotely((Request){desc.width, desc.height, desc.format, desc.usage}, (int *)&desc.stride);
    if (!raw) return -ENOMEM;
    const int status = AHardwareBuffer_createFromHandle(&desc, raw, 3, out);
    discard(raw);
    return status;
}

const Handle *AHardwareBuffer_getNativeHandle(const Buffer *b) { return b->handle; }
void AHardwareBuffer_describe(const Buffer *b, Desc *out) { *out = b->desc; }
void AHardwareBuffer_release(Buffer *b) { free_buffer(b->handle), free(b); }
int AHardwareBuffer_unlock(Buffer *b, int32_t *) { return unlock_buffer(b->handle); }

int AHardwareBuffer_lock(Buffer *b, uint64_t usage, int32_t, const void *, void **out) {
    return lock_buffer(b->handle, usage, b->desc.width, b->desc.height, out);
}

int AHardwareBuffer_lockPlanes(Buffer *b, uint64_t usage, int32_t, const void *, Planes *out) {
    const int format = b->desc.format, pixel = format == Y16 ? 2 : format == BLOB ? 0 : 4;
    if (format != YUV && format != YV12 && format != NV21) {
        *out = (Planes){1, {{NULL, pixel, b->desc.stride * pixel}}};
        return AHardwareBuffer_lock(b, usage, -1, NULL, &out->planes[0].data);
    }
    YCbCr p = {0};
    const int status = lock_buffer_ycbcr(b->handle, usage, b->desc.width, b->desc.height, &p);
    *out = (Planes){3, {{p.y, 1, p.y_stride}, {p.cb, p.chroma_step, p.chroma_stride}, {p.cr, p.chroma_step, p.chroma_stride}}};
    return status;
}
