//! Runs a sketch on both engines, with a recorder on its pins.

use bitmote_emulator::tooling::Stimulus;
use bitmote_emulator::{
    Board, BoardDesign, Engine, Event, EventKind, Firmware, Image, MoteConfig, Network, Part, Pin, Pins,
    Settings, Tick,
};
use bitmote_tests::arduino::build_sketch;

/// In ticks.
pub const MICROSECOND: u64 = 4;
pub const MILLISECOND: u64 = 1000 * MICROSECOND;

/// The port and bit of one of Arduino's pins 0 to 13.
fn place(number: u8) -> (char, u8) {
    if number < 8 { ('D', number) } else { ('B', number - 8) }
}

fn pin(number: u8) -> Pin {
    let (port, bit) = place(number);
    Pin::new(port, bit).unwrap()
}

/// For each of some pins, the ticks at which it rose and fell. The first is a rise.
#[derive(Clone)]
struct Recorder(Vec<(u8, Vec<u64>)>);

impl Part for Recorder {
    fn pins(&self) -> Vec<Pin> {
        self.0.iter().map(|&(number, _)| pin(number)).collect()
    }

    fn drive(&mut self, at: Tick, pins: Pins) {
        for (number, edges) in &mut self.0 {
            if (pins.level(pin(*number)) == Some(true)) != (edges.len() % 2 == 1) {
                edges.push(at.0);
            }
        }
    }
}

pub struct Uno(pub MoteConfig);

impl Uno {
    pub fn new(sketch: &str) -> Self {
        Self::with_parts(sketch, "")
    }

    /// `tables` are added to the board's file.
    pub fn with_parts(sketch: &str, tables: &str) -> Self {
        let design = BoardDesign::parse(&format!("{}\n{tables}", Board::Uno.design().text())).unwrap();
        Self::of(bitmote::parse_image("sketch.elf", &build_sketch(sketch)).unwrap(), design)
    }

    pub fn of(image: Image, design: BoardDesign) -> Self {
        let mut mote = MoteConfig::new(&Firmware::with_design(image, design).unwrap());
        mote.boot_at(Tick(0));
        Self(mote)
    }

    pub fn recording(mut self, pins: &[u8]) -> Self {
        self.0.attach(Recorder(pins.iter().map(|&number| (number, Vec::new())).collect())).unwrap();
        self
    }

    pub fn drive(&mut self, number: u8, at: u64, level: bool) {
        let (port, bit) = place(number);
        self.0.add_input(Tick(at), &Stimulus::Pin(port, bit, Some(level))).unwrap();
    }

    /// The engines must agree, and the sketch must give no warning and no fault.
    pub fn run(self, ticks: u64) -> Run {
        let [reference, fast] = [Engine::Reference, Engine::Fast].map(|engine| {
            let mut settings = Settings::default();
            settings.engine = engine;
            let mut network = Network::new(settings, vec![self.0.clone()]).unwrap();
            let (_, events) = network.run_collecting(Tick(ticks));
            Run { network, events }
        });
        assert_eq!(reference.events, fast.events);
        assert_eq!(reference.network.digest(), fast.network.digest());
        assert!(reference.recorded() == fast.recorded());
        for event in &fast.events {
            assert!(!matches!(event.kind, EventKind::Warning { .. } | EventKind::Fault { .. }), "{event:?}");
        }
        fast
    }
}

pub struct Run {
    pub network: Network,
    pub events: Vec<Event>,
}

impl Run {
    fn recorded(&self) -> &[(u8, Vec<u64>)] {
        self.network.mote(0).unwrap().part::<Recorder>().map_or(&[], |recorder| &recorder.0)
    }

    pub fn edges(&self, pin: u8) -> &[u64] {
        &self.recorded().iter().find(|(number, _)| *number == pin).unwrap().1
    }

    /// Each byte that the UART sent, and the tick at which it ended.
    pub fn sent(&self) -> impl Iterator<Item = (u64, u8)> {
        self.events.iter().filter_map(|event| match event.kind {
            EventKind::Uart { byte, .. } => Some((event.tick.0, byte)),
            _ => None,
        })
    }

    pub fn text(&self) -> String {
        self.sent().map(|(_, byte)| char::from(byte)).collect()
    }

    pub fn numbers(&self) -> Vec<u64> {
        self.text().split_whitespace().map(|word| word.parse().unwrap()).collect()
    }
}

pub fn gaps(ticks: &[u64]) -> Vec<u64> {
    ticks.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

#[track_caller]
pub fn assert_within(values: &[u64], range: std::ops::RangeInclusive<u64>) {
    assert!(
        !values.is_empty() && values.iter().all(|value| range.contains(value)),
        "{values:?} against {range:?}"
    );
}
