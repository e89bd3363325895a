//! The firmware library and the built-in applications, on both boards.

use bitmote_emulator::{Board, MoteConfig, Sensor, TICKS_PER_SECOND, Tick, Ticks};
use bitmote_firmware::IMAGES;
use bitmote_tests::networks::{
    BOARDS, Run, built_images, firmware, firmware_folder, mote, rounds, settings, values,
};

/// Ten bits at 4 MHz / 16 / 13, which is 19,231 baud.
const UART_FRAME: Ticks = Ticks(2080);

fn alone(mut mote: MoteConfig, duration: Ticks) -> Run {
    mote.boot_at(Tick(0));
    Run::new(settings(1), [mote], duration)
}

fn program(board: Board, name: &str, values: &[(&str, i128)]) -> MoteConfig {
    mote(&firmware(board, name), values)
}

/// The debug sections also say on which line each declaration stands, which a comment in a header changes.
fn code_and_lines(name: &str, elf: &[u8]) -> bitmote_emulator::Image {
    let mut image = bitmote::parse_image(name, elf).unwrap();
    image.debug_sections.clear();
    image
}

#[test]
fn the_committed_images_match_their_source() {
    let sources = firmware_folder().join("apps").read_dir().unwrap();
    let is_application = |path: &std::path::Path| path.extension().is_some_and(|extension| extension == "c");
    assert_eq!(sources.filter(|entry| is_application(&entry.as_ref().unwrap().path())).count(), IMAGES.len());
    for &(name, committed) in IMAGES {
        let [committed, rebuilt] =
            [committed, &built_images(Board::Mica)[name]].map(|elf| code_and_lines(name, elf));
        assert!(committed == rebuilt, "{name} differs from its source; run `make -C firmware`");
    }

    let folder = tempfile::tempdir().unwrap();
    let make = std::process::Command::new("make")
        .current_dir(firmware_folder())
        .args(["-j2", "gallery", "ports"])
        .args(["BUILD", "OUT"].map(|variable| format!("{variable}={}", folder.path().display())))
        .output()
        .unwrap();
    assert!(make.status.success(), "{}", String::from_utf8_lossy(&make.stderr));
    let gallery = folder.path().join("gallery");
    let counts = ["", "mica2"].map(|folder| gallery.join(folder).read_dir().unwrap().count());
    assert_eq!(counts, [bitmote_firmware::GALLERY.len() + 1, bitmote_firmware::SERIAL_GALLERY.len()]);
    let faults = bitmote_firmware::GALLERY
        .iter()
        .chain(bitmote_firmware::SERIAL_GALLERY)
        .map(|image| (&*gallery, image));
    let ports = bitmote_firmware::PORTS.iter().map(|image| (folder.path(), image));
    for (folder, &(name, committed)) in faults.chain(ports) {
        let rebuilt = std::fs::read(folder.join(format!("{name}.elf"))).unwrap();
        let [committed, rebuilt] = [committed, rebuilt.as_slice()].map(|elf| code_and_lines(name, elf));
        assert!(committed == rebuilt, "{name} differs from its source; run `make -C firmware`");
    }
}

#[test]
fn images_have_line_numbers_and_no_path_of_the_machine_that_built_them() {
    let folder = firmware_folder().canonicalize().unwrap();
    for &(name, committed) in IMAGES {
        for elf in [committed, &built_images(Board::Mica)[name]] {
            let holds = |text: &str| elf.windows(text.len()).any(|window| window == text.as_bytes());
            assert!(holds(".debug_line") && holds(&format!("apps/{name}.c")), "{name}");
            for path in [folder.to_str().unwrap(), "/usr/", "/home/", "/tmp/"] {
                assert!(!holds(path), "{name} holds {path}");
            }
        }
    }
}

#[test]
fn count_to_leds_counts_at_exactly_4_hz() {
    for board in BOARDS {
        // Long enough for the 16 bits of time that hardware and handler keep to wrap.
        let run = alone(program(board, "count-to-leds", &[]), rounds(300));
        let leds = run.leds(0);
        // Equal patterns take equal times to work out, and come round every two seconds.
        assert!(leds.windows(9).all(|lap| lap[8].0 - lap[0].0 == Ticks::from_seconds(2)), "{leds:?}");
        assert!(leds.windows(2).all(|pair| (pair[1].0 - pair[0].0).0.abs_diff(TICKS_PER_SECOND / 4) < 8));
        assert_eq!(values(leds), (1..=300).map(|count| (count % 8) as u8).collect::<Vec<_>>());
        assert_eq!(run.read(0, "count"), 300);
        assert!(run.mote(0).instructions() < run.mote(0).cycles() / 1000, "it sleeps in between");
    }
}

