"""A running network, and its motes."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Self

from ._connection import Connection, Error
from ._values import Event, Leds, Link, Packet, Stop, Time

PROTOCOL_VERSION = 1


class Network:
    """Made by `start` or `connect`. Each change returns the tick at which it takes effect."""

    def __init__(
        self, host: str, port: int, token: str | None = None, on_close: Callable[[], None] | None = None
    ) -> None:
        self._connection = Connection(host, port, self._take_notice)
        self._on_close = on_close
        self.events: list[Event] = []
        """Those that have been subscribed to, up to the present."""
        try:
            hello = self.request("hello", version=PROTOCOL_VERSION, token=token)
        except Error:
            self._connection.close()
            raise
        self.motes: Sequence[Mote] = tuple(Mote(self, number) for number in hello.get("ids") or range(hello["motes"]))
        """All motes, in order of id."""
        self._indices = {mote.id: index for index, mote in enumerate(self.motes)}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getitem__(self, number: int) -> "Mote":
        """The mote with this id. A negative number counts from the last mote."""
        if isinstance(number, int) and number >= 0:
            return self.motes[self.index_of(number)]
        return self.motes[number]

    def __iter__(self) -> Iterator["Mote"]:
        return iter(self.motes)

    def __reversed__(self) -> Iterator["Mote"]:
        return reversed(self.motes)

    def index_of(self, number: int) -> int:
        """Where the mote with this id stands in `motes`, and in the list that `read` gives."""
        if number not in self._indices:
            raise IndexError(f"there is no mote {number}")
        return self._indices[number]

    def __len__(self) -> int:
        return len(self.motes)

    def close(self) -> None:
        """Ends the emulator too, if `start` began it."""
        self._connection.close()
        on_close, self._on_close = self._on_close, None
        if on_close:
            on_close()

    def request(self, command: str, **fields: Any) -> Any:
        """Any command of the control protocol."""
        return self._connection.request(command, fields)

    def _take_notice(self, notice: dict[str, Any]) -> None:
        if notice["notice"] == "events":
            self.events.extend(map(Event.from_json, notice["events"]))
        elif notice["notice"] == "rewound":
            self.events[:] = [event for event in self.events if event.tick < notice["tick"]]

    def subscribe(self, *names: str, motes: Iterable[int] | None = None) -> None:
        """Collects these kinds of event in `events` from now on, or all kinds. None is ever lost."""
        self.request("subscribe", events=names or None, motes=_listed(motes), patient=True)

    @property
    def tick(self) -> int:
        self.request("status")
        return self._connection.tick

    def run(
        self,
        duration: Time | None = None,
        *,
        until: Time | None = None,
        event: str | None = None,
        motes: Iterable[int] | None = None,
        condition: str | None = None,
        uart: str | None = None,
    ) -> Stop:
        """Runs to the first of: a time, an event of these motes, a condition such as "0:count >= 3",
        UART text such as "0:ready", and the end. A fault raises `Error`."""
        wanted = None if event is None else {"events": [event], "motes": _listed(motes)}
        goal = {"for": duration, "until": until, "event": wanted, "condition": condition, "uart": uart}
        return self._stopped(self.request("run", wait=True, **goal))

    def step(self, mote: int | None = None) -> Stop:
        """Runs one instruction of a mote, or else one tick."""
        return self._stopped(self.request("step", mote=mote))

    def _stopped(self, result: dict[str, Any]) -> Stop:
        if result["faults"]:
            raise Error("\n".join(result["faults"]))
        return Stop(self._connection.tick, result["reason"], result["event"] and Event.from_json(result["event"]))

    def resume(self) -> None:
        """Lets the network run, and returns at once."""
        self.request("run", wait=False)

    def pause(self) -> None:
        self.request("pause")

    def set_pace(self, times_real_time: float | None) -> None:
        self.request("pace", times=times_real_time)

    def rewind(self, to: Time | None = None, *, by: Time | None = None) -> None:
        self.request("rewind", to=to, by=by)

    def read(self, variable: str, *, signed: bool = False) -> list[int | None]:
        """Every mote's value, in order of id, or None where it lacks the variable."""
        values = self.request("read", variable=variable, signed=signed)
        return [None if value is None else _number(variable, value) for value in values]

    def links(self, sender: int | None = None) -> list[Link]:
        links = self.request("links", mote=sender)
        return [Link(link["from"], link["to"], link["bit_error_rate"], link["gain_db"]) for link in links]

    def set_link(self, sender: int, receiver: int, bit_error_rate: float | None, *, at: Time | None = None) -> int:
        """One direction. None removes the link."""
        return self.change("set_link", **{"from": sender}, to=receiver, bit_error_rate=bit_error_rate, at=at)

    def change(self, command: str, **fields: Any) -> int:
        """Any command that changes the run."""
        return int(self.request(command, **fields)["at"])

    def packets(self, since: Time = 0, *, limit: int = 20_000) -> list[Packet]:
        """The latest frames, oldest first, without the acknowledgements of MICA and MICA2."""
        return [Packet.from_json(packet) for packet in self.request("packets", **{"from": since}, limit=limit)]

    def frames(self, since: Time = 0, *, limit: int = 20_000) -> list[Packet]:
        """The latest transmissions of every kind, oldest first."""
        frames = self.request("packets", **{"from": since}, limit=limit, all=True)
        return [Packet.from_json(frame) for frame in frames]

    def digest(self) -> str:
        return str(self.request("digest"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a scenario that replays the run up to now."""
        Path(path).write_text(self.request("scenario"), encoding="utf-8")


class Mote:
    """`mote["count"]` reads a variable, and assigning to it writes one."""

    def __init__(self, network: Network, number: int) -> None:
        self._network = network
        self.id = number

    def __repr__(self) -> str:
        return f"<mote {self.id}>"

    def __getitem__(self, variable: str) -> int:
        return self.read(variable)

    def __setitem__(self, variable: str, value: int) -> None:
        self.write(variable, value)

    def _ask(self, command: str, **fields: Any) -> Any:
        return self._network.request(command, mote=self.id, **fields)

    def _change(self, command: str, **fields: Any) -> int:
        return self._network.change(command, mote=self.id, **fields)

    def read(self, variable: str, *, signed: bool = False) -> int:
        return _number(variable, self._ask("read", variable=variable, signed=signed))

    def read_bytes(self, variable: str) -> bytes:
        """An array or a structure, of any size."""
        return bytes.fromhex(self._ask("read", variable=variable, hex=True))

    def write(self, variable: str, value: int, *, at: Time | None = None) -> int:
        return self._change("write", variable=variable, value=int(value), at=at)

    @property
    def is_on(self) -> bool:
        return bool(self._ask("mote")["on"])

    def power(self, on: bool, *, at: Time | None = None) -> int:
        return self._change("power", on=on, at=at)

    @property
    def leds(self) -> Leds:
        return Leds(**self._ask("mote")["leds"])

    @property
    def joules(self) -> float:
        return float(self._ask("mote")["energy"]["joules"])

    @property
    def uart(self) -> bytes:
        """What it has sent, among the network's `events`."""
        return b"".join(event.data for event in self._network.events if (event.mote, event.name) == (self.id, "uart"))

    def send_uart(self, data: bytes | str, *, at: Time | None = None) -> int:
        return self._change("uart", bytes=(data.encode() if isinstance(data, str) else data).hex(), at=at)

    def inject(self, message: bytes, *, at: Time | None = None) -> int:
        """Puts a message, without its CRC, on the air at this mote."""
        return self._change("inject", bytes=message.hex(), at=at)

    def sensor(self, channel: int) -> int | None:
        """None is random."""
        reading: int | None = dict(enumerate(self._ask("mote")["sensors"], 1))[channel]
        return reading

    def set_sensor(self, channel: int, reading: int | None, *, at: Time | None = None) -> int:
        return self._change("set_sensor", channel=channel, value=reading, at=at)

    @property
    def position(self) -> tuple[float, ...] | None:
        positions = self._network.request("positions")
        return None if positions is None else tuple(positions[self._network.index_of(self.id)])

    def move(self, x: float, y: float, z: float = 0, *, at: Time | None = None) -> int:
        return self._change("move", to=[x, y, z], at=at)


def _listed(motes: Iterable[int] | None) -> list[int] | None:
    return None if motes is None else list(motes)


def _number(variable: str, value: object) -> int:
    if not isinstance(value, int):
        raise Error(f"`{variable}` is not a number; use read_bytes, or `{variable}[0]`")
    return value
