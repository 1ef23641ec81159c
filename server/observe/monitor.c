/* MONITOR. The worker that runs a command formats its line, and sends it to every monitor before
 * it unlocks the command's shards. So monitors see the commands on a key in their true order.
 *
 * A monitor has the class of a replica: it may be idle for ever, and has an output limit. */
#include "server/acl/acl.h"
#include "server/clients/client_traits.h"
#include "server/commands/handler.h"
#include "server/process/clock.h"
#include "store/memory.h"

#include <inttypes.h>

typedef struct Monitor {
    Client *client;
    LIST_ENTRY(Monitor) link;
} Monitor;

static Lock monitors_lock;
static LIST_HEAD(, Monitor) monitors;

static void append_quoted(Buffer *line, Slice text) {
    static const char special[] = "\"\\\n\r\t\a\b", escapes[] = "\"\\nrtab";
    static const char hex[] = "0123456789abcdef";
    buffer_append(line, SLICE(" \""));
    for (size_t i = 0; i < text.len && !line->failed; i++) {
        unsigned char byte = (unsigned char)text.data[i];
        const char *found;
        if (byte >= ' ' && byte <= '~' && byte != '"' && byte != '\\')
            buffer_append_byte(line, (char)byte);
        else if ((found = memchr(special, byte, sizeof special - 1)))
            buffer_append(line, (Slice){(char[]){'\\', escapes[found - special]}, 2});
        else
            buffer_append(line, (Slice){(char[]){'\\', 'x', hex[byte >> 4], hex[byte & 15]}, 4});
    }
    buffer_append_byte(line, '"');
}

static void append_source(Buffer *line, const Call *call) {
    const Client *client = call->client;
    if (call->origin == FROM_SCRIPT)
        buffer_append(line, SLICE("lua"));
    else if (client->on_unix_socket)
        buffer_printf(line, "unix:%s", network_settings.unix_socket);
    else
        buffer_append_text(line, client->address);
}

static void format_line(Buffer *line, const Call *call) {
    enum { US_PER_SECOND = 1000000 };
    int64_t now_us = clock_unix_us();
    buffer_printf(line, "+%" PRId64 ".%06" PRId64 " [%d ", now_us / US_PER_SECOND,
                  now_us % US_PER_SECOND, call->client->db);
    append_source(line, call);
    buffer_append_byte(line, ']');
    Slice *redacted = NULL;
    if (call->command->flags & CMD_SECRET) {
        redacted = args_copy(call->argc, call->argv);
        line->failed |= !redacted;
        if (redacted) acl_redact(call->command, call->argc, redacted);
    }
    for (int i = 0; i < call->argc; i++) append_quoted(line, (redacted ? redacted : call->argv)[i]);
    buffer_append(line, SLICE("\r\n"));
    memory_free(redacted);
}

static void show(const Call *call) {
    if ((call->command->flags & CMD_ADMIN) || call->client->fd < 0) return;
    Buffer line = {0};
    format_line(&line, call);
    lock_acquire(&monitors_lock);
    const Monitor *monitor;
    LIST_FOREACH (monitor, &monitors, link) {
        if (line.failed)
            client_kill(monitor->client); /* rather than let it miss a command unawares */
        else
            client_send(monitor->client, buffer_slice(&line));
    }
    lock_release(&monitors_lock);
    buffer_free(&line);
}

/* A script is shown ahead of the commands that it runs. */
static void before_call(Call *call) {
    if (call->command->flags & CMD_SKIP_MONITOR) show(call);
}

static void after_call(Call *call) {
    if (!(call->command->flags & CMD_SKIP_MONITOR)) show(call);
}

static Verdict admit(Call *call) {
    if (!call->client->state[FEATURE_MONITOR] ||
        !(call->command->flags & (CMD_READONLY | CMD_WRITE | CMD_MAY_REPLICATE | CMD_SKIP_MONITOR)))
        return VERDICT_RUN;
    reply_error(call, "ERR Replica can't interact with the keyspace");
    return VERDICT_REFUSED;
}

static void monitor_command(Call *call) {
    Client *client = call->client;
    if (call->origin != FROM_CLIENT) {
        reply_error(call, "ERR MONITOR isn't allowed for DENY BLOCKING client");
        return;
    }
    if (client->class == CLASS_REPLICA || client->replays) return; /* Redis does not reply either */
    Monitor *monitor = client->state[FEATURE_MONITOR] = memory_alloc(sizeof *monitor);
    monitor->client = client;
    client->class = CLASS_REPLICA;
    client_traits_to_change(client)->is_monitor = true;
    lock_acquire(&monitors_lock);
    LIST_INSERT_HEAD(&monitors, monitor, link);
    lock_release(&monitors_lock);
    feature_hold(FEATURE_MONITOR);
    reply_ok(call);
}

static void client_reset(Client *client) {
    Monitor *monitor = client->state[FEATURE_MONITOR];
    if (!monitor) return;
    feature_release(FEATURE_MONITOR);
    lock_acquire(&monitors_lock);
    LIST_REMOVE(monitor, link);
    lock_release(&monitors_lock);
    memory_free(monitor);
    client->state[FEATURE_MONITOR] = NULL;
    client->class = CLASS_NORMAL;
    client_traits_to_change(client)->is_monitor = false;
    /* No line may follow the reply to RESET. */
    if (!client->closed) client_collect_inbox(client);
}

FEATURE(FEATURE_MONITOR, .client_reset = client_reset, .admit = admit, .before_call = before_call,
        .after_call = after_call)

/* clang-format off */
static Command commands[] = {
    {"monitor", monitor_command, 1, CMD_ADMIN | CMD_NOSCRIPT | CMD_LOADING | CMD_STALE,
     .since = "1.0.0", "", "Streams every command that the server runs.",
     .differs = "A monitor that falls behind is closed at the output limit of replicas."},
};
/* clang-format on */

COMMAND_FAMILY("server", commands)
