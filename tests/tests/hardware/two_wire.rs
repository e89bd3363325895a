//! The TWI as a master, against the potentiometers of MICA2's sensor board.

use bitmote_emulator::Board;

use crate::chips::{ENHANCED, pin};
use crate::motes::run_alone;

const DRIVER: &str = "
    void act(uint8_t bits) { TWCR = 1 << TWINT | 1 << TWEN | bits; while (!(TWCR & 1 << TWINT)) {} report(TWSR); }
    void start(void) { act(1 << TWSTA); }
    void send(uint8_t byte) { TWDR = byte; act(0); }
    void stop(void) { TWCR = 1 << TWINT | 1 << TWEN | 1 << TWSTO; while (TWCR & 1 << TWSTO) {} report(TWSR); }
    ISR(TWI_vect) { report(TWSR); TWCR = 1 << TWEN; }
";

fn run(body: &str) -> Vec<u16> {
    run_alone(Board::Mica2, &format!("{DRIVER} int main(void) {{ {body} }}"))
}

#[test]
fn a_write_and_a_read_give_the_datasheets_status_codes() {
    let log = run("start(); send(0x5A); send(0x80); send(0x37);
         start(); send(0x5B); act(1 << TWEA); report(TWDR); act(0); report(TWDR);
         start(); send(0x59); act(0); report(TWDR); stop();");
    assert_eq!(
        log,
        [0x08, 0x18, 0x28, 0x28, 0x10, 0x40, 0x50, 0x37, 0x58, 0x37, 0x10, 0x40, 0x58, 0x80, 0xF8]
    );
}

#[test]
fn an_absent_slave_does_not_acknowledge() {
    let log = run("start(); send(0xA0); send(1); start(); send(0xA1); stop();");
    assert_eq!(log, [0x08, 0x20, 0x30, 0x10, 0x48, 0xF8]);
}

#[test]
fn a_byte_takes_nine_periods_of_the_bit_rate_generator() {
    let log = run("TWBR = 10; TWSR = 1; start(); TWDR = 0x58; TCCR1B = 1; TWCR = 1 << TWINT | 1 << TWEN;
         TWDR = 0; while (!(TWCR & 1 << TWINT)) {} report(TCNT1); report(TWCR & 1 << TWWC);");
    assert!((9 * 96..9 * 96 + 16).contains(&log[1]) && log[2] != 0, "{log:?}");
}

#[test]
fn twint_requests_an_interrupt() {
    let log = run("TWCR = 1 << TWINT | 1 << TWSTA | 1 << TWEN | 1 << TWIE; sei(); _delay_us(100);");
    assert_eq!(log, [0x08]);
}

/// With no slave, the address is not acknowledged. The pins' own pull-ups hold the bus high.
#[test]
fn every_chip_clocks_nine_bits_on_its_own_pins() {
    for chip in ENHANCED {
        let statements = "sbi PORT_SCL, BIT_SCL; sbi PORT_SDA, BIT_SDA; put TWBR, 12; put TWCR, 0xA4
                          until TWCR, TWINT; log TWSR; put TWDR, 0xA0; put TWCR, 0x85; idle; TWI_vect: log TWSR";
        let run = crate::bench::run(chip, statements);
        assert_eq!(run.log(), [0x08, 0x20], "{chip:?}");
        assert_eq!((run.wave(pin(chip, "SCL")), run.edges(pin(chip, "SDA")).len()), ((20, 40), 7));
    }
}
