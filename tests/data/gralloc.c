/*
 * A stand-in for both ways to gralloc, written to their C ABIs: the stable-C mapper 5, and
 * AHardwareBuffer. It refuses what the real ones refuse, and aborts on what would crash or corrupt
 * them. Memory is mapped only between a lock and its unlock.
 *
 * -DKIND= chooses the gralloc:
 *   VENDOR    a handle that nobody can read
 *   MINIGBM   no NV21, and CAMERA_OUTPUT only on flexible YUV and blobs; as are the next four
 *   VIRGL_2D  flexible YUV is YV12
 *   DUMB      no YUV for the composer
 *   VC4       no CAMERA_OUTPUT, and no blob
 *   GBM_MESA  YUV locks to a null address
 *   GBM       checks nothing at import, has YUV rows apart from the handle's stride, dies of a blob
 *
 *   -DALIGN=n           rows are a multiple of n pixels
 *   -DFLEXIBLE='"NV21"' the layout of flexible YUV
 *   -DNO_ALLOCATOR=1    the daemon may not allocate
 *   -DNO_LAYOUT=1       no plane layouts
 *   -DRGB_STRIDE=n      lockPlanes gives this row stride for RGB, as Android 16 may give -1
 *   -DLIE_OFFSET=n      a stream's chroma is reported n bytes from where it is
 *   -DLIE_STRIDE=n      its luma rows are reported n bytes too long
 *   -DVERSION=n         of the mapper
 */
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/timerfd.h>
#include <unistd.h>

enum { VENDOR, GBM, MINIGBM, VIRGL_2D, DUMB, VC4, GBM_MESA };

#ifndef KIND
#define KIND VENDOR
#endif
#ifndef ALIGN
#define ALIGN 64
#endif
#ifndef FLEXIBLE
#define FLEXIBLE (KIND == GBM ? "NV21" : KIND == VIRGL_2D ? "YV12" : "NV12")
#endif
#ifndef NO_ALLOCATOR
#define NO_ALLOCATOR 0
#endif
#ifndef NO_LAYOUT
#define NO_LAYOUT 0
#endif
#ifndef RGB_STRIDE
#define RGB_STRIDE 0
#endif
#ifndef LIE_OFFSET
#define LIE_OFFSET 0
#endif
#ifndef LIE_STRIDE
#define LIE_STRIDE 0
#endif
#ifndef VERSION
#define VERSION 5
#endif

enum { RGBA = 1, RGBX = 2, NV21 = 0x11, BLOB = 0x21, YUV = 0x23, YV12 = 0x32315659 };
enum { CPU_BITS = 0xff, CPU_WRITE = 0xf0, COMPOSER = 0x800, CAMERA_OUTPUT = 0x20000, ALIVE = 0x600d };
enum { BAD_BUFFER = 2, BAD_VALUE = 3, UNSUPPORTED = 7 };

typedef struct { int version, num_fds, num_ints, data[36]; } native_handle_t;
typedef struct { int32_t left, top, right, bottom; } ARect;
typedef struct { int64_t offset, stride, step; } Component;
typedef struct { uint32_t width, height, layers, format; uint64_t usage; uint32_t stride, rfu0; uint64_t rfu1; } Desc;

/* Where the pixels really are. Planes are in memory order. */
typedef struct { char fourcc[4]; int offsets[3], strides[3]; } Truth;

typedef struct {
    int alive, fd, width, height, format, pixel_stride;
    Component y, cb, cr;
    size_t length;
    uint8_t *mapping;
    native_handle_t handle;
} Buffer;

static atomic_int live;

int live_buffers(void) { return live; }

static int is_rgb(int format) { return format == RGBA || format == RGBX; }
static int is_yuv(int format) { return !is_rgb(format) && format != BLOB; }
static int aligned(int value, int to) { return (value + to - 1) / to * to; }
static int pixel_stride(int format, int width) { return format == BLOB ? width : aligned(width, ALIGN); }

