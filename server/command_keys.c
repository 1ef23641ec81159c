/* Finds a request's keys from its command's key specs. */
#include "server/args.h"
#include "server/call.h"

/* The index after the spec's keyword, or 0 if it is absent. */
static int after_keyword(const KeySpec *spec, int argc, const Slice *argv) {
    int direction = spec->first < 0 ? -1 : 1;
    for (int i = spec->first < 0 ? argc + spec->first : spec->first; i > 0 && i < argc - 1;
         i += direction)
        if (arg_is(argv[i], spec->keyword)) return i + 1;
    return 0;
}

static bool visit_spec(const KeySpec *spec, int argc, const Slice *argv, KeyVisitor *visit,
                       void *context) {
    int first = spec->keyword ? after_keyword(spec, argc, argv) : spec->first;
    if (!first || first >= argc || !spec->step) return true;
    int last = spec->last >= 0 ? first + spec->last : argc + spec->last;
    if (spec->limit) last = first + (argc - first) / spec->limit + spec->last;
    if (spec->counted) {
        int64_t count;
        if (!number_parse_integer(argv[first], &count) || count < 0 || count >= argc - first)
            return false;
        last = first++ + (int)count;
    }
    for (int i = first; i <= last && i < argc; i += spec->step) visit(context, i, spec->flags);
    return true;
}

bool command_visit_keys(const Command *command, int argc, const Slice *argv, KeyVisitor *visit,
                        void *context) {
    if (command->find_keys) {
        command->find_keys(argc, argv, visit, context);
        return true;
    }
    bool valid = true;
    for (int i = 0; i < KEY_SPECS_MAX && command->keys[i].flags; i++)
        valid &= visit_spec(&command->keys[i], argc, argv, visit, context);
    return valid;
}

typedef struct ScopeSearch {
    const Call *call;
    Scope scope;
} ScopeSearch;

static void add_shard(void *context, int index, unsigned key_flags) {
    ScopeSearch *search = context;
    if (key_flags & KEY_NOT_KEY) return;
    search->scope.shards |= store_shard_set(call_key(search->call, search->call->argv[index]).hash);
}

Scope command_key_scope(const Call *call) {
    ScopeSearch search = {call, {.alone = call->command->flags & CMD_ALONE}};
    if (!search.scope.alone)
        command_visit_keys(call->command, call->argc, call->argv, add_shard, &search);
    return search.scope;
}

Scope command_scope(const Call *call) {
    return call->command->scope ? call->command->scope(call) : command_key_scope(call);
}
