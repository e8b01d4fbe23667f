"""A sweep as a table for people."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from math import floor, log10
from textwrap import fill
from typing import NamedTuple

from ...dsl.errors import counted, visible
from ..policies.simulation import Simulation
from .record import Row, SweepRecord, label_text

_WIDEST_DECISIONS, _WIDEST_LINE = 60, 110


class Column(NamedTuple):
    """`kind` is "value", "text", "proven" or "estimate"."""

    heading: str
    kind: str
    cells: list[str]


def _formatter(values: Iterable[float | None], digits: int) -> Callable[[float | None], str]:
    """The same decimals for all, so that they line up."""
    largest = max((abs(value) for value in values if value), default=1.0)
    if not 1e-4 <= largest < 1e12:
        return lambda value: "-" if value is None else f"{value:.{digits}g}"
    decimals = max(0, digits - 1 - floor(log10(largest)))
    return lambda value: "-" if value is None else f"{round(value, decimals) + 0.0:.{decimals}f}"


def columns_of(sweep: SweepRecord) -> list[Column]:
    rows = sweep.rows
    columns = [Column(name, "value", [label_text(row.values[name]) for row in rows]) for name in sweep.names]
    columns.append(Column("status", "text", [row.status for row in rows]))
    is_open = any(row.result and row.status not in ("optimal", "infeasible", "unbounded") for row in rows)
    proven = {name: [getattr(row.result, name, None) for row in rows] for name in ("objective", "bound")[: 1 + is_open]}
    shown = _formatter((value for values in proven.values() for value in values), 6)
    columns += [Column(name, "proven", list(map(shown, values))) for name, values in proven.items()]
    if any(row.simulation for row in rows):
        return columns + _scores(sweep)
    seconds = [f"{row.result.seconds:.2f}" if row.result else "-" for row in rows]
    is_timed = any(name.removeprefix("solve.") in ("method", "solver", "workers", "cuts") for name in sweep.names)
    return [*columns, Column("seconds", "number", seconds)] if is_timed else columns


def _scores(sweep: SweepRecord) -> list[Column]:
    tests = [row.simulation for row in sweep.rows]
    shown = _formatter((value for test in tests if test for value in (test.mean, test.cvar)), 5)

    def spread(mean: float | None, interval: tuple[float, float] | None) -> str:
        return shown(mean) + (f" ± {shown((interval[1] - interval[0]) / 2)}" if interval else "")

    def column(heading: str, cell: Callable[[Simulation], str]) -> Column:
        return Column(heading, "estimate", [cell(test) if test else "-" for test in tests])

    def against(row: Row) -> str:
        if row.is_best or not row.difference:
            return "best" if row.is_best else "-"
        mean, interval = row.difference
        return "same" if interval == (0, 0) else "+" * (float(shown(mean)) >= 0) + spread(mean, interval)

    columns = [column("mean", lambda test: spread(test.mean, test.interval))]
    for level in sweep.levels:
        columns.append(column(f"{100 * level:g}%", lambda test: shown(test.quantile(level))))  # noqa: B023
    columns.append(column("CVaR", lambda test: shown(test.cvar)))
    columns.append(column("infeasible", lambda test: f"{100 * test.infeasible:.3g}%"))
    if any(test and test.status != "complete" for test in tests):
        columns.append(column("paths", lambda test: f"{test.paths:,}"))
    if sweep.groups > 1:
        columns.append(Column("test", "estimate", [str(row.group or "-") for row in sweep.rows]))
    if any(row.is_best for row in sweep.rows):
        columns.append(Column("against best", "estimate", list(map(against, sweep.rows))))
    return columns


def decisions_of(sweep: SweepRecord) -> list[list[str] | None]:
    """For each row, its first decisions that are not 0, among those on which the rows differ."""
    stages = [row.result.first_stage if row.result and len(row.result.moves) == 1 else None for row in sweep.rows]
    known = [stage for stage in stages if stage is not None]
    labels = dict.fromkeys(label for stage in known for label in stage)
    varied = [label for label in labels if len({f"{stage.get(label, 0):.5g}" for stage in known}) > 1]
    return [
        None if stage is None else [f"{label}={stage[label]:.5g}" for label in varied if stage.get(label)]
        for stage in stages
    ]


def legend_of(sweep: SweepRecord) -> str:
    """What the figures mean."""
    senses = [row.result.sense for row in sweep.rows if row.result]
    lines = [f"The objective ({senses[0]}) is proven, for each row's own data and attitude."] if senses else []
    if tests := [row.simulation for row in sweep.rows if row.simulation]:
        sources = "; or ".join(dict.fromkeys(test.source for test in tests))
        lines.append(
            f"From the mean on, figures are estimates from {counted(max(test.paths for test in tests), 'path')}, "
            f"{sources}. ± gives a 95% interval; CVaR is the mean of the worst {100 * (1 - tests[0].alpha):.3g}%."
        )
        if any(row.is_best for row in sweep.rows):
            lines.append("Differences from the best are taken path by path.")
        if any(test.infeasible for test in tests):
            lines.append("Infeasible paths are left out of the figures, and the best row has the fewest.")
    if sweep.status == "interrupted":
        lines.append("The sweep was interrupted.")
    return " ".join(lines)


def text_of(sweep: SweepRecord) -> str:
    columns = columns_of(sweep)
    if not any(row.simulation for row in sweep.rows) and any(decisions := decisions_of(sweep)):
        cells = ["-" if own is None else " ".join(own) or "all 0" for own in decisions]
        if max(map(len, cells)) <= _WIDEST_DECISIONS:
            columns.append(Column("first decisions that differ", "text", cells))
    aligned = []
    for heading, kind, written in columns:
        cells = list(map(visible, written))
        width, pad = max(map(len, [heading, *cells])), str.ljust if kind in ("value", "text") else str.rjust
        aligned.append([pad(cell, width) for cell in (heading, *cells)])
    lines = ["  ".join(cells).rstrip() for cells in zip(*aligned)]
    return "\n".join([*lines, "", fill(legend_of(sweep), _WIDEST_LINE)]).rstrip()
