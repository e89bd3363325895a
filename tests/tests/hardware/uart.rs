//! The ATmega103's "UART" and the ATmega128's "USART".

use avr_emulator_core::{Notice, Pin};
use bitmote_emulator::ChipKind;

use crate::bench::{Bench, Run, run};
use crate::chips::*;

/// Cycles in a bit while UBRR is 0. The first bit clock after time 0 comes then too.
const BIT: u64 = 16;

/// The middles of `count` bits.
fn line(run: &Run, pin: Pin, start: u64, count: usize) -> String {
    let level = |index| run.output(pin, start + BIT / 2 + BIT * index as u64);
    (0..count).map(|index| level(index).map_or('-', |high| if high { '1' } else { '0' })).collect()
}

/// Sends bits from cycle 100 on, to a line that idles high. Spaces are ignored.
fn send(bench: &Bench, pin: Pin, bit_cycles: u64, bits: &str) -> Bench {
    let levels = bits.chars().filter(|&bit| bit != ' ').map(|bit| bit == '1').chain([true]);
    bench.levels(pin, [(0, true)]).levels(pin, (0..).map(|index| 100 + bit_cycles * index).zip(levels))
}

/// The chips that have the same UART as this one.
fn like(chip: ChipKind) -> impl Iterator<Item = ChipKind> {
    ALL.into_iter().filter(move |&other| (other == M103) == (chip == M103))
}

fn frames(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("0{:08b}1", byte.reverse_bits())).collect()
}

fn sent(run: &Run) -> Vec<(u64, u8)> {
    let frame = |(at, notice): &(u64, Notice)| match notice {
        Notice::UartSent { byte, .. } => Some((*at, *byte)),
        _ => None,
    };
    run.notices.iter().filter_map(frame).collect()
}

#[test]
fn a_frame_takes_ten_bits_of_16_cycles_a_count_or_8_with_u2x() {
    for (chip, setup, expected) in [
        (M103, "put UCSR0A, 2", 1280),
        (M128, "put UCSR0A, 0", 1280),
        (M128, "put UCSR0A, 1<<U2X", 640),
        (M128, "put UBRR0H, 1", 160 * 264),
    ]
    .into_iter()
    .flat_map(|(first, setup, cycles)| like(first).map(move |chip| (chip, setup, cycles)))
    {
        let run = run(chip, &format!("{setup}; put UBRR0L, 7; put UCSR0B, 1<<TXEN; put UDR0, 0x41"));
        // The generator is loaded at cycle 6, and the frame waits one bit for its clock.
        assert_eq!(sent(&run), [(6 + expected / 10 + expected, 0x41)], "{setup}");
    }
}

#[test]
fn frames_follow_each_other_with_no_gap_lowest_bit_first() {
    for chip in ALL {
        let run = run(chip, "put UCSR0B, 1<<TXEN; put UDR0, 0x41; put UDR0, 0xF2");
        assert_eq!([2, 3].map(|time| run.output(pin(chip, "TXD0"), time)), [None, Some(true)]);
        assert_eq!(line(&run, pin(chip, "TXD0"), BIT, 20), frames(&[0x41, 0xF2]));
    }
}

#[test]
fn the_format_sets_data_parity_and_stop_bits() {
    for (chip, control, format, expected) in [
        (M103, 0x0C, None, "0 10000010 0 1"),
        (M103, 0x0D, None, "0 10000010 1 1"),
        (M128, 0x0C, Some(0x26), "0 10000010 0 0 1"),
        (M128, 0x0D, Some(0x26), "0 10000010 1 1 1"),
        (M128, 0x08, Some(0x00), "0 10000 1"),
        (M128, 0x08, Some(0x22), "0 100000 1 1"),
        (M128, 0x08, Some(0x24), "0 1000001 0 1"),
        (M128, 0x08, Some(0x3E), "0 10000010 1 11"),
    ]
    .into_iter()
    .flat_map(|(first, control, format, bits)| like(first).map(move |chip| (chip, control, format, bits)))
    {
        let format = format.map_or("wait 3".into(), |format| format!("put UCSR0C, {format}"));
        let run = run(chip, &format!("{format}; put UCSR0B, {control}; put UDR0, 0x41"));
        let expected = expected.replace(' ', "");
        assert_eq!(line(&run, pin(chip, "TXD0"), BIT, expected.len()), expected, "{format}");
        assert_eq!(sent(&run)[0].0, BIT + BIT * expected.len() as u64, "{format}");
    }
}

