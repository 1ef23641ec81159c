/* INFO: picks the sections, and has the core and then each feature fill them. */
#include "server/info/info.h"

#include "server/commands/handler.h"
#include "server/info/sections.h"
#include "server/observe/report.h"

#include <ctype.h>
#include <inttypes.h>

void info_count(Buffer *out, const char *name, uint64_t value) {
    buffer_printf(out, "%s:%" PRIu64 "\r\n", name, value);
}

void info_text(Buffer *out, const char *name, const char *text) {
    buffer_printf(out, "%s:", name);
    for (; *text; text++)
        buffer_append_byte(out, (char)(iscntrl((unsigned char)*text) ? '?' : *text));
    buffer_append_text(out, "\r\n");
}

void info_ratio(Buffer *out, const char *name, double part, double whole) {
    buffer_printf(out, "%s:%.2f\r\n", name, whole > 0 ? part / whole : 0);
}

void info_bytes(Buffer *out, const char *name, uint64_t bytes) {
    info_count(out, name, bytes);
    const char *unit = "BKMGTPE";
    double amount = (double)bytes;
    for (; amount >= 1024; unit++) amount /= 1024;
    buffer_printf(out, "%s_human:%.*f%c\r\n", name, *unit == 'B' ? 0 : 2, amount, *unit);
}

typedef struct Section {
    const char *name, *title;
    void (*write)(Worker *worker, Buffer *out);
    bool only_on_request;
} Section;

static const Section sections[] = {
    {"server", "Server", section_server},
    {"clients", "Clients", section_clients},
    {"memory", "Memory", section_memory},
    {"persistence", "Persistence"},
    {"stats", "Stats", section_stats},
    {"replication", "Replication"},
    {"cpu", "CPU", section_cpu},
    {"modules", "Modules"},
    {"commandstats", "Commandstats", section_commandstats, .only_on_request = true},
    {"errorstats", "Errorstats"},
    {"latencystats", "Latencystats", .only_on_request = true},
    {"cluster", "Cluster", section_cluster},
    {"store", "Store", section_store},
    {"keyspace", "Keyspace", section_keyspace},
};

static bool is_wanted(const Call *call, const Section *section) {
    for (int i = 1; i < call->argc; i++) {
        Slice arg = call->argv[i];
        if (arg_is(arg, section->name) || arg_is(arg, "all") || arg_is(arg, "everything") ||
            (arg_is(arg, "default") && !section->only_on_request))
            return true;
    }
    return call->argc == 1 && !section->only_on_request;
}

static void info_command(Call *call) {
    Buffer text = {0};
    for (size_t i = 0; i < sizeof sections / sizeof sections[0]; i++) {
        const Section *section = &sections[i];
        if (!is_wanted(call, section)) continue;
        buffer_printf(&text, "%s# %s\r\n", text.len ? "\r\n" : "", section->title);
        if (section->write) section->write(call->worker, &text);
        FOR_EACH_FEATURE (feature, info) feature->hooks.info(call->worker, section->name, &text);
    }
    reply_report(call, &text);
}

/* clang-format off */
static Command commands[] = {
    {"info", info_command, -1, CMD_LOADING | CMD_STALE | CMD_ALONE, ACL_DANGEROUS,
     .since = "1.0.0", "[section ...]", "Describes the server's state and counters.",
     .differs = "Adds duokv_version and the section Store. Leaves out figures about Redis's "
                "defragmentation, expiry cycle, I/O threads, main thread and reply buffers, and "
                "unexpected_error_replies, slave_expires_tracked_keys and "
                "dump_payload_sanitizations.",
     .tips = "nondeterministic_output request_policy:all_shards response_policy:special"},
};
/* clang-format on */

COMMAND_FAMILY("server", commands)
