/* Followers are the clients that replicate from this server, as it sees them.
 *
 *     INTRODUCED ──> QUEUED ──> COPYING ──> LOADING ──> STREAMING
 *          └────────────── partial resync ──────────────────┘
 *
 * A follower belongs to its client's worker, which feeds it outside the gate. Only the step from
 * QUEUED is taken by someone else, alone: it fills in the image and the reader, then the stage. */
#pragma once

#include "conf/groups/replication.h"
#include "server/net/client.h"
#include "server/replication/backlog.h"
#include "server/replication/history.h"
#include "server/replication/image.h"

typedef enum Stage {
    STAGE_INTRODUCED, /* has sent REPLCONF only, and is not listed */
    STAGE_QUEUED,     /* for the next snapshot */
    STAGE_COPYING,
    STAGE_LOADING, /* must acknowledge first, since it finds the image's end by the last bytes */
    STAGE_STREAMING,
} Stage;

typedef struct Follower {
    Client *client;
    _Atomic Stage stage;

    /* What it has said. */
    PeerAddress address;
    bool knows_end_marks, knows_new_ids;
    bool uses_psync; /* otherwise it never acknowledges */
    bool wants_image_only, wants_no_keys;
    _Atomic int64_t acknowledged;    /* a position */
    _Atomic int64_t acknowledged_ms; /* Unix time */

    /* What it is being sent. */
    Buffer greeting; /* the reply to PSYNC, until it is sent */
    Image *image;
    bool has_image_header;
    uint64_t image_sent;
    HistoryId end_mark;
    BacklogReader reader;
    int64_t over_soft_limit_ms;

    /* Signs of life, as of the last second. */
    int64_t seen_active_ms, silent_seconds;
    bool was_fed;

    TAILQ_ENTRY(Follower) link, worker_link;
} Follower;

typedef TAILQ_HEAD(FollowerList, Follower) FollowerList;

void followers_start(void);

/* On its worker. NULL unless the client has asked to sync. */
Follower *follower_of(const Client *client);
/* [gate] The client's record, made if need be. */
Follower *follower_introduce(Client *client);
/* [alone] Lists it, and from now on drops the replies to its requests. */
void follower_enlist(Follower *follower, Stage stage);
/* [gate] The client_closed hook. */
void follower_remove(Client *client);
/* [gate] */
void follower_acknowledge(Follower *follower, int64_t position);
/* Any thread. */
bool follower_is_online(const Follower *follower);
/* On its worker. */
void follower_cut(Follower *follower, const char *reason);

/* [alone] */
FollowerList *followers_all(void);
#define FOR_EACH_FOLLOWER(follower)                                        \
    for (Follower * (follower) = TAILQ_FIRST(followers_all()); (follower); \
         (follower) = TAILQ_NEXT(follower, link))
/* On that worker. */
FollowerList *followers_on(const Worker *worker);
/* [alone] They reconnect, and so learn of a new history. */
void followers_drop_all(void);

/* Any thread. */
size_t followers_count(void);
size_t followers_count_at(uint64_t position);
/* Online followers that acknowledge, but have not come so far. */
size_t followers_count_behind(uint64_t position);
/* How many satisfied min-replicas-max-lag at the last review. */
size_t followers_count_good(void);
/* [gate] */
void followers_review(int64_t now_ms);
/* Any thread. Gives a turn to every worker that has followers, except `awake`, if given. */
void followers_wake(const Worker *awake);
