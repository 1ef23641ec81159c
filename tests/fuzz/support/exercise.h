/* Uses values that came from untrusted bytes, since damage that a loader lets through shows only
 * later. Whatever the server holds it must also be able to DUMP and RESTORE, before and after. */
#pragma once

/* Reads and changes the keys of every database. */
void exercise_keys(void);
