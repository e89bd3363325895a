// radio.h on the CC2420, in TinyOS 2's frames. It takes SPI and INT6, and does all its work in tasks.
// The radio itself checks addresses and CRCs, and acknowledges; while overhearing, this driver does.

#include <util/delay_basic.h>

#include "driver.h"
#include "ieee802154.h"
#include "interrupts.h"
#include "node.h"
#include "outbox.h"
#include "radio/inbox.h"
#include "random.h"
#include "task.h"
#include "timer.h"

#define PA_REGULATOR _BV(5)
#define PA_NOT_RESET _BV(6)
#define PB_FIFO _BV(7)
#define PE_FIFOP _BV(6)

enum { SNOP, SXOSCON, SRXON = 3, STXON, STXONCCA, SFLUSHRX = 8, SFLUSHTX, SACK };
enum { MDMCTRL0 = 0x11, TXCTRL = 0x15, FSCTRL = 0x18, IOCFG0 = 0x1C };
enum { TXFIFO = 0x3E, READ_RXFIFO = 0x7F, PANID = 0x168 };
enum { XOSC_STABLE = 0x40, TX_ACTIVE = 0x08, CRC_OK = 0x80 };
enum { PLAIN_MODEM = 0x02E2, ADR_DECODE = 0x0800, AUTOACK = 0x0010, WHOLE_FRAMES = 127 };
enum { TX_DEFAULTS = 0xA0E0, FULL_POWER = 31 };
// In timer counts. The longest frame and its acknowledgement take 2.3 ms.
enum { WAIT_SPAN = 8, EXCHANGE_TIME = 4 };

uint8_t radio_channel = 26;
static bool is_started, is_on_air, is_acknowledged;
static uint8_t sequence, power = FULL_POWER;

static void step_send(void);
static void read_frames(void);

static struct timer send_timer = {.fire = step_send};
static struct task read_task = {.run = read_frames};

static void write_register(uint8_t address, uint16_t value)
{
    command(address);
    exchange(value >> 8);
    exchange(value);
}

// Returns false if the FIFO holds something else than a whole frame.
static bool read_frame(void)
{
    struct {
        struct header header;
        uint8_t data[RADIO_MAX_DATA + FRAME_CRC_BYTES];
    } frame;
    command(READ_RXFIFO);
    uint8_t length = exchange(0);
    if (length < ACK_LENGTH || length > sizeof frame)
        return false;
    read_bytes(&frame, length);
    const struct header *header = &frame.header;
    if (!(((uint8_t *)&frame)[length - 1] & CRC_OK)) {
        radio_bad_frames++;
    } else if (length == ACK_LENGTH) {
        is_acknowledged |= is_on_air && header->sequence == sequence;
    } else if (length >= sizeof *header + FRAME_CRC_BYTES && header->pan == TOS_AM_GROUP) {
        union frame *incoming = inbox_free_frame();
        radio_overflows += !incoming;
        if (incoming) {
            if (DRIVER_IS_FULL && radio_overhears && header->destination == TOS_LOCAL_ADDRESS &&
                header->control & ACK_REQUEST)
                command(SACK);
            length -= sizeof *header + FRAME_CRC_BYTES;
            incoming->message = (struct message){header->destination, header->type, TOS_AM_GROUP, length, {0}};
            for (uint8_t index = 0; index < length; index++)
                incoming->message.data[index] = frame.data[index];
            inbox_accept();
        }
    }
    return true;
}

// FIFOP without FIFO means an overflow. "RXFIFO overflow": the flush is given twice.
static void read_frames(void)
{
    if (!is_started || !(PINE & PE_FIFOP))
        return;
    if (!(PINB & PB_FIFO) || !read_frame()) {
        radio_overflows++;
        command(SFLUSHRX);
        command(SFLUSHRX);
    }
    task_post(&read_task);
}

ISR(INT6_vect)
{
    task_post(&read_task);
}

