/* Every client is the default user, who may do anything. */
#include "server/acl/acl.h"

const char *acl_user_name(const Client *client) {
    (void)client;
    return "default";
}

void acl_act_for(Client *stand_in, const Client *caller) {
    stand_in->state[FEATURE_ACL] = caller ? caller->state[FEATURE_ACL] : NULL;
}

bool acl_may_run(const Client *client, const Command *command, int argc, const Slice *argv) {
    (void)client, (void)command, (void)argc, (void)argv;
    return true;
}

bool acl_may_read_key(const Client *client, Slice key) {
    (void)client, (void)key;
    return true;
}

bool acl_may_read_all_keys(const Call *call) {
    (void)call;
    return true;
}
