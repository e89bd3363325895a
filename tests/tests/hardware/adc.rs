//! "Analog to Digital Converter".

use avr_emulator_core::Analog::{Channel, ComparatorNegative};

use crate::bench::{Bench, SUPPLY_MICROVOLTS, intervals, period, run};
use crate::chips::*;

const STEP: u32 = SUPPLY_MICROVOLTS / 1024;
const CONVERT: &str = "put ADCSRA, 0xD2; until ADCSRA, ADIF";
/// Conversions one after another, at 128 cycles a clock. The first is asked for at cycle 3.
const REPEATING: &str = "put ADCSRA, 0xCF; idle; ADC_vect: mark; put ADCSRA, 0xCF; log16 ADCL; reti";

#[test]
fn each_channel_reads_its_share_of_the_supply() {
    for chip in ALL {
        let statements =
            format!(".irp channel, 0,1,2,3,4,5,6,7; put ADMUX, \\channel; {CONVERT}; log16 ADCL; .endr");
        let inputs = [0, STEP - 1, STEP, 0x2A5 * STEP, 512 * STEP, 1023 * STEP, 1024 * STEP, 2000 * STEP];
        let bench = (0..).zip(inputs).fold(Bench::new(chip, &statements), |bench, (channel, microvolts)| {
            bench.voltage(Channel(channel), 0, microvolts)
        });
        assert_eq!(bench.run().log_words(), [0, 0, 1, 0x2A5, 512, 1023, 1023, 1023]);
    }
}

/// A conversion waits for the next clock edge, which makes the ATmega128's 13 clocks 14 here. The
/// ATmega103 needs two clocks between conversions.
#[test]
fn the_first_conversion_is_longer_than_the_rest() {
    for (chip, first, later) in ALL.map(|chip| if chip == M103 { (chip, 26, 15) } else { (chip, 25, 14) }) {
        let times = Bench::new(chip, REPEATING).run_for(10_000).requests();
        assert!((first * 128..=(first + 1) * 128).contains(&(times[0] - 3)), "{times:?}");
        assert_eq!(period(&times), later * 128);
    }
}

#[test]
fn the_input_is_sampled_early_in_a_conversion() {
    // The sample comes 1 clock into 13 on the ATmega103, and 1.5 into 13 on the ATmega128.
    for (chip, before_result) in ALL.map(|chip| (chip, if chip == M103 { 12 * 128 } else { 11 * 128 + 64 })) {
        let bench = Bench::new(chip, REPEATING);
        for (index, result) in bench.run_for(6000).requests().into_iter().enumerate() {
            let reading = |step| bench.voltage(Channel(0), step, 100 * STEP).run_for(6000).log_words()[index];
            assert_eq!([result - before_result, result - before_result + 1].map(reading), [100, 0]);
        }
    }
}

#[test]
fn free_running_takes_13_clocks_of_each_prescaler_setting() {
    for chip in ENHANCED {
        for (select, divisor) in [2, 2, 4, 8, 16, 32, 64, 128].into_iter().enumerate() {
            let bench = Bench::new(chip, &format!("put ADCSRA, 0xE8|{select}; idle; ADC_vect: mark; reti"));
            assert_eq!(intervals(&bench.run_for(70 * divisor).requests())[..2], [13 * divisor; 2]);
        }
    }
}

#[test]
fn adsc_reads_one_until_the_result_is_ready() {
    for chip in ALL {
        let statements = "put ADCSRA, 0xC2; log ADCSRA; wait 200; log ADCSRA; put ADCSRA, 0x92; log ADCSRA";
        assert_eq!(run(chip, statements).log(), [0xC2, 0x92, 0x82]);
    }
}

#[test]
fn turning_the_adc_off_ends_a_conversion() {
    for chip in ALL {
        assert_eq!(
            run(chip, "put ADCSRA, 0xC2; wait 50; put ADCSRA, 0x02; wait 200; log ADCSRA").log(),
            [0x02]
        );
    }
}

#[test]
fn adlar_shifts_the_result_at_once_on_all_but_the_atmega103() {
    for (chip, adjusted) in ALL.map(|chip| (chip, if chip == M103 { 0x02A5 } else { 0xA940 })) {
        let bench = Bench::new(chip, &format!("{CONVERT}; log16 ADCL; put ADMUX, 0x20; log16 ADCL"));
        assert_eq!(bench.voltage(Channel(0), 0, 0x2A5 * STEP).run().log_words(), [0x02A5, adjusted]);
    }
}