static void step_send(void)
{
    if (is_on_air) {
        read_frames();
        is_on_air = false;
        outbox_finish(is_acknowledged);
        return;
    }
    bool was_busy = command(STXONCCA) & TX_ACTIVE;
    is_on_air = !was_busy && command(SNOP) & TX_ACTIVE;
    radio_backoffs += !is_on_air;
    timer_start_once(&send_timer, is_on_air ? EXCHANGE_TIME : 1 + random_below(WAIT_SPAN));
}

static inline void wake(void)
{
    if (is_started)
        return;
    PORTB |= PB_DESELECT;
    DDRB |= PB_DESELECT | PB_SPI_OUTPUTS;
    SPCR = _BV(SPE) | _BV(MSTR);
    SPSR = _BV(SPI2X);
    DDRA |= PA_REGULATOR | PA_NOT_RESET;
    PORTA |= PA_REGULATOR;
    _delay_loop_2(CPU_HZ / 4 / 1000);
    PORTA |= PA_NOT_RESET;
    command(SXOSCON);
    while (!(command(SNOP) & XOSC_STABLE)) {
    }
    write_register(MDMCTRL0, PLAIN_MODEM | (radio_overhears ? 0 : ADR_DECODE | AUTOACK));
    write_register(FSCTRL, 0x4000 | (357 + 5 * (radio_channel - 11)));
    write_register(IOCFG0, WHOLE_FRAMES);
    command(0x80 | (PANID & 0x7F));
    exchange(PANID >> 1 & 0xC0);
    write_bytes((uint16_t[]){TOS_AM_GROUP, TOS_LOCAL_ADDRESS}, 4);
    command(SRXON);
    EICRB |= _BV(ISC61) | _BV(ISC60);
    EIMSK |= _BV(INT6);
    is_started = true;
}

void radio_start(radio_receiver *on_message)
{
    inbox_set_receiver(on_message);
    wake();
}

bool radio_stop(void)
{
    if (outbox_is_full())
        return false;
    PORTA &= ~(PA_REGULATOR | PA_NOT_RESET);
    is_started = false;
    return true;
}

static inline void load(uint16_t address, uint8_t type, const void *data, uint8_t length)
{
    bool is_for_many = DRIVER_IS_FULL ? address >= RADIO_NOBODY : address == RADIO_BROADCAST;
    uint16_t control = SHORT_DATA_FRAME | (is_for_many ? 0 : ACK_REQUEST);
    struct header header = {control, ++sequence, TOS_AM_GROUP, address, TOS_LOCAL_ADDRESS, TINYOS_NETWORK, type};
    if (DRIVER_IS_FULL)
        write_register(TXCTRL, TX_DEFAULTS | power);
    command(SFLUSHTX);
    command(TXFIFO);
    exchange(sizeof header + length + FRAME_CRC_BYTES);
    write_bytes(&header, sizeof header);
    write_bytes(data, length);
}

bool radio_send(uint16_t address, uint8_t type, const void *data, uint8_t length, radio_send_done *on_done)
{
    if (!is_started || !outbox_fill(address, type, data, length, on_done))
        return false;
    load(address, type, data, length);
    is_acknowledged = false;
    timer_start_once(&send_timer, 1 + random_below(WAIT_SPAN));
    return true;
}

#if DRIVER_IS_FULL

void exchange_power_on(void)
{
    wake();
}

// SFD is wired to Timer 1's input capture, whose flag remembers that a frame began.
void exchange_sense_carrier(void)
{
    TCCR1B |= _BV(ICES1);
    TIFR = _BV(ICF1);
}

bool exchange_has_heard_carrier(void)
{
    return bit_is_set(TIFR, ICF1);
}

void driver_send_now(void)
{
    const struct message *message = &outbox_frame.message;
    load(message->address, message->type, message->data, message->length);
    command(STXON);
    while (command(SNOP) & TX_ACTIVE) {
    }
    outbox_finish(false);
}

// "Output Power Programming": PA_LEVEL falls by 4 from one entry to the next.
void driver_set_attenuation(uint8_t decibels)
{
    static const uint8_t below_full[] = {0, 1, 3, 5, 7, 10, 15, 25};
    power = FULL_POWER - 4 * driver_nearest(decibels, below_full, sizeof below_full);
}

#endif
