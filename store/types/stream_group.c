#include "store/types/stream_group.h"

#include "store/memory.h"

enum {
    PENDING_BYTES = ITEM_NARROW_HEADER + sizeof(StreamKey) + sizeof(Delivery) + INDEX_ITEM_BYTES +
                    INDEX_ITEM_BYTES,
};

/* Labels. Their owners, groups and consumers alike, begin with a pointer to them. */

static void *owner_of(const Item *label) {
    void *owner = NULL;
    if (label) memcpy(&owner, item_value(label).data, sizeof owner);
    return owner;
}

static size_t labelled_bytes(const Item *label) {
    return memory_block_size(owner_of(label)) + item_memory(label) + INDEX_ITEM_BYTES;
}

/* The new owner is zeroed but for its label. */
static void *add_labelled(Stream *stream, Index *index, Slice name, size_t size) {
    Item **owner = memory_try_alloc(size);
    if (!owner) return NULL;
    memset(owner, 0, size);
    Item *label = item_new(name, (Slice){(const char *)&owner, sizeof(void *)}, EXPIRY_NEVER);
    if (!label) {
        memory_free(owner);
        return NULL;
    }
    *owner = label;
    index_add(index, label);
    stream->bytes += labelled_bytes(label);
    stream->group_records++;
    return owner;
}

static void free_labelled(Stream *stream, Item *label) {
    stream->bytes -= labelled_bytes(label);
    stream->group_records--;
    memory_free(owner_of(label));
    item_free(label);
}

Group *group_find(const Stream *stream, Slice name) {
    return owner_of(index_find(&stream->groups, name));
}

Consumer *consumer_find(const Group *group, Slice name) {
    return owner_of(index_find(&group->consumers, name));
}

Group *group_next(IndexWalk *walk) {
    return owner_of(index_next(walk));
}

Consumer *consumer_next(IndexWalk *walk) {
    return owner_of(index_next(walk));
}

/* Pending entries. */

Item *pending_find(const Group *group, StreamId id) {
    return index_find(&group->pending, stream_id_key(id, &(StreamKey){0}));
}

IndexWalk pending_walk(const Index *pending, StreamId from) {
    return index_walk(pending, index_rank(pending, stream_id_key(from, &(StreamKey){0}), false));
}

Item *pending_add(Stream *stream, Group *group, StreamId id) {
    Delivery delivery = {.count = 1};
    Item *pending = item_new(stream_id_key(id, &(StreamKey){0}),
                             (Slice){(const char *)&delivery, sizeof delivery}, EXPIRY_NEVER);
    if (!pending) return NULL;
    index_add(&group->pending, pending);
    stream->bytes += PENDING_BYTES;
    stream->group_records++;
    return pending;
}

void pending_assign(Item *pending, Consumer *consumer, int64_t time_ms) {
    Delivery *delivery = pending_delivery(pending);
    delivery->time_ms = time_ms;
    if (delivery->consumer == consumer) return;
    if (delivery->consumer) index_remove(&delivery->consumer->pending, pending);
    index_add(&consumer->pending, pending);
    delivery->consumer = consumer;
}

static void free_pending(Stream *stream, Item *pending) {
    stream->bytes -= PENDING_BYTES;
    stream->group_records--;
    item_free(pending);
}

void pending_remove(Stream *stream, Group *group, Item *pending) {
    index_remove(&pending_delivery(pending)->consumer->pending, pending);
    index_remove(&group->pending, pending);
    free_pending(stream, pending);
}

/* Consumers and groups. */

Consumer *consumer_add(Stream *stream, Group *group, Slice name, int64_t seen_ms) {
    Consumer *consumer = add_labelled(stream, &group->consumers, name, sizeof *consumer);
    if (consumer) consumer->seen_ms = seen_ms;
    return consumer;
}

static void free_consumer(Stream *stream, Consumer *consumer) {
    index_clear(&consumer->pending);
    free_labelled(stream, consumer->label);
}

void consumer_remove(Stream *stream, Group *group, Consumer *consumer) {
    IndexWalk walk = index_walk(&consumer->pending, 0);
    for (Item *pending; (pending = index_next(&walk));) {
        index_remove(&group->pending, pending);
        free_pending(stream, pending);
    }
    index_remove(&group->consumers, consumer->label);
    free_consumer(stream, consumer);
}

