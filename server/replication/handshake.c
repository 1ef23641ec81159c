#include "server/replication/handshake.h"

#include "conf/groups/tls.h"
#include "protocol/rdb.h"
#include "protocol/resp.h"
#include "server/persist/files.h"
#include "server/process/clock.h"
#include "server/process/thread.h"
#include "server/replication/backlog.h"
#include "server/replication/image.h"
#include "store/memory.h"

#include <errno.h>
#include <unistd.h>

enum { LINE_BYTES_MAX = 512 };

static atomic_uint running_threads;

static void add_option(Handshake *handshake, const char *name, Slice value) {
    resp_command(&handshake->introduction, 3, (Slice[]){SLICE("REPLCONF"), slice_of(name), value});
    handshake->introduction_count++;
}

static void compose_login(Buffer *out) {
    Slice user = slice_of(replication_settings.user);
    Slice password = slice_of(replication_settings.password);
    if (password.len && user.len)
        resp_command(out, 3, (Slice[]){SLICE("AUTH"), user, password});
    else if (password.len)
        resp_command(out, 2, (Slice[]){SLICE("AUTH"), password});
}

static void compose_introduction(Handshake *handshake) {
    char text[NUMBER_TEXT_MAX];
    int64_t port = replication_settings.announced_port;
    if (!port && tls_settings.replication) port = tls_settings.port;
    if (!port) port = network_settings.port;
    add_option(handshake, "listening-port", number_format_integer(text, port));
    if (*replication_settings.announced_host)
        add_option(handshake, "ip-address", slice_of(replication_settings.announced_host));
    add_option(handshake, "capa", SLICE("eof"));
    add_option(handshake, "capa", SLICE("psync2"));
}

static void compose_psync(Handshake *handshake, bool hands_over) {
    char text[NUMBER_TEXT_MAX];
    Slice argv[] = {SLICE("PSYNC"), SLICE("?"), SLICE("-1"), SLICE("FAILOVER")};
    if (backlog_is_on()) {
        handshake->id = history.id;
        argv[1] = slice_of(history.id.text);
        argv[2] = number_format_unsigned(text, backlog_end() + 1);
    }
    resp_command(&handshake->psync, hands_over ? 4 : 3, argv);
}

/* NULL unless the line starts with the prefix. */
static const char *after(const char *line, const char *prefix) {
    return strncmp(line, prefix, strlen(prefix)) == 0 ? line + strlen(prefix) : NULL;
}

static bool send_requests(Wire *wire, const Buffer *requests) {
    return requests->failed ? wire_fail(wire, "out of memory")
                            : wire_send(wire, buffer_slice(requests));
}

static bool introduce(Handshake *handshake) {
    Wire *wire = &handshake->wire;
    char line[LINE_BYTES_MAX];
    if (!send_requests(wire, &handshake->login)) return false;
    if (handshake->login.len) {
        if (!wire_read_line(wire, line, sizeof line)) return false;
        if (*line != '+') return wire_fail(wire, "it refused the login: %s", line);
    }
    if (!send_requests(wire, &handshake->introduction)) return false;
    /* The options may be refused. Whatever matters makes PSYNC fail too, or ends the connection. */
    for (unsigned i = 0; i < handshake->introduction_count; i++) {
        if (!wire_read_line(wire, line, sizeof line)) return false;
        if (after(line, "-DENIED") || after(line, "-ERR max number of clients"))
            return wire_fail(wire, "it refused the connection: %s", line);
    }
    return true;
}

static bool store_input(Handshake *handshake, size_t count) {
    Wire *wire = &handshake->wire;
    if (!count) return true;
    if (!file_write(handshake->file, (Slice){wire->input.data, count}))
        return wire_fail(wire, "cannot store its snapshot: %m");
    buffer_drop_front(&wire->input, count);
    handshake->received_bytes += (int64_t)count;
    handshake->received_ms = clock_monotonic_ms();
    return true;
}

static bool receive_counted(Handshake *handshake, int64_t total_bytes) {
    Wire *wire = &handshake->wire;
    handshake->total_bytes = total_bytes;
    for (size_t left; (left = (size_t)(total_bytes - handshake->received_bytes));) {
        if (!wire->input.len && !wire_receive(wire)) return false;
        if (!store_input(handshake, left < wire->input.len ? left : wire->input.len)) return false;
    }
    return true;
}

static bool receive_until(Handshake *handshake, Slice mark) {
    Buffer *input = &handshake->wire.input;
    for (;;) {
        const char *end = memmem(buffer_slice(input).data, input->len, mark.data, mark.len);
        if (end) {
            if (!store_input(handshake, (size_t)(end - input->data))) return false;
            buffer_drop_front(input, mark.len);
            return true;
        }
        if (input->len > mark.len && !store_input(handshake, input->len - mark.len)) return false;
        if (!wire_receive(&handshake->wire)) return false;
    }
}

