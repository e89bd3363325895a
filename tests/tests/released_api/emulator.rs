//! The items of `bitmote-emulator` that are its own.

use std::any::Any;
use std::fmt::Debug;
use std::num::NonZeroUsize;
use std::ops::{ControlFlow, RangeInclusive};

use bitmote_emulator::{
    BitFlip, Board, ChipKind, Currents, Engine, Error, Event, EventKind, Firmware, Graph, GraphError, Image,
    LinkChange, Load, Memory, MoteConfig, MoteId, MoteView, Network, Outcome, Part, Pin, Pins, Point,
    Progress, RadioModel, Reception, Sensor, Settings, SourceLine, Symbol, Tick, Ticks, Variable,
};

use crate::{Plain, Serde};

type Done = Result<(), Error>;

/// The variants must keep their numbers, which `as` exposes.
macro_rules! numbered {
    ($enum:ident: $($variant:ident),*) => {
        assert!([$($enum::$variant as usize),*].into_iter().enumerate().all(|(index, number)| index == number));
    };
}

#[test]
fn boards_keep_their_items() {
    signatures! {
        Board::name => fn(Board) -> &'static str;
        Board::chip => fn(Board) -> ChipKind;
        Board::clock_hz => fn(Board) -> u64;
        ChipKind::name => fn(ChipKind) -> &'static str;
        ChipKind::ram => fn(ChipKind) -> RangeInclusive<u16>;
    }
    implements!(Board, ChipKind => Copy + Debug + Eq + Serde + Plain);
    numbered!(Board: Mica, Mica128, Mica2, Micaz);
    numbered!(ChipKind: Atmega103, Atmega128);
    const ALL: &[Board] = Board::ALL;
    assert!(ALL.starts_with(&[Board::Mica, Board::Mica128, Board::Mica2, Board::Micaz]));
}

#[test]
fn images_keep_their_items() {
    fn symbol_of_any(name: impl Into<String>) -> Symbol {
        Symbol::new(name, Memory::Ram, 0u32, 1u32)
    }
    signatures! {
        Image::variable => fn(&Image, &str) -> Result<Variable, Error>;
        Image::source_at => fn(&Image, u32) -> Option<(&str, u32)>;
        Image::inlined_at => fn(&Image, u32) -> Option<&Symbol>;
        Image::function_at => fn(&Image, u32) -> Option<&Symbol>;
        SourceLine::new => fn(u32, u32, u32) -> SourceLine;
        symbol_of_any => fn(String) -> Symbol;
        Variable::size => fn(&Variable) -> u32;
        Firmware::new => fn(Image, Board) -> Result<Firmware, Error>;
        Firmware::image => fn(&Firmware) -> &Image;
        Firmware::board => fn(&Firmware) -> Board;
    }
    fields!(Image { chip: Option<ChipKind>, flash: Vec<u8>, eeprom: Vec<u8>, fuses: Vec<u8> });
    fields!(Image { data_end: Option<u16>, symbols: Vec<Symbol>, inlined: Vec<Symbol> });
    fields!(Image { source_files: Vec<String>, source_lines: Vec<SourceLine> });
    fields!(SourceLine { address: u32, file: u32, line: u32 });
    fields!(Symbol { name: String, memory: Memory, address: u32, size: u32 });
    fields!(Symbol { is_code: bool, load_address: Option<u32> });
    implements!(Image, SourceLine, Symbol, Memory => Clone + Debug + Eq + Serde + Plain);
    implements!(Image => Default);
    implements!(SourceLine => Copy);
    implements!(Memory => Copy + Ord);
    implements!(Variable => Clone + Debug + Eq + Plain);
    implements!(Firmware => Clone + Plain);
    numbered!(Memory: Flash, Ram, Eeprom);
}

