"""What the emulator's answers are turned into."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from ._time import Tick


class Leds(NamedTuple):
    red: bool
    green: bool
    yellow: bool


@dataclass(frozen=True)
class Event:
    tick: int
    mote: int
    name: str
    data: bytes
    """A packet's or a frame's bytes, or a UART's byte; otherwise empty."""
    fields: Mapping[str, Any]

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Self:
        data = bytes([fields["byte"]]) if "byte" in fields else bytes.fromhex(fields.get("bytes", ""))
        return cls(Tick(fields["tick"]), fields["mote"], fields["event"], data, fields)


@dataclass(frozen=True)
class Failure:
    """A broken invariant, check or expectation, or a fault."""

    tick: int
    mote: int
    check: str
    text: str
    file: str | None
    line: int | None

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Self:
        return cls(
            Tick(fields["tick"]), fields["mote"], fields["check"], fields["text"], fields["file"], fields["line"]
        )


@dataclass(frozen=True)
class Bookmark:
    """A moment that the scenario marks, such as an access that a race is blamed on."""

    tick: int
    mote: int
    text: str


@dataclass(frozen=True)
class LogLine:
    tick: int
    mote: int
    kind: str
    text: str


@dataclass(frozen=True)
class StackFrame:
    function: str | None
    file: str | None
    line: int | None
    address: int
    inlined: bool
    interrupted: bool
    guessed: bool

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Self:
        return cls(*(fields[name] for name in cls.__match_args__))


@dataclass(frozen=True)
class Stop:
    """Why a run stopped: "time", "event", "condition", "step", "breakpoint", "failure", "time_up" and so on."""

    tick: int
    reason: str
    event: Event | None
    mote: int | None = None
    """The mote that failed, met a breakpoint or stepped by line."""
    failure: Failure | None = None
    """What failed at this tick. At the run's end, `reason` still tells how it ended."""


@dataclass(frozen=True)
class Link:
    sender: int
    receiver: int
    bit_error_rate: float
    gain_db: float


@dataclass(frozen=True)
class Packet:
    """A frame, and the motes at which it met each fate."""

    sender: int
    start: int
    end: int
    message: bytes
    """The decoded message, or else all that went on the air."""
    received: tuple[int, ...]
    collided: tuple[int, ...]
    acknowledged: bool
    kind: str = "packet"
    """Else "acknowledgement", or "unknown" for a frame that no decoder is sure of."""
    damaged: tuple[int, ...] = ()
    radio_off: tuple[int, ...] = ()
    busy_sending: tuple[int, ...] = ()
    not_taken: tuple[int, ...] = ()
    collided_with: Mapping[int, tuple[int, ...]] = field(default_factory=dict, hash=False)
    """For each mote in `collided`, the other senders."""
    destination: int | None = None
    type: int | None = None
    payload: bytes | None = None
    """What follows the headers of a decoded message."""
    text: str | None = None
    """The message as the log shows it."""
    fields: Mapping[str, Any] | None = field(default=None, hash=False)
    """The payload by field, if the option `message` names a struct for its type."""

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Self:
        message = fields.get("message") or {}
        return cls(
            fields["mote"],
            fields["start"],
            fields["end"],
            bytes.fromhex(fields["bytes"]),
            tuple(fields["received"]),
            tuple(fields["collided"]),
            fields["acknowledged"],
            fields.get("kind", "packet"),
            tuple(fields.get("damaged", ())),
            tuple(fields.get("radio_off", ())),
            tuple(fields.get("busy_sending", ())),
            tuple(fields.get("not_taken", ())),
            {int(mote): tuple(senders) for mote, senders in fields.get("collided_with", {}).items()},
            message.get("destination"),
            message.get("type"),
            bytes.fromhex(message["payload"]) if message else None,
            message.get("text"),
            message.get("fields"),
        )
