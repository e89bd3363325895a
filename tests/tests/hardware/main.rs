//! The chips and the board's parts against their datasheets: Atmel 0945G for the ATmega103, 2467H for
//! the ATmega128, and the ATmega88's 2545E for the later chips. Pages and quoted titles are of those.
//!
//! A read samples in its instruction's last cycle (SBI, CBI and the bit tests in their first), a
//! write lands on the edge that ends its instruction, and a flag set on an edge is served there.

mod bench;
mod chips;
mod motes;
mod program;

mod adc;
mod at86rf230;
mod brown_out;
mod cc1000;
mod cc2420;
mod clock_prescaler;
mod comparator;
mod crystal;
#[path = "../engines/differences.rs"]
mod differences;
mod eeprom;
mod enhanced_watchdog;
mod external_interrupts;
mod faults;
mod flash_chip;
mod fuses;
mod instructions;
mod interrupts;
mod limits;
mod narrow_timers;
mod packet_radios;
mod pin_change;
mod ports;
mod power_reduction;
mod radio;
mod self_programming;
mod sleep;
mod small_parts;
mod spi;
mod tables;
mod timer_outputs;

mod timers;
mod two_wire;
mod uart;
mod warnings;
mod watchdog;
