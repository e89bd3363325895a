//! "Analog Comparator". The positive input moves when the chip drives its pin, AIN0.

use avr_emulator_core::Analog::{Channel, ComparatorNegative, ComparatorPositive};
use bitmote_emulator::ChipKind;

use crate::bench::Bench;
use crate::chips::*;

fn against_one_volt(chip: ChipKind, statements: &str) -> Bench {
    Bench::new(chip, statements).voltage(ComparatorNegative, 0, 1_000_000)
}

#[test]
fn the_output_is_high_while_the_positive_input_is_higher() {
    for chip in ALL {
        let bench = against_one_volt(chip, "log ACSR");
        let status = |microvolts| bench.voltage(ComparatorPositive, 0, microvolts).run().log()[0];
        assert_eq!([900_000, 1_100_000].map(status), [0x00, 0x20]);
    }
}

#[test]
fn the_mode_chooses_which_changes_set_the_flag() {
    for chip in ALL {
        for (mode, expected) in [(0, [0x30, 0x10]), (2, [0x22, 0x12]), (3, [0x33, 0x03])] {
            let statements = format!(
                "sbi DDR_AIN0, BIT_AIN0; put ACSR, {mode}; sbi PORT_AIN0, BIT_AIN0; wait 2; log ACSR
                 set_bit ACSR, ACI; cbi PORT_AIN0, BIT_AIN0; wait 2; log ACSR"
            );
            assert_eq!(against_one_volt(chip, &statements).run().log(), expected);
        }
    }
}

#[test]
fn serving_the_interrupt_clears_the_flag() {
    for chip in ALL {
        let statements = "sbi DDR_AIN0, BIT_AIN0; set_bit ACSR, ACIE; sei; sbi PORT_AIN0, BIT_AIN0; wait 4; halt; ANALOG_COMP_vect: log ACSR; reti";
        assert_eq!(against_one_volt(chip, statements).run().log(), [0x28]);
    }
}

#[test]
fn a_disabled_comparator_ignores_its_inputs() {
    for chip in ALL {
        let statements =
            "sbi DDR_AIN0, BIT_AIN0; set_bit ACSR, ACD; sbi PORT_AIN0, BIT_AIN0; wait 2; log ACSR";
        assert_eq!(against_one_volt(chip, statements).run().log(), [0x80]);
    }
}

#[test]
fn the_bandgap_can_replace_the_positive_input_of_all_but_the_atmega103() {
    for (chip, expected) in ALL.map(|chip| (chip, if chip == M103 { 0x02 } else { 0x62 })) {
        assert_eq!(against_one_volt(chip, "put ACSR, 0x42; wait 400; log ACSR").run().log(), [expected]);
    }
}

#[test]
fn acic_makes_the_output_trigger_timer_1s_capture() {
    for chip in ALL {
        let statements = "sbi DDR_AIN0, BIT_AIN0; set_bit ACSR, ACIC; put TCCR1B, 0x41; wait 98; sbi PORT_AIN0, BIT_AIN0; wait 9
                          log ICR1L; log TIFR1";
        let log = against_one_volt(chip, statements).run().log();
        assert!((100..=104).contains(&log[0]) && log[1] & 0x20 != 0, "{log:?}");
    }
}

/// ATmega128, table 94 on page 228. The bandgap is above AIN1 and ADC 2 but below ADC 1.
#[test]
fn the_adcs_multiplexer_can_replace_the_negative_input_while_the_adc_is_off() {
    for chip in ENHANCED {
        let statements = "put ACSR, 0x42; put ADMUX, 1; in r4, ACSR; put ACME_REGISTER, 1<<ACME; in r5, ACSR
                      put ADCSRA, 0x80; in r6, ACSR; put ADCSRA, 0; in r7, ACSR; put ADMUX, 2; in r8, ACSR
                      keep r4, r5, r6, r7, r8";
        let log = against_one_volt(chip, statements).voltage(Channel(1), 0, 2_000_000).run().log();
        assert_eq!(log.iter().map(|status| status >> 5 & 1).collect::<Vec<_>>(), [1, 0, 1, 0, 1]);
    }
}

#[test]
fn a_sensor_that_crosses_the_bandgap_raises_the_comparators_interrupt() {
    for chip in ENHANCED {
        let statements =
            "put ACME_REGISTER, 1<<ACME; put ACSR, 0x42; set_bit ACSR, ACIE; idle; ANALOG_COMP_vect: mark";
        let requests = Bench::new(chip, statements).voltage(Channel(0), 1000, 2_000_000).run().requests();
        assert!((1000..1064).contains(&requests[0]), "{requests:?}");
    }
}