static Truth lay_out(int format, int width, int height) {
    const char *name = format == YUV ? FLEXIBLE : format == YV12 ? "YV12" : format == NV21 ? "NV21" : format == BLOB ? "R8  " : "XB24";
    const int row = KIND == GBM && is_yuv(format) ? width : pixel_stride(format, width) * (is_rgb(format) ? 4 : 1);
    const int chroma = name[0] == 'N' ? row : aligned(row / 2, 16);
    Truth truth = {.offsets = {0, row * height, row * height + chroma * (height / 2)}, .strides = {row, chroma, chroma}};
    memcpy(truth.fourcc, name, 4);
    return truth;
}

static int refuses(const Desc *d) {
    const int for_camera = !!(d->usage & CAMERA_OUTPUT);
    assert(KIND != GBM || d->format != BLOB);
    if (KIND < MINIGBM) return 0;
    return d->format == NV21 || (for_camera && d->format != YUV && d->format != BLOB) ||
           (KIND == DUMB && is_yuv(d->format) && d->usage & COMPOSER) || (KIND == VC4 && (for_camera || d->format == BLOB));
}

/* What the allocator's process does, for cameraserver or for the daemon. */
int allocate(const Desc *d, native_handle_t *handle, Truth *truth) {
    if (refuses(d)) return -ENOMEM;
    *truth = lay_out(d->format, d->width, d->height);
    *handle = (native_handle_t){12, 1, KIND == VENDOR ? 4 : KIND == GBM ? 12 : 35, {memfd_create("gralloc", MFD_CLOEXEC)}};
    int *w = handle->data, *shape = &w[KIND == VENDOR ? 1 : KIND == GBM ? 3 : 18];
    const int stride = pixel_stride(d->format, d->width), pairs = truth->fourcc[0] == 'N';
    assert(ftruncate(w[0], is_yuv(d->format) ? truth->offsets[2] + (pairs ? 0 : truth->strides[2] * (int)d->height / 2) : truth->offsets[1]) == 0);
    shape[0] = d->width, shape[1] = d->height, shape[2] = d->format;
    if (KIND == VENDOR) w[4] = 0x54455354;
    if (KIND == GBM) w[1] = 0x60585350, w[2] = 4, w[7] = stride * (is_rgb(d->format) ? 4 : 2);
    if (KIND >= MINIGBM) {
        memcpy(&w[5], truth->strides, sizeof truth->strides), memcpy(&w[9], truth->offsets, sizeof truth->offsets);
        memcpy(&w[20], KIND == VIRGL_2D && is_yuv(d->format) ? "9997" : truth->fourcc, 4);
        w[26] = (int)0xabcddcba, w[27] = stride, w[28] = d->format;
    }
    return 0;
}

static Buffer *import(const native_handle_t *handle) {
    assert(handle->version == 12 && handle->num_fds == 1);
    const int *w = handle->data, *shape = &w[KIND == VENDOR ? 1 : KIND == GBM ? 3 : 18];
    if (handle->num_ints != (KIND == VENDOR ? 4 : KIND == GBM ? 12 : 35)) return NULL;
    Buffer b = {.alive = ALIVE, .fd = dup(w[0]), .width = shape[0], .height = shape[1], .format = KIND >= MINIGBM ? w[28] : shape[2]};
    const Truth t = lay_out(b.format, b.width, b.height);
    const int cr_first = !memcmp(t.fourcc, "NV21", 4) || !memcmp(t.fourcc, "YV12", 4), pairs = t.fourcc[0] == 'N';
    const int lies = b.width > 64, shift = lies * LIE_OFFSET;
    Component first = {t.offsets[1] + shift, t.strides[1], pairs ? 2 : 1};
    Component second = {(pairs ? t.offsets[1] + 1 : t.offsets[2]) + shift, t.strides[2], first.step};
    b.y = (Component){0, t.strides[0] + lies * LIE_STRIDE, is_rgb(b.format) ? 4 : 1};
    b.cb = cr_first ? second : first;
    b.cr = cr_first ? first : second;
    b.pixel_stride = pixel_stride(b.format, b.width);
    struct stat status;
    assert(fstat(b.fd, &status) == 0);
    b.length = status.st_size;
    memcpy(&b.handle, handle, sizeof(int) * (4 + handle->num_ints));
    b.handle.data[0] = b.fd;
    live++;
    return memcpy(malloc(sizeof b), &b, sizeof b);
}

