#include "store/backends/cells.h"

Ref *cells_slot(Slots slots, uint32_t index) {
    Cell *cell = (Cell *)slots.memory + index;
    return cell->mark == CELL_VACANT ? NULL : &cell->ref;
}

void cells_remove(Slots slots, Ref *ref) {
    (void)slots;
    cell_around(ref)->mark = CELL_VACANT;
}

static Cell exchange(Cell *cell, Cell incoming) {
    Cell ousted = *cell;
    *cell = incoming;
    return ousted;
}

bool pair_kick_into(Cell *cells, Choice choice, const Item *item, uint32_t kicks_max) {
    Cell homeless = cell_of(choice.mark, item);
    uint32_t at = choice.at;
    for (uint32_t kicks = 0; kicks <= kicks_max; kicks++) {
        homeless = exchange(&cells[at], homeless);
        if (homeless.mark == CELL_VACANT) {
            backend_counters.kicks += kicks;
            return true;
        }
        at ^= pair_delta(homeless.mark);
    }
    /* The same XOR leads back, so the path need not be remembered. */
    for (uint32_t kicks = 0; kicks <= kicks_max; kicks++) {
        at ^= pair_delta(homeless.mark);
        homeless = exchange(&cells[at], homeless);
    }
    return false;
}
