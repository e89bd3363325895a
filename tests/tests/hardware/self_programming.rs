//! "Boot Loader Support": SPM, and code that follows a rewritten flash.

use bitmote_emulator::{Board, Engine, Firmware, MoteConfig, Network, Settings, Tick, Ticks, Translation};
use bitmote_tests::toolchain::build_elf;

use crate::bench::Bench;
use crate::chips::*;
use crate::motes::{self, results};

/// `answer` fills a page of its own, and `rewrite` makes a page return a number.
const PROGRAM: &str = r#"
    #include <avr/boot.h>
    #include <avr/pgmspace.h>
    uint16_t results[20], reported;
    void report(uint16_t value) { results[reported++] = value; }
    __attribute__((section(".page"), noinline)) uint8_t answer(void) { __asm__ volatile(""); return 1; }
    uint16_t total(void) {
        uint8_t (*volatile call)(void) = answer;
        uint16_t sum = 0;
        for (uint16_t index = 0; index < 1000; index++) sum += call();
        return sum;
    }
    BOOTLOADER_SECTION __attribute__((noinline)) void rewrite(uint32_t page, uint8_t value, uint8_t erases) {
        TCNT1 = 0;
        if (erases) boot_page_erase(page);
        uint16_t halted = TCNT1, busy = boot_rww_busy();
        boot_spm_busy_wait();
        uint16_t waited = TCNT1;
        boot_page_fill(page, 0xE080 | value);
        boot_page_fill(page + 2, 0x9508);
        boot_page_write(page);
        boot_spm_busy_wait();
        boot_rww_enable();
        results[17] = halted; results[18] = busy; results[19] = waited;
    }
"#;

/// `command` gives SPM the command in r17, and waits until it is done. `program` then opens the RWW section.
const BOOT_SECTION: &str = ".skip 0x1E000, 0xFF; program: rcall command; ldi r17, 1<<RWWSRE|1
    command: store SPMCSR, r17; spm; 2: get SPMCSR; sbrc r16, SPMEN; rjmp 2b; back: ret";
/// Logs the low fuses, the lock bits, the extended fuses or the high fuses, by Z.
const READ_FUSES: &str = "put SPMCSR, 1<<BLBSET|1; lpm r4, Z; keep r4";

fn mote(body: &str) -> MoteConfig {
    let source = format!("{PROGRAM} int main(void) {{ TCCR1B = 2; {body} }}");
    let flags = ["-Wl,--section-start=.page=0x4000,--section-start=.bootloader=0x1E000"];
    let image = bitmote::parse_image("test", &build_elf(M128, "test.c", &source, &flags)).unwrap();
    let mut mote =
        MoteConfig::new(&Firmware::with_translation(image, Board::Mica128, Translation::Eagerly).unwrap());
    mote.boot_at(Tick(0));
    mote
}

fn run(body: &str) -> Vec<u16> {
    results(&motes::run(&Settings::default(), &[mote(body)]), 0)
}

#[test]
fn translated_code_follows_a_rewritten_page_and_writing_only_clears_bits() {
    let log = run(
        "report(total()); rewrite(0x4000, 6, 1); report(total()); rewrite(0x4000, 3, 0); report(total());",
    );
    assert_eq!(log, [1000, 6000, 2000]);
}

#[test]
fn the_cpu_runs_on_while_the_rww_section_is_written_and_halts_for_the_other() {
    let tell = "report(results[17] / 50); report(results[18]); report(results[19] / 50);";
    let log = run(&format!(
        "rewrite(0x10000, 5, 1); {tell} report(pgm_read_word_far(0x10000)); report(pgm_read_word_far(0x10004));
         rewrite(0x1F000, 5, 1); {tell}"
    ));
    // In tenths of a millisecond.
    assert_eq!(log, [0, 0x40, 45, 0xE085, 0xFFFF, 45, 0, 45]);
}

