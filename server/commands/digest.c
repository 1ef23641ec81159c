/* DEBUG DIGEST and DIGEST-VALUE: checksums by which two servers can compare their data.
 *
 * A digest covers what clients can read, so no encoding, backend or restart changes it. Parts that
 * have an order are chained, each hashed with the digest so far as its seed; those that have none
 * are digested apart and added up. As in Redis, it covers whether a key expires but not when, and
 * a stream's entries but not its groups. It is no defence against forgery. */
#include "server/commands/debug.h"
#include "server/commands/handler.h"
#include "store/types/hash.h"
#include "store/types/list.h"
#include "store/types/set.h"
#include "store/types/stream.h"
#include "store/types/zset.h"

#include <inttypes.h>
#include <stdio.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum { LANES = 3, DIGEST_DIGITS = 40 };

/* Zeroed, it is that of nothing. */
typedef struct Digest {
    uint64_t lanes[LANES];
} Digest;

static void chain(Digest *digest, Slice bytes) {
    for (unsigned i = 0; i < LANES; i++)
        digest->lanes[i] = XXH3_64bits_withSeed(bytes.data, bytes.len, digest->lanes[i] + i);
}

static void chain_number(Digest *digest, uint64_t number) {
    chain(digest, (Slice){(const char *)&number, sizeof number});
}

static void add_to(Digest *sum, Digest part) {
    for (unsigned i = 0; i < LANES; i++) sum->lanes[i] += part.lanes[i];
}

static bool add_member(void *sum, Slice name, Slice value) {
    Digest member = {0};
    chain(&member, name);
    chain(&member, value);
    add_to(sum, member);
    return true;
}

static bool chain_scored_member(void *digest, ScoredMember pair) {
    double score = pair.score == 0 ? 0 : pair.score; /* only a large set keeps the sign of -0 */
    chain(digest, pair.member);
    chain(digest, (Slice){(const char *)&score, sizeof score});
    return true;
}

static void chain_list(Digest *digest, const Item *list) {
    ListWalk walk = list_walk_from(list, LIST_LEFT);
    for (Slice element; list_next(&walk, &element);) chain(digest, element);
}

static void chain_stream(Digest *digest, const Stream *stream) {
    StreamWalk walk = stream_walk(stream, STREAM_RANGE_ALL, false);
    for (StreamEntry entry; stream_next(&walk, &entry);) {
        chain(digest, stream_id_key(entry.id, &(StreamKey){0}));
        chain_number(digest, entry.fields);
        PackText room;
        for (PackValue name, value; stream_entry_next(&entry, &name, &value);) {
            chain(digest, pack_text(&name, &room));
            chain(digest, pack_text(&value, &room));
        }
    }
}

static Digest digest_value(const Item *item) {
    Digest digest = {0};
    switch (item->type) {
    case TYPE_LIST: chain_list(&digest, item); break;
    case TYPE_SET: set_visit(item, add_member, &digest); break;
    case TYPE_HASH: hash_visit(item, add_member, &digest); break;
    case TYPE_ZSET: zset_walk(item, zset_all(item), false, chain_scored_member, &digest); break;
    case TYPE_STREAM: chain_stream(&digest, stream_of(item)); break;
    default: chain(&digest, item_value(item));
    }
    chain(&digest, slice_of(item_type_name(item->type)));
    chain_number(&digest, item_expiry(item) != EXPIRY_NEVER);
    return digest;
}

static void reply_digest(Call *call, Digest digest) {
    char text[DIGEST_DIGITS + 1];
    (void)snprintf(text, sizeof text, "%016" PRIx64 "%016" PRIx64 "%08" PRIx32, digest.lanes[0],
                   digest.lanes[1], (uint32_t)digest.lanes[2]);
    reply_status(call, text);
}

typedef struct Survey {
    Digest sum;
    int db;
} Survey;

static void add_key(void *context, Item *item) {
    Survey *survey = context;
    Digest key = digest_value(item);
    chain(&key, item_key(item));
    chain_number(&key, (uint64_t)survey->db);
    add_to(&survey->sum, key);
}

static void digest_command(Call *call) {
    Survey survey = {0};
    ExpiryMode expiry_mode = call->session->expiry_mode;
    call->session->expiry_mode = EXPIRY_IGNORE;
    for (; survey.db < store_databases(server.store); survey.db++)
        store_scan(call->session, survey.db, 0, SIZE_MAX, add_key, &survey);
    call->session->expiry_mode = expiry_mode;
    reply_digest(call, survey.sum);
}

static void digest_value_command(Call *call) {
    reply_array(call, (size_t)call->argc - 2);
    for (int i = 2; i < call->argc; i++) {
        const Item *item = debug_peek(call, call->argv[i]);
        reply_digest(call, item ? digest_value(item) : (Digest){0});
    }
}

/* clang-format off */
#define DIGEST_DIFFERS "The digests are our own: they compare with duokv's, not with Redis's."

static Command commands[] = {
    {"debug|digest", digest_command, 2, DEBUG_READS_KEYS, 0,
     .since = "1.0.0", "", "Returns a checksum of all the data; zeros if there is none.",
     DIGEST_DIFFERS},
    {"debug|digest-value", digest_value_command, -2, DEBUG_READS_KEYS, 0,
     .since = "5.0.0", "[key ...]", "Returns a checksum of each key's value; zeros if it is absent.",
     DIGEST_DIFFERS},
};
/* clang-format on */

COMMAND_FAMILY("server", commands)
