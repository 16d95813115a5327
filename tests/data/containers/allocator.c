/* The allocator's process. Usage: allocator MODULE, with a socket as standard input. */
#include "gralloc0.h"

int main(int count, char **arguments) {
    assert(count == 2);
    load_module(arguments[1]);
    for (Request r; read(0, &r, sizeof r) == sizeof r;) {
        Reply reply = {0};
        Handle *handle = NULL;
        union { struct cmsghdr header; char bytes[CMSG_SPACE(sizeof(int[4]))]; } control = {{0, SOL_SOCKET, SCM_RIGHTS}};
        struct msghdr message = {.msg_iov = &(struct iovec){&reply, sizeof reply}, .msg_iovlen = 1};
        reply.status = allocate_here(r.width, r.height, r.format, r.usage, &handle, &reply.stride);
        if (reply.status == 0) {
            memcpy(reply.handle, handle, handle_bytes(handle));
            memcpy(CMSG_DATA(&control.header), handle->words, sizeof(int) * handle->fds);
            control.header.cmsg_len = CMSG_LEN(sizeof(int) * handle->fds);
            message.msg_control = &control, message.msg_controllen = CMSG_SPACE(sizeof(int) * handle->fds);
        }
        assert(sendmsg(0, &message, 0) == sizeof reply);
        if (reply.status == 0) free_here(handle);
        /* A descriptor lost for each buffer would soon show here. */
        const int lowest = dup(0);
        assert(lowest < 16 && close(lowest) == 0);
    }
}