#[test]
fn a_rewritten_flash_is_one_motes_own_and_outlasts_power_and_a_snapshot() {
    let mut rewriter =
        mote("report(total()); if (PINE & 1) rewrite(0x4000, 6, 1); for (;;) report(0), reported--;");
    let mut bystander = rewriter.clone();
    bystander.send_to_uart(Tick(0), 1, &[0]).unwrap();
    rewriter.power_off_at(Tick(200_000));
    rewriter.power_on_at(Tick(300_000));
    let mut network = Network::new(Settings::default(), vec![rewriter, bystander]).unwrap();
    network.run_collecting(Tick(250_000));
    let stored = serde_json::to_string(&network.to_stored()).unwrap();
    let mut resumed =
        Network::from_stored(serde_json::from_str(&stored).unwrap(), Engine::Fast, None).unwrap();
    resumed.run_collecting(Tick(0) + Ticks::from_millis(200));
    assert_eq!([0, 1].map(|id| results(&resumed, id)[0]), [6000, 1000]);
}

/// "Filling the Temporary Buffer". The word loaded is 0x0100, and SRAM tells a second start from the first.
#[test]
fn a_watchdog_reset_or_an_eeprom_write_empties_the_page_buffer() {
    for chip in LARGE_ENHANCED {
        for (between, expected) in [
            ("", 0x0100),
            ("sbi EECR, EERE", 0x0100),
            ("put WDTCSR, 1<<WDE; 3: rjmp 3b", 0xFFFF),
            ("sbi EECR, EEMWE; sbi EECR, EEWE; 3: sbic EECR, EEWE; rjmp 3b", 0xFFFF),
        ] {
            let statements = format!(
                "ldi r30, 0; ldi r31, 0x40; lds r16, 0x300; sts 0x300, r3; tst r16; brne 1f
             movw r0, r2; ldi r17, 1; call command; {between}
             1: put MCUCSR, 0; put WDTCSR, 0x18; put WDTCSR, 0; ldi r17, 1<<PGWRT|1; call program
             lpm r4, Z+; lpm r5, Z; keep r4, r5; halt
             {BOOT_SECTION}"
            );
            assert_eq!(Bench::new(chip, &statements).run().log_words(), [expected], "{between}");
        }
    }
}

/// Each new flash is decoded anew, so the 4.5 ms of a page are what bounds the host's work.
#[test]
fn erasing_in_a_loop_goes_no_faster_than_the_flash() {
    for chip in LARGE_ENHANCED {
        let statements = format!(
            "ldi r30, 0; ldi r31, 0x40; ldi r17, 1<<PGERS|1; 1: call command; inc r20; rjmp 1b; {BOOT_SECTION}"
        );
        assert_eq!(Bench::new(chip, &statements).run_for(10 * 18_000 + 1000).registers[20], 10);
    }
}

/// Page 281. The first byte of flash is 0x0C, of a JMP. The loop lets the code be translated.
#[test]
fn an_lpm_within_three_cycles_of_blbset_reads_the_fuses_and_lock_bits() {
    for chip in ENHANCED {
        let statements = format!(
            "ldi r31, 0; ldi r30, 0; 1: {READ_FUSES}; inc r30; cpi r30, 4; brne 1b; ldi r30, 0
         .irp pause, 2, 3; put SPMCSR, 1<<BLBSET|1; wait \\pause; lpm r4, Z; keep r4; .endr"
        );
        assert_eq!(
            Bench::new(chip, &statements).fused(&[0xEF]).run().log(),
            [0xEF, 0xFF, 0xFF, 0xD9, 0xEF, 0x0C]
        );
    }
}

/// Pages 276 and 281. Erasing page 0x4000 would change the 0xAA there.
#[test]
fn spm_programs_the_boot_lock_bits_and_they_protect_their_section() {
    for chip in LARGE_ENHANCED {
        for (locks, shown, byte, warnings) in
            [(0xFF, 0xFF, 0xFF, 0), (0xEF, 0xEF, 0xFF, 0), (0xF8, 0xFB, 0xAA, 1)]
        {
            let statements = format!(
            "ldi r16, {locks}; mov r0, r16; ldi r17, 1<<BLBSET|1; call command; ldi r30, 1; ldi r31, 0; {READ_FUSES}
             ldi r30, 0; ldi r31, 0x40; ldi r17, 1<<PGERS|1; call program; lpm r4, Z; keep r4; halt
             .skip 0x8000, 0xAA; {}",
            BOOT_SECTION.replace("0x1E000", "0x16000")
        );
            let run = Bench::new(chip, &statements).run_to_end();
            assert_eq!((run.log(), run.warnings().len()), (vec![shown, byte], warnings), "{locks:#x}");
        }
    }
}

