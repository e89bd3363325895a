//! The fast engine gives the reference engine's events and final state, on any number of threads.
//! `BITMOTE_TEST_SCALE=100` tries a hundred times as many seeds, and `BITMOTE_TEST_SEED=7` only that one.

mod board_files;
mod differences;
mod idioms;
mod later_chips;
mod listeners;
mod packet_radios;
mod parts;
mod programs;
mod radio_abuse;
mod state;
mod tools;

use std::num::NonZeroUsize;

use bitmote_emulator::tooling::AirFormat;
use bitmote_emulator::{
    Board, Engine, Event, EventKind, Firmware, Graph, Link, LinkChange, Load, MoteConfig, MoteView, Network,
    Outcome, ReceptionRule, Settings, TICKS_PER_SECOND, Tick, Ticks, Translation, Work,
};
use bitmote_tests::networks::BOARDS;
use bitmote_tests::toolchain::assemble;
use differences::differences;
use radio_channel::Key;
use rand::RngExt;
use rand::seq::IndexedRandom;

fn seeds(count: u64) -> std::ops::Range<u64> {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().expect("a whole number"));
    number("BITMOTE_TEST_SEED")
        .map_or(0..count * number("BITMOTE_TEST_SCALE").unwrap_or(1), |seed| seed..seed + 1)
}

fn random_settings(random: &mut Key, motes: u32, boot_spread: u64) -> Settings {
    let rates = [0.0, 0.0, 0.0, 0.001, 0.02, 0.5];
    let pairs = (0..motes).flat_map(|from| (0..motes).map(move |to| (from, to)));
    let pairs: Vec<_> = pairs.filter(|_| random.random_bool(0.6)).collect();
    let links = pairs.into_iter().map(|(from, to)| Link::new(from, to, *rates.choose(random).unwrap()));
    let mut settings = Settings::default();
    settings.graph = Graph::from_links(links).unwrap();
    settings.seed = random.random();
    settings.boot_spread = Ticks(boot_spread);
    settings.radio_delay = Ticks(*[4, 5, 16, 16, 48, 300].choose(random).unwrap());
    settings.switch_to_transmit = Ticks(*[0, 48, 48].choose(random).unwrap());
    settings.switch_to_receive = Ticks(*[0, 80, 80].choose(random).unwrap());
    for _ in 0..*[0, 0, 40].choose(random).unwrap() {
        let (at, [from, to]) = (
            Tick(random.random_range(0..1_200_000) >> random.random_range(0..5)),
            [(); 2].map(|()| random.random_range(0..motes)),
        );
        let mut link = Link::new(from, to, *rates.choose(random).unwrap());
        link.gain_db -= random.random_range(0.0..15.0);
        settings.link_changes.push(if random.random() {
            LinkChange::set(at, link)
        } else {
            LinkChange::remove(at, from, to)
        });
    }
    if random.random_bool(0.3) {
        let sinr = ReceptionRule::Sinr { ratio: 2.0, noise_dbm: -70.0, idle_limit_dbm: -64.0 };
        settings.reception.rule =
            *[sinr, ReceptionRule::Threshold { limit_dbm: -58.0 }].choose(random).unwrap();
        (settings.reception.fading, settings.reception.packet_error_rate) = (0.5, 0.1);
    }
    settings
}

/// Some motes drift, a few of them wildly. Some are sent bytes or a packet, and some lose their power.
fn random_mote(random: &mut Key, firmware: &Firmware) -> MoteConfig {
    let mut mote = MoteConfig::new(firmware);
    let most = *[0, 0, 100, 50_000].choose(random).unwrap();
    mote.set_drift(random.random_range(-most..=most), random.random_range(-most..=most)).unwrap();
    for _ in 0..random.random_range(0..3) {
        mote.send_to_uart(Tick(random.random_range(0..200_000)), 31_250, &random.random::<[u8; 4]>())
            .unwrap();
    }
    let packet: Option<&[u8]> = match firmware.design().air_format() {
        None | Some(AirFormat::Ook) => None,
        Some(AirFormat::Rfm) => Some(&[0x64, 1, 1, 9]),
        Some(AirFormat::ShockBurst) => Some(&[5, 0xE7, 0xE7, 0xE7, 0xE7, 0xE7, 9]),
        Some(_) => Some(&[0xFF, 0xFF, 4, 0x7D, 1, 9]),
    };
    if let (true, Some(packet)) = (random.random_bool(0.3), packet) {
        mote.inject_packet(Tick(random.random_range(0..100_000)), packet).unwrap();
    }
    if random.random_bool(0.2) {
        let off = Tick(random.random_range(0..1_200_000) >> random.random_range(0..6));
        mote.power_off_at(off);
        mote.power_on_at(off + Ticks(*[0, 1, 5000, 90_000].choose(random).unwrap()));
        mote.set_battery(random.random_range(0.0..0.002)).unwrap();
    }
    mote
}

