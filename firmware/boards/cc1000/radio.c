// radio.h on the CC1000, compatible on the air with TinyOS 1.x for MICA2. It takes SPI, and borrows the
// ADC while that is idle. The radio clocks a byte every 417 us, and each one steps the state machine.

#include "cc1000.h"
#include "driver.h"
#include "interrupts.h"
#include "node.h"
#include "outbox.h"
#include "radio/inbox.h"
#include "random.h"

#define PREAMBLE 0xAA
#define SYNC_WORD 0x33CCu
#define ACK_WORD 0xBA83u
// In byte times.
enum { PREAMBLE_BYTES = 8, FLUSH_BYTES = 2, ACK_BYTES = 16, ACK_WAIT = 22, WAIT_SPAN = 32, BACKOFF_SPAN = 16 };
// The signal strength falls as power rises. This is -90 dBm.
#define CLEAR_READING 272

static volatile enum { STOPPED, LISTENING, RECEIVING, ACKNOWLEDGING, SENDING, AWAITING_ACK } state;
static uint32_t latest_bits;
static uint8_t next_byte, position, bit_offset;
// Until the channel is measured for a waiting message; 0 if none waits.
static volatile uint8_t bytes_to_wait;
static bool is_measuring;
// From `exchange_sense_carrier` on, the channel is measured at every other byte.
static bool is_sensing, has_heard;
static uint16_t running_crc;
static union frame *incoming;

// By how many bits the latest byte runs past the end of `word`, or 8 if it holds no such end.
static uint8_t find(uint16_t word)
{
    uint8_t offset = 0;
    for (uint32_t bits = latest_bits; offset < 8 && (uint16_t)bits != word; bits >>= 1)
        offset++;
    return offset;
}

static void enter(uint8_t new_state)
{
    state = new_state;
    position = 0;
}

static void transmit(uint8_t new_state)
{
    next_byte = PREAMBLE;
    cc1000_transmit();
    enter(new_state);
}

static void sense_carrier(void)
{
    if (is_measuring) {
        bool is_clear = ADCW > CLEAR_READING;
        ADCSRA = _BV(ADIF);
        is_measuring = false;
        if (DRIVER_IS_FULL && is_sensing) {
            has_heard |= !is_clear && state == LISTENING;
        } else if (is_clear && state == LISTENING) {
            transmit(SENDING);
        } else {
            radio_backoffs++;
            bytes_to_wait = 1 + random_below(BACKOFF_SPAN);
        }
    } else if (bytes_to_wait > 1) {
        bytes_to_wait--;
    } else if ((bytes_to_wait || (DRIVER_IS_FULL && is_sensing)) && state == LISTENING &&
               bit_is_clear(ADCSRA, ADEN)) {
        bytes_to_wait = 0;
        ADMUX = 0;
        ADCSRA = _BV(ADEN) | _BV(ADSC) | ADC_CLOCK;
        is_measuring = true;
    }
}

// A sync word is only looked for in the three bytes after a byte of preamble.
static void listen(uint8_t byte)
{
    if (byte == PREAMBLE || byte == (uint8_t)~PREAMBLE) {
        position = 3;
    } else if (position) {
        position--;
        if ((bit_offset = find(SYNC_WORD)) == 8)
            return;
        if (DRIVER_IS_FULL)
            has_heard = true;
        if ((incoming = inbox_free_frame())) {
            running_crc = 0;
            enter(RECEIVING);
        } else {
            radio_overflows++;
        }
    }
}

static void receive(uint8_t byte)
{
    const struct message *message = &incoming->message;
    incoming->bytes[position++] = byte;
    if (position <= FRAME_HEADER_BYTES || position <= frame_crc_index(incoming))
        running_crc = frame_crc_add(running_crc, byte);
    bool is_too_long = message->length > RADIO_MAX_DATA;
    if (position < FRAME_HEADER_BYTES || (!is_too_long && position < frame_crc_index(incoming) + FRAME_CRC_BYTES))
        return;
    bool is_good = !is_too_long && running_crc == ((uint16_t)byte << 8 | incoming->bytes[position - 2]);
    bool is_own = message->address == TOS_LOCAL_ADDRESS;
    enter(LISTENING);
    radio_bad_frames += !is_good;
    if (!is_good || message->group != TOS_AM_GROUP)
        return;
    if (is_own || message->address == RADIO_BROADCAST || radio_overhears)
        inbox_accept();
    if (is_own)
        transmit(ACKNOWLEDGING);
}

static void acknowledge(void)
{
    static const uint8_t code[] = {0xAB, ACK_WORD >> 8, ACK_WORD & 0xFF};
    uint8_t index = ++position - (ACK_BYTES - sizeof code - FLUSH_BYTES);
    next_byte = index < sizeof code ? code[index] : PREAMBLE;
    if (position == ACK_BYTES) {
        cc1000_receive();
        enter(LISTENING);
    }
}

static void send(void)
{
    int8_t index = position++ - (PREAMBLE_BYTES + 2);
    int8_t length = frame_crc_index(&outbox_frame) + FRAME_CRC_BYTES;
    if (index >= 0 && index < length)
        next_byte = outbox_frame.bytes[index];
    else
        next_byte = index == -2 ? SYNC_WORD >> 8 : index == -1 ? SYNC_WORD & 0xFF : PREAMBLE;
    if (index < length + FLUSH_BYTES)
        return;
    cc1000_receive();
    uint16_t address = outbox_frame.message.address;
    enter((DRIVER_IS_FULL ? address >= RADIO_NOBODY : address == RADIO_BROADCAST) ? LISTENING : AWAITING_ACK);
    if (state == LISTENING)
        outbox_finish(false);
}

static void await_ack(void)
{
    bool is_acknowledged = find(ACK_WORD) < 8;
    if (is_acknowledged || ++position == ACK_WAIT) {
        enter(LISTENING);
        outbox_finish(is_acknowledged);
    }
}

ISR(SPI_STC_vect)
{
    uint8_t byte = ~SPDR;
    SPDR = next_byte;
    latest_bits = latest_bits << 8 | byte;
    if (state == LISTENING)
        listen(byte);
    else if (state == RECEIVING)
        receive((uint16_t)latest_bits >> bit_offset);
    else if (state == ACKNOWLEDGING)
        acknowledge();
    else if (state == SENDING)
        send();
    else
        await_ack();
    sense_carrier();
}

static inline void wake(void)
{
    if (state != STOPPED)
        return;
    cc1000_start();
    enter(LISTENING);
    SPCR = _BV(SPIE) | _BV(SPE);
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
    SPCR = 0;
    if (DRIVER_IS_FULL) {
        MEMORY_BARRIER();
        if (is_measuring)
            ADCSRA = _BV(ADIF);
        is_measuring = is_sensing = false;
    }
    cc1000_stop();
    enter(STOPPED);
    return true;
}

bool radio_send(uint16_t address, uint8_t type, const void *data, uint8_t length, radio_send_done *on_done)
{
    if (state == STOPPED || !outbox_fill(address, type, data, length, on_done))
        return false;
    frame_append_crc(&outbox_frame);
    MEMORY_BARRIER();
    bytes_to_wait = 1 + random_below(WAIT_SPAN);
    return true;
}

#if DRIVER_IS_FULL

void exchange_power_on(void)
{
    wake();
}

void exchange_sense_carrier(void)
{
    has_heard = false;
    is_sensing = true;
}

bool exchange_has_heard_carrier(void)
{
    return has_heard;
}

void driver_send_now(void)
{
    frame_append_crc(&outbox_frame);
    ATOMIC {
        transmit(SENDING);
    }
}

#endif
