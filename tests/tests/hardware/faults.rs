//! What no correct program does stops the chip, and the fault names the instruction.

use avr_emulator_core::FaultKind::{self, *};
use bitmote_emulator::ChipKind;
use bitmote_tests::toolchain::{assemble, compile};

use crate::bench::Bench;
use crate::chips::*;

/// The fault must blame the label `culprit`.
fn fault_of(bench: &Bench) -> FaultKind {
    let fault = bench.run_to_end().fault.expect("a fault");
    assert_eq!(fault.address, bench.address_of("culprit"), "{fault:?}");
    fault.kind
}

fn fault_of_word(chip: ChipKind, word: u16) -> FaultKind {
    fault_of(&Bench::new(chip, &format!("nop; culprit: .word {word}")))
}

#[test]
fn an_opcode_of_no_avr_is_illegal() {
    for chip in ALL {
        for word in [0x0001, 0x9003, 0x9404, 0x9528, 0xF808] {
            assert_eq!(fault_of_word(chip, word), IllegalOpcode(word));
        }
    }
}

#[test]
fn the_atmega103_lacks_the_enhanced_instructions() {
    let products = [0x9C01, 0x0201, 0x0301, 0x0309, 0x0381, 0x0389];
    // MOVW; LPM and ELPM into a register, with and without increment; SPM; BREAK.
    for word in products.into_iter().chain([0x0101, 0x9004, 0x9005, 0x9006, 0x9007, 0x95E8, 0x9598]) {
        assert_eq!(fault_of_word(M103, word), MissingInstruction(word));
    }
}

#[test]
fn the_atmega328p_lacks_elpm() {
    for word in [0x95D8, 0x9006, 0x9007] {
        assert_eq!(fault_of_word(M328, word), MissingInstruction(word));
    }
}

#[test]
fn every_chip_lacks_eijmp_and_eicall() {
    for chip in ALL {
        for word in [0x9419, 0x9519] {
            assert_eq!(fault_of_word(chip, word), MissingInstruction(word));
        }
    }
}

#[test]
fn a_jump_into_erased_flash_blames_the_jump() {
    for chip in ALL {
        for jump in ["jmp 0x4000", "call 0x4000", "ijmp", "icall", "ret"] {
            let bench =
                Bench::new(chip, &format!("ldi r30, 0; ldi r31, 0x20; push r30; push r31; culprit: {jump}"));
            assert_eq!(fault_of(&bench), ErasedFlash(0x4000), "{jump}");
        }
    }
}

#[test]
fn running_off_the_end_of_the_program_is_a_fault() {
    let bench = Bench::with_image(M128, assemble(M128, "nop\n culprit: nop"));
    assert_eq!(fault_of(&bench), ErasedFlash(4));
}

#[test]
fn a_push_before_the_stack_pointer_is_set_is_a_fault() {
    for chip in BOTH {
        let bench = Bench::with_image(chip, assemble(chip, "nop\n culprit: push r0"));
        assert_eq!(fault_of(&bench), StackOutsideRam(0));
    }
}

/// Variables that end at 0x7FF, with the statements after them.
fn above_variables(chip: ChipKind, statements: &str) -> Bench {
    Bench::new(chip, &format!(".pushsection .bss; .skip 0x800 - RAMSTART; .popsection; {statements}"))
}

#[test]
fn pushes_and_calls_may_fill_the_free_memory_but_not_enter_the_variables() {
    for chip in ALL {
        for statements in ["culprit: push r3; rjmp culprit", "culprit: rcall culprit"] {
            let bench = above_variables(chip, statements);
            assert_eq!(fault_of(&bench), StackOverflow(0x7FF));
            let ram = bench.run_to_end().ram;
            assert!(ram[0x7FF] == 0 && ram[0x800..0x802] != [0, 0], "{statements}");
        }
    }
}

#[test]
fn interrupts_that_nest_without_end_overflow_the_stack() {
    for chip in ALL {
        let bench = above_variables(chip, "sbi EECR, EERIE; EE_READY_vect: sei; nop; culprit: nop");
        assert_eq!(fault_of(&bench), StackOverflow(0x7FF));
    }
}

