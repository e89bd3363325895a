//! Whole motes, for the tests of the board's parts. Both engines run each network and must agree.

use bitmote_emulator::{Board, Engine, Firmware, Image, MoteConfig, Network, Outcome, Settings, Tick};
use bitmote_tests::toolchain::compile;

use crate::differences::differences;
use crate::program;

/// `report` adds a number to the mote's results, and `convert` reads an ADC channel.
const SUPPORT: &str = "
    #define F_CPU 4000000
    #include <util/delay.h>
    #ifndef ADCSRA
    #define ADCSRA ADCSR
    #endif
    uint16_t results[300], reported;
    void report(uint16_t value) { results[reported++] = value; }
    uint16_t convert(uint8_t channel) {
        ADMUX = channel;
        ADCSRA = 1 << ADEN | 1 << ADSC | 5;
        while (ADCSRA & 1 << ADSC) {}
        return ADC;
    }
";

/// A mote that boots at tick 0.
pub fn mote(board: Board, image: Image) -> MoteConfig {
    let mut config = MoteConfig::new(&Firmware::new(image, board).expect("an image for this board"));
    config.boot_at(Tick(0));
    config
}

pub fn mote_in_c(board: Board, source: &str) -> MoteConfig {
    mote(board, compile(board, &format!("{SUPPORT}{source}")))
}

/// Runs until every mote has halted.
pub fn run(settings: &Settings, motes: &[MoteConfig]) -> Network {
    let [reference, fast] = [Engine::Reference, Engine::Fast].map(|engine| {
        let mut settings = settings.clone();
        settings.engine = engine;
        let mut network = Network::new(settings, motes.to_vec()).expect("a valid network");
        let (outcome, events) = network.run_collecting(Tick(4_000_000));
        assert_eq!(outcome, Outcome::AllHalted, "{events:?}");
        network
    });
    assert_eq!(differences(&reference.comparable_state(), &fast.comparable_state()), [""; 0]);
    assert_eq!(reference.digest(), fast.digest(), "the engines differ");
    fast
}

/// What a C program passed to `report`.
pub fn results(network: &Network, id: u32) -> Vec<u16> {
    let mote = network.mote(id).expect("a mote of this network");
    let memory = mote.data_space();
    let words = |name, count: usize| {
        program::words(&memory[program::address_of(mote.firmware().image(), name) as usize..][..2 * count])
    };
    words("results", words("reported", 1)[0].into())
}

/// Runs a C program alone, and returns what it reported.
pub fn run_alone(board: Board, source: &str) -> Vec<u16> {
    results(&run(&Settings::default(), &[mote_in_c(board, source)]), 0)
}
