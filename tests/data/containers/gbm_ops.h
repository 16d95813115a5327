/* The table through which minigbm_gbm_mesa reaches Mesa. */
#include "gralloc0.h"

enum { R8 = 0x20203852, XB24 = 0x34324258, NV12 = 0x3231564e };

typedef struct { int fd; uint32_t width, height, stride, pixel; } Bo;

typedef struct {
    uint32_t (*translate)(uint32_t format);
    void *create, *destroy, *allocate;
    Bo *(*import)(void *device, int fd, uint32_t width, uint32_t height, uint32_t stride, uint64_t modifier, uint32_t format);
    void (*free)(Bo *);
    void (*map)(Bo *, int width, int height, void **address, void **cookie);
    void (*unmap)(Bo *, void *cookie);
} Ops;
