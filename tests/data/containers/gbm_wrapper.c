/*
 * libgbm_mesa_wrapper.so with Mesa's Intel driver behind it. That refuses a row which is empty or
 * longer than its stride, and maps a copy of only the rectangle that is asked for.
 * -DYV12_AS=n is its answer for minigbm's YV12, which tells its versions apart.
 */
#include "gbm_ops.h"

#ifndef YV12_AS
#define YV12_AS 0
#endif

typedef struct { size_t row, rows; uint8_t bytes[]; } Copy;

uint32_t gbm_bo_get_width(Bo *bo) { return bo->width; }
uint32_t gbm_bo_get_height(Bo *bo) { return bo->height; }

static uint32_t translate(uint32_t format) { return format == R8 || format == XB24 ? format : format == 0x37393939 ? YV12_AS : 0; }

static Bo *import(void *, int fd, uint32_t width, uint32_t height, uint32_t stride, uint64_t modifier, uint32_t format) {
    const Bo bo = {fd, width, height, stride, format == R8 ? 1 : 4};
    assert(modifier == 0x0123456789abcdef);
    if (!width || width > 16384 || width * bo.pixel > stride || lseek(fd, 0, SEEK_END) < (off_t)(stride * height)) return NULL;
    return memcpy(malloc(sizeof bo), &bo, sizeof bo);
}

static void release(Bo *bo) { free(bo); }

static void map(Bo *bo, int width, int height, void **address, void **cookie) {
    Copy *copy = *cookie = calloc(1, sizeof *copy + (size_t)bo->stride * height + (size_t)width * bo->pixel);
    copy->row = ((uint32_t)width < bo->width ? (uint32_t)width : bo->width) * bo->pixel, copy->rows = height;
    for (size_t y = 0; y < copy->rows; y++) assert(pread(bo->fd, copy->bytes + y * bo->stride, copy->row, y * bo->stride) > 0);
    *address = copy->bytes;
}

static void unmap(Bo *bo, void *cookie) {
    Copy *copy = cookie;
    for (size_t y = 0; y < copy->rows; y++) assert(pwrite(bo->fd, copy->bytes + y * bo->stride, copy->row, y * bo->stride) > 0);
    free(copy);
}

Ops stock_ops = {.translate = translate, .import = import, .free = release, .map = map, .unmap = unmap};

Ops *get_gbm_ops(void) { return &stock_ops; }
