/* Keyspace notifications. They are published while the key's shard is locked, so subscribers see
 * a key's events in the order they happened. */
#include "conf/groups/messaging.h"
#include "protocol/number.h"
#include "server/call.h"
#include "server/events/pubsub.h"

static const struct {
    char letter;
    EventClass class;
} classes[] = {
    {'g', EVENT_GENERIC}, {'$', EVENT_STRING},   {'l', EVENT_LIST},    {'s', EVENT_SET},
    {'h', EVENT_HASH},    {'z', EVENT_ZSET},     {'x', EVENT_EXPIRED}, {'e', EVENT_EVICTED},
    {'t', EVENT_STREAM},  {'m', EVENT_KEY_MISS}, {'n', EVENT_NEW},
};

/* The setting, decoded. Changed alone. */
static struct {
    unsigned classes;
    bool by_key, by_event;
} wanted;

static void publish(Buffer *channel, Slice prefix, int db, Slice subject, Slice message) {
    char text[NUMBER_TEXT_MAX];
    channel->len = 0;
    buffer_append(channel, prefix);
    buffer_append(channel, number_format_integer(text, db));
    buffer_append(channel, SLICE("__:"));
    buffer_append(channel, subject);
    if (!channel->failed) pubsub_publish(SUBSCRIPTION_CHANNEL, buffer_slice(channel), message);
}

static void notify(EventClass class, int db, Slice key, const char *event) {
    if (!(wanted.classes & class) || pubsub_is_idle()) return;
    Buffer channel = {0};
    if (wanted.by_key) publish(&channel, SLICE("__keyspace@"), db, key, slice_of(event));
    if (wanted.by_event) publish(&channel, SLICE("__keyevent@"), db, slice_of(event), key);
    buffer_free(&channel);
}

static void key_changed(const Change *change) {
    if (change->event) notify(change->class, change->db, change->key, change->event);
}

static void key_read(Call *call, Slice key, bool found) {
    if (!found) notify(EVENT_KEY_MISS, call->db, key, "keymiss");
}

static bool start(void) {
    wanted.by_key = messaging_notifies('K');
    wanted.by_event = messaging_notifies('E');
    wanted.classes = 0;
    for (size_t i = 0; i < sizeof classes / sizeof classes[0]; i++)
        if (messaging_notifies(classes[i].letter)) wanted.classes |= classes[i].class;
    feature_set_active(FEATURE_NOTIFICATIONS, wanted.classes && (wanted.by_key || wanted.by_event));
    return true;
}

static bool reconfigure(Worker *worker, SettingError *error) {
    (void)worker, (void)error;
    return start();
}

FEATURE(FEATURE_NOTIFICATIONS, .start = start, .reconfigure = reconfigure, .key_read = key_read,
        .key_changed = key_changed)
