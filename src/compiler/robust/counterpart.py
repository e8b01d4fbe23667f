"""The robust counterpart of affine rules, by LP duality (Ben-Tal, Goryashko, Guslitzer and Nemirovski, 2004).

Before: `a0(y) + a(y) @ u <= b` for every `u` in `[0, 1]` with `G u <= h`, where `y` holds the rules' coefficients.
After: `a0(y) + sum(p) + h @ m <= b` and `p + G' m >= a(y)`, for some `p, m >= 0`. The two are equal, and each row takes
only the part of the polytope that bears on the values it touches. Where that part is a box, both sides of a row share
`p`. An equation holds coefficient by coefficient if the polytope has an interior.

A set may also ask that `o + P u + E w` lie in a cone for some `w`. Prices `l` from that cone then add `o @ l` to the
first row and `-P' l` to the second, and `E' l = 0` (Ben-Tal and Nemirovski, 1999).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...dsl.members import Bools, Floats, Ints
from ..ir.arrays import joined, sum_by
from ..ir.lifting import Lifting
from ..ir.names import Block
from ..ir.norms import add_norms
from ..ir.system import Builder, Constraints, Entries
from .form import Form, Polytope, Terms
from .implied import needed_bounds
from .layout import Counterpart, Layout, finish, start
from .lifted import LiftedSet
from .polytopes import bearing_on, has_interior, scaled


class _Expanded(NamedTuple):
    """Entry k adds `value[k] * y[column[k]] * u[basis[k]]` to `row[k]`. An index of -1 stands for the factor 1."""

    row: Ints
    basis: Ints
    column: Ints
    value: Floats

    def take(self, kept: Ints | Bools) -> _Expanded:
        return _Expanded(self.row[kept], self.basis[kept], self.column[kept], self.value[kept])


class _Group(NamedTuple):
    """Rows that touch the same random values."""

    entries: _Expanded
    lower: Floats
    upper: Floats
    touched: Bools

    def select(self, mask: Bools) -> _Group:
        entries = self.entries.take(mask[self.entries.row])
        entries = entries._replace(row=(np.cumsum(mask) - 1)[entries.row])
        return _Group(entries, self.lower[mask], self.upper[mask], self.touched)

    def negated(self) -> _Group:
        return _Group(self.entries._replace(value=-self.entries.value), -self.upper, -self.lower, self.touched)


def over_polytope(form: Form, maximize: bool) -> Counterpart:
    assert form.polytope is not None
    lower, upper = form.polytope[:2]
    unit, bounds = scaled(form.polytope), needed_bounds(form)
    is_bounded = np.isfinite(bounds[0]) | np.isfinite(bounds[1])
    builder, layout = start(form, lower, upper - lower, splits=is_bounded & (not len(unit.side) and not form.lifting))
    _bound_split_decisions(builder, bounds, layout)
    lifted = LiftedSet(form.polytope, form.lifting) if form.lifting else None
    is_solid = lifted.has_interior() if lifted else has_interior(unit)
    for group in _groups(*_all_rows(form, layout, *bounds), len(layout.moving)):
        exact = (group.lower == group.upper) & is_solid | (not group.touched.any())
        if exact.any():
            _match(builder, group.select(exact))
        if lifted and not exact.all():
            _protect_over_lifted(builder, group.select(~exact), lifted)
        elif not exact.all():
            _protect(builder, group.select(~exact), unit)
    return finish(form, builder, layout, maximize)


def _bound_split_decisions(builder: Builder, bounds: tuple[Floats, Floats], layout: Layout) -> None:
    """On a box a decision is at most its constant plus its positive slopes, and at least that less its negative."""
    for sign, bound in zip((-1.0, 1.0), bounds):
        decisions = np.flatnonzero((layout.negative >= 0) & (layout.counts > 0) & np.isfinite(bound))
        owner, _, columns, signs = layout.slopes_of(decisions)
        mine = signs == sign
        entries: list[Entries] = [(np.arange(len(decisions)), decisions, sign), (owner[mine], columns[mine], 1.0)]
        builder.add_rows(Constraints.of(Block("bound", len(decisions)), entries, upper=sign * bound[decisions]))


def _all_rows(form: Form, layout: Layout, low: Floats, high: Floats) -> tuple[_Expanded, Floats, Floats]:
    """Row 0 holds the total cost below `worst`; the stages' rows follow, and then the bounds that are still open."""
    bounded = np.flatnonzero((layout.negative < 0) & (layout.counts > 0) & (np.isfinite(low) | np.isfinite(high)))
    parts = [_Expanded(np.zeros(1, np.intp), np.full(1, -1), np.full(1, layout.worst), -np.ones(1))]
    height = 1
    for own in form.stages:
        parts += [*_expand(own.cost, 0, layout), *_expand(own.rows, height, layout)]
        height += len(own.row_lower)
    parts += _with_slopes(height + np.arange(len(bounded)), bounded, np.ones(len(bounded)), layout)
    lower = np.concatenate([[-np.inf], *(own.row_lower.base for own in form.stages), low[bounded]])
    upper = np.concatenate([[0.0], *(own.row_upper.base for own in form.stages), high[bounded]])
    entries = _Expanded(*(np.concatenate(part) for part in zip(*parts)))
    return entries.take(entries.value != 0), lower, upper


