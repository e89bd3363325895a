#include "uart.h"

#include "board.h"
#include "interrupts.h"

#ifdef __AVR_ATmega103__
#define UART_DATA UDR
#define UART_CONTROL UCR
#define UART_DIVISOR UBRR
#define UART_EMPTY_vect UART_UDRE_vect
#else
#define UART_DATA UDR0
#define UART_CONTROL UCSR0B
#define UART_DIVISOR UBRR0L
#ifdef USART_UDRE_vect
#define UART_EMPTY_vect USART_UDRE_vect
#else
#define UART_EMPTY_vect USART0_UDRE_vect
#endif
#endif

// Later chips number these bits, and have the control register out of CBI's reach.
#ifndef TXEN
#define TXEN TXEN0
#define UDRIE UDRIE0
#define CONTROL_IS_FAR
#endif

#define BAUD 19200
#define QUEUE_SIZE 128u

// Each index has one writer, so the queue needs no atomic section.
static volatile uint8_t uart_queue[QUEUE_SIZE];
static volatile uint8_t uart_put_index, uart_send_index;

void uart_start(void)
{
    UART_DIVISOR = CPU_HZ / 16 / BAUD - 1;
    UART_CONTROL = _BV(TXEN);
}

void uart_put(uint8_t byte)
{
    uint8_t next = (uart_put_index + 1) % QUEUE_SIZE;
    while (next == uart_send_index) {
    }
    uart_queue[uart_put_index] = byte;
    uart_put_index = next;
    UART_CONTROL |= _BV(UDRIE);
}

static inline void send_next(void)
{
    uint8_t index = uart_send_index;
    if (index == uart_put_index)
        return;
    UART_DATA = uart_queue[index];
    uart_send_index = (index + 1) % QUEUE_SIZE;
    UART_CONTROL |= _BV(UDRIE);
}

#ifdef CONTROL_IS_FAR

ISR(UART_EMPTY_vect)
{
    UART_CONTROL &= ~_BV(UDRIE);
    send_next();
}

#else

PREEMPTIBLE_ISR_BODY(__vector_uart_send)
{
    send_next();
}

// The request is a level, so it must be masked before interrupts go on again.
ISR(UART_EMPTY_vect, ISR_NAKED)
{
    __asm__ volatile("cbi %0, %1\n\t"
                     "jmp __vector_uart_send" ::"I"(_SFR_IO_ADDR(UART_CONTROL)), "I"(UDRIE));
}

#endif
