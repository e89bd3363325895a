//! What is not modelled, and what a datasheet forbids, is reported once, by name and with the instruction's address.

use bitmote_emulator::ChipKind;

use crate::bench::{Bench, run};
use crate::chips::*;

/// `access` runs three times, in two places.
fn assert_warns_once(chip: ChipKind, setup: &str, access: &str, name: &str) {
    let statements = format!("{setup}; ldi r20, 2; first: {access}; dec r20; brne first; {access}");
    let bench = Bench::new(chip, &statements);
    let run = bench.run_for(10_000);
    let warnings = run.warnings();
    assert!(warnings.len() == 1 && warnings[0].0.contains(name), "{name}: {warnings:?}");
    assert_eq!((warnings[0].1, run.fault), (bench.address_of("first"), None), "{name}");
}

#[test]
fn an_unmodelled_register_warns() {
    for chip in BOTH {
        assert_warns_once(chip, "ldi r17, 0x81", "out XDIV, r17", "XDIV");
    }
    for name in ["XMCRA", "OSCCAL"] {
        assert_warns_once(M128, "ldi r17, 4", &format!("sts {name}, r17"), name);
    }
    assert_warns_once(M128, "", "lds r17, XMCRB", "XMCRB");
}

#[test]
fn an_unmodelled_feature_of_a_modelled_register_warns() {
    for chip in BOTH {
        assert_warns_once(chip, "ldi r17, 1<<SRE", "out MCUCR, r17", "MCUCR");
    }
    assert_warns_once(M128, "ldi r17, 1<<UMSEL", "sts UCSR1C, r17", "UCSR1C");
    assert_warns_once(M128, "", "spm", "SPM");
}

#[test]
fn an_address_with_nothing_behind_it_warns() {
    assert_warns_once(M103, "", "out 0x14, r3", "0x34");
    assert_warns_once(M128, "", "lds r17, 0xF0", "0xf0");
    assert_warns_once(M103, "", "sts 0x1000, r3", "0x1000");
    assert_warns_once(M128, "", "lds r17, 0x1100", "0x1100");
}

#[test]
fn each_register_has_a_warning_of_its_own() {
    assert_eq!(
        Bench::new(M128, "put XMCRB, 1; put OSCCAL, 1; put XMCRB, 2").run_to_end().warnings().len(),
        2
    );
}

#[test]
fn the_ends_of_sram_and_writes_that_leave_a_feature_off_are_quiet() {
    for chip in BOTH {
        let statements =
            "out XDIV, r2; .irp end, RAMSTART, RAMEND; sts \\end, r3; lds r4, \\end; keep r4; .endr";
        let run = run(chip, statements);
        assert_eq!((run.log(), run.notices), (vec![1, 1], vec![]));
    }
}

/// Each row has the page of its rule, a setup, and a register with the value that breaks the rule.
#[test]
fn a_write_that_the_datasheet_forbids_or_the_chip_ignores_warns() {
    let (sending, writing) = ("put UCSR0B, 1<<TXEN; put UDR0, 1", "sbi EECR, EEMWE; sbi EECR, EEWE; wait 4");
    for (chip, _page, setup, register, value, words) in [
        (M128, 62, "", "PINB", 1, "read-only"),
        (M103, 81, "", "PINA", 1, "read-only"),
        (M128, 116, "", "ICR1L", 1, "ICRn"),
        (M128, 132, "put TCCR1A, 1", "TCCR1B", 0x19, "waveform mode"),
        (M128, 187, &format!("{sending}; put UDR0, 2"), "UDR0", 3, "UDRE"),
        (M128, 191, sending, "UBRR0L", 3, "before TXC"),
        (M128, 242, "put ADMUX, 0x80", "ADCSRA", 0xC7, "reference"),
        (M103, 75, "", "ADCSRA", 0xA7, "bit 5"),
        (M103, 76, "", "ADCSRA", 0xC0, "prescaler"),
        (M128, 227, "", "ACSR", 0x09, "ACSR"),
        (M128, 87, "put EICRA, 1", "EIMSK", 1, "sense"),
        (M103, 30, "put EIMSK, 0x10", "EICRB", 1, "sense"),
        (M128, 202, "put TWBR, 9", "TWCR", 0xA4, "TWBR"),
        (M128, 54, "put WDTCR, 1<<WDE", "WDTCR", 0, "stays on"),
        (M103, 52, "put WDTCR, 1<<WDE", "WDTCR", 0, "stays on"),
        (M128, 55, "", "WDTCR", 0x0D, "time-out"),
        (M128, 20, "", "EECR", 0x02, "EEMWE"),
        (M128, 21, writing, "EEARL", 1, "EEWE is set"),
        (M128, 21, writing, "EECR", 0x01, "EEWE is set"),
        (M103, 55, writing, "EEDR", 1, "EEWE is set"),
        (M128, 281, writing, "SPMCSR", 1, "blocks SPM"),
    ] {
        // The second half of `put`.
        let access = format!("sts {register} + 0x20 * (1 - (({register} + 0xC0) >> 8)), r17");
        assert_warns_once(chip, &format!("{setup}; ldi r17, {value}"), &access, words);
    }
}

/// ATmega128, pages 190 and 42.
#[test]
fn a_reserved_frame_format_and_standby_without_a_crystal_warn() {
    for (statements, words) in
        [("put UCSR0C, 0x16; put UDR0, 1", "reserved"), ("put MCUCR, 0x34; sleep", "crystal")]
    {
        let run = Bench::new(M128, statements).fused(&[0xC3]).run_to_end();
        assert!(matches!(run.warnings()[..], [(message, _)] if message.contains(words)), "{statements}");
    }
}

/// Each row has the page of its rule in the ATmega88's datasheet.
#[test]
fn the_later_chips_warn_of_their_own_misuses_by_their_own_names() {
    for chip in LATER {
        for (_page, setup, register, value, words) in [
            (151, "put TCCR2A, 2", "TCCR2B", 0x09, "waveform mode"),
            (52, "put WDTCSR, 1<<WDE", "WDTCSR", 0, "WDTCSR: WDE is cleared"),
            (52, "", "WDTCSR", 0x45, "time-out stays"),
            (53, "put WDTCSR, 0x18", "WDTCSR", 0x67, "above 9"),
            (35, "", "CLKPR", 1, "within four cycles"),
            (36, "put CLKPR, 0x80", "CLKPR", 9, "above 256"),
            (39, "put PRR0, 1<<PRSPI", "SPCR", 0x50, "PRR"),
            (20, "", "EECR", 0x02, "EEPE must follow EEMPE"),
            (189, "", "UCSR0C", 0xC0, "synchronous"),
            (32, "", "OSCCAL", 0x55, "OSCCAL"),
        ] {
            let statements = format!("ldi r17, {value}; {setup}; first: store {register}, r17");
            let bench = Bench::new(chip, &statements);
            let run = bench.run_for(10_000);
            assert!(
                matches!(run.warnings()[..], [(message, at)] if message.contains(words) && at == bench.address_of("first")),
                "{words} on {chip:?}: {:?}",
                run.warnings()
            );
        }
        let run = Bench::new(chip, "put ASSR, 1<<AS2; put TCCR2B, 1; wait 9000; log ASSR")
            .without_crystal()
            .run_to_end();
        assert!(matches!(run.warnings()[..], [(message, _)] if message.contains("no watch crystal")));
        assert_eq!(run.log(), [0x21]);
    }
    assert_warns_once(M1281, "", "lds r17, 0x1F0", "0x1f0");
    assert_warns_once(M328, "", "lds r17, 0x900", "0x0900");
}
