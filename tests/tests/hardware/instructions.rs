//! Results, flags and cycles, after the "AVR Instruction Set" manual.

use bitmote_tests::toolchain::assemble;

use crate::bench::{Bench, intervals, run};
use crate::chips::*;
use bitmote_emulator::ChipKind;

/// SREG's bits are I T H S V N Z C.
#[test]
fn arithmetic_and_logic_set_their_flags() {
    // r24, r25 and SREG before; r24 and SREG after.
    let cases: &[(&str, [u8; 3], [u8; 2])] = &[
        ("add r24, r25", [0x7F, 0x01, 0x00], [0x80, 0x2C]),
        ("add r24, r25", [0x80, 0x80, 0x01], [0x00, 0x1B]),
        ("adc r24, r25", [10, 245, 0x01], [0x00, 0x23]),
        ("sub r24, r25", [0x80, 0x01, 0x00], [0x7F, 0x38]),
        ("subi r24, 1", [0x00, 0x00, 0x00], [0xFF, 0x35]),
        ("cp r24, r25", [5, 5, 0x01], [5, 0x02]),
        ("cpi r24, 6", [5, 0, 0x02], [5, 0x35]),
        ("sbc r24, r25", [5, 5, 0x00], [0, 0x00]),
        ("sbc r24, r25", [5, 5, 0x02], [0, 0x02]),
        ("sbc r24, r25", [6, 5, 0x02], [1, 0x00]),
        ("sbc r24, r25", [0x00, 0xFF, 0x03], [0x00, 0x23]),
        ("sbci r24, 5", [5, 0, 0x00], [0, 0x00]),
        ("sbci r24, 0xFF", [0x00, 0, 0x03], [0x00, 0x23]),
        ("cpc r24, r25", [5, 5, 0x00], [5, 0x00]),
        ("cpc r24, r25", [0x00, 0xFF, 0x03], [0x00, 0x23]),
        ("inc r24", [0x7F, 0, 0x00], [0x80, 0x0C]),
        ("inc r24", [0xFF, 0, 0x00], [0x00, 0x02]),
        ("dec r24", [0x80, 0, 0x00], [0x7F, 0x18]),
        ("dec r24", [0x00, 0, 0x21], [0xFF, 0x35]),
        ("neg r24", [0x80, 0, 0x00], [0x80, 0x0D]),
        ("neg r24", [0x01, 0, 0x00], [0xFF, 0x35]),
        ("neg r24", [0x00, 0, 0x01], [0x00, 0x02]),
        ("com r24", [0xFF, 0, 0x08], [0x00, 0x03]),
        ("and r24, r25", [0xF0, 0x0F, 0x09], [0x00, 0x03]),
        ("or r24, r25", [0x80, 0x01, 0x08], [0x81, 0x14]),
        ("eor r24, r25", [0xFF, 0x81, 0x7F], [0x7E, 0x61]),
        ("ror r24", [0x00, 0, 0x01], [0x80, 0x0C]),
        ("lsr r24", [0x01, 0, 0x04], [0x00, 0x1B]),
        ("asr r24", [0x81, 0, 0x00], [0xC0, 0x15]),
        ("swap r24", [0x1E, 0, 0x3F], [0xE1, 0x3F]),
        ("bld r24, 3", [0xFF, 0, 0x00], [0xF7, 0x00]),
        ("bld r24, 3", [0x00, 0, 0x40], [0x08, 0x40]),
        ("bst r24, 3", [0x08, 0, 0x00], [0x08, 0x40]),
        ("adiw r24, 1", [0xFF, 0x7F, 0x00], [0x00, 0x0C]),
        ("adiw r24, 1", [0xFF, 0xFF, 0x00], [0x00, 0x03]),
        ("sbiw r24, 1", [0x00, 0x00, 0x00], [0xFF, 0x15]),
        ("sbiw r24, 1", [0x00, 0x80, 0x00], [0xFF, 0x18]),
    ];
    let statements = cases.iter().map(|(instruction, [a, b, sreg], _)| {
        format!("ldi r24, {a}; ldi r25, {b}; put SREG, {sreg}; {instruction}; keep r24; log SREG;")
    });
    let statements: String = statements.collect();
    for chip in ALL {
        let log = run(chip, &statements).log();
        for (index, (instruction, before, after)) in cases.iter().enumerate() {
            assert_eq!(log[2 * index..][..2], *after, "{instruction} from {before:x?} on {chip:?}");
        }
    }
}

