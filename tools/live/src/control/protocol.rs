//! The requests of the control protocol. Within a version, commands and fields are only ever added.

use bitmote_emulator::{Event, EventKind, MoteId, Network, Tick, Ticks};
use bitmote_formats::text::{closest, excerpt};
use bitmote_formats::typed::Literal;
use bitmote_formats::values;
use bitmote_run::record::events;
use serde::Deserialize;
use serde_json::Value;

pub(super) const VERSION: u64 = 1;
pub(super) const MAX_MESSAGE_BYTES: usize = 256 << 10;

#[derive(Deserialize)]
#[serde(tag = "command", rename_all = "snake_case", deny_unknown_fields)]
pub(super) enum Command {
    Hello {
        version: Option<u64>,
        /// The server has checked it, if it needs one.
        #[serde(rename = "token")]
        _token: Option<String>,
    },
    Subscribe {
        events: Option<Vec<EventName>>,
        motes: Option<Vec<MoteId>>,
        #[serde(default)]
        patient: bool,
    },
    Run(Box<Run>),
    RunBack(RunBack),
    Pause {},
    Step(Step),
    Pace {
        times: Option<f64>,
    },
    Rewind {
        to: Option<Time>,
        by: Option<Time>,
    },
    Quit {},

    Status {},
    States {},
    Mote {
        mote: MoteId,
    },
    Variables {
        mote: MoteId,
    },
    Read {
        mote: Option<MoteId>,
        variable: String,
        #[serde(default)]
        signed: bool,
        #[serde(default)]
        hex: bool,
        #[serde(default)]
        typed: bool,
        #[serde(default)]
        scoped: bool,
    },
    Members {
        mote: MoteId,
        variable: Option<String>,
        #[serde(default)]
        scoped: bool,
    },
    InScope {
        mote: MoteId,
        names: Vec<String>,
    },
    History {
        mote: MoteId,
        variable: String,
        from: Option<Time>,
        to: Option<Time>,
        resolution: Option<Time>,
    },
    Links {
        mote: Option<MoteId>,
    },
    Positions {},
    Packets {
        from: Option<Time>,
        to: Option<Time>,
        motes: Option<Vec<MoteId>>,
        limit: Option<usize>,
        all: Option<bool>,
        #[serde(default)]
        in_range: bool,
    },
    Activity {
        from: Time,
        to: Time,
        buckets: usize,
        #[serde(default)]
        motes: Vec<MoteId>,
    },
    Trace {
        from: Time,
        to: Time,
        motes: Vec<MoteId>,
        #[serde(default)]
        bits: bool,
    },
    Log(Box<LogQuery>),
    Failures {},
    Bookmarks {},
    Metrics {},
    Totals {},
    Stack {
        mote: MoteId,
    },
    Sources {
        mote: MoteId,
    },
    Source {
        mote: MoteId,
        file: String,
    },
    Digest {},
    Scenario {},

    Write {
        mote: MoteId,
        variable: String,
        value: Written,
        at: Option<Time>,
    },
    SetLink {
        from: MoteId,
        to: MoteId,
        #[serde(deserialize_with = "Option::deserialize")]
        bit_error_rate: Option<f64>,
        at: Option<Time>,
    },
    Move {
        mote: MoteId,
        to: Vec<f64>,
        at: Option<Time>,
    },
    SetSensor {
        mote: MoteId,
        channel: u8,
        #[serde(deserialize_with = "Option::deserialize")]
        value: Option<u16>,
        at: Option<Time>,
    },
    Power {
        mote: MoteId,
        on: bool,
        at: Option<Time>,
    },
    Inject {
        mote: MoteId,
        bytes: Hex,
        at: Option<Time>,
    },
    Uart {
        mote: MoteId,
        bytes: Hex,
        at: Option<Time>,
    },
}