static void release(Buffer *b) {
    assert(b->alive == ALIVE && !b->mapping && close(b->fd) == 0);
    b->alive = 0;
    live--;
    free(b);
}

static uintptr_t address(const Buffer *b) { return KIND == GBM_MESA && is_yuv(b->format) ? 0 : (uintptr_t)b->mapping; }

/* The callee owns the fence, even on an error. */
static int lock(Buffer *b, uint64_t usage, int fence) {
    assert(b->alive == ALIVE && !b->mapping && (fence == -1 || close(fence) == 0));
    if (usage & ~CPU_BITS || !usage) return 0;
    b->mapping = mmap(NULL, b->length, usage & CPU_WRITE ? PROT_READ | PROT_WRITE : PROT_READ, MAP_SHARED, b->fd, 0);
    assert(b->mapping != MAP_FAILED);
    return 1;
}

static void unlock(Buffer *b) {
    assert(b->alive == ALIVE && b->mapping && munmap(b->mapping, b->length) == 0);
    b->mapping = NULL;
}

/* AHardwareBuffer */

typedef struct { uint32_t count; struct { void *data; uint32_t pixel_stride, row_stride; } planes[4]; } Planes;

int AHardwareBuffer_createFromHandle(const Desc *d, const native_handle_t *handle, int32_t method, Buffer **out) {
    assert(method == 3 && d->layers == 1 && !d->rfu0 && !d->rfu1);
    Buffer *b = import(handle);
    if (!b) return -EINVAL;
    if (KIND == GBM) {
        /* Over gralloc 2 the library just repeats the caller's stride. */
        if (is_rgb(b->format)) b->y.stride = 4 * d->stride;
    } else if ((int)d->width != b->width || (int)d->height != b->height || (int)d->format != b->format ||
               (int)d->stride != b->pixel_stride) {
        release(b);
        return -EINVAL;
    }
    *out = b;
    return 0;
}

int AHardwareBuffer_allocate(const Desc *d, Buffer **out) {
    native_handle_t handle;
    if (NO_ALLOCATOR || allocate(d, &handle, &(Truth){0})) return -ENOMEM;
    *out = import(&handle);
    return close(handle.data[0]);
}

const native_handle_t *AHardwareBuffer_getNativeHandle(const Buffer *b) { return &b->handle; }
void AHardwareBuffer_describe(const Buffer *b, Desc *d) { *d = (Desc){.stride = b->pixel_stride}; }
void AHardwareBuffer_release(Buffer *b) { release(b); }

int AHardwareBuffer_lock(Buffer *b, uint64_t usage, int32_t fence, const ARect *rect, void **out) {
    assert(!rect);
    if (!lock(b, usage, fence)) return -EINVAL;
    *out = (void *)address(b);
    return 0;
}

int AHardwareBuffer_lockPlanes(Buffer *b, uint64_t usage, int32_t fence, const ARect *rect, Planes *out) {
    assert(!rect);
    if (!lock(b, usage, fence)) return -EINVAL;
    *out = (Planes){.count = is_yuv(b->format) ? 3 : 1};
    const Component all[] = {b->y, b->cb, b->cr};
    for (uint32_t i = 0; i < out->count && !NO_LAYOUT && b->format != BLOB; i++) {
        out->planes[i].data = (void *)(address(b) + all[i].offset);
        out->planes[i].pixel_stride = all[i].step;
        out->planes[i].row_stride = RGB_STRIDE != 0 && is_rgb(b->format) ? RGB_STRIDE : all[i].stride;
    }
    return 0;
}

int AHardwareBuffer_unlock(Buffer *b, int32_t *fence) {
    assert(!fence);
    unlock(b);
    return 0;
}

/* IMapper 5 */