#[test]
fn settings_and_motes_keep_their_items() {
    type Frame = (Tick, Vec<Point>);
    type Linked = Result<(), GraphError>;
    fn use_any(
        settings: &mut Settings,
        model: &mut dyn RadioModel,
        frames: impl IntoIterator<Item = Frame>,
    ) -> Linked {
        Settings::use_model(settings, model, frames)
    }
    signatures! {
        use_any => fn(&mut Settings, &mut dyn RadioModel, Vec<Frame>) -> Linked;
        Settings::random_boot => fn(&Settings, MoteId) -> Tick;
        MoteConfig::new => fn(&Firmware) -> MoteConfig;
        MoteConfig::firmware => fn(&MoteConfig) -> &Firmware;
        MoteConfig::boot_at => fn(&mut MoteConfig, Tick);
        MoteConfig::set_drift => fn(&mut MoteConfig, i32, i32) -> Done;
        MoteConfig::set_battery => fn(&mut MoteConfig, f64) -> Done;
        MoteConfig::power_off_at => fn(&mut MoteConfig, Tick);
        MoteConfig::power_on_at => fn(&mut MoteConfig, Tick);
        MoteConfig::send_to_uart => fn(&mut MoteConfig, Tick, u32, &[u8]) -> Done;
        MoteConfig::inject_packet => fn(&mut MoteConfig, Tick, &[u8]) -> Done;
        MoteConfig::change_sensor => fn(&mut MoteConfig, Tick, u8, Sensor) -> Done;
        MoteConfig::set_sensor => fn(&mut MoteConfig, u8, Sensor) -> Done;
        MoteConfig::set => fn(&mut MoteConfig, &Variable, i128) -> Done;
        MoteConfig::write_at => fn(&mut MoteConfig, Tick, &Variable, i128) -> Done;
        Sensor::Constant => fn(u16) -> Sensor;
    }
    let _ = Sensor::Random;
    fields!(Settings { seed: u64, graph: Graph, link_changes: Vec<LinkChange>, reception: Reception });
    fields!(Settings { boot_spread: Ticks, radio_delay: Ticks, bit_flips: Vec<BitFlip> });
    fields!(Settings { switch_to_receive: Ticks, switch_to_transmit: Ticks, currents: Currents });
    fields!(Settings { engine: Engine, threads: Option<NonZeroUsize> });
    implements!(Settings => Clone + Debug + Default + Plain);
    implements!(MoteConfig => Clone + Send + Sync + Unpin);
    implements!(Engine => Copy + Debug + Default + Eq + Plain);
    implements!(Sensor => Copy + Debug + Eq + Serde + Plain);
    numbered!(Engine: Fast, Reference);
}

#[test]
fn energy_keeps_its_items() {
    signatures! {
        Load::name => fn(Load) -> &'static str;
        Currents::milliamps => fn(&Currents, Load) -> f64;
        Currents::set_milliamps => fn(&mut Currents, Load, f64);
    }
    fields!(Currents { volts: f64 });
    implements!(Load => Copy + Debug + Eq + Serde + Plain);
    implements!(Currents => Clone + Debug + Default + PartialEq + Serde + Plain);
    numbered!(Load: CpuActive, CpuIdle, CpuNoiseReduction, CpuPowerDown, CpuPowerSave, CpuStandby,
        CpuExtendedStandby, RadioSleep, RadioTransmit, RadioReceive, Led, FlashBusy, Board, RadioIdle);
    const ALL: &[Load] = Load::ALL;
    assert!(ALL.len() >= 14);
}

/// A part needs no method of its own.
#[derive(Clone)]
struct Inert;

impl Part for Inert {}

