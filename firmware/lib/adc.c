#include "adc.h"

#include <stddef.h>

#include "board.h"
#include "interrupts.h"
#include "task.h"

static void (*adc_client)(uint16_t reading);

static void deliver_reading(void)
{
    void (*on_reading)(uint16_t) = adc_client;
    uint16_t reading = ADCW;
    ADCSR = 0;
    adc_client = NULL;
    on_reading(reading);
}

static struct task adc_task = {.run = deliver_reading};

PREEMPTIBLE_ISR(ADC_vect)
{
    task_post(&adc_task);
}

static inline void start_conversion(uint8_t channel)
{
    ADMUX = ADC_REFERENCE | (channel & 7);
    ADCSR = _BV(ADEN) | _BV(ADSC) | _BV(ADIE) | ADC_CLOCK;
}

bool adc_read(uint8_t channel, void (*on_reading)(uint16_t reading))
{
    if (adc_client)
        return false;
    adc_client = on_reading;
#if defined(BOARD_mica2) || defined(BOARD_mica2dot)
    // The CC1000's handler borrows the ADC, for one byte time at most.
    for (;;) {
        ATOMIC {
            if (bit_is_clear(ADCSR, ADEN)) {
                start_conversion(channel);
                return true;
            }
        }
    }
#else
    start_conversion(channel);
    return true;
#endif
}
