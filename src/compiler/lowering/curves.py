"""Checks that a stage's squares and norms are used convexly, and bounds their columns.

A column that is only held to be at least `e^2` stands for `e^2` if raising it never helps, in the cost or in any row.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...dsl.errors import counted
from ...dsl.members import Bools
from ...solvers.squares import ONE
from ..ir.arrays import joined, sum_by
from ..ir.stage import Curve, Maximum, Product, Stage
from ..ir.system import System
from ..ir.varied import lift
from .intervals import Envelope, Ranges, propagate
from .maxima import helping_entries, lower_maxima

CONVEX_USES = "a square or a norm may be minimised, or held from above with `<=`"
_ROOM = 1 + 1e-6
"""A derived bound leaves this much room, so that rounding cannot make it cut off a point."""


def with_rising_roots(stage: Stage) -> Stage:
    """`max(x, 0)^2` rises with its maximum, which is never negative. So the root need only be at least that maximum,
    and the maximum needs no disjunction. The same holds for any such sum of maxima, squares and norms."""
    system, rows = stage.system, stage.system.rows
    maxima = [own for own in stage.definitions if isinstance(own, Maximum)]
    helpers = system.marking(*(own.columns for own in maxima), *(curve.columns for curve in stage.curves))
    is_root, ranges = system.marking(system.squares.root), Ranges.declared(system)
    is_equation = (rows.upper.highest() < np.inf) & rows.touching(is_root)
    if not (is_equation & rows.touching(helpers)).any():
        return stage
    for maximum in maxima:
        pieces = Envelope(rows.select(np.isin(np.arange(len(rows)), maximum.rows)))
        own = system.marking(maximum.columns)[pieces.column]
        ranges = ranges.narrowed(pieces.column[own], *(ends[own] for ends in pieces.implied(ranges)))
    equations = Envelope(rows.select(is_equation))
    at_root, rises = is_root[equations.column], np.zeros(len(rows), bool)
    rises[np.flatnonzero(is_equation)[equations.row[at_root]]] = equations.implied(ranges)[0][at_root] >= 0
    lower = lift(np.minimum, rows.lower, np.where(rises & rows.touching(helpers), -np.inf, np.inf))
    return replace(stage, system=replace(system, rows=replace(rows, lower=lower)))


def not_convex(stage: Stage) -> list[Curve]:
    """The squares and norms that something would gain by raising."""
    leaders = joined([follower.leader for follower in stage.followers])
    system, choices = lower_maxima(stage.system, stage.definitions, stage.disjunctions, leaders)
    rows, ranges = system.rows, Ranges.declared(system)
    pushed = system.marking(leaders) | (system.cost.lowest() < 0)
    pushed[rows.column[helping_entries(rows) & ~_bounds_its_norm(system)]] = True
    for others in (choices.rows, *(limit.rows for limit in stage.limits)):
        pushed[others.column[helping_entries(others)]] = True
    for product in (own for own in reversed(stage.definitions) if isinstance(own, Product)):
        for factor, other in ((product.left, product.right), (product.right, product.left)):
            pushed[factor[pushed[product.columns] | (ranges.lower[other] < 0)]] = True
    return [curve for curve in stage.curves if pushed[curve.columns].any()]


def _bounds_its_norm(system: System) -> Bools:
    """The entries at which a norm's column meets its own parts."""
    squares, rows, norm_of = system.squares, system.rows, np.full(system.width, ONE)
    norm_of[squares.root] = norm_of[squares.square] = squares.scale
    own = np.full(len(rows), ONE)
    np.maximum.at(own, rows.row, norm_of[rows.column])
    return np.asarray(own[rows.row] == rows.column)


def lower_curves(stage: Stage, bounds_costs: bool) -> Stage:
    """No square or norm need be more than its roots' bounds allow. Disjunctions and products need such a bound, and
    so does a nature that `bounds_costs`."""
    if not stage.curves:
        return stage
    system, squares = stage.system, stage.system.squares
    columns, is_plain = joined([curve.columns for curve in stage.curves]), squares.scale == ONE
    needs_bounds = bounds_costs or stage.definitions or len(stage.disjunctions)
    for _ in range(len(stage.curves) if needs_bounds else 0):  # they may be nested
        low, high = propagate(system, stage.definitions, stage.disjunctions).of(squares.root)
        largest = (squares.weight * np.maximum(-low, high)) ** 2
        most = np.sqrt(sum_by(squares.scale[~is_plain], largest[~is_plain], system.width))
        most[squares.square[is_plain]] = largest[is_plain]
        most = np.where(system.marking(columns), _ROOM * most, np.inf)
        if not (np.isfinite(most) & np.isinf(system.upper.highest())).any():
            break
        system = replace(system, upper=lift(np.minimum, system.upper, most))
    note = (
        f"{counted(len(columns), 'convex use')} of a square or norm, as second-order cones, by outer approximation "
        "(Duran and Grossmann 1986; Vielma, Dunning, Huchette and Lubin 2017)"
    )
    return replace(stage, system=system, curves=()).noting(note)
