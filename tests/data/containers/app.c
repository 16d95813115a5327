/* A process that uses buffers from the allocator's, through the module $MODULE. Usage: app CHECK [NUMBER...] */
#include "gbm_ops.h"
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

static Handle *allocated(int width, int height, int format, int usage) {
    int stride;
    Handle *raw = allocate_remotely((Request){width, height, format, usage}, &stride);
    assert(!raw || format != Y16 || stride % 16 == 0);
    return raw;
}

/* Writes a pattern into every sample, or compares them with it. Each call is an import of its own. */
static int visit(const Handle *raw, int width, int height, int format, int writes) {
    Handle *h = import_buffer(raw);
    YCbCr p = {0};
    const int usage = writes ? CPU_WRITE : CPU_READ;
    int is_right = h && (format == YUV ? lock_buffer_ycbcr(h, usage, width, height, &p) : lock_buffer(h, usage, width, height, (void **)&p.y)) == 0 && p.y;
    const int row = format == YUV ? width : width * (format == BLOB ? 1 : format == Y16 ? 2 : 4);
    for (int y = 0; is_right && y < height; y++) {
        for (int x = 0; x < row; x++) {
            const size_t chroma = y / 2 * p.chroma_stride + x / 2 * p.chroma_step;
            uint8_t *samples[] = {p.y + y * (format == YUV ? p.y_stride : (size_t)row) + x, p.cb + chroma, p.cr + chroma};
            for (int i = 0; i < (format == YUV && x % 2 + y % 2 == 0 ? 3 : 1); i++) {
                const uint8_t value = 1 + (x + 7 * y + 85 * i) % 251;
                if (writes) *samples[i] = value; else is_right &= *samples[i] == value;
            }
        }
    }
    if (h) unlock_buffer(h), free_buffer(h);
    return is_right;
}

/* What becomes of a buffer that is written and then read. */
static const char *fate(int width, int height, int format, int usage) {
    Handle *raw = allocated(width, height, format, usage);
    if (!raw) return "refused";
    const int works = visit(raw, width, height, format, 1) && visit(raw, width, height, format, 0);
    return discard(raw), works ? "works" : "broken";
}

static int mapped_buffers(void) {
    FILE *maps = fopen("/proc/self/maps", "r");
    int count = 0;
    for (char line[512]; fgets(line, sizeof line, maps);) count += !!strstr(line, "memfd:");
    return fclose(maps), count;
}

/* The words of our handles, after the descriptor and the magic, are format, width, height, stride and bytes. */
static void forged_handles(void) {
    Handle *raw = allocated(64, 48, YUV, CPU_READ);
    void *address;
    for (int word = 2; word <= 6; word++) {
        const int real = raw->words[word], lies[] = {0, -1, real + 4096, real - 17, INT32_MAX, INT32_MIN};
        for (int i = 0; i < 6; i++) raw->words[word] = lies[i], assert(!import_buffer(raw));
        raw->words[word] = real;
    }
    /* Numbers that agree with each other, but not with the file. */
    raw->words[4] *= 100, raw->words[6] *= 100, assert(!import_buffer(raw));
    raw->words[4] /= 100, raw->words[6] /= 100;
    /* A file that its sender could shorten later, and one that is none. */
    const int real = raw->words[0], unsealed = memfd_create("unsealed", 0), others[] = {unsealed, open("/dev/zero", O_RDWR), -1};
    assert(ftruncate(unsealed, 1 << 20) == 0);
    for (int i = 0; i < 3; i++) raw->words[0] = others[i], assert(!import_buffer(raw));
    raw->words[0] = real;
    assert(lock_buffer(raw, CPU_READ, 64, 48, &address) != 0 && unlock_buffer(raw) != 0);
    /* What changes after the import has no effect. */
    Handle *h = import_buffer(raw);
    YCbCr planes;
    h->words[5] = 1 << 20;
    assert(lock_buffer_ycbcr(h, CPU_READ, 64, 48, &planes) == 0 && planes.y_stride == 64);
    free_buffer(h);
    assert(mapped_buffers() == 0);
}

/* A codec runs as user 1046, and dies of fcntl. */
static void as_a_codec(void) {
#ifdef SYS_fcntl64
    const int forbidden = SYS_fcntl64;
#else
    const int forbidden = SYS_fcntl;
#endif
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0), BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, forbidden, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS), BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    Handle *raw = allocated(64, 48, YUV, CPU_READ | ENCODER);
    assert(getuid() == 1046 && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    assert(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){4, filter}) == 0);
    assert(visit(raw, 64, 48, YUV, 1) && visit(raw, 64, 48, YUV, 0));
}

static void wrapper_table(void) {
    Ops *(*get)(void) = dlsym(dlopen("libgbm_mesa_wrapper.so", RTLD_NOW), "get_gbm_ops");
    Ops *ops = get(), *stock = dlsym(dlopen("libgbm_mesa_wrapper.stock.so", RTLD_NOW), "stock_ops");
    puts(ops == stock ? "stock" : "ours");
    if (ops == stock) return;
    void *address = NULL, *cookie;
    const int file = memfd_create("short", 0);
    assert(ops == get() && ops->unmap == stock->unmap && ftruncate(file, 8192) == 0);
    assert(!ops->import(NULL, file, 8193, 1, 4096, 0x0123456789abcdef, R8));
    ops->map(NULL, 100, 1, &address, &cookie), assert(address == MAP_FAILED);
    ops->map(ops->import(NULL, file, 8192, 1, 4096, 0x0123456789abcdef, R8), 8193, 1, (address = NULL, &address), &cookie);
    assert(address == MAP_FAILED);
}

int main(int count, char **arguments) {
    int n[4] = {0};
    for (int i = 2; i < count; i++) n[i - 2] = strtol(arguments[i], NULL, 0);
    load_module(getenv("MODULE"));
    if (!strcmp(arguments[1], "fate")) {
        puts(fate(n[0], n[1], n[2], n[3]));
    } else if (!strcmp(arguments[1], "rounds")) {
        for (int round = 0; round < 300; round++) assert(!strcmp(fate(32, 16, round % 2 ? YUV : RGBX, CPU_READ), "works"));
        assert(dup(0) < 16 && mapped_buffers() == 0);
    } else if (!strcmp(arguments[1], "forged")) {
        forged_handles();
    } else if (!strcmp(arguments[1], "codec")) {
        as_a_codec();
    } else {
        wrapper_table();
    }
}
