/* A stream's consumer groups.
 *
 * An entry that was delivered and not yet acknowledged is *pending*: one small item, keyed by its
 * id, that sits in two indexes, its group's and its consumer's. Groups and consumers are indexed
 * through a *label*, an item whose key is the name and whose value points back at them.
 *
 * The stream owns all of these. Pointers stay good until that very thing is removed. */
#pragma once

#include "store/types/stream.h"

/* For a count of entries that deletions, or a position set by hand, have made unknowable. */
enum { STREAM_COUNT_UNKNOWN = -1 };

typedef struct Group {
    Item *label;
    Index consumers, pending;
    StreamId last_id;     /* delivered */
    int64_t entries_read; /* how many were ever added up to last_id */
} Group;

typedef struct Consumer {
    Item *label;
    Index pending;
    int64_t seen_ms;
} Consumer;

/* The value of a pending entry. */
typedef struct __attribute__((packed)) Delivery {
    Consumer *consumer;
    int64_t time_ms; /* of the last one; not negative */
    uint64_t count;
} Delivery;

static inline Delivery *pending_delivery(const Item *pending) {
    return (Delivery *)item_value(pending).data;
}

/* Never negative, even if the clock was set back. */
static inline int64_t pending_idle_ms(const Item *pending, int64_t now_ms) {
    int64_t time_ms = pending_delivery(pending)->time_ms;
    return now_ms > time_ms ? now_ms - time_ms : 0;
}

/* These answer NULL if there is none. */
Group *group_find(const Stream *stream, Slice name);
Consumer *consumer_find(const Group *group, Slice name);
Item *pending_find(const Group *group, StreamId id);
/* In a walk of stream->groups and of group->consumers. */
Group *group_next(IndexWalk *walk);
Consumer *consumer_next(IndexWalk *walk);
/* Walks a group's or a consumer's pending entries from this id on. */
IndexWalk pending_walk(const Index *pending, StreamId from);

/* The name must be new. NULL when memory runs out. */
Group *group_add(Stream *stream, Slice name, StreamId last_id, int64_t entries_read);
Consumer *consumer_add(Stream *stream, Group *group, Slice name, int64_t seen_ms);
/* Likewise with a new id. It counts as delivered once, to nobody until pending_assign. */
Item *pending_add(Stream *stream, Group *group, StreamId id);
void pending_assign(Item *pending, Consumer *consumer, int64_t time_ms);

/* Each goes with all that it holds. */
void group_remove(Stream *stream, Group *group);
void consumer_remove(Stream *stream, Group *group, Consumer *consumer);
void pending_remove(Stream *stream, Group *group, Item *pending);

/* Moves the group on to the entry that follows its last_id. */
void group_advance(const Stream *stream, Group *group, StreamId id);
/* How many entries it has yet to be given, if that is known. */
bool group_lag(const Stream *stream, const Group *group, int64_t *lag);
/* How many entries were ever added up to this id, where that follows from the stream's ends. */
int64_t stream_count_up_to(const Stream *stream, StreamId id);

/* For the stream's box. A copy that fails is left partial. */
bool groups_copy(Stream *copy, const Stream *stream);
void groups_free(Stream *stream);