/// Page 274.
#[test]
fn reading_the_rww_section_before_it_is_enabled_again_warns_at_the_instruction_that_does() {
    for chip in LARGE_ENHANCED {
        let erase = "ldi r30, 0; ldi r31, 0x40; ldi r17, 1<<PGERS|1";
        for (routine, blamed) in [("command", "back"), ("reader", "read")] {
            let statements = format!(
                "{erase}; call {routine}; halt; {BOOT_SECTION}; reader: rcall command; read: lpm; ret"
            );
            let bench = Bench::new(chip, &statements);
            let run = bench.run_to_end();
            assert!(
                matches!(run.warnings()[..], [(message, at)] if message.contains("RWWSB") && at == bench.address_of(blamed)),
                "{:?}",
                run.warnings()
            );
        }
    }
}

/// Pages 21 and 281.
#[test]
fn the_eeprom_and_the_flash_cannot_be_programmed_at_once() {
    for chip in LARGE_ENHANCED {
        let (write, erase) = ("sbi EECR, EEMWE; sbi EECR, EEWE", "put SPMCSR, 1<<PGERS|1; spm");
        for (first, second, cell, status) in [(write, erase, 0x00, 0x00), (erase, write, 0xFF, 0x43)] {
            let statements =
                format!("ldi r31, 0x40; jmp 1f; .skip 0x1E000, 0xFF; 1: {first}; {second}; log SPMCSR");
            let run = Bench::new(chip, &statements).run_to_end();
            assert_eq!((run.eeprom[0], run.log(), run.warnings().len()), (cell, vec![status], 1), "{first}");
        }
    }
}

/// Page 278.
#[test]
fn an_spm_that_comes_too_late_warns() {
    for chip in LARGE_ENHANCED {
        let run = Bench::new(chip, "jmp 1f; .skip 0x1E000, 0xFF; 1: put SPMCSR, 1; wait 4; spm").run_to_end();
        assert!(matches!(run.warnings()[..], [(message, _)] if message.contains("four cycles")));
    }
}

/// Its pages have 128 bytes, and its largest boot section begins at 0x7000.
#[test]
fn the_atmega328p_erases_and_writes_its_smaller_pages() {
    let read = |address: u16| format!("ldi r30, lo8({address}); ldi r31, hi8({address}); lpm r4, Z; keep r4");
    let statements = format!(
        "ldi r30, 0x82; ldi r31, 0x40; ldi r17, 1<<PGERS|1; call program
         mov r0, r3; ldi r17, 1; call command; ldi r17, 1<<PGWRT|1; call program; {}; halt
         .skip 0x5000, 0xAA; {}",
        [0x407F, 0x4080, 0x4082, 0x40FF, 0x4100].map(read).join(";"),
        BOOT_SECTION.replace("0x1E000", "0x2000")
    );
    assert_eq!(Bench::new(M328, &statements).run().log(), [0xAA, 0xFF, 0x01, 0xFF, 0xAA]);
}

#[test]
fn sigrd_reads_the_signature_that_avr_libc_gives() {
    for chip in LATER {
        let statements =
            "ldi r31, 0; .irp at, 0, 2, 4; ldi r30, \\at; put SPMCSR, 1<<SIGRD|1; lpm r4, Z; keep r4; .endr
                          note SIGNATURE_0; note SIGNATURE_1; note SIGNATURE_2";
        let log = Bench::new(chip, statements).run().log();
        assert_eq!(log[..3], log[3..]);
    }
}
