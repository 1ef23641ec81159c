/* The heap's supply of aligned pages, cut from 2 MB chunks so that the kernel can back them with
 * huge pages: a random lookup among millions of keys otherwise pays a TLB miss per access.
 *
 * A chunk is never unmapped, only emptied. Any address that was once in a page therefore stays
 * readable, which is what lets a table be peeked at without its lock. Thread-safe. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { PAGE_BYTES = 64 * 1024 };

/* `chunk` receives what pages_give needs to take the page back. NULL only if `may_fail`. */
void *pages_take(uint32_t *chunk, bool may_fail);
void pages_give(void *page, uint32_t chunk);
/* Returns one chunk's free pages to the kernel; false when too little is free to bother. */
bool pages_trim_step(void);
/* Bytes of free pages that are still resident. */
size_t pages_idle_bytes(void);
/* Of those, what pages_trim_step would return. */
size_t pages_surplus_bytes(void);
