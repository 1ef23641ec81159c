/* The config parser, from a file's bytes to the settings. Whatever value a setting ends up with
 * must also survive being written out and read back, as CONFIG REWRITE relies on. */
#include "conf/load.h"
#include "conf/text_file.h"
#include "conf/words.h"
#include "tests/fuzz/support/fuzz.h"

#include <strings.h>

enum { UNKNOWN_NAMES_ONE_IN = 64 };

static void require_word_round_trip(const char *word) {
    char *line = NULL;
    size_t len;
    FILE *out = open_memstream(&line, &len);
    REQUIRE(out && fputs("name ", out) >= 0);
    words_write(out, word);
    REQUIRE(fclose(out) == 0);
    Words words;
    REQUIRE(words_split(line, &words, &(SettingError){0}));
    REQUIRE(words.count == 2 && !strcmp(words.items[1], word));
    free(words.items);
    free(line);
}

/* Also puts the default back, so that one input does not affect the next. */
static void require_value_round_trip(const Setting *setting) {
    const SettingType *type = setting->type;
    if (!type->format) return;
    SettingError error;
    char *text = type->format(setting);
    REQUIRE(text && type->parse(setting, text, &error));
    char *again = type->format(setting);
    REQUIRE(again && !strcmp(text, again));
    require_word_round_trip(text);
    free(text);
    free(again);
    REQUIRE(type->parse(setting, setting_history(setting)->default_text, &error));
    setting_history(setting)->given = 0;
}

/* `include` and `dir` act on the file system as they are read. Most mutations spoil a name, and
 * finding the nearest one takes a hundred times as long as the rest, so few inputs try it. */
static bool is_left_out(const char *line, bool keeps_unknown) {
    Words words;
    if (!words_split(line, &words, &(SettingError){0})) return false;
    const char *name = words.count ? words.items[0] : NULL;
    bool left_out = name && (!strcasecmp(name, "include") || !strcasecmp(name, "dir") ||
                             (!keeps_unknown && !settings_find(name)));
    free(words.items);
    return left_out;
}

static char *sift(char *text, bool keeps_unknown) {
    Buffer kept = {0};
    for (const char *line; (line = text_file_next_line(&text));)
        if (!is_left_out(line, keeps_unknown)) buffer_printf(&kept, "%s\n", line);
    buffer_append_byte(&kept, '\0');
    REQUIRE(!kept.failed);
    return kept.data;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    TextFile file;
    if (!text_file_decode((const char *)data, size, &file, &(SettingError){0})) return 0;
    char *text = sift(file.text, size % UNKNOWN_NAMES_ONE_IN == 0);
    LoadError error;
    if (!load_text("fuzz.conf", text, &error))
        REQUIRE(!strncmp(error.text, "fuzz.conf:", strlen("fuzz.conf:")));
    for (const SettingGroup *group = settings_groups(); group; group = group->next)
        for (size_t i = 0; i < group->count; i++)
            if (group->histories[i].given) require_value_round_trip(&group->rows[i]);
    free(text);
    free(file.text);
    return 0;
}