#[test]
fn reading_adcl_blocks_results_until_adch_is_read() {
    for chip in ALL {
        let statements = format!(
            "{CONVERT}; log ADCL; put ADMUX, 1; {CONVERT}; log ADCH; log16 ADCL; {CONVERT}; log16 ADCL"
        );
        let bench = Bench::new(chip, &statements).voltage(Channel(0), 0, 0x2A5 * STEP);
        assert_eq!(bench.voltage(Channel(1), 0, 0x15A * STEP).run().log_words(), [0x2A5, 0x2A5, 0x15A]);
    }
}

#[test]
fn a_change_of_channel_waits_for_the_next_conversion() {
    for chip in ALL {
        let statements = format!(
            "put ADCSRA, 0xC4; wait 40; put ADMUX, 1; until ADCSRA, ADIF; log16 ADCL; {CONVERT}; log16 ADCL"
        );
        let bench = Bench::new(chip, &statements).voltage(Channel(0), 0, 10 * STEP);
        assert_eq!(bench.voltage(Channel(1), 0, 20 * STEP).run().log_words(), [10, 20]);
    }
}

/// AVCC and the internal 2.56 V as references, then the 1.23 V bandgap and ground as inputs.
#[test]
fn the_atmega128_has_references_and_fixed_inputs() {
    let statements =
        format!(".irp select, 0x40, 0xC0, 0x5E, 0x5F; put ADMUX, \\select; {CONVERT}; log16 ADCL; .endr");
    let run = Bench::new(M128, &statements).voltage(Channel(0), 0, 1_280_000).run();
    assert_eq!(run.log_words(), [426, 512, 410, 0]);
}

#[test]
fn noise_reduction_sleep_starts_a_conversion_that_wakes_the_chip() {
    for chip in ENHANCED {
        let statements =
            "put ADCSRA, 0x8C; put SMCR, 1<<SE|1<<SM0; sei; sleep; halt; ADC_vect: mark; log16 ADCL";
        let run = Bench::new(chip, statements).voltage(Channel(0), 0, 77 * STEP).run();
        assert_eq!(run.log_words(), [77]);
        assert!((25 * 16..=26 * 16).contains(&(run.requests()[0] - 8)));
    }
}

/// ATmega128, page 43. The first SLEEP ends at cycle 8.
#[test]
fn idle_sleep_starts_a_conversion_too() {
    for chip in ENHANCED {
        let bench = Bench::new(chip, "put ADCSRA, 0x8C; idle; ADC_vect: mark; log16 ADCL");
        let run = bench.voltage(Channel(0), 0, 77 * STEP).run();
        assert_eq!(run.log_words(), [77]);
        assert!((25 * 16..=26 * 16).contains(&(run.requests()[0] - 8)));
    }
}

/// ATmega103, pages 73 and 75.
#[test]
fn the_atmega103_converts_only_when_it_is_told_to() {
    let requests = |control: u8| {
        let statements = format!("put ADCSRA, {control}; idle; ADC_vect: mark; reti");
        Bench::new(M103, &statements).run_for(2000).requests().len()
    };
    assert_eq!([0x8A, 0xCA, 0xEA].map(requests), [0, 1, 1]);
}

#[test]
fn idle_sleep_starts_the_atmega128s_adc_even_with_its_interrupt_off() {
    for (chip, control, expected) in [(M103, 0x82, 0x82), (M128, 0x82, 0x92), (M128, 0x0A, 0x0A)] {
        let statements = format!(
            "put TCCR0, 1; put TIMSK, 1<<TOIE0; put ADCSRA, {control}; idle; TIMER0_OVF_vect: log ADCSRA"
        );
        assert_eq!(run(chip, &statements).log(), [expected], "{control:#x} on {chip:?}");
    }
}

/// ATmega128, page 45.
#[test]
fn the_adc_is_counted_as_on_while_it_is_enabled_even_in_a_deep_sleep() {
    for chip in ENHANCED {
        let run = run(
            chip,
            "put ADCSRA, 0x80; wait 97; put ADCSRA, 0; wait 50; put ADCSRA, 0x80; wait 7; put ADCSRA, 0",
        );
        assert_eq!(run.cycles_with_adc_on, 110);
        let asleep = "put ADCSRA, 0x80; put EIMSK, 1; put SMCR, 1<<SE|1<<SM1; sei; sleep; halt; INT0_vect: put ADCSRA, 0; mark";
        let run = Bench::new(chip, asleep).toggling(pin(chip, "INT0"), true, [1000]).run();
        assert_eq!(run.cycles_with_adc_on, run.marks()[0] - 3);
    }
}

