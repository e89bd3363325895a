// The one message that waits to be sent, for the drivers in this folder.
#pragma once

#include "radio/frame.h"

extern union frame outbox_frame;

// False if the last message is not done, or this one is too long.
bool outbox_fill(uint16_t address, uint8_t type, const void *data, uint8_t length, radio_send_done *on_done);

bool outbox_is_full(void);

// Tells the sender, from a task. It may be called from a handler.
void outbox_finish(bool is_acknowledged);
