//! The on-chip peripherals.

use serde::{Deserialize, Serialize};

use crate::{Cycle, Growing, PinSet};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Peripherals {
    pub fuses: Fuses,
    pub crystal_ratio: Ratio,
    pub power: Power,
    pub schedule: Schedule,
    pub pins: Pins,
    pub timers: Growing<Timer>,
    pub crystal: Crystal,
    pub spi: Spi,
    pub uarts: [Uart; 2],
    pub adc: Adc,
    pub eeprom: Eeprom,
    pub twi: Option<Twi>,
    pub spm: Option<Spm>,
    pub external: ExternalInterrupts,
    pub comparator: Comparator,
    pub watchdog: Watchdog,
    pub mcu_control: u8,
    pub vector_move_unlock: Cycle,
    pub reset_status: u8,
    pub special_function: u8,
    pub unmodelled: [u8; 11],
    pub warned: Growing<u64>,
    pub wake_hold: Option<Cycle>,
    pub pin_change: Option<PinChange>,
    pub prescaler: Option<ClockPrescaler>,
    pub power_reduction: Option<PowerReduction>,
    pub brown_out: Option<BrownOut>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Fuses {
    pub start_up_cycles: u64,
    pub boot_start: u16,
    pub resets_to_boot: bool,
    pub watchdog_always_on: bool,
    pub has_compatibility_mode: bool,
    #[serde(default)]
    pub selects_missing_clock: bool,
    pub bytes: Option<[u8; 3]>,
    #[serde(default)]
    pub reset_cycles: u64,
    #[serde(default)]
    pub programmed_locks: u8,
    #[serde(default)]
    pub clock_division: u8,
    #[serde(default)]
    pub has_brown_out_detector: bool,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Ratio {
    pub numerator: u64,
    pub denominator: u64,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Power {
    Awake,
    Asleep { mode: SleepMode, since: Cycle },
    Waking { mode: SleepMode, since: Cycle, ready: Cycle },
    Halting,
    Halted(Cycle),
    Faulted(Fault),
    Resetting { ready: Cycle },
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum SleepMode {
    Idle,
    NoiseReduction,
    PowerDown,
    PowerSave,
    Standby,
    ExtendedStandby,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Fault {
    pub kind: FaultKind,
    pub at: Cycle,
    pub address: u32,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum FaultKind {
    IllegalOpcode(u16),
    MissingInstruction(u16),
    ErasedFlash(u32),
    StackOverflow(u16),
    StackOutsideRam(u16),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Schedule {
    pub now: Cycle,
    /// By peripheral, as are the bits of `scheduled`, `frozen` and `reduced`. Older formats have fewer.
    pub due: Vec<Cycle>,
    pub next_event: Cycle,
    pub scheduled: u32,
    pub timer_boundaries: Growing<Cycle>,
    pub timer_requests: Growing<u8>,
    pub requests: u64,
    pub frozen: u32,
    #[serde(default)]
    pub reduced: u32,
    #[serde(default)]
    pub triggering_timer: u8,
    pub lazy: LazyEdges,
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LazyEdges {
    pub is_allowed: Option<bool>,
    pub shift_clock: Option<ShiftClock>,
    pub master_byte_ends: Option<Cycle>,
    pub capture_pins: PinSet,
    pub next_capture: Cycle,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct ShiftClock {
    pub timer: Option<usize>,
    pub net: PinSet,
    pub next_edge: Cycle,
    pub half_period: u64,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Pins {
    pub direction: PinSet,
    pub port: PinSet,
    pub drive: Drive,
    pub earlier_drive: Drive,
    pub drive_changed_at: Cycle,
    pub watched: PinSet,
    pub levels: PinSet,
    #[serde(default)]
    pub plain: PinSet,
    #[serde(default)]
    pub disabled_inputs: PinSet,
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Drive {
    pub output: PinSet,
    pub high: PinSet,
    pub shifted: PinSet,
    pub bit_began: Cycle,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Timer {
    pub counter: Counter,
    pub control: [u8; 2],
    pub temporary: u8,
    pub enabled_interrupts: u8,
    pub source: ClockSource,
    pub crystal: Option<Ratio>,
    pub position: u64,
    pub phase: u64,
    pub capture_level: bool,
    pub capture_settles: Cycle,
    #[serde(default)]
    pub crossing: [u8; 2],
    #[serde(default)]
    pub is_prescaler_held: bool,
    #[serde(default)]
    pub input_delay: u8,
    pub captures: Option<DelayedEdges>,
    pub pin_clocks: Option<DelayedEdges>,
    #[serde(default)]
    pub division: u8,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct DelayedEdges {
    pub due: Cycle,
    pub edges: u8,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum ClockSource {
    Stopped,
    Divided(u8),
    PinFalling,
    PinRising,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Counter {
    pub max: u16,
    pub units: u8,
    pub shape: Shape,
    pub top: Top,
    pub matches_on_arrival: bool,
    pub count: u16,
    pub is_falling: bool,
    pub compare: [u16; 3],
    pub buffer: [u16; 3],
    pub capture: u16,
    pub actions: [u8; 3],
    pub outputs: u8,
    pub flags: u8,
    pub is_blocked: bool,
    pub is_compare_disabled: bool,
    #[serde(default)]
    pub is_compare_b_disabled: bool,
    pub arrived: u8,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Shape {
    Up,
    FastPwm,
    PhaseCorrect,
    PhaseAndFrequencyCorrect,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Top {
    Fixed(u16),
    CompareA,
    Capture,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Crystal {
    pub ratio: Ratio,
    pub writes: Growing<Option<(u8, Cycle)>>,
    pub stale_count: Option<(u8, Cycle)>,
    pub rearmed_at: Cycle,
    pub lost: Option<LostWakeUp>,
    #[serde(default)]
    pub takes_external_clock: bool,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum LostWakeUp {
    CompareStillBusy,
    SleptAgainTooSoon,
    CompareBStillBusy,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Spi {
    pub control: u8,
    pub status: u8,
    pub seen: u8,
    pub shift: u8,
    pub received: u8,
    pub wire_out: u8,
    pub wire_in: u8,
    pub bits: u8,
    pub is_busy: bool,
    pub is_selected: bool,
    pub is_clock_active: bool,
    pub output: bool,
    pub bit_began: Cycle,
    pub next_edge: Cycle,
    #[serde(default)]
    pub division: u8,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Uart {
    pub status: u8,
    pub control: u8,
    pub format: u8,
    pub divisor: u16,
    pub to_send: Option<u16>,
    pub sending: u8,
    pub frame_out: u16,
    pub output: bool,
    pub next_bit: Cycle,
    pub queue: [Received; 3],
    pub queued: u8,
    pub has_hidden_overrun: bool,
    pub frame_in: u16,
    pub bits_in: u8,
    pub votes: u8,
    pub next_sample: Cycle,
    #[serde(default)]
    pub has_lost_frame: bool,
    #[serde(default)]
    pub clock_began: Cycle,
    #[serde(default)]
    pub division: u8,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Received {
    pub data: u16,
    pub errors: u8,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Adc {
    pub control: u8,
    pub multiplexer: u8,
    pub result: u16,
    pub is_locked: bool,
    pub has_warmed_up: bool,
    pub enabled_at: Cycle,
    pub starts: Cycle,
    pub samples: Cycle,
    pub completes: Cycle,
    pub ready_again: Cycle,
    pub held_multiplexer: u8,
    pub held_value: u16,
    #[serde(default)]
    pub earlier_cycles_enabled: u64,
    #[serde(default)]
    pub division: u8,
    #[serde(default)]
    pub trigger_source: u8,
    #[serde(default)]
    pub trigger_level: bool,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Eeprom {
    pub write_cycles: u64,
    pub address: u16,
    pub data: u8,
    pub is_interrupt_enabled: bool,
    pub unlock: Cycle,
    pub write_ends: Cycle,
    #[serde(default)]
    pub mode: u8,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Twi {
    pub bit_rate: u8,
    pub prescaler: u8,
    pub own_address: u8,
    pub data: u8,
    pub control: u8,
    pub status: u8,
    pub owns_bus: bool,
    pub job: Job,
    pub step: u8,
    pub next_step: Cycle,
    pub pulls_clock: bool,
    pub pulls_data: bool,
    #[serde(default)]
    pub division: u8,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Job {
    Start,
    Stop,
    Byte(u8),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Spm {
    pub control: u8,
    pub armed: Cycle,
    pub ends: Cycle,
    #[serde(default)]
    pub has_lost_buffer: bool,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct ExternalInterrupts {
    pub sense: u16,
    pub mask: u8,
    pub flags: u8,
    pub edge_lines: u8,
    pub high: u8,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Comparator {
    pub status: u8,
    pub channel: Option<u8>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Watchdog {
    pub ratio: Ratio,
    pub guards_time_out: bool,
    pub is_always_on: bool,
    pub control: u8,
    pub unlock: Cycle,
    pub kicked_at: Cycle,
    pub expires: Cycle,
    #[serde(default)]
    pub is_enhanced: bool,
    pub interrupts_at: Option<Cycle>,
    #[serde(default)]
    pub started_at: Cycle,
    #[serde(default)]
    pub earlier_cycles_on: u64,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct PinChange {
    pub pins: PinSet,
    pub control: u8,
    pub flags: u8,
    pub arrivals: [Cycle; 4],
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct ClockPrescaler {
    pub division: u8,
    pub unlock: Cycle,
    pub origin: Cycle,
    pub earlier_cycles: u64,
    pub executes_at: Cycle,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct PowerReduction {
    pub registers: [u8; 2],
    pub since: Cycle,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct BrownOut {
    pub unlock: Cycle,
    pub armed: Cycle,
    pub is_off: bool,
    pub cycles_off: u64,
}