Group *group_add(Stream *stream, Slice name, StreamId last_id, int64_t entries_read) {
    Group *group = add_labelled(stream, &stream->groups, name, sizeof *group);
    if (!group) return NULL;
    group->last_id = last_id;
    group->entries_read = entries_read;
    return group;
}

static void free_group(Stream *stream, Group *group) {
    IndexWalk walk = index_walk(&group->pending, 0);
    for (Item *pending; (pending = index_next(&walk));) free_pending(stream, pending);
    walk = index_walk(&group->consumers, 0);
    for (Consumer *consumer; (consumer = consumer_next(&walk));) free_consumer(stream, consumer);
    index_clear(&group->pending);
    index_clear(&group->consumers);
    free_labelled(stream, group->label);
}

void group_remove(Stream *stream, Group *group) {
    index_remove(&stream->groups, group->label);
    free_group(stream, group);
}

void groups_free(Stream *stream) {
    IndexWalk walk = index_walk(&stream->groups, 0);
    for (Group *group; (group = group_next(&walk));) free_group(stream, group);
    index_clear(&stream->groups);
}

static bool copy_consumer(Stream *copy, Group *group, const Consumer *original) {
    Consumer *consumer = consumer_add(copy, group, item_key(original->label), original->seen_ms);
    if (!consumer) return false;
    IndexWalk walk = index_walk(&original->pending, 0);
    for (const Item *each; (each = index_next(&walk));) {
        Item *pending = pending_add(copy, group, stream_id_of(each));
        if (!pending) return false;
        pending_assign(pending, consumer, pending_delivery(each)->time_ms);
        pending_delivery(pending)->count = pending_delivery(each)->count;
    }
    return true;
}

bool groups_copy(Stream *copy, const Stream *stream) {
    IndexWalk groups = index_walk(&stream->groups, 0);
    for (const Group *each; (each = group_next(&groups));) {
        Group *group = group_add(copy, item_key(each->label), each->last_id, each->entries_read);
        if (!group) return false;
        IndexWalk consumers = index_walk(&each->consumers, 0);
        for (const Consumer *consumer; (consumer = consumer_next(&consumers));)
            if (!copy_consumer(copy, group, consumer)) return false;
    }
    return true;
}

/* Counting. Clients can set the counters to anything, so the sums here are unsigned. */

static int64_t as_count(uint64_t count) {
    return count <= INT64_MAX ? (int64_t)count : STREAM_COUNT_UNKNOWN;
}

/* Whether an entry from this id on may have been deleted from among those that are left. */
static bool has_holes_from(const Stream *stream, StreamId id) {
    StreamId hole = stream->max_deleted_id;
    return stream->length && !stream_id_equal(hole, STREAM_ID_MIN) &&
           !stream_id_less(hole, stream->first_id) && !stream_id_less(hole, id);
}

int64_t stream_count_up_to(const Stream *stream, StreamId id) {
    if (!stream->entries_added) return 0;
    if (stream_id_less(stream->last_id, id)) return STREAM_COUNT_UNKNOWN;
    if (!stream->length || stream_id_equal(id, stream->last_id))
        return as_count(stream->entries_added);
    if (has_holes_from(stream, STREAM_ID_MIN) || stream_id_less(stream->first_id, id))
        return STREAM_COUNT_UNKNOWN;
    uint64_t gone = stream->entries_added - stream->length;
    return as_count(gone + stream_id_equal(id, stream->first_id));
}

static bool keeps_count(const Stream *stream, const Group *group, StreamId from) {
    return group->entries_read != STREAM_COUNT_UNKNOWN && !has_holes_from(stream, from);
}

void group_advance(const Stream *stream, Group *group, StreamId id) {
    group->entries_read = keeps_count(stream, group, id)
                              ? as_count((uint64_t)group->entries_read + 1)
                              : stream_count_up_to(stream, id);
    group->last_id = id;
}

bool group_lag(const Stream *stream, const Group *group, int64_t *lag) {
    int64_t read = stream->entries_added && keeps_count(stream, group, group->last_id)
                       ? group->entries_read
                       : stream_count_up_to(stream, group->last_id);
    *lag = (int64_t)(stream->entries_added - (uint64_t)read);
    return read != STREAM_COUNT_UNKNOWN;
}
