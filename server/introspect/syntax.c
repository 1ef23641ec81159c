/* The grammar, with the names of the functions that read it:
 *
 *     choice   = sequence ("|" sequence)*
 *     sequence = item*
 *     item     = (TOKEN | name[:type] | "[" choice "]" | "<" choice ">") ["..."]
 *
 * The text is ours, so the recursion is shallow. NOLINTBEGIN(misc-no-recursion) */
#include "server/introspect/syntax.h"

#include "server/reply.h"
#include "store/memory.h"

#include <ctype.h>

typedef struct Argument {
    const char *type;
    Slice name, token;
    bool optional, multiple, multiple_token;
    struct Argument *children, *next;
} Argument;

typedef struct Parser {
    const char *at;
    Argument *unused; /* two for each byte of the text, which is more than it can need */
} Parser;

static Argument *read_choice(Parser *parser);

static bool is_a(const Argument *argument, const char *type) {
    return !strcmp(argument->type, type);
}

static bool take(Parser *parser, const char *text) {
    parser->at += strspn(parser->at, " ");
    if (strncmp(parser->at, text, strlen(text)) != 0) return false;
    parser->at += strlen(text);
    return true;
}

static Argument *add_argument(Parser *parser, Argument argument) {
    *parser->unused = argument;
    return parser->unused++;
}

static const char *type_of(Slice name, Slice mark) {
    static const char *const types[][2] = {{"int", "integer"},
                                           {"float", "double"},
                                           {"time", "unix-time"},
                                           {"pattern", "pattern"},
                                           {"key", "key"}};
    for (size_t i = 0; i < sizeof types / sizeof types[0]; i++)
        if (slice_equal(mark, slice_of(types[i][0]))) return types[i][1];
    return !mark.len && memmem(name.data, name.len, "key", strlen("key")) ? "key" : "string";
}

static Slice read_word(Parser *parser) {
    Slice word = {parser->at, 1};
    while (!strchr(" []<>|:.", word.data[word.len])) word.len++;
    parser->at += word.len;
    return word;
}

static Argument *read_leaf(Parser *parser) {
    Slice word = read_word(parser), mark = {0};
    if (parser->at[0] == ':' && parser->at[1] && take(parser, ":")) mark = read_word(parser);
    if (!islower((unsigned char)word.data[0]))
        return add_argument(parser, (Argument){"pure-token", word, word});
    return add_argument(parser, (Argument){type_of(word, mark), word});
}

static Argument *add_parent(Parser *parser, const char *type, Argument *children) {
    Slice name = children ? children->name : SLICE("nothing");
    return add_argument(parser, (Argument){type, name, .children = children});
}

static Argument *read_item(Parser *parser) {
    bool optional = take(parser, "["), grouped = optional || take(parser, "<");
    Argument *item = grouped ? read_choice(parser) : read_leaf(parser);
    if (grouped) take(parser, optional ? "]" : ">");
    item->optional |= optional;
    if (take(parser, "...")) {
        item->multiple = true;
        item->multiple_token = item->token.len > 0;
    }
    return item;
}

static Argument *read_sequence(Parser *parser) {
    Argument *first = NULL;
    for (Argument **link = &first; take(parser, "") && !strchr("]>|", *parser->at);
         link = &(*link)->next)
        *link = read_item(parser);
    return first;
}

/* A sequence as one argument. A leading token becomes the token of what follows it. */
static Argument *fold(Parser *parser, Argument *first) {
    if (first && !first->next) return first;
    if (!first || !is_a(first, "pure-token") || first->optional)
        return add_parent(parser, "block", first);
    Argument *rest = first->next;
    if (rest->next || rest->token.len || rest->optional) rest = add_parent(parser, "block", rest);
    rest->token = first->token;
    if (rest->children) rest->name = first->name;
    return rest;
}

static Argument *read_choice(Parser *parser) {
    Argument *first = fold(parser, read_sequence(parser));
    for (Argument *last = first; take(parser, "|"); last = last->next)
        last->next = fold(parser, read_sequence(parser));
    return first->next ? add_parent(parser, "oneof", first) : first;
}

static void reply_name(Call *call, Slice name) {
    char lower[QUOTED_BYTES_MAX];
    size_t len = 0;
    for (; len < name.len && len < sizeof lower; len++)
        lower[len] = (char)tolower((unsigned char)name.data[len]);
    reply_bulk(call, (Slice){lower, len});
}

static void reply_flags(Call *call, const Argument *argument) {
    reply_set(call, (size_t)argument->optional + argument->multiple + argument->multiple_token);
    if (argument->optional) reply_status(call, "optional");
    if (argument->multiple) reply_status(call, "multiple");
    if (argument->multiple_token) reply_status(call, "multiple_token");
}

/* Keys take the command's key specs in order; `*spec` is the next one. */
static void reply_list(Call *call, const Command *command, const Argument *argument, int *spec) {
    size_t mark = reply_mark(call), count = 0;
    for (; argument; argument = argument->next, count++) {
        bool is_key = is_a(argument, "key") && command->keys[0].flags;
        bool has_token = argument->token.len, has_flags = argument->optional || argument->multiple;
        reply_map(call, (size_t)2 + is_key + has_token + has_flags + !!argument->children);
        reply_text(call, "name");
        reply_name(call, argument->name);
        reply_text(call, "type");
        reply_text(call, is_a(argument, "key") && !is_key ? "string" : argument->type);
        if (is_key) {
            reply_text(call, "key_spec_index");
            reply_integer(call, *spec);
            *spec += *spec + 1 < KEY_SPECS_MAX && command->keys[*spec + 1].flags;
        }
        if (has_token) {
            reply_text(call, "token");
            reply_bulk(call, argument->token);
        }
        if (has_flags) {
            reply_text(call, "flags");
            reply_flags(call, argument);
        }
        if (argument->children) {
            reply_text(call, "arguments");
            reply_list(call, command, argument->children, spec);
        }
    }
    reply_close(call, mark, RESP_ARRAY, count);
}
/* NOLINTEND(misc-no-recursion) */

void syntax_reply_arguments(Call *call, const Command *command) {
    Argument *room = memory_alloc(2 * (strlen(command->syntax) + 1) * sizeof *room);
    Parser parser = {command->syntax, room};
    Argument *arguments = read_sequence(&parser);
    if (*parser.at == '|') { /* the whole syntax is a choice */
        parser = (Parser){command->syntax, room};
        arguments = read_choice(&parser);
    }
    int spec = 0;
    reply_list(call, command, arguments, &spec);
    memory_free(room);
}
