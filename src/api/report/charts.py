"""Charts as inline SVG. Places are percentages, so a chart fills any width while its text keeps its size."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import ceil, floor, isfinite, log10
from typing import NamedTuple

from ..records.simulation import Fan
from .markup import Html, clipped, code, tag

Pairs = Sequence[tuple[float, float]]
_MOST_TICKS, _ROOM_FOR_TICKS = 8, 36


class Scale(NamedTuple):
    low: float
    high: float
    ticks: dict[float, str]

    @staticmethod
    def over(values: Iterable[float], integer: bool = False) -> Scale:
        """Covers the values, with ticks at round numbers."""
        known = [value for value in values if isfinite(value)] or [0.0]
        low, high = min(known), max(known)
        if high - low <= 1e-7 * max(abs(low), abs(high), 1e-3):
            margin = 1.0 if integer or abs(low) < 1e-9 else abs(low) / 10
            low, high = low - margin, high + margin
        power = 10.0 ** floor(log10((high - low) / 5))
        step = max(next(power * k for k in (1, 2, 5, 10) if power * k * 5 >= high - low), integer)
        if not integer:
            low, high = floor(low / step + 1e-9) * step, ceil(high / step - 1e-9) * step
        ticks = [k * step for k in range(ceil(low / step - 1e-9), floor(high / step + 1e-9) + 1)]
        return Scale(low, high, {tick: _tick(tick, step) for tick in ticks})

    @staticmethod
    def of_labels(labels: Sequence[str]) -> Scale:
        """Evenly spaced places from 0, labelled as densely as a phone has room for."""
        longest = min(max(map(len, labels)), max(12, _ROOM_FOR_TICKS // len(labels)))
        every = ceil(len(labels) / min(_MOST_TICKS, (_ROOM_FOR_TICKS + 4) // (longest + 1)))
        return Scale(-0.5, len(labels) - 0.5, {k: clipped(labels[k], longest) for k in range(0, len(labels), every)})

    def share(self, value: float) -> float:
        return 100 * min(1.0, max(0.0, (value - self.low) / (self.high - self.low)))


def _tick(value: float, step: float) -> str:
    if not 1e-5 < step < 1e11:
        return f"{value:.9g}"
    size, suffix = next(pair for pair in ((1e9, "G"), (1e6, "M"), (1e4, "k"), (0, "")) if step >= pair[0])
    if suffix and value:
        return f"{value / (1e3 if suffix == 'k' else size):,.0f}{suffix}"
    return f"{value:,.{max(0, -floor(log10(step) + 1e-9))}f}"


class Chart:
    """A `style` is one or more classes, such as `c0.dashed`. What lies beyond a scale is drawn at its edge."""

    def __init__(self, x: Scale, y: Scale) -> None:
        self._x, self._y = x, y
        self._shapes: list[Html] = []
        self._marks: list[Html] = []

    def _place(self, x: float, y: float) -> tuple[str, str]:
        return f"{self._x.share(x):.2f}", f"{100 - self._y.share(y):.2f}"

    def _path(self, points: Pairs) -> str:
        return " ".join(dict.fromkeys(",".join(self._place(*point)) for point in points))

    def line(self, points: Pairs, style: str) -> None:
        self._shapes.append(tag(f"polyline.line.{style}", points=self._path(points)))

    def area(self, lower: Pairs, upper: Pairs, style: str) -> None:
        self._shapes.append(tag(f"polygon.area.{style}", points=f"{self._path(lower)} {self._path(upper[::-1])}"))

    def box(self, left: float, right: float, low: float, high: float, style: str) -> None:
        corners = [(left, low), (right, low), (right, high), (left, high)]
        self._shapes.append(tag(f"polygon.area.{style}", points=self._path(corners)))

    def upright(self, x: float, style: str) -> None:
        self.line([(x, self._y.low), (x, self._y.high)], style)

    def dot(self, x: float, y: float, style: str, tip: str) -> None:
        across, down = self._place(x, y)
        self._marks.append(tag(f"circle.solid.{style}", tag("title", tip), cx=f"{across}%", cy=f"{down}%", r=3.5))

    def _axes(self, x_title: str) -> Iterable[Html]:
        for value, text in self._y.ticks.items():
            y = f"{100 - self._y.share(value):.2f}%"
            yield tag("line.grid", x1=0, x2="100%", y1=y, y2=y)
            yield tag("text", text, x=-8, y=y, dy=4, text_anchor="end")
        for value, text in self._x.ticks.items():
            yield tag("text", text, x=f"{self._x.share(value):.2f}%", y="100%", dy=18, text_anchor="middle")
        yield tag("text", clipped(x_title, 40), x="50%", y="100%", dy=36, text_anchor="middle")

    def drawn(self, about: str, x_title: str, height: int, caption: str = "") -> Html:
        """`about` is what a screen reader says."""
        shapes = tag("svg", *self._shapes, viewBox="0 0 100 100", preserveAspectRatio="none", overflow="visible")
        parts = *self._axes(x_title), shapes, *self._marks
        picture = tag("svg", *parts, style=f"height:{height}px", role="img", aria_label=clipped(about))
        margin = 12 + 7 * max(3, *map(len, self._y.ticks.values()))
        plot = tag("div.plot", picture, style=f"padding-left:{margin}px")
        return tag("figure", tag("figcaption", caption) if caption else "", plot)


def fan_chart(label: str, fan: Fan, means: Sequence[float] = ()) -> Html:
    """Bands of quantiles by stage, around the `means` if they are given, and otherwise around the median."""
    stages, lines = fan.stages, [list(zip(fan.stages, column)) for column in fan.quantiles.T.tolist()]
    chart = Chart(Scale.over(stages, integer=True), Scale.over([*fan.quantiles.ravel().tolist(), *means]))
    chart.area(lines[0], lines[4], "c1")
    chart.area(lines[1], lines[3], "c1")
    chart.line(list(zip(stages, means)) or lines[2], "c1")
    return chart.drawn(f"Quantiles of {label} by stage", "stage", 130, code(label, 60))


def legend(entries: Iterable[tuple[str, str]]) -> Html:
    """Each entry is a style and its meaning."""
    return tag("div.legend", *(tag("span", tag(f"i.{style}"), text) for style, text in entries))


def bar(share: float, style: str) -> Html:
    return tag(f"div.bar.{style}", style=f"width:{100 * min(1.0, max(0.0, share)):.1f}%")
