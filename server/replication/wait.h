/* WAIT: clients that are suspended until enough replicas have acknowledged. */
#pragma once

#define ROLE_CHANGE_ERROR \
    "UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)"

/* Any thread. A replica has acknowledged. */
void wait_recheck(void);
/* [alone] Ends every wait with ROLE_CHANGE_ERROR, and closes its client. */
void wait_abandon_all(void);
