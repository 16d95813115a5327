/*
 * A stand-in for both ways to gralloc, written to their C ABIs: the stable-C mapper 5, and
 * AHardwareBuffer. It refuses what the real ones refuse, and aborts on what would corrupt them.
 * Memory is mapped only between a lock and its unlock.
 *
 *   -DTWIN_STRIDE=n  allocation works, and gives this stride
 *   -DNO_LAYOUT      no plane layouts, as in gbm_gralloc
 *   -DLIE_OFFSET=n   chroma is reported n bytes from where it is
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

#ifndef LIE_OFFSET
#define LIE_OFFSET 0
#endif
#ifdef NO_LAYOUT
enum { HAS_LAYOUT = 0 };
#else
enum { HAS_LAYOUT = 1 };
#endif

enum { RGBA = 1, RGBX = 2, BLOB = 0x21, CPU_BITS = 0xff, CPU_WRITE = 0xf0, ALIVE = 0x600d };
enum { BAD_BUFFER = 2, BAD_VALUE = 3, UNSUPPORTED = 7 };

typedef struct { int version, num_fds, num_ints, data[]; } native_handle_t;
typedef struct { int32_t left, top, right, bottom; } ARect;
typedef struct { int64_t offset, stride, step; } Component;

typedef struct {
    int alive, fd, width, height, format, pixel_stride;
    Component y, cb, cr;
    size_t length;
    uint8_t *mapping;
} Buffer;

static atomic_int live;

int live_buffers(void) { return live; }

static int is_rgb(int format) { return format == RGBA || format == RGBX; }
static int is_yuv(int format) { return !is_rgb(format) && format != BLOB; }

static void set_planes(Buffer *b, int fourcc, const int offsets[3], const int strides[3]) {
    const char *name = (const char *)&fourcc;
    int cr_first = !memcmp(name, "NV21", 4) || !memcmp(name, "YV12", 4), pairs = name[0] == 'N';
    Component first = {offsets[1] + LIE_OFFSET, strides[1], pairs ? 2 : 1};
    Component second = {(pairs ? offsets[1] + 1 : offsets[2]) + LIE_OFFSET, strides[pairs ? 1 : 2], first.step};
    b->y = (Component){offsets[0], strides[0], is_rgb(b->format) ? 4 : 1};
    b->cb = cr_first ? second : first;
    b->cr = cr_first ? first : second;
    b->pixel_stride = strides[0] / b->y.step;
}

static Buffer *import(const native_handle_t *handle) {
    assert(handle->version == sizeof(native_handle_t) && handle->num_fds == 1);
    const int *w = handle->data;
    Buffer b = {.alive = ALIVE};
    if (handle->num_ints == 11 && w[1] == 0x54455354) {
        b.width = w[3], b.height = w[4], b.format = w[11];
        set_planes(&b, w[2], (int[]){w[5], w[7], w[9]}, (int[]){w[6], w[8], w[10]});
    } else if (handle->num_ints == 35 && (unsigned)w[26] == 0xabcddcba) {
        b.width = w[18], b.height = w[19], b.format = w[28];
        set_planes(&b, w[20], &w[9], &w[5]);
    } else if (handle->num_ints == 12 && w[1] == 0x60585350) {
        b.width = w[3], b.height = w[4], b.format = w[5];
        set_planes(&b, 0, (int[3]){0}, (int[3]){w[7]});
    } else {
        return NULL;
    }
    struct stat status;
    b.fd = dup(w[0]);
    assert(fstat(b.fd, &status) == 0);
    b.length = status.st_size;
    live++;
    return memcpy(malloc(sizeof b), &b, sizeof b);
}

static void release(Buffer *b) {
    assert(b->alive == ALIVE && !b->mapping);
    assert(b->fd < 0 || close(b->fd) == 0);
    b->alive = 0;
    live--;
    free(b);
}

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

typedef struct { uint32_t width, height, layers, format; uint64_t usage; uint32_t stride, rfu0; uint64_t rfu1; } Desc;
typedef struct { uint32_t count; struct { void *data; uint32_t pixel_stride, row_stride; } planes[4]; } Planes;

int AHardwareBuffer_createFromHandle(const Desc *d, const native_handle_t *handle, int32_t method, Buffer **out) {
    assert(method == 3 && d->layers == 1 && !d->rfu0 && !d->rfu1);
    Buffer *b = import(handle);
    if (!b) return -EINVAL;
    if ((int)d->width != b->width || (int)d->height != b->height || (int)d->format != b->format ||
        (int)d->stride != b->pixel_stride) {
        release(b);
        return -EINVAL;
    }
    *out = b;
    return 0;
}

int AHardwareBuffer_allocate(const Desc *d, Buffer **out) {
#ifdef TWIN_STRIDE
    Buffer twin = {.alive = ALIVE, .fd = -1, .pixel_stride = d->format == BLOB ? (int)d->width : TWIN_STRIDE};
    live++;
    *out = memcpy(malloc(sizeof twin), &twin, sizeof twin);
    return 0;
#else
    (void)d, (void)out;
    return -ENOMEM;
#endif
}

void AHardwareBuffer_describe(const Buffer *b, Desc *d) { *d = (Desc){.stride = b->pixel_stride}; }
void AHardwareBuffer_release(Buffer *b) { release(b); }

int AHardwareBuffer_lock(Buffer *b, uint64_t usage, int32_t fence, const ARect *rect, void **out) {
    assert(!rect);
    if (!lock(b, usage, fence)) return -EINVAL;
    *out = b->mapping;
    return 0;
}

int AHardwareBuffer_lockPlanes(Buffer *b, uint64_t usage, int32_t fence, const ARect *rect, Planes *out) {
    assert(!rect);
    if (!lock(b, usage, fence)) return -EINVAL;
    *out = (Planes){.count = is_yuv(b->format) ? 3 : 1};
    const Component all[] = {b->y, b->cb, b->cr};
    for (uint32_t i = 0; i < out->count && HAS_LAYOUT && b->format != BLOB; i++) {
        out->planes[i].data = b->mapping + all[i].offset;
        out->planes[i].pixel_stride = all[i].step;
        out->planes[i].row_stride = all[i].stride;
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
    *out = b->mapping;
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
    } else if (type != 15 || !HAS_LAYOUT) {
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

const uint32_t ANDROID_HAL_STABLEC_VERSION = 5;

typedef struct { alignas(max_align_t) uint32_t version; void *table[15]; } AIMapper;

int32_t AIMapper_loadIMapper(AIMapper **out) {
    static AIMapper mapper = {5, {[0] = mapper_import, mapper_free, [3] = mapper_lock, mapper_unlock, [8] = mapper_metadata}};
    *out = &mapper;
    return 0;
}