def _expand(terms: Terms, offset: int, layout: Layout) -> Iterator[_Expanded]:
    row, value = terms.row + offset, terms.value.base
    plain = (terms.coordinate < 0) & (terms.column >= 0)
    yield from _with_slopes(row[plain], terms.column[plain], value[plain], layout)
    row, column, coordinate, value = row[~plain], terms.column[~plain], terms.coordinate[~plain], value[~plain]
    yield _Expanded(row, np.full(len(row), -1), column, value * np.append(layout.origin, 1.0)[coordinate])
    basis = np.searchsorted(layout.moving, coordinate)
    yield _Expanded(row, basis, column, value * np.append(layout.width, 0.0)[coordinate])


def _with_slopes(row: Ints, decisions: Ints, value: Floats, layout: Layout) -> list[_Expanded]:
    owner, basis, columns, signs = layout.slopes_of(decisions)
    constants = _Expanded(row, np.full(len(row), -1), decisions, value)
    return [constants, _Expanded(row[owner], basis, columns, signs * value[owner])]


def _groups(entries: _Expanded, lower: Floats, upper: Floats, size: int) -> Iterator[_Group]:
    touched = np.zeros((len(lower), size + 1), bool)
    touched[entries.row, entries.basis] = True
    touched = touched[:, :size]
    known: dict[bytes, int] = {}
    group = np.array([known.setdefault(row.tobytes(), len(known)) for row in touched])
    for rows, mine in zip(_positions(group, len(known)), _positions(group[entries.row], len(known))):
        own = entries.take(mine)
        yield _Group(own._replace(row=np.searchsorted(rows, own.row)), lower[rows], upper[rows], touched[rows[0]])


def _positions(group: Ints, count: int) -> list[Ints]:
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group, minlength=count))[:-1])


def _add(
    builder: Builder, name: str, own: _Expanded, more: list[Entries], lower: Floats, upper: Floats | float = np.inf
) -> None:
    """Add rows from the entries `own`, whatever their basis, and `more`."""
    fixed = own.column < 0
    shift = sum_by(own.row[fixed], own.value[fixed], len(lower))
    entries = [(own.row[~fixed], own.column[~fixed], own.value[~fixed]), *more]
    builder.add_rows(Constraints.of(Block(name, len(lower)), entries, lower - shift, upper - shift))


def _parts(group: _Group, coordinates: Ints) -> tuple[_Expanded, _Expanded]:
    """The rows' constant parts, and their coefficients, with a row for each pair of a row and a coordinate."""
    level, slopes = group.entries.take(group.entries.basis < 0), group.entries.take(group.entries.basis >= 0)
    return level, slopes._replace(row=slopes.row * len(coordinates) + np.searchsorted(coordinates, slopes.basis))


def _match(builder: Builder, group: _Group) -> None:
    level, slopes = _parts(group, coordinates := np.flatnonzero(group.touched))
    _add(builder, "nominal", level, [], group.lower, group.upper)
    _add(builder, "matched", slopes, [], np.zeros(len(group.lower) * len(coordinates)), 0.0)


