/* Replaces a small file so that a crash leaves either the old content or the new. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

/* False, with errno set, abandons the new file. Faults of the stream are checked afterwards. */
typedef bool FileWriter(FILE *out, void *context);

/* Keeps the file's owner and permissions, and a symbolic link to it; a new file is for its owner
 * only. False with errno set. */
bool replace_file(const char *path, FileWriter *write, void *context);
