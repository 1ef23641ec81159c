#include "conf/groups/security.h"

#include "conf/settings.h"

SecuritySettings security_settings;

static const char *const channel_rules[] = {"allchannels", "resetchannels", NULL};

static const Setting rows[] = {
    {"requirepass", &setting_text, &security_settings.password, "",
     "Password of the default user; empty for none.", .flags = SETTING_SECRET},
    {"protected-mode", &setting_bool, &security_settings.protected_mode, "yes",
     "Refuses clients from other machines while the default user has no password."},
    {"aclfile", &setting_text, &security_settings.acl_file, "",
     "File of users, read at start-up and by ACL LOAD and written by ACL SAVE.",
     .flags = SETTING_FIXED},
    {"acllog-max-len", &setting_integer, &security_settings.acl_log_entries, "128",
     "Refusals that ACL LOG remembers.", .max = INT64_MAX},
    {"acl-pubsub-default", &setting_choice, &security_settings.default_channels, "resetchannels",
     "Whether a new user may use all channels or none.", .choices = channel_rules},
};

SETTING_GROUP("Security", rows)
