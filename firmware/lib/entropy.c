#include "entropy.h"

#include "board.h"
#include "random.h"

#define READINGS 16

void entropy_gather(uint8_t channel)
{
    ADMUX = ADC_REFERENCE | (channel & 7);
    for (uint8_t count = 0; count < READINGS; count++) {
        ADCSR = _BV(ADEN) | _BV(ADSC) | _BV(ADIF) | ADC_CLOCK;
        loop_until_bit_is_set(ADCSR, ADIF);
        random_state = random_next() ^ ADCW;
    }
    ADCSR = _BV(ADIF);
}
