#include "server/replication/followers.h"

#include "server/net/endpoint.h"
#include "server/process/log.h"
#include "server/replication/bell.h"
#include "store/memory.h"

#include <netinet/in.h>
#include <netinet/tcp.h>

static Lock lock; /* of `all`, for those who are not alone */
static FollowerList all = TAILQ_HEAD_INITIALIZER(all);
static atomic_size_t count, good_count;

static struct {
    Bell bell;
    FollowerList followers;
    atomic_uint count;
} posts[WORKERS_MAX];

void followers_start(void) {
    for (unsigned i = 0; i < server.worker_count; i++) {
        posts[i].bell.mail.deliver = bell_answer;
        TAILQ_INIT(&posts[i].followers);
    }
}

Follower *follower_of(const Client *client) {
    Follower *follower = client->state[FEATURE_PRIMARY];
    return follower && follower->stage != STAGE_INTRODUCED ? follower : NULL;
}

static void take_host(const Client *client, char host[static HOST_TEXT_MAX]) {
    const char *start = client->address, *end = strrchr(start, ':');
    if (!end) return;
    if (*start == '[') start++, end--;
    memcpy(host, start, (size_t)(end - start));
}

Follower *follower_introduce(Client *client) {
    if (client->state[FEATURE_PRIMARY]) return client->state[FEATURE_PRIMARY];
    Follower *follower = memory_zalloc(sizeof *follower);
    follower->client = client;
    take_host(client, follower->address.host);
    client->state[FEATURE_PRIMARY] = follower;
    return follower;
}

void follower_enlist(Follower *follower, Stage stage) {
    Client *client = follower->client;
    client->class = CLASS_REPLICA;
    client->muted = true;
    client->muted_for = 0;
    /* A Unix socket has no such option, and needs none. */
    if (replication_settings.delays_packets)
        (void)socket_set_option(client->fd, IPPROTO_TCP, TCP_NODELAY, 0);
    follower->stage = stage;
    follower->acknowledged_ms = client->worker->session->now_ms;
    TAILQ_INSERT_TAIL(&all, follower, link);
    TAILQ_INSERT_TAIL(followers_on(client->worker), follower, worker_link);
    posts[client->worker->index].count++;
    count++;
    followers_review(client->worker->session->now_ms);
}

static void delist(Follower *follower) {
    Worker *worker = follower->client->worker;
    log_notice("Replica %s:%d has gone", follower->address.host, (int)follower->address.port);
    lock_acquire(&lock);
    TAILQ_REMOVE(&all, follower, link);
    lock_release(&lock);
    TAILQ_REMOVE(followers_on(worker), follower, worker_link);
    posts[worker->index].count--;
    count--;
    followers_review(worker->session->now_ms);
}

void follower_remove(Client *client) {
    Follower *follower = client->state[FEATURE_PRIMARY];
    if (!follower) return;
    if (follower->stage != STAGE_INTRODUCED) delist(follower);
    backlog_close(&follower->reader);
    image_release(follower->image);
    buffer_free(&follower->greeting);
    memory_free(follower);
    client->state[FEATURE_PRIMARY] = NULL;
}

void follower_acknowledge(Follower *follower, int64_t position) {
    int64_t now_ms = follower->client->worker->session->now_ms;
    if (position > follower->acknowledged) follower->acknowledged = position;
    follower->acknowledged_ms = now_ms;
    if (follower->stage == STAGE_LOADING) follower->stage = STAGE_STREAMING;
    followers_review(now_ms);
}

bool follower_is_online(const Follower *follower) {
    return follower->stage == STAGE_STREAMING && !follower->client->killed;
}

void follower_cut(Follower *follower, const char *reason) {
    log_warning("Disconnecting replica %s:%d: %s", follower->address.host,
                (int)follower->address.port, reason);
    client_close(follower->client);
}

FollowerList *followers_all(void) {
    return &all;
}

FollowerList *followers_on(const Worker *worker) {
    return &posts[worker->index].followers;
}

void followers_drop_all(void) {
    FOR_EACH_FOLLOWER (follower) client_kill(follower->client);
}

size_t followers_count(void) {
    return count;
}

static size_t count_by_position(uint64_t position, bool reached) {
    size_t found = 0;
    lock_acquire(&lock);
    FOR_EACH_FOLLOWER (follower)
        found += follower_is_online(follower) && follower->uses_psync &&
                 ((uint64_t)follower->acknowledged >= position) == reached;
    lock_release(&lock);
    return found;
}

size_t followers_count_at(uint64_t position) {
    return count_by_position(position, true);
}

size_t followers_count_behind(uint64_t position) {
    return count_by_position(position, false);
}

size_t followers_count_good(void) {
    return good_count;
}

void followers_review(int64_t now_ms) {
    size_t good = 0;
    lock_acquire(&lock);
    FOR_EACH_FOLLOWER (follower)
        good += follower_is_online(follower) &&
                (now_ms - follower->acknowledged_ms) / 1000 <= replication_settings.max_lag_seconds;
    good_count = good;
    lock_release(&lock);
}

void followers_wake(const Worker *awake) {
    for (unsigned i = 0; i < server.worker_count; i++)
        if (posts[i].count && server.workers[i] != awake)
            bell_ring(&posts[i].bell, server.workers[i]);
}
