//! No firmware and no stored state may take translated code outside its chip, or stop time. A stray
//! access would show as a crash, or as a difference from the interpreter, whose accesses Rust checks.

use bitmote_emulator::ChipKind;

use crate::bench::Bench;
use crate::chips::*;

const RUN_CYCLES: u64 = 1500;

/// Starts at a loop, already translated, with a good stack and pointers.
fn in_loop(chip: ChipKind, body: &str) -> Bench {
    let statements = format!("ldi r27, 4; ldi r31, 4; again: {body}; rjmp again; routine: ret");
    let bench = Bench::new(chip, &statements);
    bench.run_for(RUN_CYCLES);
    bench.storing("pc", bench.address_of("again") / 2).storing("sp", 0x0800).storing("general", vec![4; 32])
}

/// Around both ends of SRAM, and of the address space.
fn edges(chip: ChipKind) -> [u16; 10] {
    let (start, end) = chip.ram().into_inner();
    [0, 1, start - 1, start, start + 2, end - 1, end, end + 1, 0xFFFE, 0xFFFF]
}

#[test]
fn any_stack_pointer_and_floor_stay_within_the_chip() {
    for chip in ALL {
        for body in ["push r4; push r5; rcall routine; pop r5; pop r4", "pop r5; pop r4; push r4; push r5"] {
            let bench = in_loop(chip, body);
            for (sp, floor) in edges(chip).into_iter().flat_map(|sp| [(sp, 0), (sp, 0xFFFF)]) {
                bench.storing("sp", sp).storing("stack_floor", floor).run_for(RUN_CYCLES);
            }
        }
    }
}

#[test]
fn any_pointer_stays_within_the_chip() {
    for chip in ALL {
        let bench = in_loop(chip, "st X+, r4; ld r5, -X; std Z+63, r5; ldd r6, Z+1; FAR_LPM; add r4, r0");
        for pointer in edges(chip) {
            let general = pointer.to_le_bytes().repeat(16);
            bench.storing("general", general).storing("rampz", 0xFF).run_for(RUN_CYCLES);
        }
    }
}

#[test]
fn the_other_stored_fields_may_hold_anything() {
    let body =
        "push r4; elpm; in r5, SREG; brie 1f; inc r7; 1: adc r4, r5; st X, r4; sei; pop r6; out SREG, r5";
    let bench = in_loop(M128, body);
    for field in ["cycles", "limit", "interrupt_limit", "interrupts_enabled_at"] {
        for value in [0, 1000, u64::MAX / 2, u64::MAX - 1, u64::MAX] {
            bench.storing(field, value).run_for(RUN_CYCLES);
        }
    }
    for byte in [0x02, 0xFE, 0xFF] {
        let bench = bench.storing("raw_flags", vec![byte; 8]).storing("written_pages", vec![byte; 17]);
        bench.storing("patched_start", u32::MAX).storing("patched_length", u32::MAX).run_for(RUN_CYCLES);
        // With a request waiting, both engines must read the same I from such a byte.
        let waiting = in_loop(M128, "sbi UCSR0B, UDRIE; in r5, SREG; inc r4; sbrc r4, 6; out SREG, r5");
        waiting.storing("raw_flags", vec![byte; 8]).run_for(RUN_CYCLES);
    }
    for pc in [0x7FFF, 0xFFFF] {
        assert!(bench.storing("pc", pc).run_for(RUN_CYCLES).fault.is_some());
    }
}

#[test]
fn time_goes_on_with_every_unit_at_its_shortest_period() {
    let statements = "put DDRB, 0xF7; put DDRE, 0x38; put TCCR0, 0x19; put TCCR2, 0x19
                      put TCCR1A, 0xAA; put TCCR1B, 0x19; put TCCR3A, 0x41; put TCCR3B, 0x11
                      put ADCSRA, 0xE0; put SPSR, 1; put SPCR, 0x50; put TWCR, 0xA4
                      put UCSR0A, 1<<U2X; put UCSR0C, 0; put UCSR0B, 1<<RXEN|1<<TXEN
                      1: out SPDR, r3; out UDR0, r3; rjmp 1b";
    let run = Bench::new(M128, statements).run_for(5000);
    assert!(run.cycles.0 >= 5000 && run.fault.is_none() && run.halted_at.is_none());
}
