/* Fills the settings table at start-up, from a config file and the command line. */
#pragma once

#include "conf/settings.h"

/* One line that says where and why: "duokv.conf:12: port: ...". */
typedef struct LoadError {
    char text[1024];
} LoadError;

/* Reads `[file] [-] [--name value ...] [-]`: first the file, then standard input if a - asks for
 * it, then the flags. `argv` starts after the program's name. Sets `*path` to the file's absolute
 * path, from malloc, or to NULL. */
bool load_arguments(int argc, char *const *argv, char **path, LoadError *error);
/* The path as it reads from any folder, from malloc; "" stays "". NULL with errno set. */
char *load_absolute_path(const char *path);
/* Reads decoded text, which it cuts into lines, as if it were the file `name`. */
bool load_text(const char *name, char *text, LoadError *error);
