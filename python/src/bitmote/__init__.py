"""Drive the bitmote sensor network emulator.

>>> with start("builtin:count-to-radio", "builtin:radio-to-leds") as network:
...     stop = network.run(event="packet_received", motes=[1])
>>> stop.event.mote
1
"""

from ._connection import Error
from ._network import Mote, Network
from ._pictures import Change, History
from ._process import connect, start
from ._searches import Race, RaceSearch, Sweep, optimize, races, sweep
from ._tables import Metrics, Table
from ._time import TICKS_PER_SECOND, TicksWarning, Time
from ._values import Bookmark, Event, Failure, Leds, Link, LogLine, Packet, StackFrame, Stop
from ._variables import Integer

__all__ = [
    "TICKS_PER_SECOND",
    "Bookmark",
    "Change",
    "Error",
    "Event",
    "Failure",
    "History",
    "Integer",
    "Leds",
    "Link",
    "LogLine",
    "Metrics",
    "Mote",
    "Network",
    "Packet",
    "Race",
    "RaceSearch",
    "StackFrame",
    "Stop",
    "Sweep",
    "Table",
    "TicksWarning",
    "Time",
    "connect",
    "optimize",
    "races",
    "start",
    "sweep",
]
