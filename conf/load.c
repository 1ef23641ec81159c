#include "conf/load.h"

#include "conf/directive.h"
#include "conf/text_file.h"

#include <errno.h>
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

enum { INCLUDE_DEPTH_MAX = 32 };

/* A file being read, or the command line. Includes form a chain back to the first. */
typedef struct Source {
    const char *name; /* NULL for the command line */
    size_t line;
    unsigned given;
    dev_t device;
    ino_t inode;
    const struct Source *includer;
} Source;

/* Includes recurse, up to INCLUDE_DEPTH_MAX. NOLINTBEGIN(misc-no-recursion) */
static bool load_file(const char *path, const Source *includer, LoadError *error);

static bool fail_at(const Source *source, const char *reason, LoadError *error) {
    if (source->name)
        (void)snprintf(error->text, sizeof error->text, "%s:%zu: %s", source->name, source->line,
                       reason);
    else
        (void)snprintf(error->text, sizeof error->text, "command line: %s", reason);
    return false;
}

static bool fail_to_read(const char *path, const Source *includer, const char *reason,
                         LoadError *error) {
    char text[sizeof error->text / 2];
    (void)snprintf(text, sizeof text, "cannot read %s: %s", path, reason);
    if (includer) return fail_at(includer, text, error);
    memcpy(error->text, text, sizeof text);
    return false;
}

/* A folder that is absent holds no matches; one that cannot be listed might hide settings. */
static int stops_glob(const char *path, int reason) {
    (void)path;
    return reason != ENOENT && reason != ENOTDIR;
}

static bool include(const Source *source, const char *pattern, LoadError *error) {
    if (!strpbrk(pattern, "*?[")) return load_file(pattern, source, error);
    glob_t matches = {0};
    int outcome = glob(pattern, 0, stops_glob, &matches);
    bool loaded = outcome == 0 || outcome == GLOB_NOMATCH ||
                  fail_to_read(pattern, source, "the folder cannot be listed", error);
    for (size_t i = 0; loaded && i < matches.gl_pathc; i++)
        loaded = load_file(matches.gl_pathv[i], source, error);
    globfree(&matches);
    return loaded;
}

static bool apply(const Source *source, Words words, LoadError *error) {
    if (words.count == 0) return true;
    if (!strcasecmp(words.items[0], "include"))
        return words.count == 2 ? include(source, words.items[1], error)
                                : fail_at(source, "include: takes one path", error);
    SettingError reason;
    return directive_apply(words, source->given, &reason) || fail_at(source, reason.text, error);
}

static bool load_line(const Source *source, const char *line, LoadError *error) {
    Words words;
    SettingError reason;
    if (!words_split(line, &words, &reason)) return fail_at(source, reason.text, error);
    bool applied = apply(source, words, error);
    free(words.items);
    return applied;
}

static bool load_lines(Source *source, char *text, LoadError *error) {
    for (const char *line; (line = text_file_next_line(&text));) {
        source->line++;
        if (!load_line(source, line, error)) return false;
    }
    return true;
}

static bool load_stream(Source *source, FILE *stream, LoadError *error) {
    TextFile file;
    SettingError reason;
    if (!text_file_read(stream, &file, &reason))
        return fail_to_read(source->name, source->includer, reason.text, error);
    bool loaded = load_lines(source, file.text, error);
    free(file.text);
    return loaded;
}

/* Why the file must not be read, or NULL. */
static const char *identify(Source *source, FILE *stream) {
    struct stat status;
    if (fstat(fileno(stream), &status) != 0) return strerror(errno);
    source->device = status.st_dev;
    source->inode = status.st_ino;
    int depth = 0;
    for (const Source *outer = source->includer; outer; outer = outer->includer, depth++)
        if (outer->device == source->device && outer->inode == source->inode)
            return "the includes form a cycle";
    return depth > INCLUDE_DEPTH_MAX ? "includes are nested too deeply" : NULL;
}

