/* Starts $ALLOCATOR on $ALLOCATOR_MODULE, and asks it for buffers. Its death is ours, as it would be the display's. */
#include "gralloc0.h"
#include <pthread.h>
#include <spawn.h>

static int start_allocator(void) {
    int ends[2];
    posix_spawn_file_actions_t actions;
    char *arguments[] = {getenv("ALLOCATOR"), getenv("ALLOCATOR_MODULE"), NULL};
    assert(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) == 0);
    posix_spawn_file_actions_init(&actions), posix_spawn_file_actions_adddup2(&actions, ends[1], 0);
    assert(posix_spawn(&(pid_t){0}, arguments[0], &actions, NULL, arguments, environ) == 0);
    return close(ends[1]), ends[0];
}

Handle *allocate_remotely(Request request, int *stride) {
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    static int allocator = -1;
    Reply reply;
    union { struct cmsghdr header; char bytes[CMSG_SPACE(sizeof(int[4]))]; } control;
    struct msghdr message = {.msg_iov = &(struct iovec){&reply, sizeof reply}, .msg_iovlen = 1, .msg_control = &control, .msg_controllen = sizeof control};
    pthread_mutex_lock(&mutex);
    if (allocator < 0) allocator = start_allocator();
    if (write(allocator, &request, sizeof request) != sizeof request || recvmsg(allocator, &message, MSG_CMSG_CLOEXEC) != sizeof reply) {
        fprintf(stderr, "the allocator died of format %#x\n", request.format);
        _exit(1);
    }
    pthread_mutex_unlock(&mutex);
    if (reply.status != 0) return NULL;
    Handle *handle = memcpy(malloc(sizeof reply.handle), reply.handle, sizeof reply.handle);
    memcpy(handle->words, CMSG_DATA(&control.header), sizeof(int) * handle->fds);
    *stride = reply.stride;
    return handle;
}
