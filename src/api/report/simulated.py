"""The parts of a report that show simulated paths."""

from __future__ import annotations

from math import isqrt

import numpy as np

from ...dsl.errors import counted
from ...dsl.members import Floats
from ..records.distribution import Distribution
from ..records.simulation import SimulationRecord
from .charts import Chart, Scale, fan_chart, legend
from .markup import Html, card, code, folded, join, number, section, table, tag
from .page import more

_SHOWN_FANS, _MOST_FANS = 6, 48


def proven_cards(objective: float | None, bound: float | None) -> list[Html]:
    figures = ("Objective", objective, "the policy does at least this well"), ("Bound", bound, "no policy does better")
    return [
        card(name, "not proven") if value is None else card(name, number(value, 7), meaning, "proven")
        for name, value, meaning in figures
    ]


def scope(simulation: SimulationRecord) -> str:
    stopped = {"limit": "; then the time ran out", "interrupted": "; then it was interrupted"}.get(
        simulation.status, ""
    )
    return f"It followed {counted(simulation.paths, 'path')}, {simulation.source}{stopped}."


def cards(simulation: SimulationRecord) -> Html:
    if not simulation.paths:
        return Html()
    found = []
    if (mean := simulation.mean) is not None:
        ends = simulation.interval
        detail = (
            f"95% interval {number(ends[0], 5)} to {number(ends[1], 5)}" if ends else "too few paths for an interval"
        )
        tail = f"the mean of the worst {100 * (1 - simulation.alpha):.3g}%"
        found += [
            card("Mean", number(mean, 5), detail, "estimate"),
            card("Median", number(simulation.quantile(0.5), 5), "the middle path", "estimate"),
            card("CVaR", number(simulation.cvar, 5), tail, "estimate"),
        ]
    detail = "of paths" + (", left out of the other figures" if 0 < simulation.infeasible < 1 else "")
    found.append(card("Infeasible", f"{100 * simulation.infeasible:.3g}%", detail, "estimate"))
    if simulation.adjusted:
        detail = "of paths, where the policy's own choice was out of reach"
        found.append(card("Adjusted", f"{100 * simulation.adjusted:.3g}%", detail, "estimate"))
    return tag("div.cards", *found)


def _bins(totals: Floats, weights: Floats, span: float) -> list[tuple[float, float, float]]:
    """The ends of each bar, and its percentage of the paths. A few distinct values get a thin bar each."""
    values, which = np.unique(totals.round(9), return_inverse=True)
    shares = 100 * weights / weights.sum()
    if len(values) <= 12 and np.diff(values).min(initial=span) > span / 100:
        return [(v - span / 130, v + span / 130, n) for v, n in zip(values, np.bincount(which, shares))]
    ends = min(totals.min(), totals.max() - span / 50), totals.max()
    counts, edges = np.histogram(totals, min(40, max(8, isqrt(len(totals)))), ends, weights=shares)
    gap = (edges[1] - edges[0]) / 20
    return [(a + gap, b - gap, n) for a, b, n in zip(edges, edges[1:], counts) if n]


def histogram(simulation: SimulationRecord, objective: float | None, height: int) -> Html:
    if (mean := simulation.mean) is None:
        return Html()
    totals = simulation.totals[~np.isnan(simulation.totals)]
    return bar_chart(totals, np.ones(len(totals)), mean, simulation.cvar, objective, height)


def bar_chart(
    totals: Floats, weights: Floats, mean: float, cvar: float | None, objective: float | None, height: int
) -> Html:
    marks = [(mean, "dashed", "mean"), (cvar, "c3.dashed", "CVaR"), (objective, "c0", "proven objective")]
    x = Scale.over([totals.min(), totals.max(), *(value for value, _, _ in marks if value is not None)])
    x = x._replace(low=x.low - (x.high - x.low) / 60, high=x.high + (x.high - x.low) / 60)
    bins = _bins(totals, weights, x.high - x.low)
    y = Scale.over([0, *(share for _, _, share in bins)])
    chart = Chart(x, y._replace(ticks={value: f"{text}%" for value, text in y.ticks.items()}))
    for left, right, share in bins:
        chart.box(left, right, 0, max(share, y.high / 100), "c1.strong")
    for value, style, _ in marks:
        if value is not None:
            chart.upright(value, style)
    key = legend((style, f"{name} {number(value, 5)}") for value, style, name in marks if value is not None)
    return join([key, chart.drawn("The share of paths at each objective", "objective of a path", height)])


def quantiles(simulation: SimulationRecord | Distribution) -> Html:
    if not (found := simulation.quantiles):
        return Html()
    headings = ["quantile", *(f"{level:.0%}" for level in found)]
    return table(headings, [["objective", *(number(v, 5) for v in found.values())]], ["", *["number"] * len(found)])


def distribution(simulation: SimulationRecord, objective: float | None) -> Html:
    if simulation.mean is None:
        return Html()
    better = "Lower" if simulation.sense == "minimize" else "Higher"
    about = f"The share of paths that end at each total. {better} is better."
    parts = histogram(simulation, objective, 200), quantiles(simulation)
    return section("Spread of the objective", about, *parts, kind="estimate")


def fans(simulation: SimulationRecord) -> Html:
    """The states that last, the most varied first. One that is set once has no course, but may have a spread."""
    every = simulation.fans
    lasting = {label: fan for label, fan in every.items() if len(fan.stages) > 1 and fan.quantiles.any()}
    order = sorted(lasting, key=lambda label: not np.ptp(lasting[label].quantiles, axis=1).any())
    charts = [fan_chart(label, lasting[label]) for label in order[:_MOST_FANS]]
    once = [(label, fan) for label, fan in every.items() if len(fan.stages) == 1 and np.ptp(fan.quantiles)]
    if not charts and not once:
        return Html()
    parts = [tag("div.tiles", *charts[:_SHOWN_FANS])]
    if rest := charts[_SHOWN_FANS:]:
        parts.append(
            folded(counted(len(rest), "more state"), tag("div.tiles", *rest), more(len(order) - _MOST_FANS, "states"))
        )
    if once:
        rows = [[code(label), str(fan.stages[0]), *(number(v, 5) for v in fan.quantiles[0])] for label, fan in once]
        headings = ["state", "stage", "5%", "25%", "50%", "75%", "95%"]
        parts += [table(headings, rows[:_MOST_FANS], ["name", *["number"] * 6]), more(len(rows) - _MOST_FANS, "states")]
    about = "The line is the median; the bands hold the middle 50% and 90% of paths. " if charts else ""
    if any(not fan.quantiles.any() for fan in every.values()):
        about += "States that are 0 throughout those bands are left out. "
    if len(every) >= 200:
        about += "Only the first 200 states are followed."
    return section("States by stage", about, *parts, kind="estimate")
