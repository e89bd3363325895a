"""Variables' values, by their types."""

from collections.abc import Mapping
from typing import Any, Self

from ._connection import Error


class Integer(int):
    """A negative value or an enumerator. It also equals the enumerator's name, and where it is compared with a
    number that fits only the unsigned reading of its bytes, that reading is used."""

    name: str | None
    _size: int

    def __new__(cls, value: int, size: int = 8, name: str | None = None) -> Self:
        self = super().__new__(cls, value)
        self.name, self._size = name, size
        return self

    def _against(self, other: object) -> int:
        whole = 1 << 8 * self._size
        return int(self) % whole if isinstance(other, int) and whole // 2 <= other < whole else int(self)

    def __eq__(self, other: object) -> bool:
        return self.name == other if isinstance(other, str) else self._against(other) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __lt__(self, other: int) -> bool:
        return self._against(other) < other

    def __le__(self, other: int) -> bool:
        return self._against(other) <= other

    def __gt__(self, other: int) -> bool:
        return self._against(other) > other

    def __ge__(self, other: int) -> bool:
        return self._against(other) >= other

    def __hash__(self) -> int:
        return int.__hash__(self)

    def __repr__(self) -> str:
        return self.name or str(self)

    def __str__(self) -> str:
        return int.__repr__(self)


def number_of(variable: Mapping[str, Any]) -> Any:
    """The number that a typed answer holds. It is None for an array or a structure."""
    number = variable["number"]
    if variable["is_float"]:
        return float(variable["text"] if number is None else number)
    if number is not None and (number < 0 or variable["enumerator"]):
        return Integer(number, variable["size"], variable["enumerator"])
    return number


def whole_number(variable: str, value: object) -> int:
    if not isinstance(value, int):
        raise Error(f"`{variable}` is not a number; use value or read_bytes, or name a part such as `{variable}[0]`")
    return value
