// The CC1000's configuration port and modes: 433.002 MHz, 19,200 bit/s, Manchester coded.
#pragma once

// Resets and calibrates it, which takes about 65 ms, and leaves it receiving. A full driver calibrates
// only the first time, and later takes 2 ms.
void cc1000_start(void);
void cc1000_stop(void);

// Received data is inverted, because the local oscillator is above the signal.
void cc1000_receive(void);
void cc1000_transmit(void);
