/* Prefetches that stay in the program. GCC takes __builtin_prefetch to have no effect, and deletes
 * a loop or a call that does nothing else; the empty statement is an effect. Any address is safe.
 */
#pragma once

static inline void prefetch_line(const void *address) {
    __builtin_prefetch(address);
    __asm__ volatile("");
}

static inline void prefetch_line_to_write(const void *address) {
    __builtin_prefetch(address, 1);
    __asm__ volatile("");
}