/// What the fast engine's runs added up to, so that a test can tell that it tested something.
#[derive(Default)]
struct Coverage {
    work: Work,
    events: Vec<Event>,
    outcomes: Vec<Outcome>,
}

impl Coverage {
    /// The fast runs stop and go at random ticks, which must not matter either.
    fn compare_engines(&mut self, case: &str, mut settings: Settings, motes: &[MoteConfig], end: Tick) {
        settings.engine = Engine::Reference;
        // A slow CPU reads further ahead than a short delay allows, as docs/fidelity/radios.md says.
        let is_slow = |mote: MoteView| mote.firmware().clock_hz() < TICKS_PER_SECOND;
        if Network::new(settings.clone(), motes.to_vec()).unwrap().motes().any(is_slow) {
            settings.radio_delay = settings.radio_delay.max(Ticks(13));
        }
        let mut reference = Network::new(settings.clone(), motes.to_vec()).unwrap();
        let (expected_outcome, expected_events) = reference.run_collecting(end);
        let mut random = Key::new(settings.seed, "pauses");
        for (pauses, threads) in [1, 2, 5].into_iter().enumerate() {
            (settings.engine, settings.threads) = (Engine::Fast, NonZeroUsize::new(threads));
            let mut fast = Network::new(settings.clone(), motes.to_vec()).unwrap();
            let pauses = (0..pauses * 2).map(|_| Tick(random.random_range(0..end.0)));
            let mut events: Vec<_> = pauses.flat_map(|pause| fast.run_collecting(pause).1).collect();
            let (outcome, last_events) = fast.run_collecting(end);
            events.extend(last_events);

            let case = format!("{case}, {threads} thread(s)");
            for (event, expected) in events.iter().zip(&expected_events) {
                assert_eq!(event, expected, "{case}");
            }
            assert_eq!(
                (outcome, fast.now(), events.len()),
                (expected_outcome, reference.now(), expected_events.len()),
                "{case}"
            );
            for (id, (mote, expected)) in fast.motes().zip(reference.motes()).enumerate() {
                let bytes = mote.data_space().into_iter().zip(expected.data_space()).enumerate();
                let differences: Vec<_> = bytes.filter(|(_, (byte, expected))| byte != expected).collect();
                assert!(differences.is_empty(), "{case}, mote {id}: {differences:x?}");
                for &load in Load::ALL {
                    assert_eq!(mote.time_in(load), expected.time_in(load), "{case}, mote {id}, {load:?}");
                }
            }
            assert_eq!(
                differences(&fast.comparable_state(), &reference.comparable_state()),
                [""; 0],
                "{case}"
            );
            assert_eq!(fast.digest(), reference.digest(), "{case}");
            // No state that a run reaches may be refused as out of range.
            assert_eq!(Network::from_stored(fast.to_stored(), Engine::Fast, None).err(), None, "{case}");
            self.work += fast.work();
        }
        self.events.extend(expected_events);
        self.outcomes.push(expected_outcome);
    }

    fn count(&self, is_wanted: impl Fn(&EventKind) -> bool) -> usize {
        self.events.iter().filter(|event| is_wanted(&event.kind)).count()
    }
}

#[test]
fn random_programs_with_interrupts_give_one_digest() {
    let mut coverage = Coverage::default();
    for seed in seeds(120) {
        let mut random = Key::new(seed, "programs");
        let motes: Vec<_> = (0..random.random_range(1..=5))
            .map(|index| {
                // The programs drive a MICA's radio pins.
                let board = *[&BOARDS[..], &BOARDS, &BOARDS, &[Board::Mica2, Board::Micaz]]
                    .concat()
                    .choose(&mut random)
                    .unwrap();
                let image = programs::random_program(board, random.with(index));
                random_mote(
                    &mut random,
                    &Firmware::with_translation(image, board, Translation::Eagerly).unwrap(),
                )
            })
            .collect();
        let settings = random_settings(&mut random, motes.len() as u32, 20_000);
        coverage.compare_engines(&format!("seed {seed}"), settings, &motes, Tick(250_000));
    }
    let Work { executed, skipped, rollbacks, .. } = coverage.work;
    assert!(skipped > executed / 10 && executed > 1_000_000 && rollbacks > 250, "{:?}", coverage.work);
    assert!(coverage.count(|kind| *kind == EventKind::WatchdogReset) > 0);
    assert!(coverage.count(|kind| matches!(kind, EventKind::Uart { .. })) > 0);
}

