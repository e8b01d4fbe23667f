"""Names the lines whose numbers are hard for solvers, which work to about 1e-6 with 16 digits.

Numbers are judged by their ratios, since a change of units does no harm. The worst are errors, the next are warnings,
and the rest are told only to explain a gap that could not be closed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from ..dsl import syntax
from ..dsl.errors import Diagnostic, ModelError, Span
from ..dsl.members import Bools, Floats
from .ir.arrays import max_by
from .ir.graph import PolicyGraph
from .ir.names import Block, locate
from .ir.stage import Product, Stage
from .lowering.intervals import Ranges, propagate
from .magnitudes import Part, Units, lines_of, magnitudes, owners, parts_of, reached, row_ratios, widest_bounds

_SUSPECT = 1e4
"""A solver's tolerance of 1e-6 times this ratio is an error of 1%."""
_ALARMING = 1e12
"""At this ratio only four of the 16 digits are left for the smaller number, which is the default gap."""
_HOPELESS = 1e15
"""At this ratio the smaller number is lost in the rounding of the larger. HiGHS refuses a coefficient of this size."""
_INFINITE = 1e20
"""Solvers read a side or a bound of this size as infinite."""
_LARGEST_COST = 1e100
"""Products of three such numbers still fit in floating point."""
_RARE = 100.0
"""Odds of this length, met in two stages, make a path's probability suspect."""
_MOST_LINES = 3
"""A longer list would hide the line that matters."""
_MOST_NAMES = 5
"""As many as fit on a line."""

_COEFFICIENT_HINT = "use the smallest constant that is valid, or write a `disjunction`, which needs none"
_SIDE_HINT = "check the data; `inf` stands for no limit"
_COST_HINT = "use the smallest penalty that is enough; to forbid a choice, give its variable the bound `<= 0`"


class _Finding(NamedTuple):
    """A number that is `ratio` times those that it meets."""

    ratio: float
    span: Span | None
    message: str
    hint: str

    def told_as(self, severity: str, ending: str = "") -> Diagnostic:
        return Diagnostic(severity, self.message + ending, self.span, (), self.hint)


def require_workable_numbers(graph: PolicyGraph, model: syntax.ModelFile) -> None:
    """Refuse a number that is not finite, or is too large for solvers in any units."""
    parts = parts_of(graph, model)
    with np.errstate(all="ignore"):
        for part in parts:
            _require_defined(part)
        if _largest_number(parts) < _HOPELESS:
            return
        units = Units(parts)
        for find, limit in ((_coefficients, _HOPELESS), (_sides, _INFINITE), (_costs, _LARGEST_COST)):
            for found in find(parts, units, limit):
                if found.ratio >= _HOPELESS:
                    raise ModelError(f"{found.message}; solvers cannot work with that", found.span, hint=found.hint)


def scaling_warnings(graph: PolicyGraph, model: syntax.ModelFile) -> list[Diagnostic]:
    """Warnings of numbers that are huge both as written and beside the others. Each kind is told once."""
    parts = parts_of(graph, model)
    with np.errstate(all="ignore"):
        if _largest_number(parts) < _ALARMING:
            return []
        units = Units(parts)
        worst = [_worst(list(find(parts, units, _ALARMING)), _ALARMING)[:1] for find in (_coefficients, _sides, _costs)]
    return [found.told_as("warning", "; the gap may not close") for kind in worst for found in kind]


def lines_to_blame(graph: PolicyGraph, model: syntax.ModelFile) -> list[Diagnostic]:
    """Notes on the lines whose numbers range most widely, the worst first."""
    parts = parts_of(graph, model)
    with np.errstate(all="ignore"):
        units = Units(parts)
        found = [each for find in (_coefficients, _sides, _costs) for each in find(parts, units, 0.0)]
        found += [*_loose_bounds(graph, units), *_rare_outcomes(graph, model)]
    return [each.told_as("note") for each in _worst(found, _SUSPECT)[:_MOST_LINES]]