static bool load_file(const char *path, const Source *includer, LoadError *error) {
    FILE *stream = fopen(path, "re");
    if (!stream) return fail_to_read(path, includer, strerror(errno), error);
    Source source = {.name = path, .given = GIVEN_IN_FILE, .includer = includer};
    if (includer)
        source.given = includer->given == GIVEN_AS_FLAG ? GIVEN_AS_FLAG : GIVEN_IN_INCLUDE;
    const char *obstacle = identify(&source, stream);
    bool loaded = obstacle ? fail_to_read(path, includer, obstacle, error)
                           : load_stream(&source, stream, error);
    (void)fclose(stream);
    return loaded;
}
/* NOLINTEND(misc-no-recursion) */

bool load_text(const char *name, char *text, LoadError *error) {
    return load_lines(&(Source){.name = name, .given = GIVEN_IN_FILE}, text, error);
}

static const Source command_line = {.given = GIVEN_AS_FLAG};

static bool is_flag(const char *argument) {
    return !strncmp(argument, "--", 2);
}

static bool takes_separate_words(const char *name) {
    const Setting *setting = settings_find(name);
    return setting && setting->type->add_line;
}

/* `words` has room for one more. */
static bool apply_flag(Words words, LoadError *error) {
    const char *name = words.items[0];
    if (words.count == 1 && strchr(name, ' ')) return load_line(&command_line, name, error);
    if (words.count == 1 && !strcasecmp(name, "save")) words.items[words.count++] = "";
    if (words.count != 2 || !takes_separate_words(name)) return apply(&command_line, words, error);
    char *line = setting_printf("%s %s", name, words.items[1]);
    bool loaded = line ? load_line(&command_line, line, error)
                       : fail_at(&command_line, "out of memory", error);
    free(line);
    return loaded;
}

/* The argument after a name is its value even if it looks like a flag, as a password may. A bare
 * --save, which turns snapshots off, and "--name value" in one argument, are the exceptions. */
static bool must_have_value(const char *name) {
    return strcasecmp(name, "save") != 0 && !strchr(name, ' ');
}

static bool load_flags(int argc, char *const *argv, LoadError *error) {
    if (argc > 0 && !is_flag(argv[0]))
        return fail_at(&command_line, "after the config file, settings are written --name value",
                       error);
    const char **items = calloc((size_t)argc + 1, sizeof(char *));
    bool loaded = items || fail_at(&command_line, "out of memory", error);
    for (int i = 0; items && loaded && i < argc;) {
        Words words = {1, items};
        items[0] = argv[i++] + strlen("--");
        while (i < argc && (!is_flag(argv[i]) || (words.count == 1 && must_have_value(items[0]))))
            items[words.count++] = argv[i++];
        loaded = apply_flag(words, error);
    }
    free(items);
    return loaded;
}

char *load_absolute_path(const char *path) {
    if (!*path || *path == '/') return strdup(path);
    char *folder = getcwd(NULL, 0);
    char *absolute = folder ? setting_printf("%s/%s", folder, path) : NULL;
    free(folder);
    return absolute;
}

bool load_arguments(int argc, char *const *argv, char **path, LoadError *error) {
    int first = 0;
    const char *file = argc > 0 && argv[0][0] != '-' ? argv[first++] : NULL;
    *path = file ? load_absolute_path(file) : NULL; /* now, since `dir` changes the folder */
    if (file && !*path) return fail_to_read(file, NULL, strerror(errno), error);
    bool dash_first = first < argc && !strcmp(argv[first], "-");
    first += dash_first;
    bool dash_last = first < argc && !strcmp(argv[argc - 1], "-");
    argc -= dash_last;
    Source input = {.name = "standard input", .given = GIVEN_AS_FLAG};
    return (!file || load_file(file, NULL, error)) &&
           (!(dash_first || dash_last) || load_stream(&input, stdin, error)) &&
           load_flags(argc - first, argv + first, error);
}
