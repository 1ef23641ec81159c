/* Applies one directive, from a line of a file or from the command line. */
#pragma once

#include "conf/words.h"

/* `given` is a GIVEN_ bit. The error names the directive, but never repeats its value. */
bool directive_apply(Words words, unsigned given, SettingError *error);
