/* Keeps what the server would send to a replica or its log, and checks that replaying it into an
 * empty server gives the same data. */
#pragma once

/* After rig_begin. */
void journal_begin(void);
/* With no client connected. A change of settings may rightly change the outcome, and then nothing
 * is compared. */
void journal_end(void);