#[test]
fn parts_keep_their_items() {
    fn for_any<T: Part>() {
        fn supertraits<T: Any + Clone + Send + Sync>() {}
        supertraits::<T>();
        signatures! {
            T::pins => fn(&T) -> Vec<Pin>;
            T::drive => fn(&mut T, Tick, Pins);
            T::output => fn(&T, Pin, Tick) -> Option<bool>;
            T::next_change => fn(&T, Tick) -> Tick;
            T::reading => fn(&T, u8, Tick) -> Option<u16>;
            MoteConfig::attach => fn(&mut MoteConfig, T) -> Done;
            MoteView::part::<T> => fn(&MoteView<'static>) -> Option<&'static T>;
        }
    }
    for_any::<Inert>();
    signatures! {
        Pin::new => fn(char, u8) -> Option<Pin>;
        Pins::level => fn(&Pins, Pin) -> Option<bool>;
    }
    implements!(Pin => Copy + Debug + Eq + Plain);
    implements!(Pins => Copy + Debug + Plain);
    const PIN: Option<Pin> = Pin::new('C', 3);
    assert_eq!(Inert.output(PIN.unwrap(), Tick(0)), None);
}

#[test]
fn networks_keep_their_items() {
    fn run_with_any(network: &mut Network, observer: impl FnMut(Progress) -> ControlFlow<()>) -> Outcome {
        Network::run_until(network, Tick(0), observer)
    }
    fn motes(network: &Network) -> impl ExactSizeIterator<Item = MoteView<'_>> {
        Network::motes(network)
    }
    type View = MoteView<'static>;
    signatures! {
        Network::new => fn(Settings, Vec<MoteConfig>) -> Result<Network, Error>;
        Network::run_collecting => fn(&mut Network, Tick) -> (Outcome, Vec<Event>);
        Network::now => fn(&Network) -> Tick;
        Network::currents => fn(&Network) -> &Currents;
        Network::graph => fn(&Network) -> &Graph;
        Network::mote => fn(&Network, MoteId) -> Option<MoteView<'_>>;
        Network::digest => fn(&Network) -> String;
        View::firmware => fn(&View) -> &'static Firmware;
        View::boot_time => fn(&View) -> Tick;
        View::cycles => fn(&View) -> u64;
        View::instructions => fn(&View) -> u64;
        View::has_halted => fn(&View) -> bool;
        View::time_in => fn(&View, Load) -> Ticks;
        View::milliamps => fn(&View, Load) -> f64;
        View::joules => fn(&View, Load) -> f64;
        View::milliamp_hours => fn(&View) -> f64;
        View::battery => fn(&View) -> Option<f64>;
        View::battery_emptied_at => fn(&View) -> Option<Tick>;
        View::leds => fn(&View) -> [bool; 3];
        View::potentiometer => fn(&View) -> u8;
        View::flash_page => fn(&View, u16) -> &'static [u8];
        View::data_space => fn(&View) -> Vec<u8>;
        View::read => fn(&View, &Variable) -> Result<u64, Error>;
    }
    fields!(Progress<'static> { now: Tick, events: &'static [Event] });
    implements!(Network => Send + Unpin);
    implements!(View => Copy + Unpin);
    implements!(Progress => Copy + Debug + Plain);
    implements!(Outcome => Copy + Debug + Eq + Serde + Plain);
    numbered!(Outcome: TimeUp, AllHalted, Fault, Interrupted);
    assert_eq!((Network::MAX_MOTES, Network::END_OF_TIME), (1_000_000usize, Tick(1 << 56)));

    let firmware = Firmware::new(Image::default(), Board::Mica).unwrap();
    let mut network = Network::new(Settings::default(), vec![MoteConfig::new(&firmware)]).unwrap();
    assert_eq!(run_with_any(&mut network, |_| ControlFlow::Continue(())), Outcome::TimeUp);
    assert_eq!(motes(&network).len(), 1);
}

#[test]
fn events_keep_their_items() {
    macro_rules! variants {
        ($($variant:ident { $($field:ident: $type:ty),* })*) => {$(
            let _: fn(EventKind) -> Option<($($type,)*)> =
                |kind| if let EventKind::$variant { $($field,)* .. } = kind { Some(($($field,)*)) } else { None };
        )*};
    }
    variants! {
        Leds { red: bool, green: bool, yellow: bool }
        Uart { port: u8, byte: u8 }
        PacketSent { bytes: Vec<u8>, crc: u16 }
        PacketReceived { bytes: Vec<u8> }
        AckSent { bytes: Vec<u8>, crc: u16 }
        Warning { message: String, address: u32 }
        Fault { message: String, address: u32 }
        PowerOff { is_battery_empty: bool }
    }
    let _ = [EventKind::AckReceived, EventKind::WatchdogReset, EventKind::Halted, EventKind::PowerOn];
    fields!(Event { tick: Tick, mote: MoteId, kind: EventKind });
    implements!(Event, EventKind => Clone + Debug + Eq + Serde + Plain);
}

#[test]
fn errors_keep_their_variants() {
    let text = String::new;
    let errors = [
        Error::WrongChip { image: "", board: "", chip: "" },
        Error::TooLarge { memory: "", size: 0usize, capacity: 0usize },
        Error::NoSymbols(text()),
        Error::UnknownVariable { name: text(), suggestion: Some(text()) },
        Error::AmbiguousVariable { name: text(), candidates: text() },
        Error::NotANumber { name: text(), size: 0u32 },
        Error::IndexOutOfRange { name: text(), size: 0u32 },
        Error::OutsideMemory(text()),
        Error::NoInitialValue(text()),
        Error::ValueOutOfRange { name: text(), value: 0i128, size: 0u32 },
        Error::BadSensor,
        Error::BadDrift(0u32),
        Error::BadSupply,
        Error::BadMessage,
        Error::BadLinks("no link".to_owned()),
        Error::BadBaud(0u32),
        Error::BadRadioDelay { min: 0u64, max: 0u64 },
        Error::InconsistentSnapshot,
        Error::BadMoteCount(0usize),
        Error::BadFrame,
        Error::InFlash(text()),
        Error::ReservedPin,
    ];
    implements!(Error => Clone + Eq + std::error::Error + Plain);
    assert!(errors.iter().all(|error| !error.to_string().is_empty()));
}