#[test]
fn products_go_to_r1_r0_with_bit_15_in_carry() {
    for chip in ENHANCED {
        for (instruction, a, b, product, sreg) in [
            ("mul", 0xFF, 0xFF, 0xFE01, 0x01),
            ("mul", 0x00, 0x55, 0x0000, 0x02),
            ("muls", 0xFF, 0x02, 0xFFFE, 0x01),
            ("mulsu", 0xFF, 0xFF, 0xFF01, 0x01),
            ("fmul", 0xC0, 0xC0, 0x2000, 0x01),
            ("fmuls", 0x80, 0x80, 0x8000, 0x00),
            ("fmulsu", 0x80, 0x80, 0x8000, 0x01),
        ] {
            let statements =
                format!("ldi r16, {a}; ldi r17, {b}; {instruction} r16, r17; keep r0, r1; log SREG");
            assert_eq!(
                run(chip, &format!("{statements}; keep r2")).log_words(),
                [product, sreg],
                "{instruction}"
            );
        }
    }
}

/// Each case starts with X and Z in SRAM, or with Z at the label `1` that follows it.
fn assert_cycles(chip: ChipKind, cases: &[(&str, u64)]) {
    let cases: Vec<_> = cases.iter().filter(|(code, _)| chip != M328 || !code.starts_with("elpm")).collect();
    let statements = cases.iter().map(|(code, _)| {
        let z = if code.starts_with("ij") || code.starts_with("ic") { "pm(1f)" } else { "0x400" };
        format!("put PORTA, 2; ldi r27, 3; ldi r30, lo8({z}); ldi r31, hi8({z}); clz; mark; {code}; 1: mark;")
    });
    let statements = statements.collect::<String>() + "halt; plain: ret; enabling: reti";
    let spans = intervals(&run(chip, &statements).marks());
    for (index, (code, cycles)) in cases.iter().enumerate() {
        assert_eq!(spans[2 * index] - 2, *cycles, "{code} on {chip:?}");
    }
}

#[test]
fn each_class_of_instruction_takes_its_cycles() {
    let classes: [(u64, &str); 6] = [
        (1, "nop|add r4, r5|subi r17, 1|mov r4, r5|ldi r17, 1|lsr r4|swap r4|sec|bst r4, 1|wdr|sleep"),
        (1, "in r4, PORTA|out PORTA, r4|breq 1f"),
        (2, "adiw r24, 1|sbiw r24, 1|sbi PORTA, 0|cbi PORTA, 0|brne 1f|rjmp 1f|ijmp|push r4|pop r4"),
        (2, "ld r4, X|ld r4, X+|ld r4, -X|ldd r4, Z+9|lds r4, 0x400|lds r4, 5|lds r4, PORTA + 0x20"),
        (2, "st X, r4|st X+, r4|st -X, r4|std Z+9, r4|sts 0x400, r4|sts PORTA + 0x20, r4"),
        (3, "lpm|elpm|jmp 1f|rcall 1f|icall"),
    ];
    let each = classes.iter().flat_map(|&(cycles, class)| class.split('|').map(move |code| (code, cycles)));
    let calls = [("call 1f", 4), ("rcall plain", 3 + 4), ("rcall enabling", 3 + 4)];
    let cases: Vec<_> = each.chain(calls).collect();
    for chip in ALL {
        assert_cycles(chip, &cases);
    }
}

#[test]
fn the_enhanced_instructions_take_their_cycles() {
    for chip in ENHANCED {
        let products =
            ["mul", "muls", "mulsu", "fmul", "fmuls", "fmulsu"].map(|name| format!("{name} r16, r17"));
        let mut cases = vec![("movw r4, r6", 1), ("break", 1)];
        cases.extend(products.iter().map(|code| (code.as_str(), 2)));
        cases.extend(["lpm r4, Z", "lpm r4, Z+", "elpm r4, Z", "elpm r4, Z+"].map(|code| (code, 3)));
        assert_cycles(chip, &cases);
    }
}

