#include "server/acl/denials.h"

#include "conf/groups/security.h"
#include "server/clients/client_list.h"
#include "server/reply.h"
#include "server/transaction.h"
#include "store/memory.h"

enum {
    REPEAT_WITHIN_MS = 60 * 1000,
    REPEAT_WITHIN_ENTRIES = 10,
    TEXT_BYTES_MAX = 1024, /* of each text in an entry: clients choose them, even before AUTH */
};

typedef struct Refusal {
    TAILQ_ENTRY(Refusal) link;
    uint64_t count;
    DenialReason reason;
    const char *context;
    int64_t time_ms;
    Slice object, user_name, client; /* into `texts` */
    char texts[];
} Refusal;

static Lock lock;
static TAILQ_HEAD(Refusals, Refusal) refusals = TAILQ_HEAD_INITIALIZER(refusals); /* newest first */
static size_t refusal_count;

static const char *context_of(const Call *call) {
    if (call->origin == FROM_SCRIPT) return "lua";
    return call->origin == FROM_EXEC || transaction_of(call->client) ? "multi" : "toplevel";
}

static Refusal *create_refusal(const Call *call, DenialReason reason, Slice object,
                               Slice user_name) {
    Buffer client = {0};
    client_list_describe(call->client, call_now_ms(call), &client);
    Refusal draft = {.count = 1,
                     reason,
                     context_of(call),
                     call_now_ms(call),
                     object,
                     user_name,
                     buffer_slice(&client)};
    Slice *texts[] = {&draft.object, &draft.user_name, &draft.client};
    size_t bytes = 0;
    for (size_t i = 0; i < sizeof texts / sizeof texts[0]; i++) {
        if (texts[i]->len > TEXT_BYTES_MAX) texts[i]->len = TEXT_BYTES_MAX;
        bytes += texts[i]->len;
    }
    Refusal *refusal = memory_alloc(sizeof *refusal + bytes);
    char *at = refusal->texts;
    for (size_t i = 0; i < sizeof texts / sizeof texts[0]; at += texts[i++]->len)
        texts[i]->data = memcpy(at, texts[i]->data, texts[i]->len);
    memcpy(refusal, &draft, offsetof(Refusal, texts));
    buffer_free(&client);
    return refusal;
}

static Refusal *find_repeated(const Refusal *fresh) {
    Refusal *old = TAILQ_FIRST(&refusals);
    for (int i = 0; old && i < REPEAT_WITHIN_ENTRIES; i++, old = TAILQ_NEXT(old, link))
        if (old->reason == fresh->reason && !strcmp(old->context, fresh->context) &&
            fresh->time_ms - old->time_ms <= REPEAT_WITHIN_MS &&
            slice_equal(old->object, fresh->object) &&
            slice_equal(old->user_name, fresh->user_name))
            return old;
    return NULL;
}

static void drop(Refusal *refusal) {
    TAILQ_REMOVE(&refusals, refusal, link);
    refusal_count--;
    memory_free(refusal);
}

static void keep_newest(size_t count) {
    while (refusal_count > count) drop(TAILQ_LAST(&refusals, Refusals));
}

void denials_add(const Call *call, DenialReason reason, Slice object, Slice user_name) {
    Refusal *fresh = create_refusal(call, reason, object, user_name);
    lock_acquire(&lock);
    Refusal *repeated = find_repeated(fresh);
    TAILQ_INSERT_HEAD(&refusals, fresh, link);
    refusal_count++;
    if (repeated) {
        fresh->count += repeated->count;
        drop(repeated);
    }
    keep_newest((size_t)security_settings.acl_log_entries);
    lock_release(&lock);
}

static void reply_refusal(Call *call, const Refusal *refusal) {
    static const char *const reasons[] = {[DENIED_COMMAND] = "command",
                                          [DENIED_KEY] = "key",
                                          [DENIED_CHANNEL] = "channel",
                                          [DENIED_LOGIN] = "auth"};
    int64_t age_ms = call_now_ms(call) - refusal->time_ms;
    reply_map(call, 7);
    reply_text(call, "count");
    reply_count(call, refusal->count);
    reply_text(call, "reason");
    reply_text(call, reasons[refusal->reason]);
    reply_text(call, "context");
    reply_text(call, refusal->context);
    reply_text(call, "object");
    reply_bulk(call, refusal->object);
    reply_text(call, "username");
    reply_bulk(call, refusal->user_name);
    reply_text(call, "age-seconds");
    reply_double(call, age_ms > 0 ? (double)age_ms / 1000 : 0);
    reply_text(call, "client-info");
    reply_bulk(call, refusal->client);
}

void denials_reply(Call *call, size_t most) {
    lock_acquire(&lock);
    size_t count = most < refusal_count ? most : refusal_count;
    reply_array(call, count);
    for (Refusal *refusal = TAILQ_FIRST(&refusals); count-- > 0;
         refusal = TAILQ_NEXT(refusal, link))
        reply_refusal(call, refusal);
    lock_release(&lock);
}

void denials_clear(void) {
    lock_acquire(&lock);
    keep_newest(0);
    lock_release(&lock);
}
