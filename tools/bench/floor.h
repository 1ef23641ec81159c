/* The floor: what the kernel alone costs. It answers GETs of the usual size with fixed bytes, one
 * read and one write per batch, with no parsing and no store. */
#pragma once

_Noreturn void floor_serve(int listener);
