#include "conf/text_file.h"

#include <errno.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>

enum { FILE_BYTES_MAX = 64 << 20 };

static const char utf8_mark[] = "\xef\xbb\xbf";

/* Without a byte-order mark, the zero bytes of the first character tell: it is ASCII in any valid
 * file. NULL for an encoding of single bytes. */
static const char *wide_encoding(const unsigned char *bytes, size_t len) {
    if (len >= 4 && !bytes[0] && !bytes[1] && bytes[3]) return "UTF-32BE";
    if (len >= 4 && bytes[0] && !bytes[2] && !bytes[3]) return "UTF-32LE";
    if (len < 2) return NULL;
    if ((bytes[0] == 0xff && bytes[1] == 0xfe) || (bytes[0] && !bytes[1])) return "UTF-16LE";
    if ((bytes[0] == 0xfe && bytes[1] == 0xff) || (!bytes[0] && bytes[1])) return "UTF-16BE";
    return NULL;
}

/* `*len` is the room in `text` at first, and then the length. */
static bool convert(const char *encoding, const char *bytes, size_t byte_count, char *text,
                    size_t *len, SettingError *error) {
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return setting_refuse(error, "cannot convert from %s: %s", encoding, strerror(errno));
    char *in = (char *)bytes, *out = text;
    bool valid = iconv(converter, &in, &byte_count, &out, len) != (size_t)-1;
    (void)iconv_close(converter);
    *len = (size_t)(out - text);
    return valid || setting_refuse(error, "not valid %s at byte %td", encoding, in - bytes);
}

/* A mark may start any line of files that were joined with cat. */
static bool tidy(TextFile *file, size_t len, SettingError *error) {
    char *out = file->text;
    size_t line = 1;
    file->text[len] = '\0';
    for (const char *in = file->text, *end = in + len; in < end; in++) {
        bool starts_line = out == file->text || out[-1] == '\n';
        if (starts_line && !strncmp(in, utf8_mark, strlen(utf8_mark))) {
            in += strlen(utf8_mark) - 1;
        } else if (!*in) {
            return setting_refuse(error, "not a text file: line %zu has a zero byte", line);
        } else if (in[0] == '\r' && in[1] == '\n') {
            file->had_crlf = true;
        } else {
            *out = (char)(*in == '\r' ? '\n' : *in);
            line += *out++ == '\n';
        }
    }
    *out = '\0';
    return true;
}

bool text_file_decode(const char *bytes, size_t len, TextFile *file, SettingError *error) {
    const char *encoding = wide_encoding((const unsigned char *)bytes, len);
    size_t text_len = encoding ? len + len / 2 : len; /* two bytes become three at most */
    *file = (TextFile){.text = malloc(text_len + 1)};
    if (!file->text) return setting_refuse(error, "out of memory");
    if (!encoding) memcpy(file->text, bytes, len);
    if ((!encoding || convert(encoding, bytes, len, file->text, &text_len, error)) &&
        tidy(file, text_len, error))
        return true;
    free(file->text);
    file->text = NULL;
    return false;
}

bool text_file_read(FILE *stream, TextFile *file, SettingError *error) {
    char *bytes = NULL;
    size_t len = 0, capacity = 0;
    while (len == capacity && capacity < FILE_BYTES_MAX) {
        capacity = capacity ? capacity * 2 : BUFSIZ;
        char *larger = realloc(bytes, capacity);
        if (!larger) {
            free(bytes);
            return setting_refuse(error, "out of memory");
        }
        bytes = larger;
        len += fread(bytes + len, 1, capacity - len, stream);
    }
    bool done = false;
    if (ferror(stream))
        setting_refuse(error, "%s", strerror(errno));
    else if (len == capacity)
        setting_refuse(error, "longer than %d MB", FILE_BYTES_MAX >> 20);
    else
        done = text_file_decode(bytes, len, file, error);
    free(bytes);
    return done;
}

char *text_file_next_line(char **rest) {
    return *rest && **rest ? strsep(rest, "\n") : NULL;
}

bool text_is_utf8(const char *text) {
    size_t len = strlen(text), room = len;
    char *copy = malloc(len + 1);
    bool is_valid = !copy || convert("UTF-8", text, len, copy, &room, &(SettingError){0});
    free(copy);
    return is_valid;
}