/* Finds damage while the old data is still there. A stored checksum of 0 means none. */
static bool verify_snapshot(Handshake *handshake) {
    char chunk[64 * 1024];
    uint64_t stored, crc = 0;
    off_t body = handshake->received_bytes - (off_t)sizeof stored;
    if (body <= 0 || pread(handshake->file, &stored, sizeof stored, body) != sizeof stored ||
        pread(handshake->file, chunk, strlen("REDIS"), 0) != strlen("REDIS") ||
        memcmp(chunk, "REDIS", strlen("REDIS")) != 0)
        return wire_fail(&handshake->wire, "its snapshot is not an RDB file");
    for (off_t at = 0; stored && at < body && !handshake->wire.cancelled;) {
        size_t left = (size_t)(body - at);
        ssize_t got = pread(handshake->file, chunk, left < sizeof chunk ? left : sizeof chunk, at);
        if (got <= 0) return wire_fail(&handshake->wire, "cannot read its snapshot back: %m");
        crc = rdb_crc(crc, (Slice){chunk, (size_t)got});
        at += got;
    }
    if (crc != stored) return wire_fail(&handshake->wire, "its snapshot has a wrong checksum");
    return lseek(handshake->file, 0, SEEK_SET) == 0 || wire_fail(&handshake->wire, "%m");
}

static bool receive_snapshot(Handshake *handshake) {
    Wire *wire = &handshake->wire;
    char line[LINE_BYTES_MAX];
    handshake->received_ms = clock_monotonic_ms();
    handshake->state = HANDSHAKE_RECEIVING;
    handshake->file = image_open_file();
    if (handshake->file < 0) return wire_fail(wire, "cannot create a file for its snapshot: %m");
    if (!wire_read_line(wire, line, sizeof line)) return false;
    const char *mark = after(line, "$EOF:");
    int64_t size;
    if (mark && strlen(mark) == HISTORY_ID_LENGTH) return receive_until(handshake, slice_of(mark));
    if (*line == '$' && number_parse_integer(slice_of(line + 1), &size) && size > 0)
        return receive_counted(handshake, size);
    return wire_fail(wire, "in place of a snapshot it sent: %s", line);
}

/* "id position" */
static bool parse_origin(Handshake *handshake, const char *text) {
    const char *space = strchr(text, ' ');
    int64_t position;
    if (!space || !history_parse_id((Slice){text, (size_t)(space - text)}, &handshake->id) ||
        !number_parse_integer(slice_of(space + 1), &position) || position < 0)
        return false;
    handshake->position = (uint64_t)position;
    return true;
}

static HandshakeState shake_hands(Handshake *handshake) {
    Wire *wire = &handshake->wire;
    char line[LINE_BYTES_MAX];
    if (!wire_connect(wire, &handshake->primary) || !introduce(handshake) ||
        !send_requests(wire, &handshake->psync) || !wire_read_line(wire, line, sizeof line))
        return HANDSHAKE_FAILED;
    const char *rest = after(line, "+CONTINUE");
    bool has_history = *handshake->id.text;
    if (rest && has_history && (!*rest || history_parse_id(slice_of(rest + 1), &handshake->id)))
        return HANDSHAKE_CONTINUES;
    rest = after(line, "+FULLRESYNC ");
    if (!rest || !parse_origin(handshake, rest))
        wire_fail(wire, "it answered PSYNC with: %s", line);
    else if (receive_snapshot(handshake) && verify_snapshot(handshake))
        return HANDSHAKE_HAS_SNAPSHOT;
    return HANDSHAKE_FAILED;
}

static void destroy(Handshake *handshake) {
    wire_close(&handshake->wire);
    file_close(handshake->file);
    buffer_free(&handshake->login);
    buffer_free(&handshake->introduction);
    buffer_free(&handshake->psync);
    memory_free(handshake);
}

static void *run(void *context) {
    Handshake *handshake = context;
    HandshakeState result = shake_hands(handshake);
    handshake->state = result;
    if (--handshake->holders == 0) destroy(handshake);
    memory_settle();
    tls_end_thread();
    running_threads--;
    return NULL;
}

static bool start_thread(Handshake *handshake) {
    pthread_t thread;
    handshake->holders++;
    running_threads++;
    errno = thread_start(&thread, STACK_OF_HELPER, run, handshake);
    if (errno == 0) {
        (void)pthread_detach(thread); /* it cannot fail for a thread that was just made */
        return true;
    }
    handshake->holders--;
    running_threads--;
    return wire_fail(&handshake->wire, "cannot start a thread: %m");
}

Handshake *handshake_begin(bool hands_over) {
    Handshake *handshake = memory_zalloc(sizeof *handshake);
    handshake->holders = 1;
    handshake->file = -1;
    handshake->primary = replication_settings.primary;
    compose_login(&handshake->login);
    compose_introduction(handshake);
    compose_psync(handshake, hands_over);
    if (!wire_prepare(&handshake->wire) || !start_thread(handshake))
        handshake->state = HANDSHAKE_FAILED;
    return handshake;
}

void handshake_release(Handshake *handshake) {
    if (!handshake) return;
    handshake->wire.cancelled = true;
    if (--handshake->holders == 0) destroy(handshake);
}

/* A thread that waits for a name server cannot be hurried, and is left behind. */
void handshakes_await(void) {
    enum { PATIENCE_MS = 2000, NAP_US = 1000 };
    int64_t deadline_ms = clock_monotonic_ms() + PATIENCE_MS;
    while (running_threads && clock_monotonic_ms() < deadline_ms) (void)usleep(NAP_US);
}
