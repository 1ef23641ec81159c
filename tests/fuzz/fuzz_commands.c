/* Command sequences from a few clients, through sockets, against a keyspace that starts with a key
 * of every type. Replies must be whole and well formed, and no request may get two.
 *
 * Each step starts with a byte that chooses the client and the Step; see support/generate.h. */
#include "tests/fuzz/support/clock.h"
#include "tests/fuzz/support/exercise.h"
#include "tests/fuzz/support/generate.h"
#include "tests/fuzz/support/journal.h"
#include "tests/fuzz/support/replies.h"
#include "tests/fuzz/support/rig.h"

#include <errno.h>
#include <unistd.h>

enum { PEERS = 2, READ_BYTES = 64 * 1024, SKIP_STEP_MS = 20, STEPS_MAX = 64 };

/* Every other value below STEP_KINDS sends a command as it is. */
typedef enum Step {
    STEP_GROW = 9,
    STEP_SKIP_TIME,
    STEP_HANG_UP,
    STEP_MULTI,
    STEP_EXEC,
    STEP_SCRIPT,
    STEP_TRUNCATED,
    STEP_KINDS
} Step;

typedef struct Peer {
    int fd; /* 0 until it connects */
    Buffer received;
    int64_t replies_due;
    bool hears_more; /* it may have subscribed, or the like */
} Peer;

static const char *const first_keys[] = {
    "MSET string 10 bitmap text",
    "RPUSH list a b c 1 2 a",
    "SADD set a b c 1",
    "SADD ints 1 2 -70000",
    "HSET hash a 1 b 1.5 c text",
    "ZADD sorted-set 1 a 2 b 2 c inf 1",
    "PFADD hyperloglog a b c",
    "GEOADD geo 13.4 52.5 a 1 0 b -180 85 c",
    "XADD stream 1-1 a 1",
    "XADD stream 1-2 a 2",
    "XADD stream 2-1 b 3",
    "XGROUP CREATE stream g 0",
    "XREADGROUP GROUP g a COUNT 2 STREAMS stream >",
};

/* Takes one of those keys beyond its small encoding. */
static const char *const growths[] = {
    "'RPUSH', 'list', string.rep('e', i)",
    "'SADD', 'set', 'm' .. i",
    "'SADD', 'ints', i * 999",
    "'HSET', 'hash', i, string.rep('v', i / 2)",
    "'ZADD', 'sorted-set', i % 7, i",
    "'XADD', 'stream', '3-*', 'f', i",
    "'PFADD', 'hyperloglog', i",
    "'GEOADD', 'geo', i, i / 2, i",
    "'SET', i, i, 'PX', i * 10",
};

static void hang_up(Peer *peer) {
    if (peer->fd) REQUIRE(close(peer->fd) == 0);
    buffer_free(&peer->received);
    *peer = (Peer){0};
}

/* True if anything arrived. */
static bool receive(Peer *peer) {
    if (!peer->fd) return false;
    static char bytes[READ_BYTES];
    ssize_t count = read(peer->fd, bytes, sizeof bytes);
    if (count == 0 || (count < 0 && errno != EAGAIN)) hang_up(peer);
    if (count > 0) buffer_append(&peer->received, (Slice){bytes, (size_t)count});
    return count > 0;
}

static void settle(Peer *peers, bool ticks) {
    for (bool busy = true; busy; ticks = false) {
        rig_turn(ticks);
        busy = false;
        for (Peer *peer = peers; peer < peers + PEERS; peer++) busy |= receive(peer);
    }
    for (Peer *peer = peers; peer < peers + PEERS; peer++) {
        Slice rest = buffer_slice(&peer->received);
        while (replies_skip(&rest)) peer->replies_due--;
        REQUIRE(rest.len == 0 && (peer->replies_due >= 0 || peer->hears_more));
        peer->received.len = 0;
    }
}

static void send_request(Peer *peer, const Request *request) {
    Buffer bytes = {0};
    buffer_printf(&bytes, "*%u\r\n", request->count);
    buffer_append(&bytes, buffer_slice(&request->words));
    if (getenv("DUOKV_FUZZ_TRACE")) (void)fwrite(bytes.data, 1, bytes.len, stderr);
    if (!peer->fd) peer->fd = rig_connect();
    peer->replies_due++;
    if (write(peer->fd, bytes.data, bytes.len) != (ssize_t)bytes.len) hang_up(peer);
    buffer_free(&bytes);
}

static bool brings_messages(const Command *command) {
    return strstr(command->name, "subscribe") || strstr(command->name, "monitor") ||
           !strcmp(command->name, "debug|protocol") || !strcmp(command->name, "client|tracking");
}

static void drop_last_word(Request *request) {
    Slice rest = buffer_slice(&request->words);
    for (unsigned i = 1; i < request->count; i++) replies_take_bulk(&rest);
    request->words.len -= rest.len;
    request->count--;
}

static void make_growth(Request *request, unsigned choice) {
    Buffer script = {0};
    buffer_printf(&script, "for i = 1, 140 do redis.call(%s) end",
                  growths[choice % (sizeof growths / sizeof growths[0])]);
    generate_word(request, SLICE("EVAL"));
    generate_word(request, buffer_slice(&script));
    generate_word(request, SLICE("0"));
    buffer_free(&script);
}

static void send_step(Peer *peers, Peer *peer, Step step, Slice *input) {
    Request request = {0};
    if (step == STEP_SCRIPT) {
        generate_word(&request, SLICE("EVAL"));
        generate_word(&request, SLICE("redis.setresp(2 + #ARGV % 2) "
                                      "return redis.pcall(unpack(ARGV))"));
        generate_word(&request, SLICE("0"));
    }
    if (step == STEP_GROW) {
        make_growth(&request, fuzz_take_byte(input));
    } else if (step == STEP_MULTI || step == STEP_EXEC) {
        generate_word(&request, step == STEP_MULTI ? SLICE("MULTI") : SLICE("EXEC"));
    } else if (brings_messages(generate_command(input, &request))) {
        for (size_t i = 0; i < PEERS; i++) peers[i].hears_more = true; /* it may be redirected */
    }
    if (step == STEP_TRUNCATED && request.count > 1) drop_last_word(&request);
    send_request(peer, &request);
    buffer_free(&request.words);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    Slice input = {(const char *)data, size};
    rig_begin();
    journal_begin();
    for (size_t i = 0; i < sizeof first_keys / sizeof first_keys[0]; i++)
        REQUIRE(*rig_run_line("%s", first_keys[i]).data != '-');
    Peer peers[PEERS] = {0};
    for (unsigned steps = 0; input.len && steps < STEPS_MAX; steps++) {
        unsigned choice = fuzz_take_byte(&input);
        Peer *peer = &peers[choice / STEP_KINDS % PEERS];
        Step step = choice % STEP_KINDS;
        if (step == STEP_SKIP_TIME)
            fuzz_clock_skip((int64_t)fuzz_take_byte(&input) * SKIP_STEP_MS);
        else if (step == STEP_HANG_UP)
            hang_up(peer);
        else
            send_step(peers, peer, step, &input);
        settle(peers, step == STEP_SKIP_TIME);
    }
    for (size_t i = 0; i < PEERS; i++) hang_up(&peers[i]);
    rig_disconnect();
    journal_end();
    if (size % 2) exercise_keys(); /* not always, since it takes longer than most inputs */
    rig_end();
    return 0;
}