def _protect(builder: Builder, group: _Group, unit: Polytope) -> None:
    coordinates, matrix, side = bearing_on(unit, group.touched)
    above, below = np.isfinite(group.upper), np.isfinite(group.lower)
    if above.any():
        upper = group.select(above)
        prices = _dualise(builder, upper, coordinates, matrix, side)
        if not len(side) and (both := below[above]).any():
            _share(builder, upper.select(both), prices[both])
            below = below & ~above
    if below.any():
        _dualise(builder, group.select(below).negated(), coordinates, matrix, side)


def _protect_over_lifted(builder: Builder, group: _Group, lifted: LiftedSet) -> None:
    unit, lifting = lifted.unit, lifted.lifting
    matrix, side = np.vstack([unit.matrix, -lifting.on_path]), np.append(unit.side, lifting.offset)
    for own in (group, group.negated()):
        if (above := np.isfinite(own.upper)).any():
            _dualise(builder, own.select(above), np.arange(len(unit.lower)), matrix, side, lifting)


def _set_prices(builder: Builder, count: int, height: int, lifting: Lifting | None) -> Ints:
    """For each of `count` rows, a price for each of the set's `height` rows, the last of which are the lifting's."""
    lower, first = np.zeros(height), height - (len(lifting.offset) if lifting else 0)
    cones = [first + rows for rows in lifting.cones()] if lifting else []
    lower[joined([rows[1:] for rows in cones])] = -np.inf
    prices = builder.add_columns(Block("set_price", count * height), np.tile(lower, count)).reshape(count, height)
    for rows in cones:
        block, tails = Block("price_norm", count), prices[:, rows[1:]].ravel()
        norms = add_norms(
            builder, block, np.repeat(np.arange(count), len(rows) - 1), [(np.arange(len(tails)), tails, 1.0)]
        )
        builder.add_rows(Constraints.alike(block, [(prices[:, rows[0]], 1.0), (norms, -1.0)], 0.0))
    if lifting:
        row, extra = np.nonzero(lifting.on_extra)
        slots = (np.arange(count)[:, None] * lifting.extras + extra).ravel()
        balance = slots, prices[:, first + row].ravel(), np.tile(lifting.on_extra[row, extra], count)
        builder.add_rows(Constraints.of(Block("balanced", count * lifting.extras), [balance], 0.0, 0.0))
    return prices


def _dualise(
    builder: Builder, group: _Group, coordinates: Ints, matrix: Floats, side: Floats, lifting: Lifting | None = None
) -> Ints:
    """Hold the upper sides on every path. Returns `p`, with a row for each row."""
    count, size = len(group.upper), len(coordinates)
    level, slopes = _parts(group, coordinates)
    prices = builder.add_columns(Block("range_price", count * size), 0.0)
    shadows = _set_prices(builder, count, len(side), lifting)
    limit, coordinate = np.nonzero(matrix)
    slots = (np.arange(count)[:, None] * size + coordinate).ravel()
    cover: list[Entries] = [
        (np.arange(count * size), prices, 1.0),
        (slots, shadows[:, limit].ravel(), np.tile(matrix[limit, coordinate], count)),
    ]
    _add(builder, "priced", slopes._replace(value=-slopes.value), cover, np.zeros(count * size))
    rows = joined([np.repeat(np.arange(count), size), np.repeat(np.arange(count), len(side))])
    worst = rows, joined([prices, shadows.ravel()]), np.append(np.ones(count * size), np.tile(side, count))
    _add(builder, "protected", level, [worst], np.full(count, -np.inf), group.upper)
    return prices.reshape(count, size)


def _share(builder: Builder, group: _Group, prices: Ints) -> None:
    """On a box the least value of a row is at least `a0 + sum(a - p)`, and equal to it for the least `p`."""
    rows = np.repeat(np.arange(len(prices)), prices.shape[1])
    _add(builder, "protected", group.entries, [(rows, prices.ravel(), -1.0)], group.lower)
