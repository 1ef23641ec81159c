/* Sends followers their image and then the backlog. A client's output is refilled only when it is
 * empty, so it holds one helping, however far behind the follower is. All on its worker. */
#pragma once

#include "server/replication/followers.h"

/* Outside the gate. Also cuts a follower whose lag is over the output limit of replicas. */
void feed_follower(Follower *follower);
/* [gate] Once a second: keeps a waiting follower from timing out, and cuts a silent one. */
void feed_tend(Follower *follower);
