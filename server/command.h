/* The command table. It drives dispatch, locking, COMMAND, ACL and the command reference.
 *
 * Each family lists its rows beside its handlers and hands them over with COMMAND_FAMILY. A
 * subcommand is a row named "parent|child"; the parent is a row without a handler (or with one,
 * if it also works bare) and may belong to another file. */
#pragma once

#include "store/store.h"

typedef struct Call Call;

enum {
    /* As COMMAND INFO reports them. */
    CMD_WRITE = 1 << 0,
    CMD_READONLY = 1 << 1,
    CMD_DENYOOM = 1 << 2,
    CMD_ADMIN = 1 << 3,
    CMD_PUBSUB = 1 << 4,
    CMD_NOSCRIPT = 1 << 5,
    CMD_BLOCKING = 1 << 6,
    CMD_LOADING = 1 << 7,
    CMD_STALE = 1 << 8,
    CMD_SKIP_MONITOR = 1 << 9,
    CMD_SKIP_SLOWLOG = 1 << 10,
    CMD_ASKING = 1 << 11,
    CMD_FAST = 1 << 12,
    CMD_NO_AUTH = 1 << 13,
    CMD_NO_MANDATORY_KEYS = 1 << 14,
    CMD_NO_ASYNC_LOADING = 1 << 15,
    CMD_NO_MULTI = 1 << 16,
    CMD_ALLOW_BUSY = 1 << 17,

    /* Ours. */
    CMD_ALONE = 1 << 18,         /* runs with every other worker stopped */
    CMD_BRIEF = 1 << 19,         /* not CMD_FAST, yet too quick to time on its own */
    CMD_MAY_REPLICATE = 1 << 20, /* has effects without being CMD_WRITE, as PUBLISH and EVAL do */
    CMD_PROTECTED = 1 << 21,     /* needs enable-debug-command */
    CMD_SECRET = 1 << 22,        /* its arguments may hold a password */
    CMD_KEEPS_ACCESS = 1 << 23,  /* looking at a key does not count as using it */
};

/* ACL categories. Those that follow from flags (read, write, admin, dangerous for admin commands,
 * pubsub, fast, slow, blocking) are added when the table is indexed. */
enum {
    ACL_KEYSPACE = 1 << 0,
    ACL_READ = 1 << 1,
    ACL_WRITE = 1 << 2,
    ACL_SET = 1 << 3,
    ACL_SORTEDSET = 1 << 4,
    ACL_LIST = 1 << 5,
    ACL_HASH = 1 << 6,
    ACL_STRING = 1 << 7,
    ACL_BITMAP = 1 << 8,
    ACL_HYPERLOGLOG = 1 << 9,
    ACL_GEO = 1 << 10,
    ACL_STREAM = 1 << 11,
    ACL_PUBSUB = 1 << 12,
    ACL_ADMIN = 1 << 13,
    ACL_FAST = 1 << 14,
    ACL_SLOW = 1 << 15,
    ACL_BLOCKING = 1 << 16,
    ACL_DANGEROUS = 1 << 17,
    ACL_CONNECTION = 1 << 18,
    ACL_TRANSACTION = 1 << 19,
    ACL_SCRIPTING = 1 << 20,
};

/* The names of the bits above, lowest first, each list ending with NULL. */
extern const char *const command_flag_names[];
extern const char *const command_category_names[];
extern const char *const command_key_flag_names[];

enum {
    KEY_RO = 1 << 0,
    KEY_RW = 1 << 1,
    KEY_OW = 1 << 2,
    KEY_RM = 1 << 3,
    KEY_ACCESS = 1 << 4,
    KEY_UPDATE = 1 << 5,
    KEY_INSERT = 1 << 6,
    KEY_DELETE = 1 << 7,
    KEY_NOT_KEY = 1 << 8, /* a shard channel */
    KEY_INCOMPLETE = 1 << 9,
    KEY_VARIABLE_FLAGS = 1 << 10,
};

