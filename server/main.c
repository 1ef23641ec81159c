/* Reads the command line and the config file, and runs the server. */
#include "conf/load.h"
#include "conf/reference.h"
#include "server/introspect/reference.h"
#include "server/process/process.h"
#include "server/server.h"

#include <stdlib.h>

static void print_help(FILE *out) {
    (void)fputs("Usage: duokv-server [file.conf] [--name value ...] [-]\n"
                "       duokv-server --help | --version\n"
                "       duokv-server --list-settings | --list-commands | --list-defaults\n"
                "\n"
                "An in-memory key-value server that takes the place of Redis " REDIS_VERSION ".\n"
                "Flags override the file; - reads further settings from standard input.\n"
                "BYTES may have a unit: k, m, g (powers of 1000) or kb, mb, gb (of 1024).\n",
                out);
    reference_print_flags(out);
}

static void print_version(FILE *out) {
    (void)fputs("duokv-server " DUOKV_VERSION " (compatible with Redis v=" REDIS_VERSION ")\n",
                out);
}

/* Options that print something instead of serving. */
static const struct {
    const char *option;
    void (*print)(FILE *out);
} queries[] = {
    {"--help", print_help},
    {"-h", print_help},
    {"--version", print_version},
    {"-v", print_version},
    {"--list-settings", reference_print_markdown},
    {"--list-defaults", reference_print_config},
    {"--list-commands", reference_print_commands},
};

int main(int argc, char **argv) {
    for (size_t i = 0; argc > 1 && i < sizeof queries / sizeof queries[0]; i++) {
        if (strcmp(argv[1], queries[i].option) != 0) continue;
        queries[i].print(stdout);
        return fflush(stdout) == 0 && !ferror(stdout) ? EXIT_SUCCESS : EXIT_FAILURE;
    }
    char *config_path;
    LoadError error;
    bool loaded = load_arguments(argc - 1, argv + 1, &config_path, &error);
    server.config_path = config_path;
    if (!loaded) {
        server_refuse_start("%s", error.text);
        return EXIT_FAILURE;
    }
    if (!process_begin()) return EXIT_FAILURE;
    int status = server_run();
    process_end();
    return status;
}
