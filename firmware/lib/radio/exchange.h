// One frame and its acknowledgement, as sender or as receiver.
#pragma once

#include "board.h"
#include "frame.h"

void exchange_power_on(void);
void exchange_power_off(void);
bool exchange_is_on(void);

// Carrier sense begins here: from now on, anything heard makes the channel count as busy.
void exchange_sense_carrier(void);

// Transmits at once, unless the channel has been busy. The frame must stay as it is until it is sent.
bool exchange_send_if_clear(const union frame *frame);

// Supplied by the layer above, and called from a handler.
void exchange_on_sent(bool is_acknowledged);

// Whether anything has been heard since `exchange_sense_carrier`.
#if defined(BOARD_mica) || defined(BOARD_mica128)
static inline bool exchange_has_heard_carrier(void)
{
    return bit_is_set(TIFR, ICF1);
}
#else
bool exchange_has_heard_carrier(void);
#endif
