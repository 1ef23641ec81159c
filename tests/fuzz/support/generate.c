#include "tests/fuzz/support/generate.h"

#include "tests/fuzz/support/rig.h"

#include <ctype.h>
#include <limits.h>

enum {
    /* A lower byte chooses the key that is named after the command's group, and has its type. */
    CHOOSES_OTHER_KEY = 128,
    /* A byte from here on chooses something other than a word from the argument's own pool. */
    CHOOSES_ANY_POOL = 232,
    CHOOSES_RAW = 240,
    CHOOSES_LONG = 252,
    RAW_BYTES_MAX = 48,
    LONG_STEP_BYTES = 67,
    REPEATS_MAX = 4,
    WORD_BYTES_MAX = 40,
};

#define POOL(...) ((const char *const[]){__VA_ARGS__, NULL})
#define INT64_EDGES \
    "9223372036854775807", "-9223372036854775808", "-9223372036854775807", "4611686018427387904"
#define LIBRARY(name, code) "#!lua name=" name "\nredis.register_function" code

/* clang-format off */
/* The first pool with a hint that is part of "name:type" supplies an argument. */
static const struct {
    const char *const *hints, *const *words;
} pools[] = {
    {POOL("numkeys"), POOL("1", "2", "1", "3", "0")},
    {POOL("pattern"), POOL("*", "#", "?", "[a-c]*", "*->a", "[^", "\\", "*a*a*a*b", "nosort")},
    {POOL("key"), POOL("string", "list", "set", "hash", "sorted-set", "stream", "hyperloglog",
                       "geo", "bitmap", "ints", "a", "b", "")},
    {POOL(":time"), POOL("2000000001", "2000000000050", "1", "0", "-1", "281474976710656",
                         INT64_EDGES)},
    {POOL(":int"), POOL("0", "1", "2", "-1", "3", "-2", "5", "10", "64", "100", "-100", "1000",
                        "65536", "2147483647", "-2147483648", "4294967296", INT64_EDGES)},
    {POOL(":float"), POOL("0", "1", "0.01", "-1", "13.4", "52.5", "85.05112878", "180", "-180",
                          "20000", "inf", "-inf", "nan", "1e308", "5e-324", "-0", "1e4000")},
    {POOL("id"), POOL("*", "0", "1-1", "1-2", "2-1", "3-*", "$", ">", "9",
                      "18446744073709551615-18446744073709551615", "18446744073709551615-*")},
    {POOL("min", "max", "start", "stop", "end", "threshold"),
     POOL("0", "-1", "-", "+", "1", "2", "(1", "-inf", "+inf", "[a", "(c", "1-2", "(1-1", "(0-0",
          INT64_EDGES)},
    {POOL("group"), POOL("g", "h")},
    {POOL("encoding"), POOL("u8", "i5", "u63", "i64", "u1", "i1", "u64")},
    {POOL("username"), POOL("default", "u")},
    {POOL("rule"), POOL("on", "off", "nopass", ">a", "<a", "~*", "%R~s*", "&a", "+@all", "-@write",
                        "+get", "-client|list", "+select|1", "(+set ~a)", "(", ")", "reset")},
    {POOL("parameter"), rig_tunable_settings},
    {POOL("function-code"),
     POOL(LIBRARY("a", "('a', function(keys, args) return redis.pcall(unpack(args)) end)"),
          LIBRARY("b", "{function_name='b', callback=function(k) return k end, "
                       "flags={'no-writes'}}"))},
    {POOL("script"),
     POOL("return redis.pcall('type', KEYS[1])", "return {KEYS, ARGV, 1.5, {ok=ARGV[1]}}",
          "return cjson.encode(cjson.decode(ARGV[1]))",
          "return cmsgpack.pack(cmsgpack.unpack(ARGV[1]))",
          "return {struct.unpack(ARGV[1], ARGV[2])}", "return struct.pack(unpack(ARGV))",
          "return {string.find(ARGV[1], ARGV[2])}", "return {string.gsub(unpack(ARGV))}",
          "return string.format(unpack(ARGV))", "return bit.tohex(ARGV[1], ARGV[2])",
          "return redis.error_reply(ARGV[1])", "error{err=ARGV[1]}",
          "return {{double=ARGV[1]}, {big_number=ARGV[1]}, {map={a=1}}, {set={a=1}}}",
          "#!lua flags=no-writes\nreturn redis.call('del', KEYS[1])")},
    {POOL("command"), POOL("get", "set", "eval", "sort", "xread", "zunion", "config|get")},
    {POOL("value"), POOL("1", "a", "0", "4", "-5", "1.5", "", "KEA", "allkeys-lfu", "volatile-ttl",
                         "allkeys-lru", "cuckooduo", "necklace", "leftright", "cuckoo", "tiered",
                         INT64_EDGES)},
    {POOL(""), POOL("a", "b", "c", "1", "2", "", "-70000", "1.5", "{\"a\":[1,null]}", "(%a+)%b()",
                    ">i2c0s", "%5.2s", "a\r\nb", INT64_EDGES)},
};
/* clang-format on */

