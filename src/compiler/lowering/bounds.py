"""Derives the bounds that the lowerings need: by propagation, then by LP. None is ever guessed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...dsl.errors import ModelError, Span
from ...dsl.members import Bools, Floats, Ints
from ...solvers.checks import directions
from ..ir.arrays import joined
from ..ir.names import locate
from ..ir.probe import Probe
from ..ir.stage import Maximum, Product, Stage
from ..ir.system import System
from ..ir.varied import lift
from .hull import hull
from .intervals import Ranges, by_changes, propagate, unit_of

_MOST_NAMED = 12
_FEW_SIDES, _LONG_WAY = 20, 1e3
"""An unbounded LP is slow to prove, so many are found at once, by a direction along which other columns go further."""


def derive(stage: Stage, below: Bools, above: Bools) -> Ranges:
    """Bounds on all columns. LPs look for the lower bounds `below` and the upper bounds `above` that are missing.

    The bounds of every discrete column are integers, since its binary digits count from the lower one.
    """
    stage = replace(stage, system=replace(stage.system, integer=discrete(stage)))
    ranges = propagate(stage.system, stage.definitions, stage.disjunctions)
    if (stage.before >= 0).any():
        ranges = by_changes(stage, ranges)
    while (lacking := _lacking(ranges, below, above)).any():
        sought = causes(stage, lacking)
        helpers = sought & ~lacking
        found = by_programs(stage, ranges, sought & (below | helpers), sought & (above | helpers))
        if np.isinf(found).sum() == np.isinf(ranges).sum():
            break
        ranges = propagate(stage.system, stage.definitions, stage.disjunctions, found)
    return ranges


def _lacking(ranges: Ranges, below: Bools, above: Bools) -> Bools:
    return np.asarray((below & np.isinf(ranges.lower)) | (above & np.isinf(ranges.upper)))


def causes(stage: Stage, columns: Bools) -> Bools:
    """The marked columns, and those in terms of which they are defined."""
    columns, rows = columns.copy(), stage.system.rows
    for definition in reversed(stage.definitions):
        marked = columns[definition.columns]
        if isinstance(definition, Product):
            columns[joined([definition.left[marked], definition.right[marked]])] = True
        else:
            columns[rows.column[np.isin(rows.row, definition.rows[marked[definition.owner]])]] = True
    return columns


def by_programs(stage: Stage, ranges: Ranges, below: Bools, above: Bools) -> Ranges:
    """Minimise and maximise each column over a linear relaxation of every outcome."""
    system = stage.system
    system = replace(
        system, lower=lift(np.maximum, system.lower, ranges.lower), upper=lift(np.minimum, system.upper, ranges.upper)
    )
    relaxed = hull(system, stage.disjunctions, ranges) if len(stage.disjunctions) else system
    sides = [(column, 1.0) for column in np.flatnonzero(below & np.isinf(ranges.lower)).tolist()]
    sides += [(column, -1.0) for column in np.flatnonzero(above & np.isinf(ranges.upper)).tolist()]
    least = np.full(len(sides), np.inf)
    for outcome in distinct_outcomes(relaxed):
        if not len(live := np.flatnonzero(least > -np.inf)):
            break
        probe = Probe(relaxed.program(outcome))
        if len(live) > _FEW_SIDES and probe.is_feasible():
            least[_endless(relaxed, outcome, np.array(sides))] = -np.inf
        for k in np.flatnonzero(least > -np.inf):
            least[k] = min(least[k], probe.minimum(np.array([sides[k][0]]), np.array([sides[k][1]])))
    if np.isposinf(least).any():  # no outcome is feasible, so any bound holds
        point = np.clip(0.0, *ranges)
        return Ranges(point, point)
    bounds, unit = [ranges.lower.copy(), ranges.upper.copy()], unit_of(system)
    for (column, sign), value in zip(sides, least.tolist()):
        bounds[sign < 0][column] = sign * _safely_below(value, min(unit, 1.0))
    units = np.where(system.integer, np.inf, max(unit, 1.0))  # any bound on an integer is of use: it gives its bits
    found = ranges.narrowed(np.arange(system.width), np.minimum(*bounds), np.maximum(*bounds), units)
    return Ranges(np.minimum(*found), np.maximum(*found)).rounded(system.integer)


def _endless(system: System, outcome: int, sides: Floats) -> Bools:
    """Many of the sides that have no bound, by one LP for each sign. Each row of `sides` is a column and a sign."""
    found, cone = np.zeros(len(sides), bool), directions(system.program(outcome))
    for sign in np.unique(sides[:, 1]):
        columns = sides[own := sides[:, 1] == sign, 0].astype(np.intp)
        lower, upper = (np.where(ends == 0, 0.0, _LONG_WAY * ends) for ends in (cone.lower, cone.upper))
        lower[columns], upper[columns] = cone.lower[columns], cone.upper[columns]
        probe = Probe(replace(cone, lower=lower, upper=upper))
        probe.minimum(columns, np.full(len(columns), sign))
        found[own] = sign * probe.point()[columns] < -0.5
    return found


def _safely_below(least: float, unit: float) -> float:
    """An LP's minimum less the solver's tolerance of 1e-7, unless it is a short decimal up to rounding."""
    if np.isinf(least):
        return least
    short = round(least, 6 - round(np.log10(unit)))
    return short if abs(least - short) < 1e-11 * unit else least - 1e-7 * (unit + abs(least))


def distinct_outcomes(system: System) -> list[int]:
    """One outcome for each feasible set that the system has."""
    rows = system.rows
    tables = [part.table for part in (system.lower, system.upper, rows.value, rows.lower, rows.upper) if part.varies]
    if not tables:
        return [0]
    return list({row.tobytes(): outcome for outcome, row in reversed(list(enumerate(np.hstack(tables))))}.values())[
        ::-1
    ]


def require(stage: Stage, ranges: Ranges, below: Bools, above: Bools, what: str, span: Span | None) -> None:
    """Refuse, naming every variable that lacks a bound, unless the needed bounds are all finite."""
    lacking = _lacking(ranges, below, above)
    if not lacking.any():
        return
    helpers = stage.system.marking(*(definition.columns for definition in stage.definitions))
    inner = causes(stage, lacking & helpers)
    below, above = (below | inner) & np.isinf(ranges.lower), (above | inner) & np.isinf(ranges.upper)
    columns = np.flatnonzero((below | above) & ~helpers)
    notes = [
        f"`{stage.column_name(c)}` has no {' or '.join(['lower'] * bool(below[c]) + ['upper'] * bool(above[c]))} bound"
        for c in columns[:_MOST_NAMED].tolist()
    ]
    if rest := sorted({locate(stage.system.blocks, c)[0].name for c in columns[_MOST_NAMED:].tolist()}):
        notes.append(f"nor have {len(columns) - _MOST_NAMED} more entries of {', '.join(f'`{n}`' for n in rest)}")
    raise ModelError(
        f"{what} needs bounds that are neither declared nor implied by the constraints",
        span,
        notes=[*notes, f"in stage {stage.number}"],
        hint="declare them, as in `var y >= 0, <= 100`",
    )


def describe(stage: Stage, ranges: Ranges, columns: Ints) -> list[str]:
    """One line for each family of the user's variables among `columns` whose bounds were narrowed."""
    declared, lines = Ranges.declared(stage.system), []
    narrowed = stage.system.marking(columns) & ((ranges.lower > declared.lower) | (ranges.upper < declared.upper))
    for family in stage.variables:
        if (mine := narrowed[family.columns]).any():
            low, high = family.values(ranges.lower)[mine].min(), family.values(ranges.upper)[mine].max()
            name = family.block.label(int(mine.argmax())) if mine.sum() == 1 else family.block.name.replace("{}", "*")
            lines.append(
                f"derived bound: {low:g} <= {name} <= {high:g}" + (f" ({mine.sum()} entries)" if mine.sum() > 1 else "")
            )
    return lines


def discrete(stage: Stage) -> Bools:
    """The columns that take integer values: the integer ones, and those defined from such alone."""
    is_integer, rows = stage.system.integer.copy(), stage.system.rows
    for definition in stage.definitions:
        if isinstance(definition, Maximum):
            is_integer[definition.columns] = True
            broken = lift(lambda v: v != np.round(v), rows.lower).highest() > 0
            is_fraction = lift(lambda v: v != np.round(v), rows.value).highest() > 0
            broken[rows.row[~is_integer[rows.column] | is_fraction]] = True
            is_integer[definition.columns[definition.owner[broken[definition.rows]]]] = False
        else:
            is_integer[definition.columns] = is_integer[definition.left] & is_integer[definition.right]
    return is_integer