/* Where a run of keys is, in the terms of COMMAND INFO. */
typedef struct KeySpec {
    uint16_t flags; /* 0 ends a command's specs */
    int16_t first;  /* an index; with `keyword`, where to start looking (negative: backwards) */
    int16_t last;   /* relative to the first key, or if negative to the end */
    uint8_t step;   /* 0 if only the command's find_keys can tell */
    uint8_t limit;  /* take only 1/limit of the remaining arguments */
    bool counted;   /* the argument at `first` says how many keys follow it */
    const char *keyword; /* the keys follow this word */
} KeySpec;

/* clang-format off */
#define KEY_AT(index, key_flags) {.flags = (key_flags), .first = (index), .step = 1}
#define KEYS_FROM(index, last_, step_, key_flags) \
    {.flags = (key_flags), .first = (index), .last = (last_), .step = (step_)}
#define KEYS_COUNTED_AT(index, key_flags) \
    {.flags = (key_flags), .first = (index), .step = 1, .counted = true}
/* clang-format on */

typedef void KeyVisitor(void *context, int index, unsigned key_flags);

/* What must be locked for a call. */
typedef struct Scope {
    ShardSet shards;
    bool alone;
} Scope;

enum { KEY_SPECS_MAX = 3, COMMANDS_MAX = 512 };

typedef struct Command {
    const char *name; /* lower case */
    void (*handler)(Call *call);
    int arity; /* the name counts; negative means "at least" */
    unsigned flags;
    unsigned categories;
    KeySpec keys[KEY_SPECS_MAX];
    const char *since; /* the Redis version that introduced it */
    /* The arguments: lower-case names, upper-case tokens, [optional], <one|of>, and "..." after
     * what repeats. A name may end in :int, :float, :time or :pattern; one that contains "key", or
     * ends in :key, is a key. */
    const char *syntax;
    const char *summary;
    const char *differs; /* how it differs from Redis, if it does */
    const char *tips;    /* COMMAND INFO's tips, separated by spaces */
    /* Replaces `keys` where keys or their flags depend on the arguments in other ways. */
    void (*find_keys)(int argc, const Slice *argv, KeyVisitor *visit, void *context);
    /* Replaces the usual scope, which is the shards of the keys. */
    Scope (*scope)(const Call *call);

    /* Filled in when the table is indexed. */
    const char *group;
    unsigned id;      /* below COMMANDS_MAX */
    bool has_one_key; /* argv[1] is the only key, and the usual scope applies */
    bool renamed;
    struct Command *parent, *subcommands, *next_sibling;
} Command;

#define COMMAND_FAMILY(group, rows)                                  \
    __attribute__((constructor)) static void add_##rows(void) {      \
        commands_add(group, rows, sizeof(rows) / sizeof((rows)[0])); \
    }

void commands_add(const char *group, Command *rows, size_t count);
/* Once, before any lookup. Ids follow the order of names. */
void commands_index(void);
/* Before workers run: makes a top-level command answer to `name`, or to nothing if it is empty.
 * False if the name is taken. The name is borrowed for good. */
bool commands_rename(const Command *command, const char *name);

unsigned commands_count(void);
const Command *command_by_id(unsigned id);
/* A top-level command by the name that clients use, in any case; NULL if unknown. */
const Command *command_named(Slice name);
const Command *command_subcommand(const Command *parent, Slice name);
/* The command or subcommand that a request names; NULL if unknown. */
const Command *command_for(int argc, const Slice *argv);
/* Likewise for a request from a log, which may use a name that was renamed away. */
const Command *command_for_replay(int argc, const Slice *argv);
/* By the name in its row, "get" or "client|list", whatever it was renamed to. */
const Command *command_by_full_name(Slice name);

static inline bool command_accepts(const Command *command, int argc) {
    return command->arity >= 0 ? argc == command->arity : argc >= -command->arity;
}

/* Visits the keys of a request whose arity is right. False if a key count in it is invalid. */
bool command_visit_keys(const Command *command, int argc, const Slice *argv, KeyVisitor *visit,
                        void *context);
/* The usual scope of a call whose arity is right. */
Scope command_key_scope(const Call *call);
/* Its own, if it has one. */
Scope command_scope(const Call *call);
