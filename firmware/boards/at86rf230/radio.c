// radio.h on the AT86RF230, in TinyOS 2's frames. It takes SPI and Timer 1's input capture, and does all its
// work in tasks. The radio itself senses the carrier and awaits acknowledgements. It also checks addresses and
// acknowledges; while overhearing, this driver does.

#include <string.h>

#include "at86rf230.h"
#include "driver.h"
#include "ieee802154.h"
#include "interrupts.h"
#include "node.h"
#include "outbox.h"
#include "radio/inbox.h"
#include "random.h"
#include "task.h"
#include "timer.h"

enum { STATE_BITS = 0x1F, IN_TRANSITION = 0x1F, RX_START = 0x04, TRX_END = 0x08 };
enum { TX_AUTO_CRC_ON = 0x80, RX_CRC_VALID = 0x80, CARRIER_SENSE = 0x40 };
enum { TRAC_SHIFT = 5, SUCCESS_DATA_PENDING = 1, CHANNEL_ACCESS_FAILURE = 3 };
enum { ACK_FRAME = 2 };
// In timer counts.
enum { WAIT_SPAN = 8 };

uint8_t radio_channel = 26;
static enum { STOPPED, LISTENING, SENDING } state;
static bool has_heard;
static uint8_t sequence, power;

static void try_to_send(void);
static void serve_interrupt(void);

static struct timer send_timer = {.fire = try_to_send};
static struct task interrupt_task = {.run = serve_interrupt};

static uint8_t read_register(uint8_t address)
{
    command(READ_REGISTER | address);
    return exchange(0);
}

static void write_register(uint8_t address, uint8_t value)
{
    command(WRITE_REGISTER | address);
    exchange(value);
}

// Returns false if the radio is still busy with a frame. It then changes when that has ended.
static bool change_state(uint8_t wanted)
{
    uint8_t found;
    write_register(TRX_STATE, wanted);
    while ((found = read_register(TRX_STATUS) & STATE_BITS) == IN_TRANSITION) {
    }
    return found == wanted;
}

static void listen(void)
{
    change_state(radio_overhears ? RX_ON : RX_AACK_ON);
    state = LISTENING;
}

static void write_frame(const void *header, uint8_t header_length, const void *data, uint8_t length)
{
    write_register(PHY_TX_PWR, TX_AUTO_CRC_ON | power);
    write_register(TRX_STATE, TX_START);
    command(WRITE_FRAME);
    exchange(header_length + length + FRAME_CRC_BYTES);
    write_bytes(header, header_length);
    write_bytes(data, length);
}

static void write_message(void)
{
    const struct message *message = &outbox_frame.message;
    uint16_t control = SHORT_DATA_FRAME | (message->address < RADIO_NOBODY ? ACK_REQUEST : 0);
    struct header header = {
        control, sequence, TOS_AM_GROUP, message->address, TOS_LOCAL_ADDRESS, TINYOS_NETWORK, message->type,
    };
    write_frame(&header, sizeof header, message->data, message->length);
}

// Gives up any reception. What is then written goes on the air with no look at the channel.
static void seize_transmitter(void)
{
    if (!change_state(PLL_ON)) {
        write_register(TRX_STATE, FORCE_TRX_OFF);
        change_state(PLL_ON);
    }
    read_register(IRQ_STATUS);
}

static void listen_after_sending(void)
{
    while (!(read_register(IRQ_STATUS) & TRX_END)) {
    }
    listen();
}

static void read_frame(void)
{
    struct {
        struct header header;
        uint8_t data[RADIO_MAX_DATA + FRAME_CRC_BYTES];
    } frame;
    const struct header *header = &frame.header;
    if (!(read_register(PHY_RSSI) & RX_CRC_VALID)) {
        radio_bad_frames++;
        return;
    }
    command(READ_FRAME);
    uint8_t length = exchange(0);
    if (length < sizeof *header + FRAME_CRC_BYTES || length > sizeof frame)
        return;
    read_bytes(&frame, length);
    if (header->pan != TOS_AM_GROUP)
        return;
    union frame *incoming = inbox_free_frame();
    radio_overflows += !incoming;
    if (!incoming)
        return;
    if (radio_overhears && header->destination == TOS_LOCAL_ADDRESS && header->control & ACK_REQUEST) {
        seize_transmitter();
        write_frame((uint8_t[]){ACK_FRAME, 0, header->sequence}, ACK_LENGTH - FRAME_CRC_BYTES, NULL, 0);
        listen_after_sending();
    }
    length -= sizeof *header + FRAME_CRC_BYTES;
    incoming->message = (struct message){header->destination, header->type, TOS_AM_GROUP, length, {0}};
    memcpy(incoming->message.data, frame.data, length);
    inbox_accept();
}