#[test]
fn a_skip_passes_over_a_whole_instruction_at_one_cycle_a_word() {
    let skipping = ["cpse r2, r2", "sbrc r2, 0", "sbrs r3, 0", "sbic PORTA, 0", "sbis PORTA, 1"];
    let passing = ["cpse r2, r3", "sbrc r3, 0", "sbrs r2, 0", "sbic PORTA, 1", "sbis PORTA, 0"];
    // The second words would be illegal opcodes.
    let victims = [("adiw r24, 15", 2), ("lds r4, 1", 3), ("sts 1, r4", 3), ("jmp 2", 3), ("call 2", 3)];
    let mut cases = Vec::from(passing.map(|skip| (format!("{skip}; rjmp 1f"), 1 + 2)));
    for skip in skipping {
        cases.extend(victims.map(|(victim, cycles)| (format!("{skip}; {victim}"), cycles)));
    }
    let cases: Vec<_> = cases.iter().map(|(code, cycles)| (code.as_str(), *cycles)).collect();
    for chip in ALL {
        assert_cycles(chip, &cases);
    }
}

/// Ends a program, and places four bytes at 0x10000.
const FAR_BYTES: &str = "halt; .p2align 16; .byte 0x11, 0x22, 0x33, 0x44";

#[test]
fn elpm_reads_through_rampz_and_lpm_ignores_it() {
    for chip in LARGE {
        let reads = "put RAMPZ, 1; ldi r30, 2; ldi r31, 0; elpm; keep r0; ldi r30, 0; lpm; keep r0";
        // Address 0 holds a JMP, which is 0x940C.
        assert_eq!(run(chip, &format!("{reads}; {FAR_BYTES}")).log(), [0x33, 0x0C]);
    }
}

#[test]
fn elpm_increment_carries_into_rampz_and_lpm_increment_does_not() {
    for chip in LARGE_ENHANCED {
        let reads = "ser r30; ser r31; lpm r4, Z+; log RAMPZ
                 ser r30; ser r31; elpm r4, Z+; log RAMPZ; elpm r4, Z+; keep r4, r30";
        assert_eq!(run(chip, &format!("{reads}; {FAR_BYTES}")).log(), [0, 1, 0x11, 1]);
    }
}

#[test]
fn rampz_has_one_bit() {
    for chip in LARGE {
        assert_eq!(run(chip, "put RAMPZ, 0xFF; log RAMPZ").log(), [1]);
    }
}

#[test]
fn the_data_space_begins_with_the_registers_and_then_io() {
    for chip in ALL {
        let statements =
            "ldi r20, 0x5A; ldi r30, 20; ldi r31, 0; ld r4, Z; std Z+1, r4; std Z+(PORTA+0x20-20), r4
                          keep r4, r21; in r4, PORTA; keep r4";
        assert_eq!(run(chip, statements).log(), [0x5A; 3]);
    }
}

#[test]
fn a_call_pushes_the_low_byte_of_its_return_address_first() {
    for chip in ALL {
        let statements = "call 1f; 1: pop r5; pop r4; keep r4, r5; note pm_lo8(1b); note pm_hi8(1b)";
        let words = run(chip, statements).log_words();
        assert_eq!(words[0], words[1]);
    }
}

/// Its program counter has 14 bits, and LPM ignores the highest bit of Z.
#[test]
fn the_atmega328ps_flash_wraps_around() {
    let source =
        "rjmp .-6\n back: ldi r31, 0x80\n lpm r21, Z\n 1: rjmp 1b\n .org 0x7FFC\n ldi r20, 7\n rjmp .+2";
    let run = Bench::with_image(M328, assemble(M328, source)).run();
    assert_eq!(run.registers[20..22], [7, 0xFD]);
}

#[test]
fn the_atmega328p_has_no_rampz() {
    let run =
        Bench::new(M328, "ldi r20, 9; 1: out 0x3B, r3; dec r20; brne 1b; in r4, 0x3B; keep r4").run_to_end();
    assert_eq!((run.log(), run.warnings().len()), (vec![0], 1));
}