/// "Differential Gain Channels".
#[test]
fn a_differential_channel_runs_free_at_14_clocks_and_alone_takes_13_or_14() {
    for chip in LARGE_ENHANCED {
        let bench = Bench::new(chip, "put ADMUX, 0x10; put ADCSRA, 0xEC; idle; ADC_vect: mark; reti");
        assert_eq!(period(&bench.run_for(2000).requests()), 14 * 16);

        let result_at = |channel: u8, pause: u64| {
            let statements = format!(
                "put ADMUX, {channel}; put ADCSRA, 0xC4; wait {pause}; put ADCSRA, 0xDC; idle; ADC_vect: mark"
            );
            Bench::new(chip, &statements).run().requests()[0]
        };
        let mut extra = [500, 516].map(|pause| result_at(0x10, pause) - result_at(0, pause));
        extra.sort();
        assert_eq!(extra, [0, 16]);
    }
}

#[test]
fn a_differential_channel_gives_the_amplified_difference_in_twos_complement() {
    let program = "int main(void) { report(convert(0x12)); report(convert(0x1B)); report(convert(0x0D)); report(convert(0x0F)); }";
    let mut mote = crate::motes::mote_in_c(crate::program::M128, program);
    for (channel, reading) in [(1, 600), (2, 500), (3, 509)] {
        mote.set_sensor(channel, bitmote_emulator::Sensor::Constant(reading)).unwrap();
    }
    let network = crate::motes::run(&Default::default(), &[mote]);
    // 2 less 1; 3 less 2; the same times 10; and times 200, which is too much.
    let log = crate::motes::results(&network, 0);
    assert!(
        [1024 - 50, 4, 45, 511].iter().zip(&log).all(|(expected, read)| read.abs_diff(*expected) <= 1),
        "{log:?}"
    );
}

/// ATmega88, pages 250 and 251. Channel 0 has 0.55 V, and the bandgap is 1.1 V.
#[test]
fn the_later_chips_have_a_bandgap_of_1_1_volts_and_their_own_references() {
    let larger = [(0x40, 183), (0x80, 512), (0xC0, 220), (0x5E, 366), (0x5F, 0)];
    // Channel 8 is the temperature sensor, which gives 314 mV at 25 °C.
    let smaller = [(0x40, 183), (0xC0, 512), (0xC8, 292), (0x4E, 366), (0x4F, 0)];
    for (chip, rows) in [(M328, smaller), (M1281, larger), (M1284, larger)] {
        let statements = rows.map(|(select, _)| format!("put ADMUX, {select}; {CONVERT}; log16 ADCL;"));
        let run = Bench::new(chip, &statements.concat()).voltage(Channel(0), 0, 550_000).run();
        assert_eq!(run.log_words(), rows.map(|(_, reading)| reading), "{chip:?}");
    }
}

/// ATmega88, pages 242, 244 and 254: three cycles, and then 13.5 clocks of a prescaler that has been reset.
#[test]
fn each_trigger_source_starts_a_conversion_when_its_flag_rises() {
    for chip in LATER {
        // Each source with the cycles from the end of its statements to its flag.
        for (source, raise, delay) in [
            (1, "sbi DDR_AIN0, BIT_AIN0; sbi PORT_AIN0, BIT_AIN0", 0),
            (2, "put EICRA, 3; sbi DDR_INT0, BIT_INT0; sbi PORT_INT0, BIT_INT0", 0),
            (3, "put OCR0A, 40; put TCCR0B, 1", 41),
            (4, "put TCCR0B, 1", 256),
            (5, "put16 OCR1B, 300; put TCCR1B, 1", 301),
            (6, "put16 TCNT1, -500; put TCCR1B, 1", 500),
            (7, "put TCCR1B, 0x41; sbi DDR_ICP1, BIT_ICP1; sbi PORT_ICP1, BIT_ICP1", 3),
        ] {
            let statements = format!(
                "{CONVERT}; put ADCSRB, {source}; put ADCSRA, 0xBC; sei; {raise}; mark; .fill 900, 2, 0; halt
                 ADC_vect: mark"
            );
            let run = Bench::new(chip, &statements).voltage(ComparatorNegative, 0, 1_000_000).run();
            assert_eq!(intervals(&run.marks()), [delay + 3 + 27 * 8 + 7], "source {source} on {chip:?}");
        }
    }
}

/// ATmega88, page 241.
#[test]
fn a_triggering_flag_must_be_cleared_before_it_starts_another_conversion() {
    for chip in LATER {
        for (clearing, expected) in [("put TIFR0, 1<<TOV0", 3), ("", 1)] {
            let statements = format!(
                "put ADCSRB, 4; put ADCSRA, 0xAA; put TCCR0B, 2; sei; 1: nop; rjmp 1b; ADC_vect: mark; {clearing}; reti"
            );
            let marks = Bench::new(chip, &statements).run_for(3 * 2048 + 500).marks();
            assert_eq!(marks.len(), expected, "{marks:?}");
        }
    }
}
