"""A running network, and its motes."""

import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Self

from ._connection import Connection, Error
from ._pictures import Change, History, draw_map
from ._tables import Metrics, Table
from ._time import Tick, Time, checked
from ._values import Bookmark, Event, Failure, Leds, Link, LogLine, Packet, StackFrame, Stop
from ._variables import number_of, whole_number
from ._warnings import warn

PROTOCOL_VERSION = 1
_MOST_DRAWN_LINKS = 20_000


class Network:
    """Made by `start` or `connect`. Each change returns the tick at which it takes effect."""

    def __init__(
        self, host: str, port: int, token: str | None = None, on_close: Callable[[], None] | None = None
    ) -> None:
        self._connection = Connection(host, port, self._take_notice)
        self._on_close = on_close
        self.events: Table[Event] = Table()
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
        result = self._connection.request(command, fields)
        if isinstance(result, dict) and command in ("read", "write") and result.get("warning"):
            warn(result["warning"])
        return result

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
        return Tick(self._connection.tick)

    def run(
        self,
        duration: Time | None = None,
        *,
        until: Time | None = None,
        event: str | None = None,
        motes: Iterable[int] | None = None,
        condition: str | None = None,
        uart: str | None = None,
        line: str | Iterable[str] = (),
        failures: bool = True,
    ) -> Stop:
        """Runs to the first of: a time, an event of these motes, a condition such as "0:count >= 3",
        UART text such as "0:ready", a source line such as "0:main.c:12", a failure, and the end.
        A fault raises `Error`. Ctrl-C pauses the run before it raises `KeyboardInterrupt`."""
        wanted = None if event is None else {"events": [event], "motes": _listed(motes)}
        times = {"for": checked(duration), "until": checked(until)}
        goal = {"event": wanted, "condition": condition, "uart": uart, "breakpoints": _breakpoints(line)}
        return self._stopped(self.request("run", wait=True, failures=failures, **times, **goal))

    def run_back(self, *, line: str | Iterable[str] = (), failures: bool = True) -> Stop:
        """Goes back to the last time that a source line was reached, to the last failure, or to the start."""
        return self._stopped(self.request("run_back", breakpoints=_breakpoints(line), failures=failures))

    def step(self, mote: int | None = None, *, by: str | None = None, back: bool = False) -> Stop:
        """Runs one instruction of a mote, or else one tick. A mote can also step `by` "line", "over" or "out"."""
        return self._stopped(self.request("step", mote=mote, by=by, back=back))

    def _stopped(self, result: dict[str, Any]) -> Stop:
        if result["faults"]:
            raise Error("\n".join(result["faults"]))
        event = result["event"] and Event.from_json(result["event"])
        failure = Failure.from_json(result["failure"]) if "failure" in result else None
        return Stop(Tick(self._connection.tick), result["reason"], event, result.get("mote"), failure)

    def resume(self) -> None:
        """Lets the network run until it is paused or fails, and returns at once."""
        self.request("run", wait=False, failures=True)

    def pause(self) -> None:
        self.request("pause")

    def set_pace(self, times_real_time: float | None) -> None:
        self.request("pace", times=times_real_time)

    def rewind(self, to: Time | None = None, *, by: Time | None = None) -> None:
        self.request("rewind", to=checked(to), by=checked(by))

    def go_to(self, moment: Bookmark | Failure | LogLine | Event) -> "Mote":
        """Goes back or on to the tick of a bookmark, a failure, a line of the log or an event. Returns its mote."""
        self.pause()
        if moment.tick <= self.tick:
            self.request("rewind", to=moment.tick)
        else:
            self.request("run", until=moment.tick, hurry=True)
        return self[moment.mote]

    def failures(self) -> Table[Failure]:
        """Those that the run has met, in order of time. They stay listed after a rewind."""
        return Table(map(Failure.from_json, self.request("failures")))

    def bookmarks(self) -> Table[Bookmark]:
        return Table(Bookmark(Tick(mark["tick"]), mark["mote"], mark["text"]) for mark in self.request("bookmarks"))

    def metrics(self) -> Metrics:
        """The scenario's metrics, as they are now."""
        return Metrics({name: math.nan if value is None else value for name, value in self.request("metrics").items()})

    def totals(self) -> Table[dict[str, Any]]:
        """For each mote, its packets, its energy, and how many frames met each fate there."""
        rows = ((row, row.pop("fates")) for row in self.request("totals"))
        return Table({"mote": row["mote"], **row, **fates} for row, fates in rows)

    def log(
        self,
        since: Time = 0,
        *,
        motes: Iterable[int] | None = None,
        kinds: str | Iterable[str] | None = None,
        text: str | None = None,
        limit: int = 20_000,
    ) -> Table[LogLine]:
        """The latest lines of all motes up to the present, oldest first. `text` is what they must hold."""
        wanted = {"from": checked(since), "motes": _listed(motes), "with": [] if text is None else [text]}
        lines = self.request("log", **wanted, kinds=None if kinds is None else _texts(kinds), limit=limit)
        return Table(LogLine(Tick(line["tick"]), line["mote"], line["kind"], line["text"]) for line in lines)

    def read(self, variable: str, *, signed: bool | None = None) -> list[Any]:
        """Every mote's number as `Mote.read` gives it, in order of id, or None where it lacks the variable."""
        values = self.request("read", variable=variable, signed=bool(signed))
        plain = [None if value is None else whole_number(variable, value) for value in values]
        if signed is not None:
            return plain
        typed = (value and number_of(value) for value in self.request("read", variable=variable, typed=True))
        return [value if number is None else number for number, value in zip(typed, plain, strict=True)]

    def links(self, sender: int | None = None) -> Table[Link]:
        links = self.request("links", mote=sender)
        return Table(Link(link["from"], link["to"], link["bit_error_rate"], link["gain_db"]) for link in links)

    def set_link(self, sender: int, receiver: int, bit_error_rate: float | None, *, at: Time | None = None) -> int:
        """One direction. None removes the link."""
        return self.change("set_link", **{"from": sender}, to=receiver, bit_error_rate=bit_error_rate, at=at)

    def change(self, command: str, **fields: Any) -> int:
        """Any command that changes the run."""
        checked(fields.get("at"))
        return Tick(self.request(command, **fields)["at"])

    def packets(self, since: Time = 0, *, limit: int = 20_000) -> Table[Packet]:
        """The latest frames, oldest first, without the acknowledgements of MICA and MICA2."""
        return Table(map(Packet.from_json, self.request("packets", **{"from": checked(since)}, limit=limit)))

    def frames(self, since: Time = 0, *, limit: int = 20_000) -> Table[Packet]:
        """The latest transmissions of every kind, oldest first."""
        return Table(map(Packet.from_json, self.request("packets", **{"from": checked(since)}, limit=limit, all=True)))

    def digest(self) -> str:
        return str(self.request("digest"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a scenario that replays the run up to now."""
        Path(path).write_text(self.request("scenario"), encoding="utf-8")

    def _repr_html_(self) -> str:
        positions, picture = self.request("positions"), ""
        if positions:
            try:
                links = [link for link in self.request("links") if link["delivery"] >= 0.5]
            except Error:
                # There are too many to be listed, and so to be drawn.
                links = []
            pairs = [(link["from"], link["to"]) for link in links if len(links) <= _MOST_DRAWN_LINKS]
            picture = draw_map(dict(zip(self._indices, positions, strict=True)), pairs)
        return picture + "".join(table._repr_html_() for table in (self.failures(), self.totals()) if table)


class Mote:
    """`mote["count"]` reads a variable, and assigning to it writes one."""

    def __init__(self, network: Network, number: int) -> None:
        self._network = network
        self.id = number

    def __repr__(self) -> str:
        return f"<mote {self.id}>"

    def __getitem__(self, variable: str) -> Any:
        return self.read(variable)

    def __setitem__(self, variable: str, value: float | str) -> None:
        self.write(variable, value)

    def _ask(self, command: str, **fields: Any) -> Any:
        return self._network.request(command, mote=self.id, **fields)

    def _change(self, command: str, **fields: Any) -> int:
        return self._network.change(command, mote=self.id, **fields)

    def read(self, variable: str, *, signed: bool | None = None) -> Any:
        """The number at a C path such as "routes[2].cost", by its type. With `signed`, its bytes as an integer."""
        if signed is None and (number := number_of(self._ask("read", variable=variable, typed=True))) is not None:
            return number
        if (value := self._ask("read", variable=variable, signed=bool(signed))) is None:
            raise Error(f"`{variable}` cannot be read: {self._ask('read', variable=variable, typed=True)['text']}")
        return whole_number(variable, value)

    def value(self, variable: str, *, scoped: bool = False) -> Any:
        """A variable of any type. A structure is a dict, an array a list, and an enumerator its name.
        With `scoped`, a name is taken as the mote's next instruction sees it, so it may be a local."""
        return self._ask("read", variable=variable, typed=True, scoped=scoped)["value"]

    def variables(self, variable: str | None = None) -> Table[dict[str, Any]]:
        """The type and the text of every variable, or of the members of one."""
        members = self._ask("members", variable=variable)
        return Table({name: member[name] for name in ("path", "type", "text")} for member in members)

    def history(self, variable: str, since: Time = 0) -> History:
        """Every value that a number has had up to the present. The past is run again for it."""
        changes: list[Change] = []
        reached, end = checked(since), self._network.tick
        while not changes or reached != end:
            part = self._ask("history", variable=variable, **{"from": reached}, to=end)
            for tick, value in part["changes"]:
                if not changes or changes[-1].value != value:
                    changes.append(Change(Tick(tick), value))
            reached = end if part["to"] == reached else part["to"]
        return History(f"{self.id}:{variable}", changes, end)

    def stack(self) -> Table[StackFrame]:
        """Its call stack, innermost first."""
        return Table(map(StackFrame.from_json, self._ask("stack")))

    def read_bytes(self, variable: str) -> bytes:
        """An array or a structure, of any size."""
        return bytes.fromhex(self._ask("read", variable=variable, hex=True))

    def write(self, variable: str, value: float | str, *, at: Time | None = None) -> int:
        """The value may be negative, fractional, or an enumerator's name."""
        is_whole = not isinstance(value, str) and math.isfinite(value) and value == int(value) and abs(value) < 2**64
        return self._change("write", variable=variable, value=int(value) if is_whole else str(value), at=at)

    @property
    def is_on(self) -> bool:
        return bool(self._ask("mote")["on"])

    def power(self, on: bool, *, at: Time | None = None) -> int:
        return self._change("power", on=on, at=at)

    @property
    def board(self) -> str:
        """The name of its board."""
        return str(self._ask("mote")["board"])

    @property
    def leds(self) -> Leds:
        """One that its board lacks is never lit."""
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
        readings: dict[int, int | None] = {int(key): reading for key, reading in self._ask("mote")["adc"].items()}
        if channel not in readings:
            raise KeyError(f"board {self.board} has sensors on the ADC channels {list(readings)}, and not on {channel}")
        return readings[channel]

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


def _texts(texts: str | Iterable[str]) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts)


def _breakpoints(lines: str | Iterable[str]) -> list[dict[str, Any]]:
    breakpoints = []
    for text in _texts(lines):
        if not (found := re.fullmatch(r"(?:(\d+):)?(.+):(\d+)", text)):
            raise Error(f"`{text}` is not a source line; expected [ID:]FILE:LINE, as in 0:main.c:12")
        breakpoints.append({"motes": found[1] and [int(found[1])], "file": found[2], "line": int(found[3])})
    return breakpoints
