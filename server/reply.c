#include "server/reply.h"

#include "server/feature.h"

#include <ctype.h>

__attribute__((cold, noinline)) bool reply_error_text(Call *call, Slice message) {
    call->failed = true;
    resp_line(call->out, '-', message);
    FOR_EACH_FEATURE (feature, error_replied) feature->hooks.error_replied(call, message);
    return false;
}

bool reply_error(Call *call, const char *format, ...) {
    Buffer message = {0};
    va_list args;
    va_start(args, format);
    buffer_vprintf(&message, format, args);
    va_end(args);
    if (message.failed)
        reply_out_of_memory(call);
    else
        reply_error_text(call, buffer_slice(&message));
    buffer_free(&message);
    return false;
}

bool reply_syntax_error(Call *call) {
    return reply_error_text(call, SLICE("ERR syntax error"));
}

bool reply_wrong_type(Call *call) {
    return reply_error_text(
        call, SLICE("WRONGTYPE Operation against a key holding the wrong kind of value"));
}

bool reply_wrong_arity(Call *call) {
    return reply_error(call, "ERR wrong number of arguments for '%s' command", call->command->name);
}

bool reply_subcommand_error(Call *call) {
    char parent[QUOTED_BYTES_MAX] = "";
    for (size_t i = 0; i < call->argv[0].len && i < sizeof parent - 1; i++)
        parent[i] = (char)toupper((unsigned char)call->argv[0].data[i]);
    return reply_error(call, "ERR unknown subcommand%s '%.*s'. Try %s HELP.",
                       call->command ? " or wrong number of arguments for" : "",
                       QUOTED(call->argv[1]), parent);
}

bool reply_out_of_memory(Call *call) {
    return reply_error_text(call, SLICE("OOM the system has no memory for this command"));
}
