/* CONFIG REWRITE: brings the config file in line with the settings as they stand. */
#pragma once

#include "conf/settings.h"

/* Comments and order are kept. The file is replaced in one step, or not at all. */
bool rewrite_config_file(const char *path, SettingError *error);
