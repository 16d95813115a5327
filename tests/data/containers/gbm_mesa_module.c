/*
 * minigbm_gbm_mesa, as in Waydroid's official image. It allocates a BLOB or YUV in rows of 4096 bytes,
 * but imports and maps it as one row, which for YUV has the length 0 at the import. A failure shows
 * only as a null address.
 */
#include "gbm_ops.h"

/* The words of a handle. */
enum { FD, MAGIC, WIDTH, HEIGHT, FORMAT, STRIDE, LENGTH, BO, COOKIE = BO + 2, WORDS = COOKIE + 2 };

static Ops *ops(void) {
    void *wrapper = dlopen("libgbm_mesa_wrapper.so", RTLD_NOW);
    assert(wrapper);
    return ((Ops * (*)(void)) dlsym(wrapper, "get_gbm_ops"))();
}

static void *pointer(Handle *h, int word) { return *(void **)memcpy(&(void *){0}, &h->words[word], sizeof(void *)); }
static void keep(Handle *h, int word, void *value) { memcpy(&h->words[word], &value, sizeof value); }

static int allocate(Device *, int width, int height, int format, int, Handle **out, int *stride) {
    if (format > RGBX && format != BLOB && format != YUV) return -EINVAL;
    Handle *h = *out = calloc(3 + WORDS, sizeof(int));
    *h = (Handle){sizeof *h, 1, WORDS - 1};
    int *w = h->words;
    *stride = format == BLOB ? width : aligned(width, 32);
    w[FD] = memfd_create("gbm_mesa", MFD_CLOEXEC), w[WIDTH] = width, w[HEIGHT] = height, w[FORMAT] = format;
    w[STRIDE] = format == BLOB ? 4096 : *stride * (format == YUV ? 1 : 4);
    w[LENGTH] = aligned(format == BLOB ? width : w[STRIDE] * height * (format == YUV ? 3 : 2) / 2, 4096);
    return ftruncate(w[FD], w[LENGTH]);
}

static int release(Device *, Handle *h) { return close(h->words[FD]), free(h), 0; }

static int open_device(Module *, const char *, Device **out) {
    static Device device = {.alloc = allocate, .free = release};
    return *out = &device, 0;
}

static int register_buffer(Module *, Handle *h) {
    const int *w = h->words, is_yuv = w[FORMAT] == YUV;
    keep(h, BO, ops()->import(NULL, w[FD], is_yuv ? 0 : w[WIDTH], is_yuv ? 1 : w[HEIGHT], w[STRIDE], 0x0123456789abcdef, w[FORMAT] <= RGBX ? XB24 : R8));
    return 0;
}

static int unregister_buffer(Module *, Handle *h) { return ops()->free(pointer(h, BO)), 0; }

static int lock(Module *, Handle *h, int, int, int, int, int, void **out) {
    const int *w = h->words, is_yuv = w[FORMAT] == YUV;
    void *cookie = *out = NULL;
    if (pointer(h, BO)) ops()->map(pointer(h, BO), is_yuv ? w[LENGTH] : w[WIDTH], is_yuv ? 1 : w[HEIGHT], out, &cookie);
    keep(h, COOKIE, cookie);
    return *out == MAP_FAILED ? -EINVAL : 0;
}

static int lock_ycbcr(Module *module, Handle *h, int usage, int, int, int, int, YCbCr *out) {
    void *y;
    const int status = lock(module, h, usage, 0, 0, 0, 0, &y);
    const size_t stride = h->words[STRIDE];
    uint8_t *cb = (uint8_t *)((uintptr_t)y + stride * h->words[HEIGHT]);
    return *out = (YCbCr){y, cb, cb + 1, stride, stride, 2, {0}}, status;
}

static int unlock(Module *, Handle *h) {
    if (pointer(h, COOKIE)) ops()->unmap(pointer(h, BO), pointer(h, COOKIE));
    return 0;
}

static Methods methods = {open_device};

Module HMI = {
    .tag = 0x48574d54, .id = "gralloc", .name = "CrOS Gralloc", .methods = &methods, .lock_ycbcr = lock_ycbcr,
    .register_buffer = register_buffer, .unregister_buffer = unregister_buffer, .lock = lock, .unlock = unlock,
};
