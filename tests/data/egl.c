/*
 * A libEGL.so that passes everything on to the system's, and has one of the faults of real drivers:
 *
 *   -DBLANK     reads back nothing
 *   -DLOST=n    loses its context at the nth draw
 *   -DSHIFTED   imports a dma-buf 64 bytes from where it is told to
 *   -DLINGERING takes a second to clean up after a thread that has used it, and then says so
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

typedef void *Lookup(const char *);

static void *real(const char *name) {
    return ((Lookup *)dlsym(dlopen("libEGL.so.1", RTLD_NOW), "eglGetProcAddress"))(name);
}

#if defined(BLANK)
static void read_pixels(void) {}
#elif defined(LOST)
static int draws;
static void draw_arrays(unsigned mode, int first, int count) {
    if (++draws < LOST) ((void (*)(unsigned, int, int))real("glDrawArrays"))(mode, first, count);
}
static unsigned get_error(void) { return draws < LOST ? ((unsigned (*)(void))real("glGetError"))() : 0x507; }
#elif defined(SHIFTED)
static void *create_image(void *display, void *context, unsigned target, void *buffer, const int *attributes) {
    int changed[32] = {0};
    for (int i = 0; (changed[i] = attributes[i]) != 0x3038; i += 2) {
        const int value = attributes[i + 1];
        changed[i + 1] = attributes[i] == 0x3273 && value == 0 ? 64 : value;
    }
    return ((void *(*)(void *, void *, unsigned, void *, const int *))real("eglCreateImageKHR"))(display, context, target, buffer, changed);
}
#elif defined(LINGERING)
static void clean_up(void *unused) {
    sleep(1);
    fputs("cleaned up\n", stderr);
}
static void draw_arrays(unsigned mode, int first, int count) {
    static pthread_key_t key;
    if (!key) pthread_key_create(&key, clean_up);
    pthread_setspecific(key, &key);
    ((void (*)(unsigned, int, int))real("glDrawArrays"))(mode, first, count);
}
#endif

void *eglGetProcAddress(const char *name) {
#if defined(BLANK)
    if (!strcmp(name, "glReadPixels")) return read_pixels;
#elif defined(LOST)
    if (!strcmp(name, "glDrawArrays")) return draw_arrays;
    if (!strcmp(name, "glGetError")) return get_error;
#elif defined(SHIFTED)
    if (!strcmp(name, "eglCreateImageKHR")) return create_image;
#elif defined(LINGERING)
    if (!strcmp(name, "glDrawArrays")) return draw_arrays;
#endif
    return real(name);
}
