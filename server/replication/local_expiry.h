/* Frees the keys that a writable replica's own clients left with an expiry.
 *
 * A replica only hides an expired key, and waits for the primary's DEL. For these none will come,
 * so their names are noted, and each is removed if it still has the noted time when that passes. */
#pragma once

#include "server/net/worker.h"

/* The hooks of the same names. */
void local_expiry_key_changed(const Change *change);
void local_expiry_database_changed(const DatabaseChange *change);

/* [gate, on the first worker] Removes what is due, a little in each turn. */
void local_expiry_sweep(Worker *worker);
/* [alone] */
void local_expiry_forget(void);
