/* The words of a config line. "Double quotes" know \n, \r, \t, \b, \a and \xHH; 'single quotes'
 * know only \'. A closing quote ends its word. */
#pragma once

#include "conf/settings.h"

#include <stdio.h>

typedef struct Words {
    int count;
    const char **items; /* from malloc, with the text in the same block */
} Words;

/* A blank line or a comment has no words. Free `items` if this succeeds. */
bool words_split(const char *line, Words *words, SettingError *error);
/* Writes the word so that words_split reads it back, quoted only if it must be. */
void words_write(FILE *out, const char *word);
/* Whether the text is words that need no quotes, with one space between them. */
bool words_are_plain(const char *text);
