"""The parts of a report that say what constraints and states are worth."""

from __future__ import annotations

from .charts import Chart, Scale, bar, legend
from .decisions import listing
from .findings import Curve, Findings
from .later import courses_shown
from .markup import Html, aside, code, join, number, section, tag

_MOST_PRICES = 200
_MEANING = (
    "How the objective from that stage on changes for each unit added to the right side of a constraint, "
    "in that stage's own money."
)


def prices_section(found: Findings) -> Html:
    first = sorted((pair for pair in found.first_prices.items() if pair[1]), key=lambda pair: -abs(pair[1]))
    later = courses_shown(found.prices, "constraint")
    if later and len(first) == 1 and max(found.prices.get(first[0][0], [1])) > 1:
        first = []  # a lone bar compares nothing, and its price is among the later ones
    if not first and not later:
        return Html()
    rows: list[list[str]] = [
        [code(label), number(price), bar(abs(price / first[0][1]), "c0" if price > 0 else "c3")]
        for label, price in first[:_MOST_PRICES]
    ]
    now = listing(["constraint", "price in stage 1", ""], rows, ["name", "number", "bars"], len(first), "prices")
    sampled = f" Later prices are sampled, on {found.price_paths} paths." if later and found.price_paths else ""
    notes = dict.fromkeys([*found.first_prices.notes, *found.price_notes])
    remarks = (aside(f"{note[:1].upper()}{note[1:]}.") for note in list(notes)[:4])
    return section("Prices", _MEANING + sampled, now if first else "", later, *remarks)


def _curve(curve: Curve) -> Html:
    values = [value for _, *pair in curve.points for value in pair if value is not None]
    levels = [level for level, _, _ in curve.points]
    chart = Chart(Scale.over([*levels, curve.chosen]), Scale.over(values))
    chart.upright(curve.chosen, "c7.dashed")
    for position, name, style in ((2, "objective", "c2.broad"), (1, "bound", "c0")):
        points = [(point[0], value) for point in curve.points if (value := point[position]) is not None]
        chart.line(points, style)
        for level, value in points:
            chart.dot(level, value, style, f"at {number(level)}: {name} {number(value)}")
    return chart.drawn(f"The value against {curve.state}", "level after stage 1", 160, code(curve.state, 60))


def values_section(found: Findings) -> Html:
    if not found.curves:
        return Html()
    about = (
        "The best objective from stage 2 on, as one state varies and the others stay as planned. "
        "At each dot it is no better than the bound and no worse than the objective; the lines only join the dots."
    )
    points = [point for curve in found.curves for point in curve.points]
    lines = [("c0", "bound", 1), ("c2", "objective", 2)]
    used = [(style, name) for style, name, k in lines if any(point[k] is not None for point in points)]
    charts = tag("div.tiles.wide", *map(_curve, found.curves))
    return section(
        "What the state is worth", about, join([legend([*used, ("c7.dashed", "the plan")]), charts]), kind="proven"
    )
