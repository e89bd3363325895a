"""Times, and the warning for a number that was probably not meant as ticks."""

from typing import TypeAlias

from ._warnings import warn

TICKS_PER_SECOND = 4_000_000

Time: TypeAlias = int | str
"""A number of ticks, or text such as "250ms"."""

_SMALL_TICKS = 10_000


class TicksWarning(UserWarning):
    """A small number was given as a time. It counts ticks, not seconds or milliseconds."""


class Tick(int):
    """A tick that the emulator gave. It is never warned of."""


def checked(time: Time | None) -> Time | None:
    if type(time) is int and 0 < time < _SMALL_TICKS:
        message = (
            f"the time {time} counts ticks, so it is only {time * 1e6 / TICKS_PER_SECOND:g} µs; "
            f'write "{time}s" or "{time}ms", or "{time}ticks" if that is meant'
        )
        warn(message, TicksWarning)
    return time
