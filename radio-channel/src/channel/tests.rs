use super::*;
use crate::{BitTime, Family, Modulation};

const BAND: &Passband = &Passband::wide(Family::OnOffKeyed);

fn channel(links: &[(MoteId, MoteId, f64)], flips: Vec<BitFlip>) -> Channel {
    let graph = Graph::from_links(links.iter().map(|&(from, to, rate)| Link::new(from, to, rate))).unwrap();
    Channel::new(graph, 1, Ticks(16), Ticks(100), flips)
}

fn steady(level: bool) -> Waveform {
    let mut waveform = Waveform::default();
    waveform.push(
        Tick(1),
        Some(Carrier {
            level,
            cells: Cells::Timed(Tick(1)),
            power_dbm: 0.0,
            since: Tick(0),
            modulation: Modulation::default(),
        }),
    );
    waveform
}

fn cells_heard(channel: &Channel, path: &Path, waveform: &Waveform) -> Vec<bool> {
    (0..100_000).map(|cell| channel.level_at(path, waveform, BAND, Tick(60 + cell * 100))).collect()
}

#[test]
fn zeros_and_ones_flip_at_the_links_rate() {
    let channel = channel(&[(0, 1, 0.1)], vec![]);
    let path = channel.paths_from(0, 0..2).next().unwrap();
    for level in [false, true] {
        let errors = cells_heard(&channel, &path, &steady(level)).iter().filter(|&&bit| bit != level).count();
        assert!((9_700..10_300).contains(&errors), "{errors} errors in 100,000 cells");
    }
}

#[test]
fn links_err_independently_and_adding_one_changes_no_other() {
    let wide = channel(&[(0, 1, 0.5), (0, 2, 0.5), (0, 2, 0.5)], vec![]);
    let heard: Vec<_> =
        wide.paths_from(0, 0..3).map(|path| cells_heard(&wide, &path, &steady(true))).collect();
    for (a, b) in [(0, 1), (1, 2)] {
        let alike = heard[a].iter().zip(&heard[b]).filter(|(a, b)| a == b).count();
        assert!((49_400..50_600).contains(&alike), "{alike} of 100,000 cells alike");
    }
    let narrow = channel(&[(0, 2, 0.5)], vec![]);
    assert_eq!(cells_heard(&narrow, &narrow.paths_from(0, 0..3).next().unwrap(), &steady(true)), heard[1]);
}

#[test]
fn a_chosen_flip_inverts_one_whole_cell_after_the_delay() {
    let channel = channel(&[(0, 1, 0.0)], vec![BitFlip::new(0, 1, Tick(250)..Tick(350))]);
    let path = channel.paths_from(0, 0..2).next().unwrap();
    let high: Vec<_> =
        (0..1000).filter(|&tick| channel.level_at(&path, &steady(false), BAND, Tick(tick))).collect();
    assert_eq!(high, (317..417).collect::<Vec<_>>());
}

#[test]
fn tuning_in_for_a_span_equals_the_definition_tick_by_tick() {
    let noise = Noise::from_trace(vec![-98, -78, -60]);
    for seed in 0..600 {
        let key = Key::new(seed, "test");
        let sinr = ReceptionRule::Sinr { ratio: 2.0, noise_dbm: -90.0, idle_limit_dbm: -80.0 };
        let rule =
            [ReceptionRule::AnyLink, ReceptionRule::Threshold { limit_dbm: -76.0 }, sinr][seed as usize % 3];
        let chance = (seed % 2) as f64 * 0.3;
        let changes =
            vec![LinkChange::remove(Tick(700), 0, 3), LinkChange::set(Tick(1100), Link::new(0, 3, 0.1))];
        let gain_db = |sender: u32| -55.0 - (seed / 6 % 2 * u64::from(sender)) as f32;
        let links = [(0, 0.0), (1, 0.2), (2, 0.0)]
            .map(|(from, rate)| Link { gain_db: gain_db(from), ..Link::new(from, 3, rate) });
        let noise = if seed / 12 % 2 == 0 { Noise::default() } else { noise.clone() };
        let graph = Graph::from_links(links).unwrap().with_noise(noise);
        let channel = Channel::new(graph, seed, Ticks(16), Ticks(100), vec![])
            .with(changes, Reception { rule, fading: chance, packet_error_rate: chance })
            .unwrap();
        let paths: Vec<_> = (0..3).flat_map(|sender| channel.paths_from(sender, 0..4)).collect();
        let waveforms = [0, 1, 2].map(|sender| {
            let (mut waveform, mut at) = (Waveform::default(), Tick(1));
            for key in (0..20).map(|index| key.with(sender).with(index)) {
                at = at + Ticks(key.with(0).below(4) * key.with(1).below(150));
                let cells =
                    [Cells::Clocked, Cells::Timed, Cells::Manchester][key.with(2).below(3) as usize](at);
                let carrier = Carrier {
                    level: key.with(3).below(2) == 0,
                    cells,
                    power_dbm: -20.0 * key.with(5).below(4) as f32,
                    since: Tick(key.with(6).below(2)),
                    modulation: Modulation {
                        family: Family::FrequencyKeyed,
                        kilohertz: 100 * key.with(7).below(4) as u32,
                        bit_time: BitTime::of(Ticks(60)),
                    },
                };
                waveform.push(at, (key.with(4).below(4) != 0).then_some(carrier));
            }
            waveform
        });
        let span = Tick(key.with(9).below(900))..Tick(2500);
        let mut trimmed = waveforms.clone();
        trimmed.iter_mut().for_each(|waveform| waveform.forget_before(span.start - channel.delay()));
        let band = &Passband {
            family: Family::FrequencyKeyed,
            centres: [10, 210],
            half_width: 95,
            sensitivity_dbm: -100.0,
        };
        let mut prepared = Prepared(paths.clone(), Default::default());
        trimmed.iter().zip(&mut prepared.1).for_each(|(sent, signal)| channel.prepare(sent, &span, signal));
        let heard = Receiver::default().tune(&channel, &prepared, band, &span);
        let expected = channel.tune_plainly(paths.iter().zip(&waveforms), band, &span);
        assert!(
            heard.agrees_with(&expected, Tick(0), Tick::NEVER),
            "seed {seed}: {heard:?} for {expected:?}"
        );
    }
}

struct Prepared(Vec<Path>, [PreparedSignal; 3]);

impl Arrivals for Prepared {
    fn paths(&self) -> &[Path] {
        &self.0
    }

    fn signal(&self, path: &Path) -> &PreparedSignal {
        &self.1[path.from as usize]
    }
}
