// A slot, in counts of 1/1024 s, with the lengths of a MICA's messages:
//
//     0        4 to 6            25        53     62
//     | guard  | control message | data    |      | all asleep
//
// The others wake at 0. They sleep again at 13 if the air is silent, and after the control message if
// the data is not for them.

#include "lmac.h"

#include <string.h>

#include "lmac_table.h"
#include "node.h"
#include "radio/exchange.h"
#include "radio/inbox.h"
#include "random.h"
#include "task.h"
#include "types.h"

// Neighbours' clocks may differ by this much.
#define GUARD 4
// The owner begins up to this much later, at random, so that it can hear another in its slot.
#define MAX_JITTER 2
// The owner makes its messages ready this long before its slot.
#define PREPARATION 6
// From the start of a control message to its delivery.
#if defined(BOARD_micaz) || defined(BOARD_iris)
#define CONTROL_TIME 2
#elif defined(BOARD_mica2) || defined(BOARD_mica2dot)
#define CONTROL_TIME 15
#else
#define CONTROL_TIME 18
#endif
#define CARRIER_DEADLINE (2 * GUARD + MAX_JITTER + 3)
#define CONTROL_DEADLINE (2 * GUARD + MAX_JITTER + CONTROL_TIME + 2)
#define DATA_DEADLINE (LMAC_SLOT_TIME - 2)
// A mote without a slot listens for a whole frame, and up to this many more, before it takes one. Where
// slots are scarce it waits longer, or all who want one would pounce on the same.
#define EXTRA_WAIT 2
#define EXTRA_WAIT_IN_A_CROWD 12
// A weak link draws reports of collisions too. So a mote that has held its slot for this many frames
// gives it up only after several, each soon after the last. A newcomer to that slot yields first.
#define SETTLING_FRAMES 12
#define REPORTS_TO_UNSETTLE 4
#define REPORT_MEMORY_FRAMES 6
// Motes that are cut off from the gateway count each other's distances up, as far as this.
#define MAX_HOPS 64

struct control {
    uint16_t id;
    uint8_t slot : 5, jitter : 3;
    uint8_t hops, collided_slot;
    lmac_set occupied, acknowledged, receivers;
};

uint8_t lmac_slots = LMAC_MAX_SLOTS;
uint8_t lmac_slot = LMAC_NONE, lmac_hops = LMAC_NONE;
bool lmac_lacks_slot;
uint16_t lmac_collisions, lmac_corrections, lmac_slots_missed;

enum { SEARCHING, ASLEEP, SAMPLING, AWAITING_CONTROL, AWAITING_DATA,
       PREPARED, GUARDING, SENDING_BEFORE_DATA, SENDING };
static uint8_t lmac_state;
static const struct lmac_client *lmac_client;
static bool lmac_is_gateway;
static uint8_t lmac_current_slot;
static uint32_t lmac_slot_began;
static uint16_t lmac_slots_until_choice;
static uint8_t lmac_jitter, lmac_failed_choices;
static uint8_t lmac_frames_held, lmac_reports, lmac_frames_since_report;
static uint16_t lmac_sender;
static lmac_set lmac_to_acknowledge, lmac_asked;
static union frame lmac_control_frame, lmac_data_frame;
static struct lmac_data lmac_outgoing;

static void advance(void);
static void continue_sending(void);

static struct timer lmac_timer = {.fire = advance};
static struct task lmac_sent_task = {.run = continue_sending};

static int32_t time_in_slot(void)
{
    return timer_now() - lmac_slot_began;
}

// The timer counts from its own look at the clock, which may have moved on since this one.
static void wait_until(int8_t time, uint8_t state)
{
    int32_t left;
    lmac_state = state;
    do {
        left = time - time_in_slot();
        timer_start_once(&lmac_timer, left > 0 ? left : 0);
    } while (left > 0 && lmac_timer.deadline != lmac_slot_began + time);
}

static void listen_until(int8_t time, uint8_t state)
{
    exchange_power_on();
    exchange_sense_carrier();
    wait_until(time, state);
}