/// The run stops at the first of these that comes.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Run {
    #[serde(rename = "for")]
    pub duration: Option<Time>,
    pub until: Option<Time>,
    pub event: Option<Filter>,
    pub condition: Option<String>,
    pub uart: Option<String>,
    #[serde(default)]
    pub breakpoints: Vec<Breakpoint>,
    #[serde(default)]
    pub failures: bool,
    /// Whether it leaves the pace aside.
    #[serde(default)]
    pub hurry: bool,
    pub wait: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct RunBack {
    pub breakpoints: Vec<Breakpoint>,
    pub failures: bool,
    pub wait: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Step {
    pub mote: Option<MoteId>,
    pub by: Option<StepSize>,
    pub back: bool,
    pub breakpoints: Vec<Breakpoint>,
    pub failures: bool,
    pub wait: Option<bool>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum StepSize {
    Instruction,
    /// To another line, wherever it is: in a call or a handler too.
    Line,
    /// To another line of this function or of its callers.
    Over,
    /// To the caller.
    Out,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Breakpoint {
    pub file: String,
    pub line: u32,
    /// Without these it applies to all.
    pub motes: Option<Vec<MoteId>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct LogQuery {
    pub from: Option<Time>,
    pub to: Option<Time>,
    pub motes: Option<Vec<MoteId>>,
    pub kinds: Option<Vec<String>>,
    /// Texts that a line must all have, and must all lack, in either case.
    pub with: Vec<String>,
    pub without: Vec<String>,
    pub limit: Option<usize>,
    /// Whether the limit keeps the first lines, and not the last.
    pub earliest: bool,
}

/// A number, or text as `--write` takes it.
#[derive(Deserialize)]
#[serde(try_from = "Value")]
pub(super) struct Written(pub Literal);

impl TryFrom<Value> for Written {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        match value {
            Value::Number(number) => number.to_string().parse().map(Self),
            Value::String(text) => text.parse().map(Self),
            _ => Err("a value is a number, or text such as an enumerator's name".into()),
        }
    }
}

/// A number of ticks, or text such as `250ms`.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Value")]
pub(super) struct Time(pub Ticks);

impl Time {
    pub fn tick(self) -> Tick {
        Tick(0) + self.0
    }
}

impl TryFrom<Value> for Time {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let ticks = value.as_u64().filter(|&ticks| ticks <= Network::END_OF_TIME.0).map(Ticks);
        let neither = || "a time is a whole number of ticks, or text such as \"250ms\"".into();
        value.as_str().map_or(ticks.ok_or_else(neither), values::time).map(Self)
    }
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Hex(pub Vec<u8>);

impl TryFrom<String> for Hex {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        values::bytes(&text).map(Self)
    }
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
pub(super) struct EventName(String);

impl TryFrom<String> for EventName {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let known = || events::NAMES.iter().copied();
        let unknown =
            || format!("there is no event {}; did you mean `{}`?", excerpt(&name), closest(&name, known()));
        if known().any(|known| known == name) { Ok(Self(name)) } else { Err(unknown()) }
    }
}

/// What is left out lets all through.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Filter {
    pub events: Option<Vec<EventName>>,
    pub motes: Option<std::collections::BTreeSet<MoteId>>,
    /// Bytes that a packet must have somewhere.
    pub contains: Option<Hex>,
}

impl Filter {
    pub fn admits(&self, event: &Event) -> bool {
        let has = |Hex(wanted): &Hex| match &event.kind {
            EventKind::PacketSent { bytes, .. }
            | EventKind::PacketReceived { bytes, .. }
            | EventKind::Frame { bytes, .. } => {
                wanted.is_empty() || bytes.windows(wanted.len()).any(|part| part == wanted)
            }
            _ => false,
        };
        events::name(&event.kind).is_some_and(|name| {
            self.events.as_ref().is_none_or(|names| names.iter().any(|wanted| wanted.0 == name))
                && self.motes.as_ref().is_none_or(|motes| motes.contains(&event.mote))
                && self.contains.as_ref().is_none_or(has)
        })
    }
}

/// A request's `id`, which is whatever the client chose, and its command.
pub(super) fn parse(message: &[u8]) -> (Value, Result<Command, String>) {
    match serde_json::from_slice::<serde_json::Map<String, Value>>(message) {
        Ok(mut fields) => {
            let id = fields.remove("id").unwrap_or_default();
            (id, serde_json::from_value(fields.into()).map_err(|error| error.to_string()))
        }
        Err(error) => (Value::Null, Err(format!("a request is one JSON object: {error}"))),
    }
}
