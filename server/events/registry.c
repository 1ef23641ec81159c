#include "server/events/registry.h"

#include "server/net/client.h"
#include "server/process/log.h"
#include "store/memory.h"

#include <inttypes.h>

static Roster *first_roster(const Item *item) {
    Roster *roster = NULL;
    if (item) memcpy(&roster, item_value(item).data, sizeof(void *));
    return roster;
}

static void set_first_roster(Item *item, Roster *roster) {
    memcpy(item_bytes(item), &roster, sizeof(void *));
}

Roster *registry_find(const Registry *registry, int db, Key key) {
    if (!registry->names.count) return NULL;
    Roster *roster = first_roster(table_find(&registry->names, key.hash, key.name));
    while (roster && roster->db != db) roster = roster->sibling;
    return roster;
}

Roster *registry_random(const Registry *registry) {
    return first_roster(table_random(&registry->names));
}

static Roster *add_roster(Registry *registry, int db, Key key) {
    Item *item = table_find(&registry->names, key.hash, key.name);
    Roster *sibling = first_roster(item);
    if (!item) {
        item = item_new(key.name, (Slice){NULL, sizeof(void *)}, EXPIRY_NEVER);
        if (!item) return NULL;
        table_insert(&registry->names, key.hash, item);
    }
    Roster *roster = memory_alloc(sizeof *roster);
    *roster = (Roster){registry, .db = db, .hash = key.hash, .item = item, .sibling = sibling};
    TAILQ_INIT(&roster->seats);
    set_first_roster(item, roster);
    return roster;
}

static void end_if_unused(Roster *roster) {
    if (roster->count || roster->pinned) return;
    Roster *before = first_roster(roster->item);
    if (before != roster) {
        while (before->sibling != roster) before = before->sibling;
        before->sibling = roster->sibling;
    } else if (roster->sibling) {
        set_first_roster(roster->item, roster->sibling);
    } else {
        Table *names = &roster->registry->names;
        table_remove(names, roster->hash, roster->item);
        item_free(roster->item);
        if (!names->count) table_destroy(names); /* an emptied table keeps its directories */
    }
    memory_free(roster);
}

/* Walks the shorter list: a popular name and a member with many names are both common. */
static Seat *find_seat(const Roster *roster, const Member *member) {
    Seat *seat;
    if (roster->count < member->count) {
        seat = TAILQ_FIRST(&roster->seats);
        while (seat && seat->member != member) seat = TAILQ_NEXT(seat, in_roster);
    } else {
        seat = TAILQ_FIRST(&member->seats);
        while (seat && seat->roster != roster) seat = TAILQ_NEXT(seat, in_member);
    }
    return seat;
}

Seat *registry_seat(const Registry *registry, int db, Key key, const Member *member) {
    const Roster *roster = registry_find(registry, db, key);
    return roster ? find_seat(roster, member) : NULL;
}

/* As if the roster were the member's alone, which it may come to be. */
static size_t seat_bytes(Key key) {
    return sizeof(Seat) + sizeof(Roster) + key.name.len;
}

static bool may_grow(Client *client, size_t bytes) {
    if (client->state_bytes + bytes <= (size_t)network_settings.client_state_bytes) return true;
    if (client->killed) return false;
    log_warning("Closing client id=%" PRIu64 " addr=%s: it reached client-state-limit", client->id,
                client->address);
    client_kill(client);
    return false;
}

Seat *registry_join(Registry *registry, int db, Key key, Member *member) {
    Roster *roster = registry_find(registry, db, key);
    Seat *seat = roster ? find_seat(roster, member) : NULL;
    if (seat || memory_is_short() || !may_grow(member->client, seat_bytes(key))) return seat;
    if (!roster) roster = add_roster(registry, db, key);
    if (!roster) return NULL;
    seat = memory_alloc(sizeof *seat);
    *seat = (Seat){roster, member};
    TAILQ_INSERT_TAIL(&roster->seats, seat, in_roster);
    TAILQ_INSERT_TAIL(&member->seats, seat, in_member);
    roster->count++;
    member->count++;
    member->client->state_bytes += seat_bytes(key);
    registry->seat_count++;
    return seat;
}

void registry_leave(Seat *seat) {
    Roster *roster = seat->roster;
    TAILQ_REMOVE(&roster->seats, seat, in_roster);
    TAILQ_REMOVE(&seat->member->seats, seat, in_member);
    roster->count--;
    seat->member->count--;
    seat->member->client->state_bytes -= seat_bytes(roster_key(roster));
    roster->registry->seat_count--;
    memory_free(seat);
    end_if_unused(roster);
}

void roster_unpin(Roster *roster) {
    roster->pinned = false;
    end_if_unused(roster);
}

void member_init(Member *member, void *owner, Client *client) {
    *member = (Member){.owner = owner, .client = client};
    TAILQ_INIT(&member->seats);
}

void member_leave_all(Member *member) {
    while (member->count) registry_leave(TAILQ_FIRST(&member->seats));
}

typedef struct Visit {
    RosterVisitor *visit;
    void *context;
} Visit;

static void visit_name(void *context, Item *item) {
    const Visit *visit = context;
    for (Roster *roster = first_roster(item); roster; roster = roster->sibling)
        visit->visit(visit->context, roster);
}

void registry_visit(const Registry *registry, RosterVisitor *visit, void *context) {
    if (registry->names.count)
        table_visit_all(&registry->names, visit_name, &(Visit){visit, context});
}
