"""Pictures for a notebook, as SVG."""

import base64
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ._tables import Table, escape
from ._time import TICKS_PER_SECOND

_WIDTH = 640
_MARGIN = 24
_INK, _FAINT, _ACCENT = "#1c2430", "#aab4c2", "#1479a8"


class Change(NamedTuple):
    tick: int
    value: float | None


class History(Table[Change]):
    """A variable's first value and its changes. A notebook shows it as a plot."""

    def __init__(self, name: str, changes: Iterable[Change], end: int) -> None:
        super().__init__(changes)
        self.name = name
        self.end = end

    def _repr_html_(self) -> str:
        values = [change.value for change in self if change.value is not None]
        if not values:
            return super()._repr_html_()
        left, top, bottom, first, least, most = 80, 30, 170, self[0].tick, min(values), max(values)

        def x(tick: int) -> float:
            return left + (_WIDTH - left - _MARGIN) * (tick - first) / (self.end - first or 1)

        def y(value: float) -> float:
            return bottom - (bottom - top) * (value - least) / (most - least or 1)

        path, move = [], "M"
        for (tick, value), end in zip(self, [*(change.tick for change in self[1:]), self.end], strict=True):
            if value is not None:
                path.append(f"{move}{x(tick):.1f} {y(value):.1f}H{x(end):.1f}")
            move = "M" if value is None else "L"
        parts = [
            f'<path d="M{left} {top}V{bottom}H{x(self.end)}" fill="none" stroke="{_FAINT}"/>',
            f'<path d="{"".join(path)}" fill="none" stroke="{_ACCENT}" stroke-width="1.5"/>',
            _label(self.name, left, 14, "start"),
            *(_label(f"{value:.10g}", left - 6, y(value), "end") for value in {least, most}),
            _label(f"{first / TICKS_PER_SECOND:g} s", left, bottom + 14, "start"),
            _label(f"{self.end / TICKS_PER_SECOND:g} s", _WIDTH - _MARGIN, bottom + 14, "end"),
        ]
        return as_image(_svg(parts, bottom + 28))


def draw_map(places: Mapping[int, Sequence[float]], links: Iterable[tuple[int, int]]) -> str:
    least = [min(place[axis] for place in places.values()) for axis in (0, 1)]
    size = [max(place[axis] for place in places.values()) - least[axis] for axis in (0, 1)]
    scale = min((_WIDTH - 2 * _MARGIN) / (size[0] or 1), 360 / (size[1] or 1), 120 * len(places) / (max(size) or 1))
    points = {
        mote: [_MARGIN + scale * (place[axis] - least[axis]) for axis in (0, 1)] for mote, place in places.items()
    }
    radius = min(12, 130 / math.sqrt(len(places)))
    lines = "".join("M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*points[one], *points[other]) for one, other in links)
    parts = [f'<path d="{lines}" stroke="{_FAINT}" stroke-width="0.7"/>']
    for mote, (x, y) in points.items():
        parts.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius:.1f}" fill="white" stroke="{_ACCENT}"/>')
        if radius >= 9:
            parts.append(_label(str(mote), x, y, "middle"))
    return as_image(_svg(parts, scale * size[1] + 2 * _MARGIN))


def as_image(svg: str) -> str:
    """Within an image nothing can run, and no style leaks into the notebook."""
    return f'<img alt="" src="data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}">'


def _label(text: str, x: float, y: float, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y + 4:.1f}" text-anchor="{anchor}" fill="{_INK}">{escape(text)}</text>'


def _svg(parts: Iterable[str], height: float) -> str:
    size = f'width="{_WIDTH}" height="{height:.0f}"'
    start = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="11">'
    return f'{start}<rect {size} fill="white"/>{"".join(parts)}</svg>'