#[test]
fn random_idioms_of_compilers_give_one_digest() {
    let mut coverage = Coverage::default();
    for seed in seeds(60) {
        let mut random = Key::new(seed, "idioms");
        let image = assemble(Board::Mica128, &idioms::random_source(random.with(0)));
        let firmware = Firmware::with_translation(image, Board::Mica128, Translation::Eagerly).unwrap();
        let settings = random_settings(&mut random, 1, 1);
        coverage.compare_engines(
            &format!("seed {seed}"),
            settings,
            &[MoteConfig::new(&firmware)],
            Tick(500_000),
        );
    }
    let Work { translated_cycles, interpreted_cycles, skipped, .. } = coverage.work;
    assert!(translated_cycles > 10 * interpreted_cycles && skipped > 0, "{:?}", coverage.work);
    assert!(coverage.outcomes.iter().all(|&outcome| outcome == Outcome::TimeUp));
}

#[test]
fn random_opcodes_give_one_digest_and_the_same_fault() {
    let mut coverage = Coverage::default();
    for seed in seeds(150) {
        let mut random = Key::new(seed, "opcodes");
        let image = programs::random_opcodes(random.with(0));
        let firmware =
            Firmware::with_translation(image, *Board::ALL.choose(&mut random).unwrap(), Translation::Eagerly);
        let motes = vec![MoteConfig::new(&firmware.unwrap()); 2];
        coverage.compare_engines(
            &format!("seed {seed}"),
            random_settings(&mut random, 2, 3000),
            &motes,
            Tick(20_000),
        );
    }
    assert!([Outcome::Fault, Outcome::TimeUp].iter().all(|outcome| coverage.outcomes.contains(outcome)));
}

#[test]
fn random_networks_with_loss_and_collisions_give_one_digest() {
    let firmware = ["count-to-radio", "count-to-radio", "count-to-radio", "radio-to-leds", "base-station"]
        .map(|name| {
            let image = bitmote::load_image(format!("builtin:{name}")).unwrap();
            Firmware::with_translation(image, Board::Mica, Translation::Eagerly).unwrap()
        });
    let mut coverage = Coverage::default();
    for seed in seeds(8) {
        let mut random = Key::new(seed, "networks");
        let count = random.random_range(5..=8);
        let motes: Vec<_> = (0..count)
            .map(|index| random_mote(&mut random.with(index.into()), firmware.choose(&mut random).unwrap()))
            .collect();
        // Motes that boot within two packets' time of each other send into each other.
        let settings = random_settings(&mut random, count, 90_000);
        coverage.compare_engines(&format!("seed {seed}"), settings, &motes, Tick(2_400_000));
    }
    let sent = coverage.count(|kind| matches!(kind, EventKind::PacketSent { .. }));
    let acknowledged = coverage.count(|kind| *kind == EventKind::AckReceived);
    assert!(0 < acknowledged && acknowledged < sent, "{acknowledged} of {sent} acknowledged");
    assert!(
        coverage.work.rollbacks > 100 && coverage.work.skipped > coverage.work.executed,
        "{:?}",
        coverage.work
    );
}

