#include "tools/bench/load.h"

#include "protocol/resp.h"
#include "store/hashing.h"

#include <err.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

enum { KEY_DIGITS = 12, MGET_KEYS = 100, EVENTS_MAX = 256, SILENCE_MAX_MS = 30000 };

static void add_key(Script *script) {
    resp_bulk(&script->requests, SLICE("key:000000000000"));
    script->digits_at[script->key_count++] = script->requests.len - 2 - KEY_DIGITS;
}

static void add_request(Script *script, Operation operation, Slice value) {
    Buffer *requests = &script->requests, *replies = &script->replies;
    if (operation == OP_MGET) {
        resp_header(requests, RESP_ARRAY, 1 + MGET_KEYS);
        resp_bulk(requests, SLICE("MGET"));
        resp_header(replies, RESP_ARRAY, MGET_KEYS);
        for (int i = 0; i < MGET_KEYS; i++) add_key(script), resp_bulk(replies, value);
    } else if (operation == OP_EVAL) {
        resp_header(requests, RESP_ARRAY, 4);
        resp_bulk(requests, SLICE("EVAL"));
        resp_bulk(requests, SLICE("return redis.call('GET', KEYS[1])"));
        resp_bulk(requests, SLICE("1"));
        add_key(script);
        resp_bulk(replies, value);
    } else if (operation == OP_GET || operation == OP_GET_ZIPF || operation == OP_GET_MISS) {
        buffer_append_text(requests, "*2\r\n$3\r\nGET\r\n");
        add_key(script);
        if (operation == OP_GET_MISS)
            resp_null(replies, 2);
        else
            resp_bulk(replies, value);
    } else {
        resp_header(requests, RESP_ARRAY, operation == OP_SET_EX ? 5 : 3);
        resp_bulk(requests, SLICE("SET"));
        add_key(script);
        resp_bulk(requests, value);
        if (operation == OP_SET_EX) buffer_append_text(requests, "$2\r\nEX\r\n$5\r\n86400\r\n");
        buffer_append_text(replies, "+OK\r\n");
    }
}

Script load_script(const Workload *workload) {
    Buffer value = {0};
    while (value.len < workload->value_bytes && !value.failed)
        buffer_append_byte(&value, (char)('a' + value.len * value.len % 1009 % 26));
    Script script = {0};
    for (unsigned i = 0; i < workload->pipeline; i++)
        add_request(&script, workload->operation, buffer_slice(&value));
    if (value.failed || script.requests.failed || script.replies.failed) errx(1, "out of memory");
    buffer_free(&value);
    return script;
}

typedef struct Connection {
    int fd;
    size_t received; /* of the current pipeline's replies */
} Connection;

typedef struct Run {
    const Workload *workload;
    Script script;
    size_t commands;
    unsigned busy; /* connections that await replies */
} Run;

static size_t next_key(const Run *run, unsigned place) {
    size_t keys = run->workload->keys;
    switch (run->workload->operation) {
    case OP_FILL: return (run->commands + place) % keys;
    case OP_GET_MISS: return keys + random_below(keys);
    case OP_GET_ZIPF: {
        /* The inverse of the continuous distribution with exponent 0.99. */
        double rise = 1 - 0.99, even = (double)random_next() / 0x1p64;
        return ((size_t)pow(1 + even * (pow((double)keys + 1, rise) - 1), 1 / rise) - 1) % keys;
    }
    default: return random_below(keys);
    }
}

static bool send_pipeline(Run *run, Connection *connection) {
    Buffer *requests = &run->script.requests;
    for (unsigned place = 0; place < run->script.key_count; place++) {
        char *digits = requests->data + run->script.digits_at[place];
        size_t key = next_key(run, place);
        for (int i = KEY_DIGITS; i-- > 0; key /= 10) digits[i] = (char)('0' + key % 10);
    }
    run->commands += run->workload->pipeline;
    run->busy++;
    connection->received = 0;
    return send(connection->fd, requests->data, requests->len, MSG_NOSIGNAL) ==
           (ssize_t)requests->len;
}

