// The counter runs freely, with its compare value on the earliest deadline.

#include "timer.h"

#include <stdbool.h>

#include "board.h"
#include "counter.h"
#include "task.h"

static void serve_timers(void);

static struct task timer_task = {.run = serve_timers};
static struct timer *running_timers; // earliest first
static volatile uint8_t timer_overflows;
static uint32_t latest_time;

static inline void counter_on_wrap(void)
{
    timer_overflows++;
    task_post(&timer_task);
}

static inline void counter_on_match(void)
{
    task_post(&timer_task);
}

uint32_t timer_now(void)
{
    if (!counter_is_running())
        counter_start();
    uint8_t high, low;
    do {
        high = timer_overflows;
        low = COUNT;
    } while (high != timer_overflows);
    int16_t elapsed = ((uint16_t)high << 8 | low) - (uint16_t)latest_time;
    // Time seems to go back when the count has wrapped and its handler has yet to run.
    latest_time += elapsed < 0 ? elapsed + 256 : elapsed;
    return latest_time;
}

static bool is_before(uint32_t time, uint32_t other)
{
    return (int32_t)(time - other) < 0;
}

static void insert(struct timer *timer)
{
    struct timer **link = &running_timers;
    while (*link && !is_before(timer->deadline, (*link)->deadline))
        link = &(*link)->next;
    timer->next = *link;
    *link = timer;
}

// A deadline more than one lap away causes early matches, which find nothing due.
static void set_compare(uint32_t deadline)
{
    uint8_t compare = deadline - MATCH_LAG;
    if (COMPARE != compare) {
        COMPARE = compare;
        counter_await_compare();
    }
}

// Fires at most one timer, so that other tasks get their turn.
static void serve_timers(void)
{
    struct timer *timer = running_timers;
    if (timer)
        set_compare(timer->deadline);
    // The time is read after the compare value has taken effect, so no deadline slips between them.
    uint32_t now = timer_now();
    if (!timer || is_before(now, timer->deadline))
        return;
    running_timers = timer->next;
    if (timer->period) {
        timer->deadline += timer->period;
        insert(timer);
    }
    task_post(&timer_task);
    timer->fire();
}

void timer_stop(struct timer *timer)
{
    struct timer **link = &running_timers;
    while (*link && *link != timer)
        link = &(*link)->next;
    if (*link)
        *link = timer->next;
}

static void start(struct timer *timer, uint32_t delay, uint32_t period)
{
    timer_stop(timer);
    timer->deadline = timer_now() + delay;
    timer->period = period;
    insert(timer);
    task_post(&timer_task);
}

void timer_start_periodic(struct timer *timer, uint32_t period)
{
    start(timer, period, period);
}

void timer_start_once(struct timer *timer, uint32_t delay)
{
    start(timer, delay, 0);
}