#[test]
fn random_networks_of_the_later_motes_give_one_digest() {
    let names = ["count-to-radio", "count-to-radio", "base-station"];
    for board in [Board::Mica2, Board::Mica2dot, Board::Micaz, Board::Iris] {
        let firmware = names.map(|name| {
            let image = bitmote::load_image(format!("builtin:{}/{name}", board.name())).unwrap();
            Firmware::with_translation(image, board, Translation::Eagerly).unwrap()
        });
        let mut coverage = Coverage::default();
        for seed in seeds(if board == Board::Mica2dot { 1 } else { 3 }) {
            let mut random = Key::new(seed, board.name());
            let mut motes: Vec<_> =
                (0..4).map(|index| random_mote(&mut random, &firmware[index % 3])).collect();
            for (name, value) in [("period", 30), ("destination", 2)] {
                let variable = firmware[0].image().variable(name).unwrap();
                [0, 1, 3].into_iter().for_each(|index| motes[index].set(&variable, value).unwrap());
            }
            let settings = random_settings(&mut random, 4, 9_000);
            coverage.compare_engines(&format!("{board:?}, seed {seed}"), settings, &motes, Tick(1_200_000));
        }
        assert!(coverage.count(|kind| matches!(kind, EventKind::PacketReceived { .. })) > 0);
        assert!(coverage.work.rollbacks > 10, "{:?}", coverage.work);
    }
}

#[test]
fn radios_driven_at_random_give_one_digest() {
    for board in [Board::Mica2, Board::Micaz, Board::Iris] {
        let (firmware, mut coverage) = (radio_abuse::firmware(board), Coverage::default());
        for seed in seeds(10) {
            let mut random = Key::new(seed, "abuse");
            let mut motes: Vec<_> = (0..3).map(|_| random_mote(&mut random, &firmware)).collect();
            let salt = firmware.image().variable("salt").unwrap();
            motes.iter_mut().for_each(|mote| mote.set(&salt, random.random::<u16>().into()).unwrap());
            let settings = random_settings(&mut random, 3, 9_000);
            coverage.compare_engines(&format!("{board:?}, seed {seed}"), settings, &motes, Tick(400_000));
        }
        assert!(coverage.work.rollbacks > 50, "{:?}", coverage.work);
    }
}

/// Some of the CPUs are slow, so that the radio takes several steps in a cycle.
#[test]
fn an_at86rf230_and_a_cc2420_driven_at_random_share_the_air_in_both_engines_alike() {
    let [micaz, iris] = [Board::Micaz, Board::Iris].map(radio_abuse::firmware);
    let mut image = iris.image().clone();
    image.fuses = vec![0x62];
    let (slow, mut coverage) = (Firmware::new(image, Board::Iris).unwrap(), Coverage::default());
    for seed in seeds(8) {
        let mut random = Key::new(seed, "mixed");
        let motes = [&iris, &micaz, &iris, if seed % 2 == 0 { &iris } else { &slow }].map(|firmware| {
            let mut mote = random_mote(&mut random, firmware);
            mote.set(&firmware.image().variable("salt").unwrap(), random.random::<u16>().into()).unwrap();
            mote
        });
        let settings = random_settings(&mut random, 4, 9_000);
        coverage.compare_engines(&format!("seed {seed}"), settings, &motes, Tick(600_000));
    }
    assert!(coverage.count(|kind| matches!(kind, EventKind::AckSent { .. })) > 0);
    assert!(coverage.count(|kind| matches!(kind, EventKind::PacketReceived { .. })) > 0);
}

#[test]
fn random_handlers_of_a_radios_bytes_give_one_digest() {
    for board in [Board::Mica2, Board::Mica] {
        let folder = if board == Board::Mica { "" } else { "mica2/" };
        let sender =
            Firmware::new(bitmote::load_image(format!("builtin:{folder}count-to-radio")).unwrap(), board)
                .unwrap();
        let mut coverage = Coverage::default();
        for seed in seeds(if board == Board::Mica { 8 } else { 24 }) {
            let mut random = Key::new(seed, "listeners");
            let mut image =
                bitmote::parse_image("listener", &listeners::random_elf(board, random.with(0))).unwrap();
            if board == Board::Mica2 && seed % 3 == 2 {
                // On the internal oscillator, the radio's clock has no whole number of cycles.
                image.fuses = vec![*[0xC1, 0xC3, 0xC4].choose(&mut random).unwrap()];
            }
            let listener = Firmware::with_translation(image, board, Translation::Eagerly).unwrap();
            let mut motes = vec![MoteConfig::new(&listener), MoteConfig::new(&sender)];
            motes[1].set(&sender.image().variable("period").unwrap(), 60).unwrap();
            if seed % 4 == 0 {
                motes[0] = random_mote(&mut random, &listener);
            }
            let settings = random_settings(&mut random, 2, 9_000);
            coverage.compare_engines(&format!("{board:?}, seed {seed}"), settings, &motes, Tick(1_000_000));
        }
        assert!(coverage.work.skipped > coverage.work.executed / 20, "{:?}", coverage.work);
    }
}

