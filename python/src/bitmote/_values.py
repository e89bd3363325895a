"""What the emulator's answers are turned into."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self, TypeAlias

TICKS_PER_SECOND = 4_000_000

Time: TypeAlias = int | str
"""A number of ticks, or text such as "250ms"."""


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
        return cls(fields["tick"], fields["mote"], fields["event"], data, fields)


@dataclass(frozen=True)
class Stop:
    """Why a run stopped: "time", "event", "condition", "step", "time_up", "all_halted" and so on."""

    tick: int
    reason: str
    event: Event | None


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

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Self:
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
        )