#[test]
fn a_frame_that_reaches_the_variables_overflows_the_stack() {
    for chip in BOTH {
        for (bytes, overflows) in [(500, false), (1500, true)] {
            let source = format!(
                "volatile uint8_t variables[3000];
                 __attribute__((noinline)) void work(void) {{
                     volatile uint8_t frame[{bytes}];
                     frame[0] = 1;
                     variables[0] = frame[0];
                 }}
                 int main(void) {{ work(); }}"
            );
            let bench = Bench::with_image(chip, compile(chip, &source));
            let work = bench.address_of("work")..bench.address_of("main");
            let blamed = bench
                .run_to_end()
                .fault
                .map(|fault| (matches!(fault.kind, StackOverflow(_)), work.contains(&fault.address)));
            assert_eq!(blamed, overflows.then_some((true, true)), "{bytes} bytes");
        }
    }
}

#[test]
fn frames_of_recursive_calls_overflow_the_stack() {
    let source = "volatile uint8_t variables[3000];
        __attribute__((noinline)) uint8_t descend(uint8_t depth) {
            volatile uint8_t frame[40];
            frame[0] = depth;
            return depth ? descend(depth - 1) + frame[0] : 0;
        }
        int main(void) { variables[0] = descend(200); }";
    for chip in BOTH {
        let fault = Bench::with_image(chip, compile(chip, source)).run_to_end().fault;
        assert!(matches!(fault.map(|fault| fault.kind), Some(StackOverflow(_))), "{fault:?}");
    }
}

#[test]
fn a_variable_length_array_that_reaches_the_variables_overflows_the_stack() {
    let source = "volatile uint8_t variables[3000];
        volatile uint16_t length = 1500;
        int main(void) { volatile uint8_t array[length]; array[0] = 1; variables[0] = array[0]; }";
    for chip in BOTH {
        let fault = Bench::with_image(chip, compile(chip, source)).run_to_end().fault;
        assert!(matches!(fault.map(|fault| fault.kind), Some(StackOverflow(_))), "{fault:?}");
    }
}

/// A thread with a frame and an interrupt, on a stack that ends at `top`. The variables are one
/// block that ends at 0x62F.
fn assert_thread_runs(top: &str) {
    let source = format!(
        "struct {{ uint8_t stacks[0x62D - RAMSTART]; volatile uint8_t index, interrupts, result; }} all;
         ISR(EE_READY_vect) {{ EECR = 0; all.interrupts++; }}
         __attribute__((noinline)) void thread(void) {{
             volatile uint8_t frame[80];
             frame[0] = 42;
             EECR = 1 << EERIE;
             sei();
             while (!all.interrupts) {{}}
             cli();
             all.result = frame[0];
         }}
         int main(void) {{ uint16_t own = SP; SP = (uint16_t)({top}); thread(); SP = own; }}"
    );
    for chip in ALL {
        assert_eq!(Bench::with_image(chip, compile(chip, &source)).run().ram[0x62F], 42);
    }
}

#[test]
fn a_threads_stack_among_the_variables_is_no_fault() {
    assert_thread_runs("0x3FF");
}

/// Releasing the frame writes SPH first, so for a moment SP points above the variables.
#[test]
fn a_threads_frame_may_cross_into_the_last_page_of_the_variables() {
    assert_thread_runs("0x620");
}

/// The compiler adds an array's address with SUBI and SBCI.
#[test]
fn a_threads_stack_may_be_found_by_indexing() {
    assert_thread_runs("&all.stacks[all.index + 300]");
}

#[test]
fn the_check_resumes_when_a_thread_returns_to_the_main_stack() {
    for chip in ALL {
        let statements = "put16 SP, 0x400; push r3; put16 SP, 0x810; culprit: push r3; rjmp culprit";
        assert_eq!(fault_of(&above_variables(chip, statements)), StackOverflow(0x7FF));
    }
}