def unbounded_integers(graph: PolicyGraph) -> Diagnostic | None:
    """A warning that names the integer variables for which no bounds are declared or follow from the constraints."""
    loose: dict[str, Span | None] = {}
    state = Ranges(np.zeros(0), np.zeros(0))
    with np.errstate(all="ignore"):
        for stage in graph.stages:
            system = stage.system.within(stage.incoming, *state) if len(stage.incoming) else stage.system
            ranges = propagate(system, stage.definitions, stage.disjunctions)
            state = Ranges(*ranges.of(stage.outgoing))
            lacking = system.integer & ~ranges.finite() & ~system.marking(stage.incoming)
            for position in np.unique(owners(system.blocks)[lacking]).tolist():
                loose.setdefault(system.blocks[position].name, system.blocks[position].span)
    if not loose:
        return None
    names = ", ".join(f"`{name}`" for name in list(loose)[:_MOST_NAMES]) + ", ..." * (len(loose) > _MOST_NAMES)
    subject = f"variables {names} lack" if len(loose) > 1 else f"variable {names} lacks"
    message = f"the integer {subject} a bound, so a search may never end"
    return Diagnostic("warning", message, next(iter(loose.values())), (), "declare bounds, as in `>= 0, <= 100`")


def _require_defined(part: Part) -> None:
    system, rows, objective = part
    if not (np.isfinite(magnitudes(system.cost)).all() and np.isfinite(magnitudes(system.constant)).all()):
        raise ModelError("the objective is not finite", objective, hint="a number beyond 1e308 counts as infinite")
    if (faulty := ~np.isfinite(magnitudes(rows.value))).any():
        span = locate(rows.blocks, int(rows.row[faulty.argmax()]))[0].span
        raise ModelError("a coefficient here is not finite", span, hint="a number beyond 1e308 counts as infinite")
    for holder in (rows, system):
        if (faulty := ~np.isfinite(reached(holder))).any():
            raise ModelError("no finite value meets this", locate(holder.blocks, int(faulty.argmax()))[0].span)


def _largest_number(parts: Sequence[Part]) -> float:
    return max(
        float(sizes.max(initial=0.0))
        for system, rows, _ in parts
        for sizes in (magnitudes(system.cost), magnitudes(rows.value), reached(rows), reached(system))
    )


def _worst(found: Sequence[_Finding], least: float) -> list[_Finding]:
    """The worst finding of each line, from a ratio of `least`, in falling order."""
    by_line: dict[Span | None, _Finding] = {}
    for each in sorted(found, key=lambda each: -each.ratio):
        if each.ratio >= least:
            by_line.setdefault(each.span, each)
    return list(by_line.values())


def _peaks(blocks: Sequence[Block], ratios: Floats, counted: Bools) -> Iterator[tuple[Block, int]]:
    """For each block, the position of its largest ratio among those counted, if that is suspect."""
    start, ratios = 0, np.where(counted, ratios, 0.0)
    for block in blocks:
        if (own := ratios[start : start + block.size]).max(initial=0.0) >= _SUSPECT:
            yield block, start + int(own.argmax())
        start += block.size


def _coefficients(parts: Sequence[Part], units: Units, least: float) -> Iterator[_Finding]:
    """Rows whose terms differ widely, as with a big-M, and which have a coefficient of size `least` or more."""
    for part in parts:
        rows, ratios = part.rows, row_ratios(part, units.of(part.system))[0]
        sizes = max_by(rows.row, magnitudes(rows.value), len(rows))
        for block, row in _peaks(rows.blocks, ratios, sizes >= least):
            message = f"the terms here differ in size by a factor of {ratios[row]:.0e}"
            message += f", with a coefficient of {sizes[row]:.3g}" * bool(sizes[row] >= _SUSPECT)
            yield _Finding(ratios[row], block.span, message, _COEFFICIENT_HINT)


