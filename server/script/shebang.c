#include "server/script/shebang.h"

#include "protocol/request.h"
#include "server/args.h"
#include "server/reply.h"

#include <ctype.h>

const char *const shebang_flag_names[] = {
    "no-writes", "allow-oom", "allow-stale", "no-cluster", "allow-cross-slot-keys", NULL};

unsigned shebang_flag_named(Slice name, bool any_case) {
    for (unsigned i = 0; shebang_flag_names[i]; i++) {
        const char *known = shebang_flag_names[i];
        if (any_case ? arg_is(name, known) : slice_equal(name, slice_of(known))) return 1U << i;
    }
    return 0;
}

bool script_refuse(Buffer *error, const char *format, ...) {
    va_list args;
    va_start(args, format);
    buffer_vprintf(error, format, args);
    va_end(args);
    return false;
}

static bool has_shebang(Slice source) {
    return source.len >= 2 && source.data[0] == '#' && source.data[1] == '!';
}

static Slice after(Slice text, size_t count) {
    return (Slice){text.data + count, text.len - count};
}

/* All of `text` if `end` is not in it. */
static Slice up_to(Slice text, char end) {
    const char *found = memchr(text.data, end, text.len);
    return (Slice){text.data, found ? (size_t)(found - text.data) : text.len};
}

Slice shebang_skip(Slice source) {
    return has_shebang(source) ? after(source, up_to(source, '\n').len) : source;
}

static bool read_flag_list(Slice list, unsigned *flags, Buffer *error) {
    if (!list.len) return true;
    for (;;) {
        Slice name = up_to(list, ',');
        unsigned flag = shebang_flag_named(name, false);
        if (!flag)
            return script_refuse(error, "ERR Unexpected flag in script shebang: %.*s",
                                 QUOTED(name));
        *flags |= flag;
        if (name.len == list.len) return true;
        list = after(list, name.len + 1);
    }
}

static bool read_script_words(const Arguments *words, unsigned *flags, Buffer *error) {
    if (!slice_equal(words->items[0], SLICE("#!lua")))
        return script_refuse(error, "ERR Unexpected engine in script shebang: %.*s",
                             QUOTED(words->items[0]));
    for (size_t i = 1; i < words->count; i++) {
        Slice word = words->items[i], option = up_to(word, '=');
        if (option.len == word.len || !slice_equal(option, SLICE("flags")))
            return script_refuse(error, "ERR Unknown lua shebang option: %.*s", QUOTED(word));
        if (!read_flag_list(after(word, option.len + 1), flags, error)) return false;
    }
    return true;
}

bool shebang_read_script(Slice source, unsigned *flags, Buffer *error) {
    *flags = has_shebang(source) ? 0 : SCRIPT_UNDECLARED;
    if (!has_shebang(source)) return true;
    Slice line = up_to(source, '\n');
    if (line.len == source.len) return script_refuse(error, "ERR Invalid script shebang");
    Arguments words = {0};
    bool valid = request_split_line(line, &words)
                     ? read_script_words(&words, flags, error)
                     : script_refuse(error, "ERR Invalid engine in script shebang");
    arguments_free(&words);
    return valid;
}

bool shebang_is_name(Slice name) {
    for (size_t i = 0; i < name.len; i++)
        if (!isalnum((unsigned char)name.data[i]) && name.data[i] != '_') return false;
    return name.len > 0;
}

static bool read_library_words(const Arguments *words, Buffer *name, Buffer *error) {
    Slice given = {0};
    for (size_t i = 1; i < words->count; i++) {
        Slice word = words->items[i], option = up_to(word, '=');
        if (option.len == word.len || !arg_is(option, "name"))
            return script_refuse(error, "ERR Invalid metadata value given: %.*s", QUOTED(word));
        if (given.data)
            return script_refuse(
                error, "ERR Invalid metadata value, name argument was given multiple times");
        given = after(word, option.len + 1);
    }
    if (!given.data) return script_refuse(error, "ERR Library name was not given");
    if (!shebang_is_name(given)) return script_refuse(error, SHEBANG_BAD_NAME);
    Slice engine = after(words->items[0], strlen("#!"));
    if (!arg_is(engine, "lua"))
        return script_refuse(error, "ERR Engine '%.*s' not found", QUOTED(engine));
    buffer_append(name, given);
    return true;
}

bool shebang_read_library(Slice source, Buffer *name, Buffer *error) {
    if (!has_shebang(source)) return script_refuse(error, "ERR Missing library metadata");
    Slice line = up_to(source, '\n');
    Arguments words = {0};
    bool valid = line.len < source.len && request_split_line(line, &words)
                     ? read_library_words(&words, name, error)
                     : script_refuse(error, "ERR Invalid library metadata");
    arguments_free(&words);
    return valid;
}
