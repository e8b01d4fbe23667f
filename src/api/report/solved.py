"""The report of a solve."""

from __future__ import annotations

import os
from collections.abc import Iterator
from itertools import pairwise

from ...backends.run.log import Progress
from ...dsl.errors import counted
from ..records.policy import PolicyRecord
from ..records.simulation import SimulationRecord
from ..records.solve import SolveRecord
from ..records.summary import MEANINGS
from . import decisions, simulated
from .charts import Chart, Scale, legend
from .exact import outcomes_section
from .findings import Findings
from .later import later_sections
from .markup import Html, aside, card, join, number, section, tag
from .page import notes_of, source_of, write_page
from .prices import prices_section, values_section
from .split import split_section

_MOST_STEPS = 1000


def write_report(
    result: SolveRecord,
    path: str | os.PathLike[str],
    model: str,
    policy: PolicyRecord | None,
    found: Findings,
    title: str | None,
    model_text: bool,
) -> None:
    """What to do comes first, then what it leads to, then how the solve went."""
    parts = [headline(result), cause(result) if model_text else Html(), decisions.first_decisions(result)]
    if found.distribution:
        parts.append(outcomes_section(found.distribution, result.objective))
    if found.simulation:
        parts += _simulated(found.simulation, result)
    parts += [split_section(found, result.sense), later_sections(found)]
    if found.simulation and not found.states:
        parts.append(simulated.fans(found.simulation))
    parts += [decisions.rules(result), prices_section(found), values_section(found), decisions.natures_choice(result)]
    parts += [_bounds(result), notes_of([*result.warnings, *found.notes], model_text)]
    if policy and model_text:
        parts.append(tag("section", source_of(policy.training.instance.text)))
    write_page(path, "Solve", model, parts, title)


def _simulated(simulation: SimulationRecord, result: SolveRecord) -> Iterator[Html]:
    about = (
        f"The policy was simulated for this report. {simulated.scope(simulation)} "
        "Nature does not pick these paths, so their mean need not be the proven objective."
    )
    yield section("Simulation", about, simulated.cards(simulation), kind="estimate")
    yield simulated.distribution(simulation, result.objective)


def headline(result: SolveRecord) -> Html:
    """The status, and the figures with what each is worth."""
    effort = f"{result.method}, {counted(result.iterations, 'iteration')}, {result.seconds:.2f} s"
    meaning = MEANINGS.get(result.status, "the gap is within the one asked for")
    cards = [card("Status", result.status, meaning)]
    if result.status not in ("infeasible", "unbounded"):
        cards += simulated.proven_cards(result.objective, result.bound)
    if result.gap is not None:
        cards.append(card("Gap", f"{round(100 * result.gap, 6):.3g}%", "the optimum lies between the two", "proven"))
    if estimate := result.estimate:
        low, high = map(number, estimate["interval"])
        detail = f"the mean of {estimate['paths']} paths at nominal probabilities; 95% interval {low} to {high}"
        cards.append(card("Policy by cuts", number(estimate["mean"]), detail, "estimate"))
    return join([aside(f"The goal is to {result.sense}. Method: {effort}."), tag("div.cards", *cards)])


def cause(result: SolveRecord) -> Html:
    return section(f"Why it is {result.status}", "", tag("pre", str(result.diagnosis))) if result.diagnosis else Html()


def _steps(history: list[Progress], name: str) -> list[tuple[float, float]]:
    """A proven figure holds until the next one."""
    known = [(now.seconds, value) for now in history if (value := getattr(now, name)) is not None]
    known = known[: -1 : 1 + len(known) // _MOST_STEPS] + known[-1:]
    return known[:1] + [point for (_, old), (time, new) in pairwise(known) for point in ((time, old), (time, new))]


def _bounds(result: SolveRecord) -> Html:
    if result.objective is None and result.bound is None:
        return Html()
    history = [
        *result.history,
        Progress(result.method, result.iterations, result.seconds, result.bound, result.objective),
    ]
    lines = {name: steps for name in ("objective", "bound") if (steps := _steps(history, name))}
    if all(steps[0][1] == steps[-1][1] for steps in lines.values()):
        return Html()
    values, ends = [value for steps in lines.values() for _, value in steps], [steps[-1][1] for steps in lines.values()]
    reach = 3 * max(map(abs, ends)) or float("inf")
    near = [value for value in values if min(ends) - reach <= value <= max(ends) + reach]
    chart, styles = Chart(Scale.over([0, result.seconds]), Scale.over(near)), {"objective": "c2.broad", "bound": "c0"}
    for name, steps in lines.items():
        chart.line(steps, styles[name])
        for time, value in (steps[0], steps[-1]):
            chart.dot(time, value, styles[name], f"{name} {number(value, 9)}")
    about = "At any time, the optimum lay between the bound and the objective." if len(lines) > 1 else ""
    if len(near) < len(values):
        about += " Early values far off the scale are drawn at its edge."
    key = legend((styles[name], name) for name in lines)
    return section("Bounds over time", about, key, chart.drawn("Bounds over time", "seconds", 200), kind="proven")