static bool receive(Run *run, Connection *connection) {
    static char input[256 * 1024];
    const Buffer *replies = &run->script.replies;
    ssize_t got = recv(connection->fd, input, sizeof input, 0);
    if (got <= 0 || (size_t)got > replies->len - connection->received ||
        memcmp(input, buffer_slice(replies).data + connection->received, (size_t)got) != 0)
        return false;
    connection->received += (size_t)got;
    run->busy -= connection->received == replies->len;
    return true;
}

static double now_seconds(void) {
    struct timespec now;
    if (clock_gettime(CLOCK_MONOTONIC, &now) != 0) err(1, "clock_gettime");
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static bool drive(Run *run, int poller, Connection *connections, unsigned count, double until) {
    bool fills = run->workload->operation == OP_FILL;
    for (unsigned i = 0; i < count; i++)
        if (!send_pipeline(run, &connections[i])) return false;
    while (run->busy) {
        struct epoll_event events[EVENTS_MAX];
        int ready = epoll_wait(poller, events, EVENTS_MAX, SILENCE_MAX_MS);
        if (ready == 0 || (ready < 0 && errno != EINTR)) return false;
        bool in_time = now_seconds() < until;
        for (int i = 0; i < ready; i++) {
            Connection *connection = events[i].data.ptr;
            if (!receive(run, connection)) return false;
            bool more = fills ? run->commands < run->workload->keys : in_time;
            bool answered = connection->received == run->script.replies.len;
            if (answered && more && !send_pipeline(run, connection)) return false;
        }
    }
    return true;
}

Measurement load_run(const Target *target, const Workload *workload, double seconds) {
    unsigned count = workload->connections ? workload->connections : USUAL_CONNECTIONS;
    Connection *connections = calloc(count, sizeof *connections);
    int poller = epoll_create1(EPOLL_CLOEXEC);
    if (!connections || poller < 0) err(1, "cannot set up the load");
    for (unsigned i = 0; i < count; i++) {
        connections[i].fd = target_connect(target);
        struct epoll_event event = {EPOLLIN, {.ptr = &connections[i]}};
        if (connections[i].fd < 0 ||
            epoll_ctl(poller, EPOLL_CTL_ADD, connections[i].fd, &event) != 0)
            err(1, "cannot connect to %s", target->name);
    }
    Run run = {workload, load_script(workload)};
    Measurement result = {0};
    int64_t cpu_ns = target_cpu_ns(target);
    double started = now_seconds();
    if (drive(&run, poller, connections, count, started + seconds))
        result = (Measurement){(double)(target_cpu_ns(target) - cpu_ns) / (double)run.commands,
                               (double)run.commands / (now_seconds() - started)};
    for (unsigned i = 0; i < count; i++) close(connections[i].fd);
    close(poller);
    free(connections);
    buffer_free(&run.script.requests);
    buffer_free(&run.script.replies);
    return result;
}

Measurement load_run_redis_benchmark(const Target *target, const Workload *workload) {
    const char *test = strchr(workload->name, ' ') + 1;
    /* An LRANGE test first pushes as many elements as it makes requests, and that is counted. */
    int requests = strncmp(test, "LRANGE", 6) ? 400000 : 16000;
    char command[256], line[256];
    (void)snprintf(command, sizeof command, "redis-benchmark -p %d -t %s -n %d -P %u -r %zu --csv",
                   target->port, test, requests, workload->pipeline, workload->keys);
    int64_t cpu_ns = target_cpu_ns(target);
    FILE *output = popen(command, "re");
    if (!output) err(1, "popen");
    double per_second = 0;
    while (fgets(line, sizeof line, output)) {
        const char *rate = strstr(line, "\",\"");
        if (rate) per_second = strtod(rate + 3, NULL);
    }
    if (pclose(output) != 0) return (Measurement){0};
    return (Measurement){(double)(target_cpu_ns(target) - cpu_ns) / requests, per_second};
}
