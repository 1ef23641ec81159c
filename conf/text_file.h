/* Reads a text file however an editor saved it. */
#pragma once

#include "conf/settings.h"

#include <stdio.h>

typedef struct TextFile {
    char *text; /* from malloc; no byte-order mark, and every line break is "\n" */
    bool had_crlf;
} TextFile;

/* UTF-16 and UTF-32 become UTF-8. Other bytes stay as they are, so comments may be in any code
 * page. Reads to the end of `stream`, and does not close it. */
bool text_file_read(FILE *stream, TextFile *file, SettingError *error);
/* Likewise from memory. */
bool text_file_decode(const char *bytes, size_t len, TextFile *file, SettingError *error);
/* Cuts the next line off `*rest`, in place; NULL at the end. */
char *text_file_next_line(char **rest);
bool text_is_utf8(const char *text);