static void wait_at_random(void)
{
    timer_start_once(&send_timer, 1 + random_below(WAIT_SPAN));
}

static void back_off(void)
{
    radio_backoffs++;
    wait_at_random();
}

static void end_sending(void)
{
    uint8_t outcome = read_register(TRX_STATE) >> TRAC_SHIFT;
    change_state(PLL_ON);
    listen();
    if (outcome == CHANNEL_ACCESS_FAILURE)
        back_off();
    else
        outbox_finish(outbox_frame.message.address < RADIO_NOBODY && outcome <= SUCCESS_DATA_PENDING);
}

static void serve_interrupt(void)
{
    if (state == STOPPED)
        return;
    uint8_t causes = read_register(IRQ_STATUS);
    has_heard |= causes & RX_START;
    if (causes & TRX_END && state == SENDING)
        end_sending();
    else if (causes & TRX_END)
        read_frame();
}

ISR(TIMER1_CAPT_vect)
{
    task_post(&interrupt_task);
}

// The radio has one buffer, so a frame that has come must be read first.
static void try_to_send(void)
{
    if (change_state(PLL_ON) && !(PIND & PD_IRQ)) {
        change_state(TX_ARET_ON);
        write_message();
        state = SENDING;
    } else {
        listen();
        back_off();
    }
}

// TX_ARET looks at the channel once, and sends once.
static void configure(void)
{
    write_register(TRX_CTRL_0, 0);
    write_register(PHY_CC_CCA, CARRIER_SENSE | radio_channel);
    write_register(IRQ_MASK, RX_START | TRX_END);
    write_register(XAH_CTRL, 0);
    write_register(CSMA_SEED_1, 0);
    write_register(PAN_ID, TOS_AM_GROUP);
    write_register(PAN_ID + 1, 0);
    write_register(SHORT_ADDR, TOS_LOCAL_ADDRESS);
    write_register(SHORT_ADDR + 1, TOS_LOCAL_ADDRESS >> 8);
    TCCR1B |= _BV(ICES1);
    TIMSK1 |= _BV(ICIE1);
}

void exchange_power_on(void)
{
    if (state != STOPPED)
        return;
    PORTB &= ~PB_SLP_TR;
    at86rf230_wait();
    configure();
    read_register(IRQ_STATUS);
    listen();
}

void exchange_sense_carrier(void)
{
    has_heard = false;
}

bool exchange_has_heard_carrier(void)
{
    return has_heard || PIND & PD_IRQ;
}

void driver_send_now(void)
{
    sequence++;
    seize_transmitter();
    write_message();
    listen_after_sending();
    outbox_finish(false);
}

void driver_set_attenuation(uint8_t decibels)
{
    static const uint8_t below_full[] = {0, 0, 1, 1, 2, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20};
    power = driver_nearest(decibels, below_full, sizeof below_full);
}

void radio_start(radio_receiver *on_message)
{
    inbox_set_receiver(on_message);
    exchange_power_on();
}

bool radio_stop(void)
{
    if (outbox_is_full())
        return false;
    if (state != STOPPED) {
        write_register(TRX_STATE, FORCE_TRX_OFF);
        PORTB |= PB_SLP_TR;
        state = STOPPED;
    }
    return true;
}

bool radio_send(uint16_t address, uint8_t type, const void *data, uint8_t length, radio_send_done *on_done)
{
    if (state == STOPPED || !outbox_fill(address, type, data, length, on_done))
        return false;
    sequence++;
    wait_at_random();
    return true;
}
