//! "Serial Peripheral Interface".

use std::sync::LazyLock;

use avr_emulator_core::{Notice, Pin, Wiring};

use crate::bench::{Bench, Run, SUPPLY_MICROVOLTS, period, run};
use crate::chips::*;

/// SPCR's DORD, CPOL and CPHA.
#[derive(Clone, Copy, Debug)]
struct Format(u8);

impl Format {
    fn all() -> impl Iterator<Item = Format> {
        [0x00, 0x04, 0x08, 0x0C, 0x20, 0x24, 0x28, 0x2C].into_iter().map(Format)
    }

    fn idles_high(self) -> bool {
        self.0 & 0x08 != 0
    }

    /// Each bit of a byte with the clock edge that samples it ("Data Modes").
    fn samples(self, byte: u8, edges: &[u64]) -> Vec<(u64, bool)> {
        let ordered = if self.0 & 0x20 != 0 { byte } else { byte.reverse_bits() };
        let sampling = edges.iter().skip(usize::from(self.0 & 0x04 != 0)).step_by(2);
        sampling.enumerate().map(|(index, &edge)| (edge, ordered >> index & 1 != 0)).collect()
    }

    /// Levels that are right only close to the sampling edges.
    fn narrow_bits(self, byte: u8, edges: &[u64]) -> Vec<(u64, bool)> {
        self.samples(byte, edges).into_iter().flat_map(|(at, bit)| [(at - 2, bit), (at + 2, !bit)]).collect()
    }

    fn assert_sent(self, run: &Run, pin: Pin, byte: u8, edges: &[u64]) {
        for (at, bit) in self.samples(byte, edges) {
            assert_eq!(
                [at - 2, at + 2].map(|time| run.output(pin, time)),
                [Some(bit); 2],
                "{self:x?} at {at}"
            );
        }
    }
}

fn clock_edges(first: u64, count: u64) -> Vec<u64> {
    (0..count).map(|index| first + 8 * index).collect()
}

#[test]
fn a_masters_byte_takes_eight_clock_periods() {
    for (chip, double, expected) in ENHANCED
        .into_iter()
        .flat_map(|chip| [(chip, 0, [32, 128, 512, 1024]), (chip, 1, [16, 64, 256, 512])])
        .chain([(M103, 1, [32, 128, 512, 1024])])
    {
        let times = [0, 1, 2, 3].map(|rate| {
            let statements = format!(
                "put DDRB, MASTER_OUTPUTS; put SPSR, {double}; put SPCR, 0xD0|{rate}; put SPDR, 0; idle
                 SPI_STC_vect: mark"
            );
            Bench::new(chip, &statements).run().requests()[0] - 12
        });
        assert_eq!(times, expected);
    }
}

#[test]
fn a_master_exchanges_a_byte_in_every_mode_and_bit_order() {
    for chip in ALL {
        for format in Format::all() {
            let statements = format!(
                "put PORTB, 1<<BIT_SS; put SPCR, 0x51|{}; put DDRB, MASTER_OUTPUTS; put SPDR, 0xC5; until SPSR, SPIF; log SPDR",
                format.0
            );
            let edges = clock_edges(12 + 8, 16);
            let run = Bench::new(chip, &statements)
                .levels(pin(chip, "MISO"), format.narrow_bits(0x9E, &edges))
                .run();
            assert_eq!(run.output(pin(chip, "SCK"), 12), Some(format.idles_high()));
            assert_eq!(run.edges(pin(chip, "SCK"))[format.idles_high().into()..], edges);
            format.assert_sent(&run, pin(chip, "MOSI"), 0xC5, &edges);
            assert_eq!(run.log(), [0x9E], "{format:x?}");
        }
    }
}

#[test]
fn a_slave_exchanges_a_byte_in_every_mode_and_bit_order() {
    for chip in ALL {
        for format in Format::all() {
            let statements = format!(
                "put DDRB, SLAVE_OUTPUT; put SPCR, 0x40|{}; put SPDR, 0xC5; until SPSR, SPIF; log SPDR",
                format.0
            );
            let edges = clock_edges(100, 16);
            let bench = Bench::new(chip, &statements).toggling(pin(chip, "SS"), true, [50]);
            let bench = bench.toggling(pin(chip, "SCK"), format.idles_high(), edges.clone());
            let run = bench.levels(pin(chip, "MOSI"), format.narrow_bits(0x9E, &edges)).run();
            assert_eq!(
                run.output(pin(chip, "MISO"), 49),
                None,
                "a slave that is not selected leaves MISO alone"
            );
            format.assert_sent(&run, pin(chip, "MISO"), 0xC5, &edges);
            assert_eq!(run.log(), [0x9E], "{format:x?}");
        }
    }
}

#[test]
fn raising_select_drops_a_partial_byte_and_ignores_the_clock() {
    for chip in ALL {
        let bench = Bench::new(chip, "put SPCR, 0x40; wait 390; log SPSR; until SPSR, SPIF; log SPDR");
        let whole = clock_edges(400, 16);
        let edges = [clock_edges(100, 10), clock_edges(220, 16), whole.clone()].concat();
        let bench =
            bench.toggling(pin(chip, "SS"), true, [50, 200, 380]).toggling(pin(chip, "SCK"), false, edges);
        assert_eq!(
            bench.levels(pin(chip, "MOSI"), Format(0).narrow_bits(0x9E, &whole)).run().log(),
            [0, 0x9E]
        );
    }
}