#[test]
fn a_timer_is_on_time_whatever_its_period() {
    for board in BOARDS {
        let firmware = firmware(board, "count-to-leds");
        for period in [1, 2, 3, 127, 255, 257, 1000] {
            let ticks = |periods: u64| periods * period * TICKS_PER_SECOND / 1024;
            let run = alone(mote(&firmware, &[("period", period.into())]), Ticks(ticks(302)));
            let leds = run.leds(0);
            // A timer starts somewhere within a count. From then on it keeps to its period.
            let first = leds[0].0;
            assert!(first.0.abs_diff(ticks(1)) < TICKS_PER_SECOND / 1024, "{board:?}, period {period}");
            for count in 1..300 {
                let error = (leds[count as usize].0 - first).0.abs_diff(ticks(count));
                assert!(error < 1000, "{board:?}, period {period}: count {count} is {error} ticks off");
            }
        }
    }
}

#[test]
fn timers_run_side_by_side_and_can_be_restarted_and_stopped() {
    for board in BOARDS {
        let run = alone(program(board, "timers", &[]), Ticks::from_millis(1500));
        assert_eq!(run.uart_text(0), "pppspppspopppppppp");
        assert!((1534..=1536).contains(&run.read(0, "fastest_count")));
    }
}

#[test]
fn tasks_run_in_order_and_a_waiting_task_is_not_queued_twice() {
    for board in BOARDS {
        assert_eq!(alone(program(board, "tasks", &[]), Ticks::from_millis(20)).uart_text(0), "abcac");
    }
}

#[test]
fn printf_formats_and_the_uart_sends_without_loss_at_19200_baud() {
    for board in BOARDS {
        let run = alone(program(board, "printing", &[]), Ticks::from_millis(500));
        let numbers: String = (0..100).map(|number| format!("{number},")).collect();
        let conversions =
            "0 -32768 65535 beef|-2147483648 4294967295 12345|  -42 -0042 07 1234|z text 100%\n";
        assert_eq!(run.uart_text(0), format!("{conversions}{numbers}"));
        assert!(run.uart(0)[100..].windows(2).all(|pair| pair[1].0 - pair[0].0 == UART_FRAME));
    }
}

#[test]
fn the_adc_reads_each_channel_and_refuses_a_second_conversion() {
    for board in BOARDS {
        let mut config = program(board, "channels", &[]);
        for (channel, reading) in (1..).zip([0, 1, 255, 256, 677, 1022, 1023]) {
            config.set_sensor(channel, Sensor::Constant(reading)).unwrap();
        }
        let run = alone(config, Ticks::from_millis(50));
        assert_eq!(run.uart_text(0), "0 1 255 256 677 1022 1023 ");
        assert_eq!(run.read(0, "refusals"), 1);
    }
}

#[test]
fn the_potentiometer_reaches_its_setting_and_the_leds_are_restored() {
    for board in BOARDS {
        let firmware = firmware(board, "power");
        for (setting, lit, expected) in [(0, 1, 0), (10, 2, 10), (73, 7, 73), (99, 4, 99), (200, 0, 99)] {
            let run = alone(mote(&firmware, &[("setting", setting), ("lit", lit)]), Ticks::from_millis(10));
            assert_eq!(run.mote(0).potentiometer(), expected);
            assert_eq!(run.mote(0).leds(), [1, 2, 4].map(|led| lit & led != 0));
        }
    }
}

#[test]
fn sense_to_leds_shows_the_top_three_bits() {
    for board in BOARDS {
        let firmware = firmware(board, "sense-to-leds");
        for (reading, shown) in [(127, &[][..]), (128, &[1]), (677, &[5]), (1023, &[7])] {
            let mut config = mote(&firmware, &[]);
            config.set_sensor(1, Sensor::Constant(reading)).unwrap();
            let run = alone(config, rounds(4));
            assert_eq!(values(run.leds(0)), shown);
            assert_eq!((run.read(0, "readings_taken"), run.read(0, "last_reading")), (4, reading.into()));
        }
    }
}

#[test]
fn radio_to_leds_shows_what_count_to_radio_sends() {
    for board in BOARDS {
        let motes = ["radio-to-leds", "count-to-radio"].map(|name| program(board, name, &[]));
        let run = Run::new(settings(1), motes, rounds(10));
        assert_eq!(values(run.leds(0)), [1, 2, 3, 4, 5, 6, 7, 0, 1, 2]);
        assert_eq!(run.leds(1), []);
        assert_eq!(
            ["messages_received", "last_count", "last_source"].map(|name| run.read(0, name)),
            [10, 10, 1]
        );
        let counters = ["count", "messages_sent", "messages_acknowledged", "counts_skipped"];
        assert_eq!(counters.map(|name| run.read(1, name)), [10, 10, 10, 0]);
    }
}

#[test]
fn the_base_station_prints_every_message_and_acknowledges_only_its_own() {
    for board in BOARDS {
        for (destination, name, acknowledged) in [(0xFFFF, "all", 2), (0, "0", 2), (300, "300", 0)] {
            let sender = program(board, "count-to-radio", &[("destination", destination)]);
            let run = Run::new(settings(1), [program(board, "base-station", &[]), sender], rounds(2));
            let lines = format!("to {name}, type 4: 01 00 01 00\nto {name}, type 4: 02 00 01 00\n");
            assert_eq!(run.uart_text(0), lines);
            assert_eq!((run.read(0, "messages_received"), run.acknowledgements(1)), (2, acknowledged));
            assert_eq!(run.leds(0), []);
        }
    }
}
