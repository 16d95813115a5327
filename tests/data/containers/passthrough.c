/* Uses a gralloc 0 module as Android does. */
#include "gralloc0.h"

static Module *module;
static Device *device;

void load_module(const char *path) {
    void *library = dlopen(path, RTLD_NOW);
    if (!library) fprintf(stderr, "%s\n", dlerror());
    assert(library && (module = dlsym(library, "HMI")) && !strcmp(module->id, "gralloc"));
    /* Mesa loads the module too, and closes it when it is done. */
    if (getenv("CLOSE_MODULE")) dlclose(library);
}

int allocate_here(int width, int height, int format, int usage, Handle **handle, int *stride) {
    if (!device) assert(module->methods->open(module, "gpu0", &device) == 0);
    return device->alloc(device, width, height, format, usage, handle, stride);
}

void free_here(Handle *handle) { assert(device->free(device, handle) == 0); }

Handle *import_buffer(const Handle *raw) {
    Handle *copy = memcpy(malloc(handle_bytes(raw)), raw, handle_bytes(raw));
    for (int i = 0; i < raw->fds; i++) copy->words[i] = dup(raw->words[i]);
    if (module->register_buffer(module, copy) == 0) return copy;
    discard(copy);
    return NULL;
}

void free_buffer(Handle *handle) {
    assert(module->unregister_buffer(module, handle) == 0);
    discard(handle);
}

int lock_buffer(Handle *handle, int usage, int width, int height, void **out) {
    return module->lock(module, handle, usage, 0, 0, width, height, out);
}

int lock_buffer_ycbcr(Handle *handle, int usage, int width, int height, YCbCr *out) {
    return module->lock_ycbcr ? module->lock_ycbcr(module, handle, usage, 0, 0, width, height, out) : -EINVAL;
}

int unlock_buffer(Handle *handle) { return module->unlock(module, handle); }
