/* What the files of sorted-set and geo commands share. */
#pragma once

#include "server/commands/collection.h"
#include "server/commands/handler.h"
#include "store/types/zset.h"

/* Runs and logs a ZADD with these arguments, which need not be the call's own. */
void zsets_add(Call *call, int argc, const Slice *argv);

typedef enum PairShape { MEMBERS_ONLY, PAIRS_FLAT, PAIRS_NESTED } PairShape;

typedef struct PairReply {
    Call *call;
    PairShape shape;
} PairReply;

/* WITHSCORES nests its pairs only in RESP3. */
static inline PairShape zsets_shape(const Call *call, bool with_scores) {
    return !with_scores ? MEMBERS_ONLY : call->resp == 3 ? PAIRS_NESTED : PAIRS_FLAT;
}

/* Starts an array of `count` members, each to be sent with zsets_reply_pair. */
PairReply zsets_reply_array(Call *call, size_t count, PairShape shape);
/* A ZsetVisitor whose context is a PairReply. */
bool zsets_reply_pair(void *reply, ScoredMember pair);

/* As call_store, but a draft that is not `whole` gets an error instead. */
void zsets_store(Call *call, Slice key, Entry *draft, bool whole, const char *event);