#[test]
fn a_slave_that_is_not_reloaded_sends_back_what_it_received() {
    for chip in ALL {
        let edges = clock_edges(100, 32);
        let bench = Bench::new(chip, "put DDRB, SLAVE_OUTPUT; put SPCR, 0x40; wait 400").toggling(
            pin(chip, "SS"),
            false,
            [],
        );
        let bench = bench
            .toggling(pin(chip, "SCK"), false, edges.clone())
            .levels(pin(chip, "MOSI"), Format(0).narrow_bits(0x9E, &edges[..16]));
        Format(0).assert_sent(&bench.run(), pin(chip, "MISO"), 0x9E, &edges[16..]);
    }
}

#[test]
fn a_write_during_a_transfer_collides_and_is_lost() {
    for chip in ALL {
        let statements =
            "put DDRB, MASTER_OUTPUTS; put SPCR, 0x51; put SPDR, 0xC5; wait 40; put SPDR, 0x00; log SPSR
                          wait 100; log SPSR; get SPDR; log SPSR";
        let master = run(chip, statements);
        Format(0).assert_sent(&master, pin(chip, "MOSI"), 0xC5, &clock_edges(9 + 8, 16));
        assert_eq!(master.log(), [0x40, 0xC0, 0x00]);

        let statements = "put DDRB, SLAVE_OUTPUT; put SPCR, 0x40; put SPDR, 0xC5; wait 140; put SPDR, 0; wait 100; log SPSR";
        let edges = clock_edges(100, 16);
        let slave = Bench::new(chip, statements)
            .toggling(pin(chip, "SS"), false, [])
            .toggling(pin(chip, "SCK"), false, edges.clone())
            .run();
        Format(0).assert_sent(&slave, pin(chip, "MISO"), 0xC5, &edges);
        assert_eq!(slave.log(), [0xC0]);
    }
}

#[test]
fn spif_is_cleared_by_reading_the_status_and_then_the_data() {
    for chip in ALL {
        let statements =
            "put DDRB, MASTER_OUTPUTS; put SPCR, 0x50; put SPDR, 0; wait 40; get SPDR; log SPSR; log SPSR
                          get SPDR; log SPSR";
        assert_eq!(run(chip, statements).log(), [0x80, 0x80, 0x00]);
    }
}

#[test]
fn the_received_byte_stays_readable_during_the_next_transfer() {
    for chip in ALL {
        let statements =
            "put DDRB, MASTER_OUTPUTS; put SPCR, 0x51; put SPDR, 0; until SPSR, SPIF; put SPDR, 0; wait 80; log SPDR
                          until SPSR, SPIF; log SPDR";
        assert_eq!(
            Bench::new(chip, statements).toggling(pin(chip, "MISO"), true, [140]).run().log(),
            [0xFF, 0x00]
        );
    }
}

#[test]
fn a_master_becomes_a_slave_when_its_select_input_falls() {
    for chip in ALL {
        for (direction, expected) in
            [("1<<BIT_SCK|1<<BIT_MOSI", [0x40, 0x80]), ("MASTER_OUTPUTS", [0x50, 0x00])]
        {
            let bench = Bench::new(
                chip,
                &format!("put DDRB, {direction}; put SPCR, 0x50; wait 50; log SPCR; log SPSR"),
            );
            assert_eq!(bench.toggling(pin(chip, "SS"), true, [20]).run().log(), expected);
        }
    }
}

/// The MICA's arrangement, with no part listening to the clock.
#[test]
fn a_slave_can_be_clocked_by_timer_2() {
    const SCK: Pin = Pin::new('B', 1);
    const OC2: Pin = Pin::new('B', 7);
    static WIRING: LazyLock<Wiring> = LazyLock::new(|| Wiring {
        wires: vec![(OC2, SCK)],
        sensed: !(OC2.mask() | SCK.mask()),
        supply_microvolts: SUPPLY_MICROVOLTS,
    });
    for chip in BOTH {
        let statements = "put DDRB, 0x88; put SPCR, 0xC0; put SPDR, 0xC5; put OCR2, 50; put TCCR2, 0x19; idle
                          SPI_STC_vect: mark; log SPDR; put SPDR, 0x3A; reti";
        let edges: Vec<_> = (1..=16).map(|index| 15 + 51 * index).collect();
        let bench = Bench::new(chip, statements).wired(&WIRING).toggling(pin(chip, "SS"), false, []);
        let run = bench.levels(pin(chip, "MOSI"), Format(0).narrow_bits(0x9E, &edges)).run_for(2600);
        assert_eq!((period(&run.requests()), run.log()), (8 * 102, vec![0x9E, 0xFF, 0xFF]));
        assert_eq!(run.notices[0].1, Notice::SpiExchanged { sent: 0xC5, received: 0x9E });
        assert_eq!(run.notices[1].1, Notice::SpiExchanged { sent: 0x3A, received: 0xFF });
    }
}

/// ATmega128, page 167; ATmega103, page 60. SPIF rises only after SPSR has been read.
#[test]
fn having_seen_a_collision_an_access_to_the_data_clears_both_flags() {
    for chip in ALL {
        let statements = "put DDRB, MASTER_OUTPUTS; put SPCR, 0x50; put SPDR, 1; put SPDR, 2; log SPSR; wait 40; get SPDR; log SPSR";
        assert_eq!(Bench::new(chip, statements).run().log(), [0x40, 0x00]);
    }
}
