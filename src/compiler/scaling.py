"""Warns of numbers that solvers, which work to about 1e-6 with 16 digits, may get wrong.

A few tiny entries in a table, or the late terms of a discount, are harmless. So a line is too small only if all its
numbers on some variable are, in every stage.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..dsl import syntax
from ..dsl.checking.scopes import guarded
from ..dsl.errors import Diagnostic, Span
from ..dsl.members import Floats, Ints
from .arrays import joined, max_by, min_by
from .problem import Problem, Product, Stage
from .program import Block, locate
from .system import Constraints, System
from .varied import Varied

_WIDEST = {"coefficients": 1e9, "costs": 1e10}
_SMALLEST_COST = 1e-8
_LARGEST_SIDE = 1e12
_LARGEST_SWITCH = 1e7
_LARGEST_SWITCHED_BOUND = 1e9
_INFINITE = 1e20
_UNITS = "change the units so that the numbers lie between about 1e-3 and 1e6"


class _Sizes(NamedTuple):
    """The nonzero numbers with which one line multiplies one variable."""

    span: Span
    least: float
    most: float


class _Part(NamedTuple):
    """The rows and costs of a stage or a follower."""

    system: System
    rows: Constraints
    objective: Span


def scaling_warnings(problem: Problem, model: syntax.ModelFile) -> list[Diagnostic]:
    """The warnings for a problem as it was written. Each kind of danger is told once."""
    objectives = {
        stage.span: next((node.span for node, _ in guarded(stage.body) if isinstance(node, syntax.Objective)), None)
        for stage in model.statements
        if isinstance(stage, syntax.Stage)
    }
    parts = [part for stage in problem.stages for part in _parts(stage, objectives[stage.span] or stage.span)]
    with np.errstate(all="ignore"):
        found = [
            _spread("coefficients", parts) or next(filter(None, map(_switch, parts)), None),
            _spread("costs", parts),
            next(filter(None, map(_side, parts)), None),
            next(filter(None, map(_switched_bound, problem.stages)), None),
        ]
    return [warning for warning in found if warning]


def _parts(stage: Stage, objective: Span) -> Iterator[_Part]:
    yield _Part(stage.system, stage.system.rows, objective)
    if len(stage.disjunctions.rows):
        yield _Part(stage.system, stage.disjunctions.rows, objective)
    yield from (_Part(follower.system, follower.system.rows, follower.span) for follower in stage.followers)


def _magnitudes(values: Varied) -> Floats:
    """The largest size of each number in any outcome."""
    return np.maximum(values.highest(), -values.lowest()) if values.varies else np.abs(values.base)


def _owners(blocks: Sequence[Block]) -> Ints:
    return np.repeat(np.arange(len(blocks)), [block.size for block in blocks])


def _warning(message: str, span: Span | None, notes: Sequence[str] = (), hint: str = _UNITS) -> Diagnostic:
    return Diagnostic("warning", f"badly scaled: {message}, so the answer may be wrong", span, tuple(notes), hint)


def _sizes(kind: str, parts: Sequence[_Part], numbers: Sequence[Floats]) -> list[_Sizes]:
    found: dict[tuple[Span, Span | None], _Sizes] = {}
    for (system, rows, objective), sizes in zip(parts, numbers):
        groups, spans = _owners(system.blocks), [objective]
        if kind == "coefficients":
            groups = _owners(rows.blocks)[rows.row] * len(system.blocks) + groups[rows.column]
            spans = [block.span or objective for block in rows.blocks]
        keys, group = np.unique(groups[sizes > 0], return_inverse=True)
        ends = (extreme(group, sizes[sizes > 0], len(keys)).tolist() for extreme in (min_by, max_by))
        for key, least, most in zip(keys.tolist(), *ends):
            line, variable = divmod(key, len(system.blocks))
            name = spans[line], system.blocks[variable].span
            known = found.get(name, _Sizes(spans[line], least, most))
            found[name] = _Sizes(known.span, min(known.least, least), max(known.most, most))
    return list(found.values())


def _spread(kind: str, parts: Sequence[_Part]) -> Diagnostic | None:
    numbers = [_magnitudes(part.system.cost if kind == "costs" else part.rows.value) for part in parts]

    def is_wide(least: float, most: float) -> bool:
        return max(most, 1.0) >= 0.999 * _WIDEST[kind] * min(least, 1.0) or (
            kind == "costs" and least <= _SMALLEST_COST
        )

    every = np.concatenate(numbers)
    if not is_wide(every.min(where=every > 0, initial=1.0), every.max(initial=0.0)) or not every.any():
        return None
    sizes = _sizes(kind, parts, numbers)
    low, high = min(sizes, key=lambda each: each.most), max(sizes, key=lambda each: each.most)
    if not is_wide(low.most, high.most):
        return None
    least = min(each.least for each in sizes if each.span == low.span)
    notes = [f"{least:.3g} is on line {low.span.line}, and {high.most:.3g} on line {high.span.line}"]
    span = high.span if high.most * low.most >= 1 else low.span
    if least == high.most:
        return _warning(f"the {kind} have the size {least:.3g}", span)
    return _warning(f"the {kind} range in size from {least:.3g} to {high.most:.3g}", span, notes)


def _switch(part: _Part) -> Diagnostic | None:
    """A hand-written big-M: an integer that is off by the solver's tolerance then frees a continuous variable."""
    system, rows, _ = part
    sizes, whole = _magnitudes(rows.value), system.integer[rows.column]
    if not whole.any():
        return None
    large, small = (max_by(rows.row[kept], sizes[kept], len(rows)) for kept in (whole, ~whole))
    if not (faulty := (small > 0) & (large >= _LARGEST_SWITCH * np.maximum(small, 1.0))).any():
        return None
    row = int(faulty.argmax())
    message = f"an integer variable has the coefficient {large[row]:.3g}, and a continuous one {small[row]:.3g}"
    hint = "use the smallest constant that is valid, or write a `disjunction`, which needs none"
    return _warning(message, locate(rows.blocks, row)[0].span, hint=hint)


def _side(part: _Part) -> Diagnostic | None:
    """A huge number that a row or a variable must reach. One that only caps it is harmless."""
    system, rows, _ = part
    for holder in (rows, system):
        reached = np.maximum(holder.lower.highest(), -holder.upper.lowest())
        if (faulty := reached >= _LARGEST_SIDE).any():
            at = int(faulty.argmax())
            return _warning(f"this must reach a size of {reached[at]:.3g}", locate(holder.blocks, at)[0].span)
    return None


def _switched_bound(stage: Stage) -> Diagnostic | None:
    """A huge bound that the lowering of a disjunction or a product may take as a coefficient."""
    products = [definition for definition in stage.definitions if isinstance(definition, Product)]
    columns = joined([stage.disjunctions.rows.column, *(side for p in products for side in (p.left, p.right))])
    for bounds in (stage.system.lower, stage.system.upper) if len(columns) else ():
        sizes = _magnitudes(bounds)[columns]
        if (faulty := (sizes >= _LARGEST_SWITCHED_BOUND) & (sizes < _INFINITE)).any():
            block = locate(stage.system.blocks, int(columns[faulty.argmax()]))[0]
            message = f"`{block.name}` is in a disjunction or a product, with a bound of size {sizes[faulty][0]:.3g}"
            return _warning(message, block.span, hint="give it the tightest bounds that are valid")
    return None
