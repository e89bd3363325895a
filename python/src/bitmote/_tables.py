"""Lists and mappings that a notebook shows as tables. All text is escaped on its way into one."""

import dataclasses
import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, SupportsIndex, TypeVar, overload

from ._time import TICKS_PER_SECOND

Row = TypeVar("Row")

_MOST_ROWS = 60
_LONGEST_UNBROKEN = 70
_TICK_COLUMNS = ("tick", "start", "end")
# Notebooks typeset what lies between dollar signs, which nesC's names have, unless it is in one of these classes.
_AS_WRITTEN = "tex2jax_ignore mathjax_ignore"


class Table(list[Row]):
    """A list, whose rows are data classes or mappings."""

    @overload
    def __getitem__(self, index: SupportsIndex) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> "Table[Row]": ...
    def __getitem__(self, index: SupportsIndex | slice) -> "Row | Table[Row]":
        return Table(super().__getitem__(index)) if isinstance(index, slice) else super().__getitem__(index)

    def columns(self) -> dict[str, list[Any]]:
        """Each column's values by its name, as `pandas.DataFrame` takes them."""
        rows = [_fields(row) for row in self]
        names = dict.fromkeys(name for row in rows for name in row)
        return {name: [row.get(name) for row in rows] for name in names}

    def _repr_html_(self) -> str:
        if not self:
            return "<p>No rows.</p>"
        half, is_long = _MOST_ROWS // 2, len(self) > _MOST_ROWS
        shown = Table(self[:half] + self[-half:]) if is_long else self
        columns = {name: [_cell(name, value) for value in values] for name, values in shown.columns().items()}
        columns = {name: cells for name, cells in columns.items() if any(cells)}
        rows: list[Sequence[str]] = list(zip(*columns.values(), strict=True))
        if is_long:
            rows.insert(half, ["…"] * len(columns))
        return _table(list(columns), rows) + (f"<p>{len(self)} rows</p>" if is_long else "")


class Metrics(dict[str, float]):
    """Each metric's value by its name. One that has no value is NaN."""

    def _repr_html_(self) -> str:
        return _table(["metric", "value"], [(name, _text(value)) for name, value in self.items()])


def escape(text: str) -> str:
    """Text for HTML or SVG, with control characters spelt out."""
    return html.escape("".join(char if char.isprintable() else ascii(char)[1:-1] for char in text))


def _fields(row: object) -> Mapping[str, Any]:
    if dataclasses.is_dataclass(row):
        return {field.name: getattr(row, field.name) for field in dataclasses.fields(row)}
    if isinstance(row, tuple) and hasattr(row, "_fields"):
        return dict(zip(row._fields, row, strict=True))
    return row if isinstance(row, Mapping) else {"value": row}


def _cell(column: str, value: object) -> str:
    if column in _TICK_COLUMNS and isinstance(value, int):
        return f"{value / TICKS_PER_SECOND:.6f} s"
    return _text(value)


def _text(value: object) -> str:
    match value:
        case None:
            return ""
        case bytes():
            return value.hex(" ")
        case float():
            return f"{value:.6g}"
        case Mapping():
            return "; ".join(f"{name}: {_text(item)}" for name, item in value.items())
        case list() | tuple():
            return ", ".join(map(_text, value))
        case _:
            return str(value)


def _table(names: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def cell(tag: str, text: str) -> str:
        layout = "min-width:30em" if len(text) > _LONGEST_UNBROKEN else "white-space:nowrap"
        return f'<{tag} style="text-align:left;{layout}">{escape(text)}</{tag}>'

    def line(tag: str, texts: Sequence[str]) -> str:
        return "<tr>" + "".join(cell(tag, text) for text in texts) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    return f'<table class="{_AS_WRITTEN}"><thead>{line("th", names)}</thead><tbody>{body}</tbody></table>'