#[test]
fn txc_rises_only_when_a_frame_ends_with_the_buffer_empty() {
    for chip in ALL {
        let statements =
            "put UCSR0B, 1<<TXEN; wait 400; log UCSR0A; put UDR0, 1; log UCSR0A; put UDR0, 2; log UCSR0A
                          wait 200; log UCSR0A; wait 200; log UCSR0A; put UCSR0A, 1<<TXC; log UCSR0A";
        assert_eq!(run(chip, statements).log(), [0x20, 0x20, 0x00, 0x20, 0x60, 0x20]);
    }
}

#[test]
fn the_txc_interrupt_comes_once_as_the_last_stop_bit_ends() {
    for chip in ALL {
        let statements =
            "put UCSR0B, 1<<TXCIE|1<<TXEN; put UDR0, 1; put UDR0, 2; idle; USART0_TX_vect: mark; reti";
        assert_eq!(Bench::new(chip, statements).run_for(1000).requests(), [BIT + 320]);
    }
}

#[test]
fn the_empty_interrupt_is_a_level_that_keeps_the_line_full() {
    for chip in ALL {
        let statements =
            "put UCSR0B, 1<<UDRIE|1<<TXEN; idle; USART0_UDRE_vect: inc r20; store UDR0, r20; reti";
        let sent = sent(&Bench::new(chip, statements).run_for(600));
        assert_eq!(sent, [0, 1, 2].map(|index| (sent[0].0 + 160 * u64::from(index), index + 1)));
    }
}

#[test]
fn disabling_the_transmitter_lets_it_finish_and_then_frees_the_pin() {
    for chip in ALL {
        let run = run(chip, "put UCSR0B, 1<<TXEN; put UDR0, 0x41; put UDR0, 0x42; put UCSR0B, 0; wait 400");
        assert_eq!(line(&run, pin(chip, "TXD0"), BIT, 21), frames(&[0x41, 0x42]) + "-");
    }
}

#[test]
fn the_usart_ignores_a_write_to_a_full_buffer() {
    for chip in ENHANCED {
        let run = Bench::new(chip, "put UCSR0B, 1<<TXEN; put UDR0, 1; put UDR0, 2; put UDR0, 3").run_to_end();
        assert_eq!(sent(&run), [(176, 1), (336, 2)]);
    }
}

#[test]
fn a_frame_is_received_in_the_middle_of_its_stop_bit() {
    for chip in ALL {
        let statements = "put UBRR0L, 7; put UCSR0B, 1<<RXCIE|1<<RXEN; idle
                          USART0_RX_vect: mark; log UCSR0A; log UDR0; log UCSR0A; reti";
        let run = send(&Bench::new(chip, statements), pin(chip, "RXD0"), 128, &frames(&[0x41])).run_for(2000);
        assert_eq!(run.log(), [0xA0, 0x41, 0x20]);
        // Samples 8, 9 and 10 of the 16 in a bit decide it.
        assert!((7 * 8..=11 * 8).contains(&(run.requests()[0] - 100 - 9 * 128)));
    }
}

#[test]
fn the_receiver_tolerates_three_percent_of_rate_error() {
    for chip in ALL {
        let bench = Bench::new(
            chip,
            "put UBRR0L, 7; put UCSR0B, 1<<RXEN; .rept 2; until UCSR0A, RXC; log UCSR0A; log UDR0; .endr",
        );
        for bit_cycles in [124, 132] {
            assert_eq!(
                send(&bench, pin(chip, "RXD0"), bit_cycles, &frames(&[0x55, 0x2A])).run().log(),
                [0xA0, 0x55, 0xA0, 0x2A]
            );
        }
    }
}