static int32_t mapper_import(const native_handle_t *handle, Buffer **out) { return (*out = import(handle)) ? 0 : BAD_BUFFER; }
static int32_t mapper_free(Buffer *b) { return release(b), 0; }

static int32_t mapper_lock(Buffer *b, uint64_t usage, ARect rect, int fence, void **out) {
    assert(!rect.left && !rect.top && !rect.right && !rect.bottom);
    if (!lock(b, usage, fence)) return BAD_VALUE;
    *out = (void *)address(b);
    return 0;
}

/* The release fence signals a little later. The caller must have closed the previous one. */
static int32_t mapper_unlock(Buffer *b, int *fence) {
    static const struct itimerspec soon = {.it_interval.tv_sec = 4242, .it_value.tv_nsec = 2000000};
    static int previous = -1;
    struct itimerspec left;
    assert(timerfd_gettime(previous, &left) != 0 || left.it_interval.tv_sec != 4242 + (intptr_t)&previous % 100003);
    unlock(b);
    struct itimerspec marked = soon;
    marked.it_interval.tv_sec += (intptr_t)&previous % 100003;
    previous = *fence = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC);
    assert(timerfd_settime(*fence, 0, &marked, NULL) == 0);
    return 0;
}

typedef struct { uint8_t bytes[2048]; size_t length; } Writer;

static void put(Writer *w, const void *bytes, size_t length) { memcpy(w->bytes + w->length, bytes, length), w->length += length; }
static void put_number(Writer *w, int64_t number) { put(w, &number, sizeof number); }
static void put_text(Writer *w, const char *text) { put_number(w, strlen(text)), put(w, text, strlen(text)); }

static void put_plane(Writer *w, const Buffer *b, Component c, int count, const int types[], int subsampling) {
    put_number(w, count);
    for (int i = 0; i < count; i++) {
        put_text(w, "android.hardware.graphics.common.PlaneLayoutComponentType");
        put_number(w, types[i]), put_number(w, 8 * i), put_number(w, 8);
    }
    const int64_t rows = b->height / subsampling;
    const int64_t rest[] = {c.offset, 8 * c.step, c.stride, b->width / subsampling, rows, c.stride * rows, subsampling, subsampling};
    put(w, rest, sizeof rest);
}

static int32_t mapper_metadata(Buffer *b, int64_t type, void *out, size_t room) {
    assert(b->alive == ALIVE);
    Writer w = {0};
    put_text(&w, "android.hardware.graphics.common.StandardMetadataType");
    put_number(&w, type);
    if (type == 10) {
        put_number(&w, b->length);
    } else if (type == 23) {
        put(&w, &b->pixel_stride, 4);
    } else if (type != 15 || NO_LAYOUT) {
        return -UNSUPPORTED;
    } else if (!is_yuv(b->format)) {
        put_number(&w, 1);
        put_plane(&w, b, b->y, 1, (int[]){b->format == BLOB ? 1 << 20 : 1 << 10}, 1);
    } else {
        const int cb_first = b->cb.offset < b->cr.offset, types[] = {cb_first ? 2 : 4, cb_first ? 4 : 2};
        put_number(&w, b->cb.step == 2 ? 2 : 3);
        put_plane(&w, b, b->y, 1, (int[]){1}, 1);
        put_plane(&w, b, cb_first ? b->cb : b->cr, b->cb.step, types, 2);
        if (b->cb.step == 1) put_plane(&w, b, cb_first ? b->cr : b->cb, 1, types + 1, 2);
    }
    if (w.length <= room) memcpy(out, w.bytes, w.length);
    return w.length;
}

/* Real mappers have this symbol, and not the one that the interface documents. */
const uint32_t ANDROID_HAL_MAPPER_VERSION = VERSION;

typedef struct { alignas(max_align_t) uint32_t version; void *table[15]; } AIMapper;

int32_t AIMapper_loadIMapper(AIMapper **out) {
    static AIMapper mapper = {VERSION, {[0] = mapper_import, mapper_free, [3] = mapper_lock, mapper_unlock, [8] = mapper_metadata}};
    *out = &mapper;
    return 0;
}