#[test]
fn a_radio_whose_cpu_has_halted_loses_its_power_in_both_engines_alike() {
    for board in [Board::Mica2, Board::Micaz, Board::Iris] {
        let (firmware, mut coverage) = (radio_abuse::firmware(board), Coverage::default());
        for seed in seeds(6) {
            let (mut random, mut motes) = (Key::new(seed, "halts"), vec![MoteConfig::new(&firmware); 3]);
            let lingering = [1, 100, 4000][seed as usize % 3];
            for (name, value) in [("steps", 0), ("lingering", lingering)] {
                motes[0].set(&firmware.image().variable(name).unwrap(), value).unwrap();
            }
            motes[0].power_off_at(Tick(random.random_range(250_000..300_000)));
            let mut settings = random_settings(&mut random, 3, 9_000);
            (settings.graph, settings.radio_delay) = (Graph::cell(0.0).unwrap(), Ticks(20_000));
            settings.link_changes.clear();
            coverage.compare_engines(&format!("{board:?}, seed {seed}"), settings, &motes, Tick(330_000));
        }
        assert!(coverage.count(|kind| *kind == EventKind::Halted) >= 6);
    }
}

/// Each mote is switched and written to at ticks of its own, and the run ends once all are off for good.
#[test]
fn switches_and_writes_at_many_ticks_give_one_digest() {
    let mut coverage = Coverage::default();
    for (seed, board) in
        seeds(28).zip([Board::Mica, Board::Mica2, Board::Micaz, Board::Iris].into_iter().cycle())
    {
        let folder = if board == Board::Mica { String::new() } else { format!("{}/", board.name()) };
        let image = bitmote::load_image(format!("builtin:{folder}count-to-radio")).unwrap();
        let firmware = Firmware::with_translation(image, board, Translation::Eagerly).unwrap();
        let (mut random, period) = (Key::new(seed, "errands"), firmware.image().variable("period").unwrap());
        let mut motes = vec![MoteConfig::new(&firmware); 3];
        let last_on = random.random_range(1..400_000u64);
        for mote in &mut motes {
            mote.set(&period, 10).unwrap();
            for _ in 0..random.random_range(0..4) {
                let on = random.random_range(0..last_on);
                mote.power_off_at(Tick(on.saturating_sub(1 << random.random_range(0..17))));
                mote.power_on_at(Tick(on));
            }
            for _ in 0..40 {
                let at = Tick(random.random_range(0..last_on + 60_000));
                mote.write_at(at, &period, random.random_range(5..40)).unwrap();
            }
            for _ in 0..seed % 3 {
                mote.power_off_at(Tick(last_on + random.random_range(0..30_000)));
            }
        }
        let settings = random_settings(&mut random, 3, 9_000);
        coverage.compare_engines(&format!("seed {seed}"), settings, &motes, Tick(last_on + 70_000));
    }
    assert!([Outcome::AllHalted, Outcome::TimeUp].iter().all(|outcome| coverage.outcomes.contains(outcome)));
    assert!(coverage.count(|kind| *kind == EventKind::PowerOn) > 20 && coverage.work.rollbacks > 20);
}

#[test]
fn a_forked_run_is_the_run_that_it_stands_for() {
    let image = bitmote::load_image("builtin:count-to-radio").unwrap();
    let firmware = Firmware::new(image, Board::Mica).unwrap();
    for seed in seeds(12) {
        let mut random = Key::new(seed, "forks");
        let (settings, fork_at) = (random_settings(&mut random, 3, 1), random.random_range(1..1_200_000));
        let [mut baseline, mut forked, mut whole] = [1, 2, 2].map(|future| {
            let mut later = Key::new(seed, "future").with(future);
            let mut motes = vec![MoteConfig::new(&firmware); 3];
            motes[1].send_to_uart(Tick(fork_at + later.random_range(1..9000)), 19_200, &[0x55]).unwrap();
            motes[2].boot_at(Tick(fork_at + later.random_range(1..90_000)));
            Network::new(settings.clone(), motes).unwrap()
        });
        baseline.run_collecting(Tick(fork_at));
        forked.fork_from(&baseline.snapshot());
        for network in [&mut forked, &mut whole] {
            network.run_collecting(Tick(2_600_000));
        }
        assert_eq!(forked.digest(), whole.digest(), "seed {seed}");
    }
}