#[test]
fn a_short_spike_is_no_start_bit() {
    for chip in ALL {
        let bench = Bench::new(chip, "put UCSR0B, 1<<RXEN; wait 400; log UCSR0A");
        assert_eq!(bench.toggling(pin(chip, "RXD0"), true, [100, 105]).run().log(), [0x20]);
    }
}

/// "Asynchronous Data Recovery": the majority of samples 8, 9 and 10 is the bit.
#[test]
fn a_spike_on_one_sample_does_not_change_a_bit() {
    for chip in ALL {
        let bench = Bench::new(chip, "put UBRR0L, 7; put UCSR0B, 1<<RXEN; until UCSR0A, RXC; log UDR0");
        for spike in (228 + 48..228 + 80).step_by(4) {
            let run = bench.toggling(pin(chip, "RXD0"), true, [100, 228, spike, spike + 4]).run();
            assert_eq!(run.log(), [0xFF], "at {spike}");
        }
    }
}

/// Receives everything, and then logs the status and data `reads` times.
fn read_late(chip: ChipKind, setup: &str, bits: &str, reads: u8) -> Vec<u8> {
    let statements = format!(
        "{setup}; put UCSR0B, 1<<RXEN; wait 1000; .rept {reads}; log UCSR0A; log UDR0; .endr; log UCSR0A"
    );
    send(&Bench::new(chip, &statements), pin(chip, "RXD0"), BIT, bits).run().log()
}

#[test]
fn a_low_stop_bit_is_a_framing_error() {
    for chip in ALL {
        assert_eq!(read_late(chip, "", "0 10000010 0", 1)[..2], [0xB0, 0x41]);
    }
}

/// ATmega103, page 65; ATmega128, page 188.
#[test]
fn reading_a_frame_clears_its_framing_error() {
    let statements =
        "put UCSR0B, 1<<RXEN; .rept 2; until UCSR0A, RXC; get UDR0; put UCSR0A, 0; log UCSR0A; .endr";
    for chip in ALL {
        let run =
            send(&Bench::new(chip, statements), pin(chip, "RXD0"), BIT, "0 10000010 0 11  0 01000010 1")
                .run();
        assert_eq!(run.log(), [0x20, 0x20]);
    }
}

#[test]
fn errors_travel_through_the_fifo_with_their_frames() {
    for chip in ENHANCED {
        let bits = "0 10000010 1 1  0 01000010 0 1  0 11000010 1 0";
        assert_eq!(read_late(chip, "put UCSR0C, 0x26", bits, 3), [0xA4, 0x41, 0xA0, 0x42, 0xB0, 0x43, 0x20]);
    }
}

#[test]
fn the_usart_holds_three_frames_and_flags_the_loss_of_more() {
    for chip in ENHANCED {
        assert_eq!(read_late(chip, "", &frames(&[1, 2, 3]), 3), [0xA0, 1, 0xA0, 2, 0xA0, 3, 0x20]);
        // DOR marks the frame that follows the lost ones.
        assert_eq!(read_late(chip, "", &frames(&[1, 2, 3, 4]), 3), [0xA0, 1, 0xA0, 2, 0xA8, 4, 0x20]);
    }
}

#[test]
fn the_uart_holds_one_frame_and_shows_an_overrun_once_it_is_read() {
    assert_eq!(read_late(M103, "", &frames(&[1, 2]), 1), [0xA0, 1, 0x28]);
}

