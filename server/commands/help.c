#include "server/commands/handler.h"

#include <ctype.h>

/* "client|no-evict" as "CLIENT NO-EVICT". */
static void append_name(Buffer *line, const char *name) {
    for (; *name; name++)
        buffer_append_byte(line, (char)(*name == '|' ? ' ' : toupper((unsigned char)*name)));
}

/* The row's syntax without its type marks. */
static void append_syntax(Buffer *line, const char *syntax) {
    if (*syntax) buffer_append_byte(line, ' ');
    while (*syntax) {
        if (*syntax != ':') {
            buffer_append_byte(line, *syntax++);
            continue;
        }
        do syntax++;
        while (islower((unsigned char)*syntax));
    }
}

static void reply_line(Call *call, Buffer *line, size_t *lines) {
    resp_line(call->out, '+', buffer_slice(line));
    line->len = 0;
    ++*lines;
}

void help_command(Call *call) {
    const Command *parent = call->command->parent;
    size_t mark = reply_mark(call), lines = 0;
    Buffer line = {0};
    append_name(&line, parent->name);
    buffer_append_text(&line, " <subcommand> [<arg> ...]. Subcommands are:");
    reply_line(call, &line, &lines);
    for (const Command *child = parent->subcommands; child; child = child->next_sibling) {
        append_name(&line, strchr(child->name, '|') + 1);
        append_syntax(&line, child->syntax);
        reply_line(call, &line, &lines);
        buffer_printf(&line, "    %s", child->summary);
        reply_line(call, &line, &lines);
    }
    buffer_free(&line);
    reply_close(call, mark, RESP_ARRAY, lines);
}
