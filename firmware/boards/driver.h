// What a driver of the CC1000, CC2420 or AT86RF230 offers beyond radio.h. It also has the calls of
// radio/exchange.h that turn the radio on and sense a carrier.
#pragma once

#include <stdint.h>

#include "radio/exchange.h"

// With RADIO_PLAIN, the CC1000's and CC2420's drivers leave all this out. They then calibrate at each start,
// and the CC2420 does not acknowledge while it overhears. That is enough for a sender and a receiver.
#ifdef RADIO_PLAIN
#define DRIVER_IS_FULL 0
#else
#define DRIVER_IS_FULL 1
#endif

// Sends the outbox's message at once, and awaits no acknowledgement.
void driver_send_now(void);

// Takes the nearest power that the radio has, from the next message on.
void driver_set_attenuation(uint8_t decibels);

// The first entry is the strongest. Returns the index of the nearest.
static inline uint8_t driver_nearest(uint8_t wanted, const uint8_t *decibels, uint8_t count)
{
    uint8_t index = 0;
    while (index + 1 < count && 2 * wanted > decibels[index] + decibels[index + 1])
        index++;
    return index;
}
