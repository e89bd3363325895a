// Any number of software timers on the counter of counter.h. Not for use in handlers.
#pragma once

#include <stdint.h>

// Times are in counts of 1/1024 s, and less than 2^31 counts (24 days) long.
#define TIMER_HZ 1024UL

// Define one as `static struct timer name = {.fire = function};`. The function runs as a task.
struct timer {
    void (*fire)(void);
    struct timer *next;
    uint32_t deadline;
    uint32_t period;
};

// Starting a running timer starts it afresh. A periodic one does not drift, however late it is served.
void timer_start_periodic(struct timer *timer, uint32_t period);
void timer_start_once(struct timer *timer, uint32_t delay);
void timer_stop(struct timer *timer);

// Counts since the first call of any of these functions.
uint32_t timer_now(void);
