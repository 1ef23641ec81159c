/* Gives freed memory back to the kernel, as part of store_maintain.
 *
 * Deletions leave holes in the heap's pages. A *round* walks every table and large collection and
 * moves blocks out of sparse pages, which then empty. Blocks from malloc cannot move, but the free
 * space between them can be *trimmed*. Either starts once there is enough to gain. */
#pragma once

#include "store/store.h"

/* [gate, no shard locked] Measures what there is to gain, and starts a round or a trim if that is
 * enough. store_maintain does it now and then; call it sooner after freeing a lot. */
void compaction_survey(Session *session);
/* Any thread. As of the last survey: resident memory that is free and that store_maintain expects
 * to give back. */
size_t compaction_backlog_bytes(const Store *store);
/* Any thread. Asks for a round and a trim, however little there is to gain. */
void compaction_request(Store *store);
