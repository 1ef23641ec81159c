#include "tools/bench/floor.h"

#include "tools/bench/load.h"

#include <err.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <unistd.h>

enum { BATCH_MAX = 256, EVENTS_MAX = 256, DESCRIPTORS_MAX = 65536 };

static void watch(int poller, int fd) {
    struct epoll_event event = {EPOLLIN, {.fd = fd}};
    if (fd < 0 || fd >= DESCRIPTORS_MAX || epoll_ctl(poller, EPOLL_CTL_ADD, fd, &event) != 0)
        err(1, "floor: cannot watch a socket");
}

static void answer(int fd, const Script *script) {
    static size_t left_over[DESCRIPTORS_MAX];
    static char input[8 * 1024];
    size_t request_bytes = script->requests.len / BATCH_MAX;
    ssize_t got = recv(fd, input, sizeof input, 0);
    size_t bytes = left_over[fd] + (size_t)got;
    size_t reply_bytes = bytes / request_bytes * (script->replies.len / BATCH_MAX);
    left_over[fd] = bytes % request_bytes;
    if (got > 0 && send(fd, script->replies.data, reply_bytes, MSG_NOSIGNAL) >= 0) return;
    left_over[fd] = 0;
    close(fd);
}

void floor_serve(int listener) {
    Script script = load_script(
        &(Workload){.operation = OP_GET, .pipeline = BATCH_MAX, .value_bytes = USUAL_VALUE_BYTES});
    int poller = epoll_create1(0), on = 1;
    /* Accepted sockets inherit the option. */
    if (setsockopt(listener, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) != 0) err(1, "setsockopt");
    watch(poller, listener);
    for (;;) {
        struct epoll_event events[EVENTS_MAX];
        int count = epoll_wait(poller, events, EVENTS_MAX, -1);
        for (int i = 0; i < count; i++) {
            if (events[i].data.fd == listener)
                watch(poller, accept(listener, NULL, NULL));
            else
                answer(events[i].data.fd, &script);
        }
    }
}
