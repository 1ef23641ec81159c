#include "conf/words.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static const char escape_letters[] = "nrtba", escaped_bytes[] = "\n\r\t\b\a";

static const char *skip_spaces(const char *text) {
    while (isspace((unsigned char)*text)) text++;
    return text;
}

/* Reads one character inside quotes, and returns what follows it. */
static const char *read_quoted(const char *in, char quote, char *byte) {
    *byte = in[0];
    if (in[0] != '\\' || !in[1] || (quote == '\'' && in[1] != '\'')) return in + 1;
    if (in[1] == 'x' && isxdigit((unsigned char)in[2]) && isxdigit((unsigned char)in[3])) {
        *byte = (char)strtol((char[]){in[2], in[3], '\0'}, NULL, 16);
        return in + 4;
    }
    const char *letter = strchr(escape_letters, in[1]);
    *byte = *(letter ? &escaped_bytes[letter - escape_letters] : &in[1]);
    return in + 2;
}

/* Copies a word to `*out`, and advances both. */
static bool read_word(const char **text, char **out, SettingError *error) {
    const char *in = *text;
    while (*in && !isspace((unsigned char)*in) && *in != '"' && *in != '\'') *(*out)++ = *in++;
    if (*in == '"' || *in == '\'') {
        char quote = *in++;
        while (*in && *in != quote) {
            in = read_quoted(in, quote, *out);
            if (!*(*out)++) return setting_refuse(error, "a value cannot contain a zero byte");
        }
        if (!*in++) return setting_refuse(error, "unbalanced quotes");
        if (*in && !isspace((unsigned char)*in))
            return setting_refuse(error, "a closing quote must be followed by a space");
    }
    *(*out)++ = '\0';
    *text = in;
    return true;
}

bool words_split(const char *line, Words *words, SettingError *error) {
    line = skip_spaces(line);
    if (*line == '#') line = "";
    size_t len = strlen(line), most_words = len / 2 + 1;
    *words = (Words){0, malloc(most_words * sizeof(char *) + len + 1)};
    if (!words->items) return setting_refuse(error, "out of memory");
    for (char *out = (char *)(words->items + most_words); *line; line = skip_spaces(line)) {
        words->items[words->count++] = out;
        if (read_word(&line, &out, error)) continue;
        free(words->items);
        *words = (Words){0};
        return false;
    }
    return true;
}

bool words_are_plain(const char *text) {
    for (const char *at = text; *at; at++) {
        if (*at == ' ' && at > text && at[1] && at[1] != ' ') continue;
        if (!isgraph((unsigned char)*at) || strchr("\"'\\", *at)) return false;
    }
    return *text;
}

/* Errors show in ferror(out). */
void words_write(FILE *out, const char *word) {
    if (words_are_plain(word) && !strchr(word, ' ')) {
        (void)fputs(word, out);
        return;
    }
    (void)fputc('"', out);
    for (; *word; word++) {
        const char *escaped = strchr(escaped_bytes, *word);
        if (escaped)
            (void)fprintf(out, "\\%c", escape_letters[escaped - escaped_bytes]);
        else if (isprint((unsigned char)*word))
            (void)fprintf(out, "%s%c", strchr("\"\\", *word) ? "\\" : "", *word);
        else
            (void)fprintf(out, "\\x%02x", (unsigned char)*word);
    }
    (void)fputc('"', out);
}
