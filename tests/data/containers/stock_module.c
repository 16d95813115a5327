/*
 * A stock gralloc 0 module, with the faults of the one that -DKIND= names:
 *   SHARED_MEMORY  `default` and `redroid`: no BLOB, flexible YUV or Y16, and no lock_ycbcr
 *   WAYDROID_GBM   divides by zero on a BLOB or Y16
 *   REDROID_GBM    and on flexible YUV or NV21
 * It aborts on another's handle, which the real ones would refuse or misread.
 * -DNAME='"text"' and -DASYNC=1 make it a module that our library must not touch.
 */
#include "gralloc0.h"

enum { SHARED_MEMORY, WAYDROID_GBM, REDROID_GBM };
enum { IS_GBM = KIND != SHARED_MEMORY, INTS = IS_GBM ? 12 : 7, MAGIC = IS_GBM ? 0x60585350 : 0x3141592 };

#ifndef NAME
#define NAME (IS_GBM ? "GBM Memory Allocator" : "Graphics Memory Allocator Module")
#endif
#ifndef ASYNC
#define ASYNC 0
#endif

/* The words of a handle. The first eight are where gbm has them. */
enum { FD, MAGIC_WORD, ADDRESS_LOW, WIDTH, HEIGHT, FORMAT, ADDRESS_HIGH, BYTE_STRIDE };

static int *own(Handle *h) {
    assert(h->fds == 1 && h->ints == INTS && h->words[MAGIC_WORD] == MAGIC);
    return h->words;
}

static size_t length(const int *w) { return (size_t)w[BYTE_STRIDE] * w[HEIGHT] * (w[FORMAT] <= RGBX ? 1 : 2); }
static uint8_t *address(const int *w) { return (uint8_t *)(uintptr_t)((uint64_t)(uint32_t)w[ADDRESS_HIGH] << 32 | (uint32_t)w[ADDRESS_LOW]); }

static int allocate(Device *, int width, int height, int format, int, Handle **out, int *stride) {
    const int knows_yuv = format == YV12 || (KIND == WAYDROID_GBM && (format == YUV || format == NV21));
    volatile int pixel = format <= RGBX ? 4 : knows_yuv;
    if (!IS_GBM && !pixel) return -EINVAL;
    Handle *h = *out = calloc(3 + 1 + INTS, sizeof(int));
    *h = (Handle){sizeof *h, 1, INTS};
    int *w = h->words;
    w[FD] = memfd_create("stock", MFD_CLOEXEC), w[MAGIC_WORD] = MAGIC, w[WIDTH] = width, w[HEIGHT] = height, w[FORMAT] = format;
    w[BYTE_STRIDE] = aligned(width, IS_GBM ? 64 : 2) * pixel;
    *stride = w[BYTE_STRIDE] / pixel;
    return ftruncate(w[FD], length(w));
}

static int release(Device *, Handle *h) { return close(own(h)[FD]), free(h), 0; }

static int open_device(Module *module, const char *name, Device **out) {
    *out = calloc(1, sizeof **out);
    (*out)->module = module;
    if (!strcmp(name, "gpu0")) (*out)->alloc = allocate, (*out)->free = release;
    return 0;
}

static int register_buffer(Module *, Handle *h) {
    int *w = own(h);
    const uint64_t mapped = (uintptr_t)mmap(NULL, length(w), PROT_READ | PROT_WRITE, MAP_SHARED, w[FD], 0);
    w[ADDRESS_LOW] = mapped, w[ADDRESS_HIGH] = mapped >> 32;
    return 0;
}

static int unregister_buffer(Module *, Handle *h) { return munmap(address(own(h)), length(own(h))); }
static int lock(Module *, Handle *h, int, int, int, int, int, void **out) { return *out = address(own(h)), 0; }
static int unlock(Module *, Handle *h) { return own(h), 0; }

/* NV21, with rows that ignore the handle's stride. */
static int lock_ycbcr(Module *, Handle *h, int, int, int, int, int, YCbCr *out) {
    const size_t stride = aligned(own(h)[WIDTH], 16);
    uint8_t *y = address(own(h)), *cr = y + stride * own(h)[HEIGHT];
    return *out = (YCbCr){y, cr + 1, cr, stride, stride, 2, {0}}, 0;
}

static Methods methods = {open_device};

Module HMI = {
    .tag = 0x48574d54, .api_version = 1, .id = "gralloc", .name = NAME, .methods = &methods,
    .register_buffer = register_buffer, .unregister_buffer = unregister_buffer, .lock = lock, .unlock = unlock,
    .lock_ycbcr = IS_GBM ? lock_ycbcr : NULL, .unlock_async = ASYNC ? (void *)unlock : NULL,
};

/* On Android this is libc's. */
int __system_property_get(const char *name, char *value) {
    return sprintf(value, "%s", KIND == WAYDROID_GBM && !strcmp(name, "waydroid.host.uid") ? "1000" : "");
}
