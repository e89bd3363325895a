// The calls of radio/exchange.h that are the same for every driver. LMAC stands on them.

#include "driver.h"
#include "outbox.h"

void exchange_power_off(void)
{
    radio_stop();
}

bool exchange_send_if_clear(const union frame *frame)
{
    const struct message *message = &frame->message;
    if (exchange_has_heard_carrier() ||
        !outbox_fill(message->address, message->type, message->data, message->length, exchange_on_sent))
        return false;
    driver_send_now();
    return true;
}