def _sides(parts: Sequence[Part], units: Units, least: float) -> Iterator[_Finding]:
    """Huge numbers that a row or a variable must reach. One that only caps it is harmless."""
    for part in parts:
        system, rows, _ = part
        unit = units.of(system)
        for holder, ratios in ((rows, row_ratios(part, unit)[1]), (system, reached(system) / unit)):
            sizes = reached(holder)
            for block, at in _peaks(holder.blocks, ratios, sizes >= least):
                message = f"this must reach {sizes[at]:.3g}, which is {ratios[at]:.0e} times the model's other amounts"
                yield _Finding(ratios[at], block.span, message, _SIDE_HINT)


def _costs(parts: Sequence[Part], units: Units, least: float) -> Iterator[_Finding]:
    """Costs of size `least` or more, beside the smallest of the problem. Each is taken for one unit of its variable."""
    weights = [magnitudes(part.system.cost) * units.of(part.system) for part in parts]
    smallest = min(float(each.min(where=each > 0, initial=np.inf)) for each in weights)
    for (system, _, objective), weight in zip(parts, weights):
        sizes = magnitudes(system.cost)
        for block, at in _peaks(system.blocks, weight / smallest, sizes >= least):
            ratio, name = weight[at] / smallest, block.label(locate(system.blocks, at)[1])
            message = f"the cost {sizes[at]:.3g} of `{name}` weighs {ratio:.0e} times as much as the smallest cost"
            yield _Finding(ratio, objective, message, _COST_HINT)


def _loose_bounds(graph: PolicyGraph, units: Units) -> Iterator[_Finding]:
    """Wide bounds from which a big-M may be made."""
    moving = next((stage.number for stage in graph.stages if stage.is_decision_dependent), np.inf)
    for stage in graph.stages:
        system, sizes = stage.system, widest_bounds(stage.system)
        switched = _switched(stage) | ((stage.number >= moving) & (magnitudes(system.cost) > 0))
        unit = units.of(system)
        for product in (each for each in reversed(stage.definitions) if isinstance(each, Product)):
            for factor in (product.left, product.right):  # a factor's size may show only in the rows of its product
                unit[factor] = np.where(system.integer[factor], 1.0, np.minimum(unit[factor], unit[product.columns]))
        ratios = sizes / unit
        for block, at in _peaks(system.blocks, ratios, switched):
            message = f"the bound {sizes[at]:.3g} of `{block.name}` is {ratios[at]:.0e} times the model's other amounts"
            yield _Finding(ratios[at], block.span, message, "give it the tightest bounds that are valid")


def _switched(stage: Stage) -> Bools:
    """The columns in a disjunction, a product, a `min`, `max` or `abs`, or a follower."""
    rows, columns = stage.system.rows, [stage.disjunctions.rows.column]
    for each in stage.definitions:
        columns += [each.left, each.right] if isinstance(each, Product) else [rows.column[np.isin(rows.row, each.rows)]]
    return stage.system.marking(*columns, *(follower.leader for follower in stage.followers))


def _rare_outcomes(graph: PolicyGraph, model: syntax.ModelFile) -> Iterator[_Finding]:
    """Tiny probabilities. Along a path, those of the stages multiply."""
    lines, rare = lines_of(model, syntax.Scenario), []
    for stage in graph.stages:
        chances = np.concatenate([node.nominal for node in stage.nodes])
        if (odds := float(chances.max() / (least := chances[chances > 0].min()))) >= _RARE:
            rare.append((odds, least, lines[stage.span]))
    if rare:
        _, least, span = max(rare, key=lambda each: each[0])
        message = f"an outcome has the probability {least:.3g}"
        message += ", and a path of such outcomes far less" * (len(rare) > 1)
        hint = "leave out the outcomes that are too rare to matter, or merge them"
        yield _Finding(prod(odds for odds, _, _ in rare), span, message, hint)
