/* A positive count asks for distinct members and a negative one lets them repeat. Either way the
 * work is proportional to the reply, or else to a collection that is small. */
#include "server/commands/sampling.h"

#include "server/commands/handler.h"
#include "store/memory.h"

enum {
    /* Repeats are bounded by nothing but the client's wish, so they have limits of their own. */
    REPEATS_MAX = 10 * 1000 * 1000,
    REPEATS_BYTES_MAX = 256 * 1024 * 1024,
    BULK_BYTES_MIN = 6,
    /* Drawing beats a pass over the members while it takes less than this share of them. */
    DRAWN_SHARE = 8,
    /* Draws from a pack each walk it; beyond so many, listing its members is quicker. */
    PACKED_DRAWS_MAX = 8,
};

typedef struct Sample {
    Call *call;
    const Population *population;
    const Item *item;
    bool with_values;
    size_t wanted, unseen;
} Sample;

static bool reply_member(Sample *sample, Slice name, Slice value) {
    Call *call = sample->call;
    if (sample->with_values && call->resp == 3) reply_array(call, 2);
    reply_bulk(call, name);
    if (sample->with_values) sample->population->reply_value(call, value);
    return --sample->wanted > 0 && !reply_has_failed(call);
}

/* Distinct members. */

/* Taking each with a chance of wanted / unseen makes every subset equally likely. */
static bool select_member(void *context, Slice name, Slice value) {
    Sample *sample = context;
    return random_below(sample->unseen--) >= sample->wanted || reply_member(sample, name, value);
}

/* Adds to an open-addressed set of hashes; false if the name's was there. Two names with one hash
 * merely keep each other out of the sample. */
static bool note_drawn(uint64_t *drawn, size_t slots, Slice name) {
    uint64_t hash = hashing_key(name) | 1;
    size_t at = hash / 2 % slots;
    while (drawn[at] && drawn[at] != hash) at = (at + 1) % slots;
    bool is_new = !drawn[at];
    drawn[at] = hash;
    return is_new;
}

static void reply_distinct(Sample *sample) {
    size_t slots = 2 * sample->wanted;
    bool draws = sample->item->boxed && sample->wanted < sample->unseen / DRAWN_SHARE;
    uint64_t *drawn = draws ? memory_try_array(slots, sizeof *drawn) : NULL;
    if (!drawn) {
        sample->population->visit(sample->item, select_member, sample);
        return;
    }
    memset(drawn, 0, slots * sizeof *drawn);
    Member member;
    do sample->population->random(sample->item, &member);
    while (!note_drawn(drawn, slots, member.name) ||
           reply_member(sample, member.name, member.value));
    memory_free(drawn);
}

/* Members that may repeat. */

/* Copies of a small collection's members: name i lies between bounds 2i and 2i + 1, and its value
 * from there to 2i + 2. */
typedef struct Roster {
    Buffer text;
    size_t *bounds, filled;
} Roster;

static bool enrol(void *context, Slice name, Slice value) {
    Roster *roster = context;
    buffer_append(&roster->text, name);
    roster->bounds[roster->filled++] = roster->text.len;
    buffer_append(&roster->text, value);
    roster->bounds[roster->filled++] = roster->text.len;
    return !roster->text.failed;
}

static bool roster_fill(Roster *roster, const Sample *sample) {
    roster->bounds = memory_try_array(2 * sample->unseen + 1, sizeof *roster->bounds);
    if (!roster->bounds) return false;
    roster->bounds[roster->filled++] = 0;
    return sample->population->visit(sample->item, enrol, roster);
}

static void roster_random(const Roster *roster, Member *member) {
    const size_t *bound = roster->bounds + 2 * random_below(roster->filled / 2);
    const char *text = buffer_slice(&roster->text).data;
    member->name = (Slice){text + bound[0], bound[1] - bound[0]};
    member->value = (Slice){text + bound[1], bound[2] - bound[1]};
}

static void refuse_repeats(Call *call) {
    call->out->len = call->reply_start;
    reply_error(call, "ERR value is out of range, the reply would be too large");
}

static void reply_repeats(Sample *sample) {
    Call *call = sample->call;
    Roster roster = {0};
    bool listed =
        !sample->item->boxed && sample->wanted > PACKED_DRAWS_MAX && roster_fill(&roster, sample);
    Member member;
    do {
        if (listed)
            roster_random(&roster, &member);
        else
            sample->population->random(sample->item, &member);
    } while (reply_member(sample, member.name, member.value) &&
             call->out->len - call->reply_start <= REPEATS_BYTES_MAX);
    if (sample->wanted && !reply_has_failed(call)) refuse_repeats(call);
    buffer_free(&roster.text);
    memory_free(roster.bounds);
}

/* A client with a lower limit on its output meets that first, as it does in Redis. */
static bool are_too_many_repeats(const Call *call, size_t count) {
    size_t limit = call->out->limit;
    return count > REPEATS_MAX && (!limit || limit > (size_t)REPEATS_MAX * BULK_BYTES_MIN);
}

/* The command. */

static bool read_count(Call *call, const char *values_option, int64_t *count) {
    if (!values_option && call->argc > 3) return reply_syntax_error(call);
    if (!arg_integer_in(call, call->argv[2], -INT64_MAX, INT64_MAX, NULL, count)) return false;
    if (!values_option || call->argc == 3) return true;
    if (call->argc > 4 || !arg_is(call->argv[3], values_option)) return reply_syntax_error(call);
    return (*count >= -INT64_MAX / 2 && *count <= INT64_MAX / 2) ||
           reply_error(call, "ERR value is out of range");
}

static void reply_one(Call *call, const Population *population, const Item *item) {
    if (!item) {
        reply_null(call);
        return;
    }
    Member member;
    population->random(item, &member);
    reply_bulk(call, member.name);
}

void reply_random_members(Call *call, const Population *population) {
    int64_t count = 1;
    const Item *item;
    if (call->argc > 2 && !read_count(call, population->values_option, &count)) return;
    if (!call_read(call, call->argv[1], population->type, &item)) return;
    if (call->argc == 2) {
        reply_one(call, population, item);
        return;
    }
    size_t length = item ? population->length(item) : 0;
    size_t wanted = (size_t)(count < 0 ? -count : count);
    if (length == 0 || (count > 0 && wanted > length)) wanted = length;
    if (count < 0 && are_too_many_repeats(call, wanted)) {
        refuse_repeats(call);
        return;
    }
    Sample sample = {call, population, item, call->argc == 4, wanted, length};
    reply_array(call, sample.with_values && call->resp == 2 ? 2 * wanted : wanted);
    if (wanted == 0) return;
    if (count < 0)
        reply_repeats(&sample);
    else
        reply_distinct(&sample);
}
