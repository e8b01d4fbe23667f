"""The report of a sweep."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from itertools import groupby

from ...backends.formats.files import require_writable
from ...dsl.errors import counted
from ..report.charts import Chart, Scale, legend
from ..report.markup import Html, aside, badge, card, clipped, code, join, number, section, table, tag
from ..report.page import fragment, more, notes_of, write_page
from .record import Row, SweepRecord, label_text
from .table import columns_of, decisions_of, legend_of

_MOST_ROWS, _MOST_SERIES, _MOST_DECISIONS = 1000, 8, 12
_NOTEBOOK_ROWS = 60
Reading = Callable[[Row], tuple[float | None, tuple[float, float] | None]]
"""A row's figure, and its interval."""


def write_report(sweep: SweepRecord, path: str | os.PathLike[str], title: str | None) -> None:
    require_writable(path)
    swept = f"{counted(len(sweep), 'combination')} of {clipped(', '.join(sweep.names), 200)}."
    parts = [aside(swept), _verdict(sweep), section("Results", legend_of(sweep), table_of(sweep, _MOST_ROWS))]
    write_page(path, "Sweep", sweep.model, [*parts, *_charts(sweep), _decisions(sweep), notes_of(sweep.notes)], title)


def _verdict(sweep: SweepRecord) -> Html:
    if not ((best := sweep.best) and (test := best.simulation)):
        return Html()
    others = [row.difference for row in sweep if row.difference and not row.is_best]
    spans = [difference.interval for difference in others if difference.interval]
    behind = sum(low > 0 if test.sense == "minimize" else high < 0 for low, high in spans)
    values = join(tag("div", clipped(f"{name} = {label_text(value)}", 40)) for name, value in best.values.items())
    tied = f"level with {counted(ties, 'other row')}" if (ties := spans.count((0, 0))) else ""
    ends = f"95% interval {' to '.join(number(end, 5) for end in test.interval)}" if test.interval else ""
    return tag(
        "div.cards",
        card("Best row", values, tied, "estimate"),
        card("Its mean", number(test.mean, 5), ends, "estimate"),
        card("Its CVaR", number(test.cvar, 5), f"the mean of the worst {100 * (1 - test.alpha):.3g}%", "estimate"),
        card("Behind it", f"{behind} of {len(others)}", "rows, with 95% confidence each", "estimate"),
    )


def table_of(sweep: SweepRecord, most: int) -> Html:
    columns = columns_of(sweep)
    bands = groupby(column.kind if column.kind in ("proven", "estimate") else "" for column in columns)
    above = tag("tr", *(tag(f"th.band.{kind}", badge(kind), colspan=len(list(own))) for kind, own in bands))
    head = tag("tr", *(tag(f"th.{column.kind}", clipped(column.heading, 30)) for column in columns))
    body = (
        tag("tr" + ".best" * row.is_best, *(tag(f"td.{kind}", _cell(kind, cells[k])) for _, kind, cells in columns))
        for k, row in enumerate(sweep.rows[:most])
    )
    whole = tag("div.scroll", tag("table", tag("thead", above, head), tag("tbody", *body)))
    return join([whole, more(len(sweep) - most, "rows", "; the CSV output has them all")])


def _cell(kind: str, text: str) -> str:
    return code(text, 30) if kind == "value" else text