enum { POOL_COUNT = sizeof pools / sizeof pools[0] };

typedef struct Generator {
    Slice *input;
    Request *request;
    const Command *command;
} Generator;

void generate_word(Request *request, Slice word) {
    buffer_printf(&request->words, "$%zu\r\n", word.len);
    buffer_append(&request->words, word);
    buffer_append_text(&request->words, "\r\n");
    request->count++;
}

static const char *const *pool_for(const char *argument) {
    for (size_t i = 0;; i++)
        for (const char *const *hint = pools[i].hints; *hint; hint++)
            if (strstr(argument, *hint)) return pools[i].words;
}

static Slice pick(const char *const *words, unsigned choice) {
    size_t count = 1;
    while (words[count]) count++;
    return slice_of(words[choice % count]);
}

static Slice take_value(Generator *generator, const char *argument) {
    Slice *input = generator->input;
    static char filler[(UINT8_MAX + 1) * LONG_STEP_BYTES];
    unsigned choice = fuzz_take_byte(input);
    const char *const *pool = pool_for(argument);
    if (choice < CHOOSES_OTHER_KEY && pool == pool_for("key"))
        return slice_of(generator->command->group);
    if (choice < CHOOSES_ANY_POOL) return pick(pool, choice);
    unsigned detail = fuzz_take_byte(input);
    if (choice < CHOOSES_RAW) return pick(pools[detail % POOL_COUNT].words, fuzz_take_byte(input));
    if (choice >= CHOOSES_LONG) {
        size_t len = (size_t)detail * LONG_STEP_BYTES + choice - CHOOSES_LONG;
        return (Slice){memset(filler, 'a', len), len};
    }
    Slice raw = {input->data, detail % RAW_BYTES_MAX};
    if (raw.len > input->len) raw.len = input->len;
    *input = (Slice){input->data + raw.len, input->len - raw.len};
    return raw;
}

static const char *item_end(const char *at) {
    if (!strchr("[<", *at)) return at + 1 + strcspn(at + 1, " []<>|.");
    for (int depth = 0;; at++) {
        depth += (*at == '[' || *at == '<') - (*at == ']' || *at == '>');
        if (depth == 0) return at + 1;
    }
}

/* The grammar is in server/introspect/syntax.c. */
static void walk_choice(Generator *generator, const char *at, const char *end);

static void walk_item(Generator *generator, const char *at, const char *end) {
    if (*at == '[' && fuzz_take_byte(generator->input) % 2 == 0) return;
    if (strchr("[<", *at)) {
        walk_choice(generator, at + 1, end - 1);
        return;
    }
    char word[WORD_BYTES_MAX];
    (void)snprintf(word, sizeof word, "%.*s", (int)(end - at), at);
    generate_word(generator->request,
                  islower((unsigned char)*word) ? take_value(generator, word) : slice_of(word));
}

static void walk_choice(Generator *generator, const char *at, const char *end) {
    unsigned alternatives = 1;
    for (const char *p = at; p < end; p = strchr(" .|", *p) ? p + 1 : item_end(p))
        alternatives += *p == '|';
    unsigned chosen = alternatives > 1 ? fuzz_take_byte(generator->input) % alternatives : 0;
    for (unsigned alternative = 0; at < end;) {
        if (strchr(" .|", *at)) {
            alternative += *at++ == '|';
            continue;
        }
        const char *after = item_end(at);
        unsigned times = alternative == chosen;
        if (times && after[strspn(after, " ")] == '.')
            times += fuzz_take_byte(generator->input) % REPEATS_MAX;
        while (times-- > 0) walk_item(generator, at, after);
        at = after;
    }
}

const Command *generate_command(Slice *input, Request *request) {
    unsigned id = fuzz_take_byte(input);
    id += fuzz_take_byte(input) << CHAR_BIT;
    const Command *command = command_by_id(id % commands_count());
    const char *name = command->name, *syntax = command->syntax ? command->syntax : "";
    if (command->parent) {
        generate_word(request, slice_of(command->parent->name));
        name += strlen(command->parent->name) + strlen("|");
    }
    generate_word(request, slice_of(name));
    walk_choice(&(Generator){input, request, command}, syntax, syntax + strlen(syntax));
    return command;
}
