#include "conf/settings.h"
#include "server/server.h"

#include <stdlib.h>

int main(int argc, char **argv) {
    for (int i = 1; i < argc; i += 2) {
        const Setting *setting = strncmp(argv[i], "--", 2) ? NULL : settings_find(argv[i] + 2);
        SettingError error = {"unknown setting, or no value"};
        if (setting && i + 1 < argc && setting->type->parse(setting, argv[i + 1], &error)) continue;
        server_refuse_start("%s: %s", argv[i], error.text);
        return EXIT_FAILURE;
    }
    return server_run();
}