class _Layout:
    """One name runs across: the numeric one with the most values, if there is any. The others tell lines apart."""

    def __init__(self, sweep: SweepRecord) -> None:
        values = {name: list(dict.fromkeys(row.values[name] for row in sweep)) for name in sweep.names}
        numeric = {name for name, own in values.items() if all(isinstance(value, int | float) for value in own)}
        self.across = max(
            reversed(values), key=lambda name: (name in numeric and len(values[name]) > 1, len(values[name]))
        )
        self._is_numeric = self.across in numeric
        self.places = (
            sorted(values[self.across], key=lambda v: float(v or 0)) if self._is_numeric else values[self.across]
        )
        self.series: dict[str, list[Row]] = {}
        for row in sorted(sweep, key=self._place):
            others = (
                f"{k} = {label_text(v)}" for k, v in row.values.items() if k != self.across and len(values[k]) > 1
            )
            self.series.setdefault(", ".join(others), []).append(row)
        self._drawn = list(self.series.items())[:_MOST_SERIES]

    def _place(self, row: Row) -> int:
        return self.places.index(row.values[self.across])

    def key(self) -> Html:
        entries = legend((f"c{k}", clipped(name)) for k, (name, _) in enumerate(self._drawn) if name)
        return join([entries, more(len(self.series) - _MOST_SERIES, "lines", "; the table has them all")])

    def chart(self, title: str, read: Reading) -> Html:
        lines = [[(row, *read(row)) for row in rows] for _, rows in self._drawn]
        values = [v for line in lines for _, value, ends in line if value is not None for v in (value, *(ends or ()))]
        if not values:
            return Html()
        chart = Chart(Scale.of_labels(list(map(label_text, self.places))), Scale.over(values))
        for k, line in enumerate(lines):
            shift = (k - (len(lines) - 1) / 2) * min(0.04, 0.16 / len(lines))
            for is_known, run in groupby(line, key=lambda point: point[1] is not None):
                if is_known and self._is_numeric:
                    chart.line([(self._place(row) + shift, value or 0.0) for row, value, _ in run], f"c{k}")
            for row, value, ends in line:
                if value is not None:
                    chart.line([(self._place(row) + shift, end) for end in ends or ()], f"c{k}.thin")
                    chart.dot(self._place(row) + shift, value, f"c{k}", f"{clipped(row.name)}: {number(value)}")
        return chart.drawn(f"{title} against {self.across}", self.across, 170, title)


def _tested(layout: _Layout, sweep: SweepRecord) -> Iterator[Html]:
    def scores(read: Callable[..., float | None], *arguments: float) -> Reading:
        return lambda row: (read(row.simulation, *arguments) if row.group else None, None)

    yield layout.chart(
        "Mean", lambda row: (s.mean, s.interval) if row.group and (s := row.simulation) else (None, None)
    )
    yield layout.chart("Mean, less the best row's", lambda row: row.difference or (None, None))
    for level in sweep.levels:
        yield layout.chart(f"{100 * level:g}% quantile", scores(lambda test, at: test.quantile(at), level))
    yield layout.chart("CVaR", scores(lambda test: test.cvar))
    if any(row.simulation and row.simulation.infeasible for row in sweep):
        yield layout.chart("Infeasible paths, in %", scores(lambda test: 100 * test.infeasible))


def _charts(sweep: SweepRecord) -> Iterator[Html]:
    if len(sweep) < 2:
        return
    layout = _Layout(sweep)
    spacing = "The swept values are evenly spaced, whatever their size."
    if any(tested := list(_tested(layout, sweep))):
        is_low = next(row.simulation.sense for row in sweep if row.simulation) == "minimize"
        about = f"{'Lower' if is_low else 'Higher'} objectives are better. Upright strokes are 95% intervals. {spacing}"
        yield section("In the test", about, layout.key(), tag("div.tiles", *tested), kind="estimate")
    names = ("objective", "bound") if any(row.result and row.status != "optimal" for row in sweep) else ("objective",)
    proven = [layout.chart(name.title(), lambda row: (getattr(row.result, name, None), None)) for name in names]  # noqa: B023
    if any(proven):
        about = f"What each solve proved, for its own data and attitude. {spacing}"
        yield section("In the solve", about, layout.key(), tag("div.tiles.wide", *proven), kind="proven")


def _decisions(sweep: SweepRecord) -> Html:
    if not any(decisions := decisions_of(sweep)):
        return Html()

    def listed(own: list[str]) -> str:
        rest = f" and {len(own) - _MOST_DECISIONS:,} more" if len(own) > _MOST_DECISIONS else ""
        return code(", ".join(clipped(text, 50) for text in own[:_MOST_DECISIONS]) + rest or "all 0", 1000)

    rows = [
        [*(code(label_text(value), 30) for value in row.values.values()), listed(own)]
        for row, own in zip(sweep.rows[:_MOST_ROWS], decisions)
        if own is not None
    ]
    headings = [*(clipped(name, 30) for name in sweep.names), "decisions"]
    about = "The decisions of stage 1 on which the rows differ, where they are not 0."
    return section("First decisions", about, table(headings, rows, [*["value"] * len(sweep.names), "name"]))


def sweep_html(sweep: SweepRecord) -> str:
    """What a notebook shows."""
    return fragment(table_of(sweep, _NOTEBOOK_ROWS), aside(legend_of(sweep)), notes_of(sweep.notes))