#[test]
fn the_ninth_bit_arrives_in_rxb8() {
    for chip in ALL {
        let statements =
            "put UCSR0B, 1<<RXEN|1<<UCSZ2; .rept 2; until UCSR0A, RXC; log UCSR0B; log UDR0; .endr";
        let run =
            send(&Bench::new(chip, statements), pin(chip, "RXD0"), BIT, "0 10000010 1 1  0 01000010 0 1")
                .run();
        assert_eq!(run.log(), [0x16, 0x41, 0x14, 0x42]);
    }
}

#[test]
fn multi_processor_mode_ignores_data_frames() {
    for chip in ENHANCED {
        let statements = "put UCSR0A, 1<<MPCM; put UCSR0B, 1<<RXEN|1<<UCSZ2; until UCSR0A, RXC; log UDR0";
        let bench =
            send(&Bench::new(chip, statements), pin(chip, "RXD0"), BIT, "0 10000010 0 1  0 01000010 1 1");
        assert_eq!(bench.run().log(), [0x42]);
    }
}

#[test]
fn disabling_the_usarts_receiver_flushes_it() {
    for chip in ENHANCED {
        let statements = "put UCSR0B, 1<<RXEN; until UCSR0A, RXC; put UCSR0B, 0; log UCSR0A";
        assert_eq!(
            send(&Bench::new(chip, statements), pin(chip, "RXD0"), BIT, &frames(&[1])).run().log(),
            [0x20]
        );
    }
}

#[test]
fn usart_1_has_its_own_pins_and_vectors() {
    for chip in LARGE_ENHANCED {
        let statements = "put UCSR1B, 0xF8; idle
                      USART1_UDRE_vect: note 1; put UDR1, 0x41; put UCSR1B, 0xD8; reti
                      USART1_TX_vect: note 2; reti
                      USART1_RX_vect: log UDR1; log UCSR0A";
        let run = send(&Bench::new(chip, statements), pin(chip, "RXD1"), BIT, &frames(&[0x42])).run();
        assert_eq!(run.log(), [1, 2, 0x42, 0x20]);
        let (end, notice) = &run.notices[0];
        assert_eq!(*notice, Notice::UartSent { port: 1, byte: 0x41 });
        assert_eq!(line(&run, pin(chip, "TXD1"), end - 10 * BIT, 10), frames(&[0x41]));
    }
}

/// ATmega128, page 181. The fourth start bit is at cycle 580, and that frame ends near 730.
#[test]
fn the_usart_overruns_at_the_fourth_start_bit() {
    for chip in ENHANCED {
        for (pause, expected) in
            [(560, &[0xA0, 1, 0xA0, 2, 0xA0, 3][..]), (600, &[0xA0, 1, 0xA0, 2, 0xA8, 4])]
        {
            let statements = format!(
                "put UCSR0B, 1<<RXEN; wait {pause}; .rept 3; until UCSR0A, RXC; log UCSR0A; log UDR0; .endr"
            );
            assert_eq!(
                send(&Bench::new(chip, &statements), pin(chip, "RXD0"), BIT, &frames(&[1, 2, 3, 4]))
                    .run()
                    .log(),
                expected
            );
        }
    }
}

/// ATmega103, page 63; ATmega128, pages 171 and 172. Writing the rate at cycle 3 starts bits of 128 cycles.
#[test]
fn a_start_bit_waits_for_the_bit_clock_but_the_buffer_empties_at_once() {
    for chip in ALL {
        for (pause, start) in [(0, 131), (121, 131), (122, 259)] {
            let statements =
                format!("put UBRR0L, 7; put UCSR0B, 1<<TXEN; wait {pause}; put UDR0, 0xFF; log UCSR0A");
            let run = run(chip, &statements);
            assert_eq!((run.edges(pin(chip, "TXD0")), run.log()), (vec![6, start, start + 128], vec![0x20]));
        }
    }
}

/// ATmega103, page 67; ATmega128, page 188.
#[test]
fn rxb8_starts_as_one_on_the_atmega103() {
    assert_eq!(BOTH.map(|chip| run(chip, "log UCSR0B").log()[0]), [0x02, 0x00]);
}
