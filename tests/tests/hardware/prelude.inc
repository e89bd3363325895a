/* Names and macros for the test programs. The macros may change r16, r24, r25 and the flags.
   r2 holds 0, r3 holds 1, and Y points at the end of the log. */

/* The ATmega128's names for what the ATmega103 also has. */
#ifdef __AVR_ATmega103__
#define ADCSRA ADCSR
#define EICRB EICR
#define MCUCSR MCUSR
#define UBRR0L UBRR
#define UCSR0A USR
#define UCSR0B UCR
#define UDR0 UDR
#define UCSZ2 CHR9
#define WDCE WDTOE
#define WGM00 PWM0
#define WGM01 CTC0
#define WGM10 PWM10
#define WGM11 PWM11
#define WGM12 CTC1
#define WGM20 PWM2
#define WGM21 CTC2
#define USART0_RX_vect UART_RX_vect
#define USART0_UDRE_vect UART_UDRE_vect
#define USART0_TX_vect UART_TX_vect
#endif

/* The later chips' names for what the first two have in shared registers. */
#ifndef SMCR
#define SMCR MCUCR
#define GTCCR SFIOR
#define PSRSYNC PSR321
#define ICIE1 TICIE1
#define TIFR1 TIFR
#define TIMSK1 TIMSK
#define TIFR3 ETIFR
#define TIMSK3 ETIMSK
#define WDTCSR WDTCR
#define ACME_REGISTER SFIOR
#define PUD_REGISTER SFIOR
#define EDGE_SENSE EICRB
#define EDGE_LINE 4
#define FIRST_vect INT4_vect
#define SECOND_vect INT5_vect
#else
/* The ATmega128's names on the later chips. */
#define MCUCSR MCUSR
#define EEMWE EEMPE
#define EEWE EEPE
#define RXC RXC0
#define TXC TXC0
#define UDRE UDRE0
#define U2X U2X0
#define MPCM MPCM0
#define RXCIE RXCIE0
#define TXCIE TXCIE0
#define UDRIE UDRIE0
#define RXEN RXEN0
#define TXEN TXEN0
#define UCSZ2 UCSZ02
#define ACME_REGISTER ADCSRB
#define PUD_REGISTER MCUCR
#define EDGE_SENSE EICRA
#define EDGE_LINE 0
#define FIRST_vect INT0_vect
#define SECOND_vect INT1_vect
#endif

#ifdef __AVR_ATmega328P__
/* Port D stands in for port A. */
#define PINA PIND
#define DDRA DDRD
#define PORTA PORTD
#define PRR0 PRR
#define USART0_RX_vect USART_RX_vect
#define USART0_UDRE_vect USART_UDRE_vect
#define USART0_TX_vect USART_TX_vect
#endif

#ifdef RAMPZ
#define FAR_LPM elpm
#else
#define FAR_LPM lpm
#endif

/* The bits of DDRB that an SPI master drives, and a slave. */
#define MASTER_OUTPUTS (1<<BIT_SS|1<<BIT_SCK|1<<BIT_MOSI)
#define SLAVE_OUTPUT (1<<BIT_MISO)

/* Writes a register. 3 cycles. */
.macro put register, value:vararg
    ldi r16, \value
    sts \register + 0x20 * (1 - ((\register + 0xC0) >> 8)), r16
.endm

/* Writes a 16-bit register, high byte first. 6 cycles. */
.macro put16 register, value:vararg
    put (\register + 1), hi8(\value)
    put \register, lo8(\value)
.endm

/* Reads a register into r16. 2 cycles. */
.macro get register
    lds r16, \register + 0x20 * (1 - ((\register + 0xC0) >> 8))
.endm

/* Writes a general register to an I/O register. 2 cycles. */
.macro store register, source
    sts \register + 0x20 * (1 - ((\register + 0xC0) >> 8)), \source
.endm

/* Sets a bit by reading the whole register and writing it back. 5 cycles. */
.macro set_bit register, bit
    get \register
    ori r16, 1 << \bit
    store \register, r16
.endm

/* Adds general registers to the log. 2 cycles each. */
.macro keep registers:vararg
    .irp register, \registers
    st Y+, \register
    .endr
.endm

/* Adds an I/O register to the log. 4 cycles, of which the second samples. */
.macro log register
    get \register
    keep r16
.endm

.macro log16 register
    log \register
    log (\register + 1)
.endm

/* Adds a constant to the log. 3 cycles. */
.macro note value
    ldi r16, \value
    keep r16
.endm

/* Records the cycle at which it starts, by a pulse on PC0. 2 cycles. */
.macro mark
    out PORTC, r3
    out PORTC, r2
.endm

.macro wait cycles
    .if \cycles < 5
    .fill \cycles, 2, 0
    .else
    ldi r24, lo8((\cycles - 1) / 4)
    ldi r25, hi8((\cycles - 1) / 4)
    sbiw r24, 1
    brne .-4
    .fill (\cycles - 1) % 4, 2, 0
    .endif
.endm

/* Polls until a bit is set. */
.macro until register, bit
    get \register
    sbrs r16, \bit
    rjmp .-8
.endm

/* Polls until the timer's registers have crossed to the crystal's side. */
.macro settle
#ifdef AS2
    lds r16, ASSR
    andi r16, 0x1F
    brne .-8
#else
    in r16, ASSR
    andi r16, 7
    brne .-6
#endif
.endm

/* Sleeps in idle mode for ever, serving interrupts. The first SLEEP ends after 5 cycles. */
.macro idle
    put SMCR, 1<<SE
    sei
    sleep
    rjmp .-4
.endm

/* 3 cycles. */
.macro halt
    cli
    rjmp .-2
.endm

/* Each vector jumps to its handler, or to an illegal opcode if the program has none. */
.macro vector number
    .ifdef __vector_\number
    jmp __vector_\number
    .else
    .word 0x0001, 0x0001
    .endif
.endm

/* The vector table, and start-up code that lasts until cycle ORIGIN. */
.macro start_up
    jmp .Lreset
    .irp number, 1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31,32
    vector \number
    .endr
    .irp number, 33,34,35,36,37,38,39,40,41,42,43,44,45,46,47,48,49,50
    vector \number
    .endr
.Lreset:
    ldi r16, hi8(RAMEND)
    out SPH, r16
    ldi r16, lo8(RAMEND)
    out SPL, r16
    ldi r28, lo8(LOG)
    ldi r29, hi8(LOG)
    ldi r16, 1
    mov r3, r16
    clr r2
    wait (ORIGIN - 13)
    out SREG, r2
.endm
