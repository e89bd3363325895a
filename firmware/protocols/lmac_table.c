#include "lmac_table.h"

#include <stddef.h>

#include "quality.h"
#include "random.h"

#define FIRST_QUALITY 128
// In frames. A weak link garbles messages too, so a slot whose owner has been heard gets longer.
#define GARBLED_UNOWNED 3
#define GARBLED_OWNED 16
#define SILENT_UNTIL_FREE 4
// An IEEE 802.15.4 message is shorter than the jitter, so two in one slot seldom garble each other. They take
// turns at being first instead.
#if defined(BOARD_micaz) || defined(BOARD_iris)
#define MESSAGES_ARE_SHORT true
#else
#define MESSAGES_ARE_SHORT false
#endif

// Loops walk it by pointer: the ATmega103 cannot multiply, and the guard time is short.
static struct slot {
    struct lmac_neighbour owner;
    bool is_owned;
    lmac_set occupied;
    uint8_t garbled, silent;
} lmac_table[LMAC_MAX_SLOTS];

static lmac_set lmac_in_use;

const struct lmac_neighbour *lmac_neighbour_in(uint8_t slot)
{
    return slot < lmac_slots && lmac_table[slot].is_owned ? &lmac_table[slot].owner : NULL;
}

lmac_set lmac_neighbours_above(uint8_t quality)
{
    lmac_set set = 0;
    for (const struct slot *entry = lmac_table + LMAC_MAX_SLOTS; entry > lmac_table; entry--)
        set = set << 1 | (entry[-1].is_owned && entry[-1].owner.quality >= quality);
    return set;
}

uint8_t lmac_slot_of(uint16_t id)
{
    const struct slot *entry = lmac_table;
    for (uint8_t slot = 0; slot < LMAC_MAX_SLOTS; slot++, entry++)
        if (entry->is_owned && entry->owner.id == id)
            return slot;
    return LMAC_NONE;
}

lmac_set lmac_set_of(uint16_t id)
{
    uint8_t slot = lmac_slot_of(id);
    return slot == LMAC_NONE ? 0 : 1UL << slot;
}

// A neighbour that has moved to another slot keeps its quality.
void lmac_table_hear(uint8_t slot, uint16_t id, uint8_t hops, lmac_set occupied)
{
    uint8_t before = lmac_table[slot].is_owned && lmac_table[slot].owner.id == id ? slot : lmac_slot_of(id);
    uint8_t quality = FIRST_QUALITY;
    bool has_two_owners = MESSAGES_ARE_SHORT && before != slot && lmac_table[slot].is_owned;
    if (before != LMAC_NONE) {
        quality = lmac_table[before].owner.quality;
        lmac_table[before].is_owned = false;
    }
    lmac_table[slot] = (struct slot){{id, hops, quality_after(quality, true)}, true, occupied, 0, 0};
    if (has_two_owners)
        lmac_table[slot].garbled = GARBLED_OWNED;
    lmac_in_use |= 1UL << slot;
}

void lmac_table_miss(uint8_t slot, bool had_carrier)
{
    struct slot *entry = &lmac_table[slot];
    entry->owner.quality = quality_after(entry->owner.quality, false);
    if (had_carrier) {
        entry->garbled += entry->garbled < UINT8_MAX;
        entry->silent = 0;
        lmac_in_use |= 1UL << slot;
    } else if (entry->silent < SILENT_UNTIL_FREE) {
        entry->garbled = 0;
        if (++entry->silent == SILENT_UNTIL_FREE) {
            entry->is_owned = false;
            lmac_in_use &= ~(1UL << slot);
        }
    }
}

lmac_set lmac_table_occupied(void)
{
    return lmac_in_use;
}

uint8_t lmac_table_free_slot(void)
{
    lmac_set taken = lmac_in_use;
    for (const struct slot *entry = lmac_table; entry < lmac_table + LMAC_MAX_SLOTS; entry++)
        if (entry->is_owned)
            taken |= entry->occupied;
    uint8_t free[LMAC_MAX_SLOTS], count = 0;
    for (uint8_t slot = 0; slot < lmac_slots; slot++, taken >>= 1)
        if (!(taken & 1))
            free[count++] = slot;
    return count ? free[random_below(count)] : LMAC_NONE;
}

uint8_t lmac_table_take_collision(void)
{
    struct slot *entry = lmac_table;
    for (uint8_t slot = 0; slot < LMAC_MAX_SLOTS; slot++, entry++) {
        if (entry->garbled >= (entry->is_owned ? GARBLED_OWNED : GARBLED_UNOWNED)) {
            entry->garbled = 0;
            entry->is_owned = false;
            return slot;
        }
    }
    return LMAC_NONE;
}

uint8_t lmac_table_least_hops(void)
{
    uint8_t least = LMAC_NONE;
    for (const struct slot *entry = lmac_table; entry < lmac_table + LMAC_MAX_SLOTS; entry++)
        if (entry->is_owned && entry->owner.hops < least)
            least = entry->owner.hops;
    return least;
}