static void end_slot(void)
{
    exchange_power_off();
    lmac_slot_began += LMAC_SLOT_TIME;
    if (++lmac_current_slot >= lmac_slots)
        lmac_current_slot = 0;
    wait_until(lmac_current_slot == lmac_slot ? -PREPARATION : 0, ASLEEP);
}

static void wait_for_a_slot(void)
{
    lmac_slot = LMAC_NONE;
    lmac_asked = lmac_frames_held = lmac_reports = 0;
    uint8_t extra = lmac_lacks_slot || lmac_failed_choices > 1 ? EXTRA_WAIT_IN_A_CROWD : EXTRA_WAIT;
    lmac_slots_until_choice = lmac_slots + random_below(extra * lmac_slots);
}

// The gateway keeps its slot, since all time comes from it.
static void give_up_slot(void)
{
    if (lmac_is_gateway)
        return;
    lmac_collisions++;
    lmac_failed_choices =
        lmac_frames_held < SETTLING_FRAMES ? lmac_failed_choices + (lmac_failed_choices < 2) : 0;
    wait_for_a_slot();
}

static void take_report(void)
{
    lmac_reports += lmac_frames_since_report > 0;
    lmac_frames_since_report = 0;
    if (lmac_frames_held < SETTLING_FRAMES || lmac_reports >= REPORTS_TO_UNSETTLE)
        give_up_slot();
}

static void fill_frame(union frame *frame, uint8_t type, const void *data, uint8_t length)
{
    frame->message = (struct message){RADIO_NOBODY, type, TOS_AM_GROUP, length, {0}};
    memcpy(frame->message.data, data, length);
    frame_append_crc(frame);
}

// Sending

static void begin_own_slot(void)
{
    lmac_frames_held += lmac_frames_held < SETTLING_FRAMES;
    if (lmac_frames_since_report < REPORT_MEMORY_FRAMES)
        lmac_frames_since_report++;
    else
        lmac_reports = 0;
    lmac_outgoing.receivers = lmac_outgoing.length = 0;
    lmac_client->on_slot(&lmac_outgoing);
    lmac_asked = lmac_outgoing.length <= RADIO_MAX_DATA ? lmac_outgoing.receivers : 0;
    if (!lmac_is_gateway) {
        uint8_t least = lmac_table_least_hops();
        lmac_hops = least < MAX_HOPS ? least + 1 : LMAC_NONE;
    }
    lmac_jitter = random_below(MAX_JITTER + 1);
    struct control control = {
        .id = TOS_LOCAL_ADDRESS,
        .slot = lmac_slot,
        .jitter = lmac_jitter,
        .hops = lmac_hops,
        .collided_slot = lmac_table_take_collision(),
        .occupied = lmac_table_occupied(),
        .acknowledged = lmac_to_acknowledge,
        .receivers = lmac_asked,
    };
    lmac_to_acknowledge = 0;
    fill_frame(&lmac_control_frame, TYPE_LMAC_CONTROL, &control, sizeof control);
    wait_until(0, PREPARED);
}

// A late message would mislead the clocks that follow it.
static void send_control(void)
{
    if (time_in_slot() > GUARD + lmac_jitter) {
        lmac_slots_missed++;
        end_slot();
    } else if (exchange_send_if_clear(&lmac_control_frame)) {
        lmac_state = lmac_asked ? SENDING_BEFORE_DATA : SENDING;
        if (lmac_asked)
            fill_frame(&lmac_data_frame, lmac_outgoing.type, lmac_outgoing.bytes, lmac_outgoing.length);
    } else {
        give_up_slot();
        lmac_asked = 0;
        wait_until(CONTROL_DEADLINE, AWAITING_CONTROL);
    }
}

void exchange_on_sent(bool is_acknowledged)
{
    (void)is_acknowledged;
    task_post(&lmac_sent_task);
}

static void continue_sending(void)
{
    exchange_sense_carrier();
    if (lmac_state == SENDING_BEFORE_DATA && exchange_send_if_clear(&lmac_data_frame))
        lmac_state = SENDING;
    else
        end_slot();
}

// Receiving

