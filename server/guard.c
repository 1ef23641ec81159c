#include "server/guard.h"

#include "conf/groups/process.h"
#include "server/net/address.h"
#include "server/reply.h"

static bool allows(Allowance allowance, const Client *client) {
    return allowance == ALLOW_ALL || (allowance == ALLOW_LOCAL && address_is_local(client));
}

bool guard_admits(Call *call) {
    return allows(process_settings.debug_command, call->client) ||
           reply_error(call, "ERR DEBUG command not allowed. If the enable-debug-command option is "
                             "set to \"local\", you can run it from a local connection, otherwise "
                             "you need to set this option in the configuration file, and then "
                             "restart the server.");
}

bool guard_allows_protected_settings(const Client *client) {
    return allows(process_settings.protected_settings, client);
}
