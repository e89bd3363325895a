/* One variable of each kind that C and nesC have. */
#include <avr/eeprom.h>
#include <avr/pgmspace.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct { unsigned char nxdata[2]; } __attribute__((packed)) nx_uint16_t;
typedef struct { unsigned char nxdata[4]; } __attribute__((packed)) nx_int32_t;
typedef struct { unsigned char nxdata[2]; } __attribute__((packed)) nxle_int16_t;
typedef nx_uint16_t nx_am_addr_t;
typedef struct reading { nx_am_addr_t origin; nx_int32_t level; nxle_int16_t offset; } reading_t;

enum mode { IDLE, SENDING = 5, BROKEN = -2 };
enum { Radio__S_OFF, Radio__S_ON = 7 };
struct route { uint16_t parent; int8_t cost; struct route *next; };

float temperature = 21.5f, tenth = 0.1f;
int16_t rssi = -70;
int8_t small = -56;
uint32_t large = 4000000000;
int64_t huge = -5000000000;
bool is_ready = true;
enum mode mode = SENDING;
uint8_t Radio__state = Radio__S_ON;
uint16_t table[4] = {1000, 2000, 3000, 4000};
int8_t grid[2][3] = {{1, -2, 3}, {-4, 5, -6}};
char name[8] = "a<b>\n";
struct route routes[3] = {{7, -1, &routes[2]}, {8, -2, 0}, {9, -3, &routes[1]}}, *best = &routes[0], *none;
struct { uint8_t low : 3; int8_t middle : 4; uint16_t across : 9; bool last : 1; } flags = {5, -3, 300, true};
union { uint16_t word; struct { uint8_t first, second; }; } either = {0x1234};
reading_t reading = {{{0x01, 0x02}}, {{0xFF, 0xFF, 0xFF, 0xFE}}, {{0xFE, 0xFF}}};
const int16_t limit PROGMEM = -300;
int16_t stored EEMEM = -400;
volatile int16_t steps;

__attribute__((noinline)) static void step(int8_t by, const char *why) {
  static int16_t calls = -10;
  volatile float half = by / 2.0f;
  calls++;
  steps += by; /* in step */
  asm volatile("" ::"r"(by), "r"(why), "m"(half), "m"(calls));
}
void (*action)(int8_t, const char *) = step;

int main(void) {
  __builtin_avr_delay_cycles(4000);
  action(-3, "down");
  action(1, "up");
  __builtin_avr_delay_cycles(4000);
  best = &routes[1]; /* in main */
  for (;;) asm volatile("nop" ::: "memory");
}