// Time spreads outwards from the gateway.
static void synchronise(const struct control *control)
{
    uint32_t began = timer_now() - CONTROL_TIME - GUARD - control->jitter;
    if (lmac_state == SEARCHING) {
        lmac_current_slot = control->slot;
        lmac_slot_began = began;
        wait_for_a_slot();
    } else if (control->hops < lmac_hops) {
        int16_t error = began - lmac_slot_began;
        lmac_slot_began += (error > 0) - (error < 0);
        lmac_corrections += error != 0;
    }
}

static void take_control(const struct control *control)
{
    if (control->slot >= lmac_slots || (lmac_state != SEARCHING && control->slot != lmac_current_slot))
        return;
    synchronise(control);
    lmac_table_hear(control->slot, control->id, control->hops, control->occupied);
    if (control->hops < MAX_HOPS && control->hops + 1 < lmac_hops)
        lmac_hops = control->hops + 1;
    lmac_set own = lmac_slot == LMAC_NONE ? 0 : 1UL << lmac_slot;
    if (control->acknowledged & own && lmac_asked >> control->slot & 1)
        lmac_client->on_acknowledged(control->id);
    if (own && control->collided_slot == lmac_slot)
        take_report();
    lmac_sender = control->id;
    if (control->receivers & own || control->receivers == LMAC_EVERYONE)
        wait_until(DATA_DEADLINE, AWAITING_DATA);
    else
        end_slot();
}

static void receive(const struct message *message)
{
    if (message->type == TYPE_LMAC_CONTROL) {
        bool is_expected =
            lmac_state == SEARCHING || lmac_state == SAMPLING || lmac_state == AWAITING_CONTROL;
        if (is_expected && message->length == sizeof(struct control))
            take_control((const void *)message->data);
    } else if (lmac_state == AWAITING_DATA) {
        lmac_to_acknowledge |= 1UL << lmac_current_slot;
        end_slot();
        lmac_client->on_data(lmac_sender, message);
    }
}

// The frame

static void begin_slot(void)
{
    if (lmac_slot != LMAC_NONE && lmac_hops == LMAC_NONE && !lmac_table_occupied())
        wait_for_a_slot();
    if (lmac_slot == LMAC_NONE && !lmac_slots_until_choice--) {
        // One that has lost every neighbour may have lost the time too.
        if (!lmac_table_occupied()) {
            lmac_hops = LMAC_NONE;
            lmac_state = SEARCHING;
            exchange_power_on();
            return;
        }
        lmac_slot = lmac_table_free_slot();
        lmac_lacks_slot = lmac_slot == LMAC_NONE;
        if (lmac_lacks_slot)
            wait_for_a_slot();
    }
    if (time_in_slot() >= GUARD) {
        lmac_slots_missed += lmac_current_slot == lmac_slot;
        end_slot();
    } else if (lmac_current_slot == lmac_slot) {
        begin_own_slot();
    } else {
        listen_until(CARRIER_DEADLINE, SAMPLING);
    }
}

static void advance(void)
{
    if (lmac_state == ASLEEP) {
        begin_slot();
    } else if (lmac_state == PREPARED) {
        listen_until(GUARD + lmac_jitter, GUARDING);
    } else if (lmac_state == GUARDING) {
        send_control();
    } else if (lmac_state == SAMPLING && exchange_has_heard_carrier()) {
        wait_until(CONTROL_DEADLINE, AWAITING_CONTROL);
    } else {
        if (lmac_state != AWAITING_DATA)
            lmac_table_miss(lmac_current_slot, lmac_state == AWAITING_CONTROL);
        end_slot();
    }
}

void lmac_start(bool is_gateway, const struct lmac_client *client)
{
    if (lmac_slots > LMAC_MAX_SLOTS || !lmac_slots)
        lmac_slots = LMAC_MAX_SLOTS;
    lmac_client = client;
    lmac_is_gateway = is_gateway;
    radio_overhears = true;
    inbox_set_receiver(receive);
    if (is_gateway) {
        lmac_slot = lmac_hops = 0;
        lmac_slot_began = timer_now() + LMAC_SLOT_TIME;
        wait_until(0, ASLEEP);
    } else {
        exchange_power_on();
    }
}
