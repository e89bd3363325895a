// What is wired to each pin of a MICA. The other motes have its LEDs.
#pragma once

#include <avr/io.h>

// The Makefile sets it, and defines BOARD_mica, BOARD_iris or the like.
#ifndef CPU_HZ
#define CPU_HZ 4000000UL
#endif

// In TCCR2: CTC2 on the ATmega103, WGM21 on the ATmega128.
#define CLEAR_ON_COMPARE _BV(3)

// Port A. An LED is lit when its pin is low.
#define PA_YELLOW_LED _BV(0)
#define PA_GREEN_LED _BV(1)
#define PA_RED_LED _BV(2)
#define PA_LEDS (PA_YELLOW_LED | PA_GREEN_LED | PA_RED_LED)
#define PA_POT_UP PA_GREEN_LED
#define PA_POT_STEP PA_RED_LED

// Port B. Timer 2's output is wired to SPI's clock input.
#define FROM_RADIO_BIT 2
#define PB_FROM_RADIO _BV(FROM_RADIO_BIT)
#define PB_TO_RADIO _BV(3)
#define PB_BIT_CLOCK _BV(7)

// Port D. The radio's output reaches Timer 1's input capture too, on bit 4.
#define PD_POT_DESELECT _BV(5)
#define PD_RADIO_CONTROL1 _BV(6)
#define PD_RADIO_CONTROL0 _BV(7)

// Port E. Bit 5 is wired to SPI's slave select, which the external flash shares.
#define PE_SPI_DESELECT _BV(5)
#define PE_POT_POWER _BV(7)

// The external flash.
#if defined(BOARD_mica2) || defined(BOARD_micaz) || defined(BOARD_iris)
#define FLASH_SELECT_PORT PORTA
#define FLASH_DESELECT _BV(3)
#define FLASH_PORT PORTD
#define FLASH_DDR DDRD
#define FLASH_PIN PIND
enum { FLASH_CLOCK = _BV(5), FROM_FLASH = _BV(2), TO_FLASH = _BV(3) };
#else
#define FLASH_SELECT_PORT PORTE
#define FLASH_DESELECT PE_SPI_DESELECT
#define FLASH_PORT PORTA
#define FLASH_DDR DDRA
#define FLASH_PIN PINA
enum { FLASH_CLOCK = _BV(3), FROM_FLASH = _BV(6), TO_FLASH = _BV(7) };
#endif

// The ADC's control register, its prescaler, and its reference. An Uno has nothing on AREF.
#ifndef ADCSR
#define ADCSR ADCSRA
#endif
#ifdef BOARD_uno
#define ADC_CLOCK (_BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0))
#define ADC_REFERENCE _BV(REFS0)
#else
#define ADC_CLOCK (_BV(ADPS2) | (CPU_HZ > 4000000 ? _BV(ADPS1) : _BV(ADPS0)))
#define ADC_REFERENCE 0
#endif

// Leaves the LEDs dark, the radio asleep and nothing selected. Call it first.
void board_init(void);
