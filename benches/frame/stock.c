/*
 * A model of the per-frame work of AOSP's external camera HAL, on the system's libyuv and libjpeg.
 * It leaves out that HAL's gralloc, binder, metadata and EXIF work, which is in its favour.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include <jpeglib.h>
#include <libyuv.h>

typedef struct { uint8_t *y, *u, *v; int stride, width, height; } I420;

/* An NV12 buffer, or a blob if `capacity` is not 0. `scratch` is the per-size intermediate. */
typedef struct { int width, height; uint8_t *memory, *scratch; size_t capacity; } Output;

static I420 packed(uint8_t *memory, int width, int height) {
    return (I420){memory, memory + width * height, memory + width * height * 5 / 4, width, width, height};
}

/* A centre crop by pointer offset, then nearest-neighbour scaling if the size still differs. */
static I420 crop_and_scale(I420 from, int width, int height, uint8_t *scratch) {
    int w = from.width, h = from.height;
    if (w * height > h * width) w = (h * width / height) & ~1; else h = (w * height / width) & ~1;
    const int left = ((from.width - w) / 2) & ~1, top = ((from.height - h) / 2) & ~1, half = from.stride / 2;
    const int chroma = top / 2 * half + left / 2;
    const I420 cut = {from.y + top * from.stride + left, from.u + chroma, from.v + chroma, from.stride, w, h};
    if (w == width && h == height) return cut;
    const I420 to = packed(scratch, width, height);
    I420Scale(cut.y, cut.stride, cut.u, half, cut.v, half, w, h,
              to.y, width, to.u, width / 2, to.v, width / 2, width, height, kFilterNone);
    return to;
}

static void encode(I420 image, uint8_t *out, unsigned long capacity) {
    struct jpeg_error_mgr errors;
    struct jpeg_compress_struct jpeg = {.err = jpeg_std_error(&errors)};
    jpeg_create_compress(&jpeg);
    jpeg_mem_dest(&jpeg, &out, &capacity);
    jpeg.image_width = image.width, jpeg.image_height = image.height;
    jpeg.input_components = 3, jpeg.in_color_space = JCS_YCbCr;
    jpeg_set_defaults(&jpeg);
    jpeg_set_quality(&jpeg, 90, TRUE);
    jpeg.raw_data_in = TRUE, jpeg.dct_method = JDCT_IFAST;
    jpeg_start_compress(&jpeg, TRUE);
    for (int top = 0; top < image.height; top += 16) {
        JSAMPROW y[16], u[8], v[8];
        for (int i = 0; i < 16; i++) {
            const int row = top + i < image.height ? top + i : image.height - 1;
            y[i] = image.y + row * image.stride;
            u[i / 2] = image.u + row / 2 * (image.stride / 2);
            v[i / 2] = image.v + row / 2 * (image.stride / 2);
        }
        jpeg_write_raw_data(&jpeg, (JSAMPARRAY[]){y, u, v}, 16);
    }
    jpeg_finish_compress(&jpeg);
    jpeg_destroy_compress(&jpeg);
}

/* The frame is the whole of file `fd`. Returns 0 on success. */
int stock_frame(int fd, size_t length, int width, int height, uint8_t *intermediate, const Output *outputs, size_t count) {
    static uint8_t thumbnail[240 * 180 * 3 / 2], thumbnail_jpeg[64 << 10];
    uint8_t *mjpeg = mmap(NULL, length, PROT_READ, MAP_SHARED, fd, 0);
    if (mjpeg == MAP_FAILED) return -1;
    const I420 frame = packed(intermediate, width, height);
    const int status = MJPGToI420(mjpeg, length, frame.y, width, frame.u, width / 2, frame.v, width / 2, width, height, width, height);
    for (const Output *out = outputs; out < outputs + count && status == 0; out++) {
        const I420 image = crop_and_scale(frame, out->width, out->height, out->scratch);
        if (out->capacity) {
            encode(crop_and_scale(frame, 240, 180, thumbnail), thumbnail_jpeg, sizeof thumbnail_jpeg);
            encode(image, out->memory, out->capacity);
        } else {
            I420ToNV12(image.y, image.stride, image.u, image.stride / 2, image.v, image.stride / 2, out->memory, out->width,
                       out->memory + out->width * out->height, out->width, out->width, out->height);
        }
    }
    munmap(mjpeg, length);
    return status;
}
