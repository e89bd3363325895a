// Each mote broadcasts a reading once a second, and prints those that it hears.

#include <stddef.h>
#include <string.h>

#include "adc.h"
#include "board.h"
#include "leds.h"
#include "node.h"
#include "print.h"
#include "radio.h"
#include "task.h"
#include "timer.h"
#include "uart.h"

enum { REPORT_TYPE = 10, SENSOR_CHANNEL = 1 };

struct report {
    uint16_t source, reading;
};

// scenario.toml sets and checks variables by name.
uint16_t period = TIMER_HZ;
uint16_t reports_heard;

void take_report(const struct message *message)
{
    struct report report;
    if (message->type != REPORT_TYPE || message->length != sizeof report)
        return;
    memcpy(&report, message->data, sizeof report);
    leds_set(++reports_heard);
    uart_printf("mote %u reads %u\n", report.source, report.reading);
}

static void send_report(uint16_t reading)
{
    struct report report = {.source = TOS_LOCAL_ADDRESS, .reading = reading};
    radio_send(RADIO_BROADCAST, REPORT_TYPE, &report, sizeof report, NULL);
}

static void read_sensor(void)
{
    adc_read(SENSOR_CHANNEL, send_report);
}

int main(void)
{
    static struct timer timer = {.fire = read_sensor};
    board_init();
    uart_start();
    radio_start(take_report);
    timer_start_periodic(&timer, period);
    task_loop();
}
