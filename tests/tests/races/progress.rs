//! Work that stops for good, and output that is garbled.

use bitmote_emulator::Board;

use super::{ONE_BYTE, assert_clean, dir, only_race, program};

#[test]
fn a_timer_that_is_left_off_is_found() {
    let (pause, beat) = ("uint8_t was = TCCR1B; (void)was", "TCCR1B = 0; count++; TCCR1B = 1");
    let dir = program(&format!("{pause}; if (!was) TIMSK = 0"), beat);
    let race = only_race(&dir, ONE_BYTE, &["stops for good", "writes TCCR1B", "interrupts (UART_RX)"]);
    assert!(dir.read(race["replay"].as_str().unwrap()).contains("reach = "));
    assert_clean(&program(pause, beat), ONE_BYTE);
}

/// Takes messages of two bytes and their sum, into a buffer that it locks.
const RECEIVER: &str = "#include <avr/interrupt.h>
#include <avr/sleep.h>
volatile uint8_t is_locked, is_full, taken, length, bytes[3];
ISR(UART_RX_vect) {
  uint8_t byte = UDR;
  if (TIFR & _BV(TOV1)) { if (length) { length = 0; UNLOCK; } }
  TCNT1 = 0; TIFR = _BV(TOV1);
  if (!length && is_locked) return;
  is_locked = 1;
  bytes[length++] = byte;
  if (length < 3) return;
  length = 0;
  if ((uint8_t)(bytes[0] + bytes[1]) == byte) is_full = 1; else UNLOCK;
}
int main(void) {
  UBRR = 12; UCR = _BV(RXEN) | _BV(RXCIE); TCCR1B = 1; sleep_enable();
  for (;;) { cli(); if (is_full) { taken++; is_full = is_locked = 0; } sei(); sleep_cpu(); }
}";

#[test]
fn input_that_is_dead_after_a_damaged_byte_is_found() {
    let (dir, network) =
        (dir(), "app.elf --for 200ms --boot-spread 20ms --uart 60ms=010203 --uart 130ms=040509 --trials 200");
    dir.compile("app.elf", Board::Mica, &RECEIVER.replace("UNLOCK", "(void)0"), &["-g"]);
    let race = only_race(&dir, network, &["stops for good", "leaves is_locked at 1"]);
    assert!(race["passing"].is_string(), "{race:#}");
    dir.compile("app.elf", Board::Mica, &RECEIVER.replace("UNLOCK", "is_locked = 0"), &["-g"]);
    assert_clean(&dir, &format!("{network} --expect 0:taken==2"));
}

#[test]
fn a_serial_packet_with_a_stray_byte_is_garbled() {
    // This is TinyOS 2's acknowledgement of token 0.
    let packet = "static const uint8_t packet[] = {0x7E, 0x43, 0x00, 0x9F, 0x58, 0x7E}; UCR |= _BV(TXEN);
        for (uint8_t index = 0; index < 6; index++) { loop_until_bit_is_set(USR, UDRE); UDR = packet[index]; }";
    let dir = program("loop_until_bit_is_set(USR, UDRE); UDR = 1", packet);
    let run = "run app.elf --boot 0=0s --for 100ms --check garbled-output --uart";
    dir.assert_fails(&format!("{run} 41ms=55"), 0, &[]);
    dir.assert_fails(&format!("{run} 33ms=55"), 1, &["a serial packet is garbled"]);
}
