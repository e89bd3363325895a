// These boards have no potentiometer, so the radio sets its own power. A tap is 0.2 dB, as on a MICA.

#include "potentiometer.h"

#include "driver.h"

void potentiometer_set(uint8_t setting)
{
    driver_set_attenuation((setting + 2) / 5);
}
