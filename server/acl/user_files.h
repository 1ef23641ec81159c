/* Users on disk: in the ACL file, or as `user` lines of the config file. All [alone].
 *
 * An error never quotes a rule that might be a password. */
#pragma once

#include "server/acl/users.h"

/* Replaces every user with those of the one source that is configured, or changes nothing. */
bool user_files_load(Client *caller, SettingError *error);
/* Replaces the ACL file whole, or leaves it as it was. False with errno set. */
bool user_files_save(void);
