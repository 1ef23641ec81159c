/* Who is interested in which name: clients that wait for or watch a key, subscribers of a channel.
 *
 * A Registry maps a database and a name to a Roster. A Member takes a Seat on any number of
 * rosters. Both keep their seats in order of arrival, and a seat is given up in constant time. A
 * roster lasts as long as it has a seat or is pinned. Registries are independent of the keyspace:
 * a flush or a swap leaves them as they are. The caller does the locking. */
#pragma once

#include "server/changes.h"

#include <sys/queue.h>

/* Zeroed, it is empty. Each has cache lines of its own, since they come in arrays by shard. */
typedef struct Registry {
    _Alignas(CACHE_LINE) Table names;
    size_t seat_count;
} Registry;

typedef struct Roster {
    Registry *registry;
    TAILQ_HEAD(, Seat) seats;
    size_t count;
    int db;
    bool pinned;
    uint64_t hash;
    Item *item;             /* holds the name, and points to the name's first roster */
    struct Roster *sibling; /* the same name in another database */
} Roster;

typedef struct Member {
    void *owner;
    Client *client; /* whose seats they count as */
    TAILQ_HEAD(, Seat) seats;
    size_t count;
} Member;

typedef struct Seat {
    Roster *roster;
    Member *member;
    TAILQ_ENTRY(Seat) in_roster, in_member;
    bool mark; /* the caller's; false at first */
} Seat;

static inline Key roster_key(const Roster *roster) {
    return (Key){item_key(roster->item), roster->hash};
}

static inline bool roster_is_affected(const Roster *roster, const DatabaseChange *change) {
    return change->db == ALL_DATABASES || change->db == roster->db ||
           (change->kind == DATABASE_SWAP && change->other_db == roster->db);
}

void member_init(Member *member, void *owner, Client *client);
/* Gives up all its seats; every registry that it sits in must be locked. */
void member_leave_all(Member *member);

/* These answer NULL if there is none. */
Roster *registry_find(const Registry *registry, int db, Key key);
Roster *registry_random(const Registry *registry);
Seat *registry_seat(const Registry *registry, int db, Key key, const Member *member);

/* [gate] The member's seat, which is new unless it had one. NULL when memory runs out, or when the
 * client reaches client-state-limit, which closes it. */
Seat *registry_join(Registry *registry, int db, Key key, Member *member);
void registry_leave(Seat *seat);
/* Ends the pin that the caller set, and with it the roster if that is empty. */
void roster_unpin(Roster *roster);

/* The visitor must not add or end a roster. */
typedef void RosterVisitor(void *context, Roster *roster);
void registry_visit(const Registry *registry, RosterVisitor *visit, void *context);
