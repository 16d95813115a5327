/* The gralloc 0 ABI, and the calls through which the stand-ins of this folder use a module. */
#define _GNU_SOURCE
#include <assert.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

enum { RGBA = 1, RGBX = 2, NV21 = 0x11, BLOB = 0x21, YUV = 0x23, Y16 = 0x20363159, YV12 = 0x32315659 };
enum { CPU_READ = 0x3, CPU_WRITE = 0x30, TEXTURE = 0x100, ENCODER = 0x10000, CAMERA_OUTPUT = 0x20000 };
enum { MAX_WORDS = 40 };

typedef struct { int version, fds, ints, words[]; } Handle;
typedef struct { uint8_t *y, *cb, *cr; size_t y_stride, chroma_stride, chroma_step; uint32_t reserved[8]; } YCbCr;
typedef struct Module Module;
typedef struct Device Device;

struct Device {
    uint32_t tag, version;
    Module *module;
    size_t reserved[12];
    int (*close)(Device *);
    int (*alloc)(Device *, int width, int height, int format, int usage, Handle **, int *stride);
    int (*free)(Device *, Handle *);
    void *more[8];
};

typedef struct { int (*open)(Module *, const char *, Device **); } Methods;

struct Module {
    uint32_t tag;
    uint16_t api_version, hal_version;
    const char *id, *name, *author;
    Methods *methods;
    void *dso;
    size_t reserved[25];
    int (*register_buffer)(Module *, Handle *), (*unregister_buffer)(Module *, Handle *);
    int (*lock)(Module *, Handle *, int usage, int left, int top, int width, int height, void **);
    int (*unlock)(Module *, Handle *);
    void *perform;
    int (*lock_ycbcr)(Module *, Handle *, int usage, int left, int top, int width, int height, YCbCr *);
    void *lock_async, *unlock_async, *lock_async_ycbcr, *transport_size, *validate_size, *spare;
};

static inline size_t handle_bytes(const Handle *h) { return sizeof *h + sizeof(int) * (h->fds + h->ints); }
static inline void discard(Handle *h) {
    for (int i = 0; i < h->fds; i++) close(h->words[i]);
    free(h);
}
static inline int aligned(int value, int to) { return (value + to - 1) / to * to; }

/* passthrough.c: what Android's 2.x mapper and allocator do with a module. A status is 0 for success. */
void load_module(const char *path);
int allocate_here(int width, int height, int format, int usage, Handle **, int *stride);
void free_here(Handle *);
Handle *import_buffer(const Handle *);
void free_buffer(Handle *);
int lock_buffer(Handle *, int usage, int width, int height, void **);
int lock_buffer_ycbcr(Handle *, int usage, int width, int height, YCbCr *);
int unlock_buffer(Handle *);

/* remote.c: asks the allocator's process. The caller discards the handle. */
typedef struct { int width, height, format, usage; } Request;
typedef struct { int status, stride, handle[3 + MAX_WORDS]; } Reply;
Handle *allocate_remotely(Request, int *stride);
