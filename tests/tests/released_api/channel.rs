//! The items of `radio-channel`, and their re-exports from `bitmote-emulator`.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::marker::PhantomData;
use std::ops::{Add, Range, Sub};

use radio_channel::{
    BitFlip, Graph, GraphError, Link, LinkChange, MoteId, Pair, Point, RadioModel, Reception, ReceptionRule,
    TICKS_PER_SECOND, Tick, Ticks,
};

use crate::{Plain, Serde};

#[test]
fn the_emulator_re_exports_every_item() {
    macro_rules! same {
        ($($name:ident),*) => { $(let _: PhantomData<$name> = PhantomData::<bitmote_emulator::$name>;)* };
    }
    same!(
        BitFlip,
        Graph,
        GraphError,
        Link,
        LinkChange,
        MoteId,
        Pair,
        Point,
        Reception,
        ReceptionRule,
        Tick,
        Ticks
    );
    let _: PhantomData<dyn RadioModel> = PhantomData::<dyn bitmote_emulator::RadioModel>;
    let _: PhantomData<(MoteId, Point)> = PhantomData::<(u32, [f64; 3])>;
    assert_eq!([TICKS_PER_SECOND, bitmote_emulator::TICKS_PER_SECOND], [4_000_000u64; 2]);
}

#[test]
fn time_keeps_its_items() {
    signatures! {
        Tick => fn(u64) -> Tick;
        Tick::seconds => fn(Tick) -> f64;
        Ticks => fn(u64) -> Ticks;
        Ticks::from_micros => fn(u64) -> Ticks;
        Ticks::from_millis => fn(u64) -> Ticks;
        Ticks::from_seconds => fn(u64) -> Ticks;
    }
    fields!(Tick { 0: u64 });
    fields!(Ticks { 0: u64 });
    implements!(Tick, Ticks => Copy + Debug + Default + Ord + Hash + Serde + Plain);
    implements!(Tick => Display + Add<Ticks, Output = Tick> + Sub<Ticks, Output = Tick> + Sub<Output = Ticks>);
    const DURATIONS: [Ticks; 3] = [Ticks::from_micros(1), Ticks::from_millis(1), Ticks::from_seconds(1)];
    assert_eq!((DURATIONS, Tick::NEVER), ([4, 4_000, 4_000_000].map(Ticks), Tick(u64::MAX)));
}

#[test]
fn links_keep_their_items() {
    fn from_any(links: impl IntoIterator<Item = Link>) -> Result<Graph, GraphError> {
        Graph::from_links(links)
    }
    fn links_from(graph: &Graph, receivers: Range<MoteId>) -> impl Iterator<Item = Link> + Send + Sync + '_ {
        Graph::links_from(graph, 0u32, receivers)
    }
    signatures! {
        Link::new => fn(MoteId, MoteId, f64) -> Link;
        Graph::cell => fn(f64) -> Result<Graph, GraphError>;
        Graph::grid => fn(u32, u32, f64, f64) -> Result<Graph, GraphError>;
        LinkChange::set => fn(Tick, Link) -> LinkChange;
        LinkChange::remove => fn(Tick, MoteId, MoteId) -> LinkChange;
        LinkChange::at => fn(&LinkChange) -> Tick;
        BitFlip::new => fn(MoteId, MoteId, Range<Tick>) -> BitFlip;
        GraphError::BitErrorRate => fn(f64) -> GraphError;
        GraphError::Range => fn(f64) -> GraphError;
    }
    let _ = [GraphError::TooManyLinks, GraphError::TooManyChanges];
    fields!(Link { from: MoteId, to: MoteId, bit_error_rate: f64, gain_db: f32 });
    fields!(BitFlip { from: MoteId, to: MoteId, during: Range<Tick> });
    implements!(Link, LinkChange => Copy + Debug + PartialEq + Serde + Plain);
    implements!(BitFlip => Clone + Debug + Eq + Serde + Plain);
    implements!(Graph => Clone + Debug + Default + Serde + Plain);
    implements!(GraphError => PartialEq + std::error::Error + Plain);
    assert_eq!([Graph::MAX_LINKS, LinkChange::MAX], [50_000_000usize, 10_000_000]);
    assert_eq!(links_from(&from_any([Link::new(0, 1, 0.0)]).unwrap(), 0..2).count(), 1);
}

/// Has only the methods that are required.
struct Silence;

impl RadioModel for Silence {
    fn reach(&self) -> f64 {
        0.0
    }

    fn link(&mut self, _: &Pair) -> Option<Link> {
        None
    }
}

#[test]
fn radio_models_keep_their_items() {
    signatures! {
        Silence::reach => fn(&Silence) -> f64;
        Silence::link => fn(&mut Silence, &Pair) -> Option<Link>;
        Silence::reception => fn(&Silence) -> Reception;
        Silence::is_steady => fn(&Silence) -> bool;
        Pair::uniform => fn(&Pair, u64) -> f64;
        Pair::gaussian => fn(&Pair, u64) -> f64;
        Pair::mutual => fn(&Pair) -> Pair;
    }
    fields!(Pair { from: MoteId, to: MoteId, distance: f64, at: Tick });
    fields!(Reception { rule: ReceptionRule, fading: f64, packet_error_rate: f64 });
    let _ = ReceptionRule::Threshold { limit_dbm: 0f64 };
    let _ = ReceptionRule::Sinr { ratio: 0f64, noise_dbm: 0f64, idle_limit_dbm: 0f64 };
    implements!(Pair => Copy + Debug + Plain);
    implements!(Reception, ReceptionRule => Copy + Debug + Default + PartialEq + Serde + Plain);
    let model: &dyn RadioModel = &Silence;
    assert_eq!((model.reception().rule, model.is_steady()), (ReceptionRule::AnyLink, false));
    assert_eq!(Pair::MOST_DEVIATIONS, 4f64);
}
