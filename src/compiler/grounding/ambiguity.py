"""Grounds an ambiguity block as a union of convex pieces over the probabilities."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...dsl import syntax
from ...dsl.errors import ModelError
from ...dsl.limits import require_within
from ...dsl.members import Floats, Members, as_numbers, plain, quoted
from ..ambiguity.divergences import KullbackLeibler, chi_squared, euclidean
from ..ambiguity.matrices import Ellipsoid, Semidefinite, affine_rows, bordered, dominance_tests, without_null_space
from ..ambiguity.scales import check_cone
from ..ambiguity.unions import pieces_of
from ..ambiguity.variation import TotalVariation
from ..ambiguity.wasserstein import Wasserstein
from ..ir.dependent import DependentSet, Description, MovingRows
from ..ir.names import Block
from ..ir.pieces import Ball, Piece
from ..ir.stage import Product
from ..ir.system import Constraints
from ..ir.varied import Varied
from ..lowering.maxima import lower_maxima
from . import generators, names
from .constraints import RowWalker
from .dependence import DependentBlock, versions_read
from .expressions import Evaluator
from .sheet import Sheet
from .symbols import Formula, ScenarioArray
from .table import CASE, Table, flat, written
from .terms import Terms

_MOST_DENSE = 2_000_000
"""Rows that move are kept as a dense matrix, of at most 32 MB."""


@dataclass(frozen=True)
class Distribution:
    """The outcomes that a block is about. Their probabilities are the first columns of its sheet."""

    outcomes: Table
    indices: list[str]
    nominal: Floats
    are_samples: bool = False
    """Whether they only sample a continuous support."""

    def call(self, ev: Evaluator, node: syntax.Call, table: Table) -> Terms | Floats:
        if node.function == "E":
            return self._expectation(ev, node, table)
        key, members = (
            ev.key(node.args, table),
            Members(flat([self.outcomes[i] for i in self.indices]), len(self.nominal)),
        )
        if len(key) != members.arity:
            message = f"an outcome of this stage has {members.arity} indices, but `{node.span.text}` gives {len(key)}"
            raise ModelError(message, node.span)
        if (found := members.find(key, table.size)).min(initial=0) < 0:
            row = int(found.argmin())
            hint = f"`{node.function}` takes a value of the scenario indices, as in "
            hint += f"`{node.function}({', '.join(quoted(column[0]) for column in members.columns)})`"
            message = f"{written(tuple(key) if key[1:] else key[0], row)} is not an outcome here"
            raise table.error(message, node.span, row, hint)
        return Terms.variables(found) if node.function == "P" else self.nominal[found]

    def _expectation(self, ev: Evaluator, node: syntax.Call, table: Table) -> Terms:
        ev.check_size(table.size * self.outcomes.size, node.span)
        wide = table.in_outcomes(self.outcomes)
        value = Terms.of(ev.linear(node.args[0], wide))
        if len(value.row):
            hint = "a block is linear in the probabilities; use a number in place of the inner one"
            raise ModelError(f"`{node.span.text}` has `E` or `P` inside it", node.span, hint=hint)
        wide.refuse(~np.isfinite(value.constant), f"`{node.args[0].span.text}` is not finite", node.span)
        outcome, row = np.divmod(np.arange(wide.size), max(table.size, 1))
        return Terms(np.zeros(table.size), row, outcome, value.constant)


def _wasserstein(ev: Evaluator, node: syntax.Call, table: Table, of: Distribution, radius: float) -> Ball:
    norm = next((ev.number(value, table) for name, value in node.keywords if name == "norm"), 1.0)
    if norm not in (1, 2, np.inf):
        raise ModelError(f"the norm is {plain(norm)}, but must be 1, 2 or inf", node.span)
    wide = table.in_outcomes(of.outcomes)
    points = np.hstack([_coordinates(ev, argument, node.generator, wide) for argument in node.args])
    if not np.isfinite(points).all():
        raise ModelError("a distance needs finite values", node.span)
    ball = Wasserstein(of.nominal, points, norm, radius)
    pairs = int(np.count_nonzero(of.nominal)) * len(of.nominal)
    if pairs > ev.limits.distances and not (of.are_samples or ball.is_on_a_line):
        require_within(pairs, ev.limits.distances, "distances between outcomes", node.span, "use fewer outcomes")
    return ball


def _coordinates(ev: Evaluator, node: syntax.Expr, generator: syntax.Generator, outcomes: Table) -> Floats:
    """A matrix with one row for each outcome."""
    symbol = ev.scope.get(node.name) if isinstance(node, syntax.Name) and node.name not in outcomes else None
    if isinstance(symbol, Formula) and symbol.index and not generator:
        generator, node = symbol.index, symbol.value
    inner, owner = generators.expand(ev, generator, outcomes)
    if isinstance(symbol, ScenarioArray) and isinstance(node, syntax.Name):
        keys = [[column[[k] * inner.size] for column in symbol.members.columns] for k in range(symbol.members.size)]
        columns = [names.scenario_entry(symbol, node.name, key, node, inner) for key in keys]
    else:
        columns = ev.key([node], inner) if inner.size else [np.zeros(0)]
    if any(np.isnan(as_numbers(column)).any() for column in columns if column.dtype == object):
        raise ModelError(f"`{node.span.text}` holds text, but a distance needs numbers", node.span)
    columns = [as_numbers(column) for column in columns]
    first, slot = inner.slots
    if inner.size != len(first) * outcomes.size:
        raise ModelError("the entries that a distance compares must be the same in every outcome", node.span)
    points = np.zeros((outcomes.size, len(first), len(columns)))
    if columns:
        points[owner, slot] = np.stack(columns, axis=1)
    return points.reshape(outcomes.size, -1)


def _affine(ev: Evaluator, node: syntax.Expr, generator: syntax.Generator, table: Table, size: int) -> Floats:
    """The entries of a list, each as its coefficients on the probabilities and then its constant."""
    if isinstance(node, syntax.ListLiteral):
        return np.vstack(
            [np.zeros((0, size + 1)), *(_affine(ev, item, node.generator, table, size) for item in node.items)]
        )
    inner, _ = generators.expand(ev, generator, table)
    terms, affine = Terms.of(ev.linear(node, inner)).merged(), np.zeros((inner.size, size + 1))
    if (terms.column >= size).any() or not np.isfinite(terms.constant).all():
        raise ModelError(f"`{node.span.text}` must be finite, and linear in `E` and `P`", node.span)
    affine[terms.row, terms.column] = terms.coefficient
    affine[:, size] = terms.constant
    return affine


def _symmetric(affine: Floats, node: syntax.Expr) -> Floats:
    order = round(len(affine) ** 0.5)
    if not order or order**2 != len(affine):
        raise ModelError(f"a square matrix is needed here, but this has {len(affine)} entries", node.span)
    matrix = affine.reshape(order, order, -1)
    if not np.allclose(matrix, mirrored := matrix.transpose(1, 0, 2), 1e-9, 1e-9 * np.abs(matrix).max()):
        raise ModelError("this matrix is not symmetric", node.span)
    return (matrix + mirrored) / 2


def ellipsoid_parts(ev: Evaluator, node: syntax.Call, table: Table, size: int) -> tuple[Floats, Floats]:
    vector, dependent = (
        _affine(ev, node.args[0], (), table, size),
        _symmetric(_affine(ev, node.args[1], (), table, size), node.args[1]),
    )
    if dependent[..., :-1].any() or len(dependent) != len(vector):
        raise ModelError(f"this must be a matrix of data, {len(vector)} by {len(vector)}", node.args[1].span)
    if np.linalg.eigvalsh(dependent[..., -1])[0] <= 1e-12 * np.abs(dependent).max():
        raise table.error("this matrix is not positive definite, so it has no inverse", node.args[1].span, 0)
    return vector, dependent[..., -1]


_BALLS: dict[str, Callable[[Evaluator, syntax.Call, Table, Distribution, float], Ball]] = {
    "wasserstein": _wasserstein,
    "total_variation": lambda ev, node, table, of, radius: TotalVariation(of.nominal, radius),
    "euclidean": lambda ev, node, table, of, radius: euclidean(of.nominal, radius),
    "chi2": lambda ev, node, table, of, radius: chi_squared(of.nominal, radius),
    "kl": lambda ev, node, table, of, radius: KullbackLeibler(of.nominal, radius),
}


class _BlockWalker(RowWalker):
    """Collects the balls, each with the case that it lies in or -1, and adds the other constraints as rows."""

    def __init__(self, ev: Evaluator, of: Distribution, is_decision_dependent: bool) -> None:
        super().__init__(None, None, ev.scope.maps[0])
        self._of, self._is_shaped = of, is_decision_dependent
        self.balls: list[tuple[Ball, int]] = []
        self.promises: list[float] = []

    def constrain(self, ev: Evaluator, node: syntax.Constraint, table: Table) -> None:
        sides = node.body.operands if isinstance(node.body, syntax.Compare) else (node.body,)
        call = next(
            (s for s in sides if isinstance(s, syntax.Call) and s.function in (*_BALLS, "ellipsoid", "psd")), None
        )
        if call is None:
            super().constrain(ev, node, table)
            return
        operators = node.body.operators if isinstance(node.body, syntax.Compare) else ()
        if operators != (() if call.function == "psd" else ("<=",) if call is sides[0] else (">=",)):
            raise ModelError(
                f"write this as `{call.function}(...){' <= radius' * (call.function != 'psd')}`", node.span
            )
        limit = sides[-1] if call is sides[0] else sides[0]
        for row, radius in enumerate(ev.numbers(limit, table).tolist() if operators else [0.0] * table.size):
            if radius < 0 and not self._is_shaped:
                hint = "a radius of 0 allows only the nominal distribution"
                raise table.error(f"the radius is {plain(radius)}, but cannot be negative", limit.span, row, hint)
            if radius < np.inf:
                self._add_set(ev, node, call, table.take(np.array([row])), radius)

    def _add_set(self, ev: Evaluator, node: syntax.Constraint, call: syntax.Call, table: Table, radius: float) -> None:
        case, size = int(np.asarray(table[CASE])[0]) if CASE in table else -1, len(self._of.nominal)
        promise = ev.number(node.dual, table) if node.dual else np.inf
        block = Block(node.label or call.function, 1, (), node.span)
        found: Ball | Constraints
        if call.function == "psd":
            matrix = _symmetric(_affine(ev, call.args[0], call.generator, table, size), call)
            matrix = matrix if ev.widens_cones else without_null_space(matrix)
            found = (
                affine_rows(block, dominance_tests(matrix))
                if ev.widens_cones or len(matrix) == 1
                else Semidefinite(matrix)
            )
        elif call.function == "ellipsoid":
            vector, dependent = ellipsoid_parts(ev, call, table, size)
            if ev.widens_cones or radius < 0:
                found = affine_rows(block, dominance_tests(bordered(vector, dependent, radius)))
            else:
                found = (
                    Ellipsoid(np.linalg.solve(np.linalg.cholesky(radius * dependent), vector))
                    if radius
                    else affine_rows(block, vector, 0.0)
                )
        else:
            found = _BALLS[call.function](ev, call, table, self._of, radius)
            found = found if found.is_linear or radius else TotalVariation(self._of.nominal, 0.0)
        if isinstance(found, Ellipsoid | Semidefinite):
            check_cone(found.margins, node.span)
        if isinstance(found, Constraints):
            ev.sheet.add_rows(found, np.full(len(found), case) if case >= 0 else None, np.full(len(found), promise))
        else:
            self.balls.append((found, case))
            self.promises.append(promise)


def describe_set(
    block: syntax.Ambiguity, history: Table, of: Distribution, is_decision_dependent: bool, ev: Evaluator
) -> Description:
    """The block after one history, which is a table of one row."""
    sheet = Sheet(1, ev.limits)
    sheet.add_columns(Block("P", len(of.nominal)), 0.0, 1.0)
    ev = ev.nested(sheet=sheet, memory={}, distribution=of)
    walker = _BlockWalker(ev, of, is_decision_dependent)
    walker.run(ev, block.body, history)
    for definition in sheet.definitions:
        if isinstance(definition, Product):
            hint = "for a variance, take the square about a fixed centre, as in `E((w - centre)^2)`"
            raise ModelError(f"`{definition.span.text}` is not linear in the probabilities", definition.span, hint=hint)
    system, disjunctions = lower_maxima(sheet.builder.build(), sheet.definitions, sheet.disjunctions())
    return Description(
        len(of.nominal), system, disjunctions, walker.balls, sheet.promises(), walker.promises, block.span, ev.limits
    )


class _LinearSheet(Sheet):
    """Refuses what would need a column for each outcome, as a state inside `abs` or `max` of a random value does."""

    def per_slot(self, table: Table, values: Floats, absent: float) -> Varied:
        if table.outcome is not None and table.outcome.any():
            raise ModelError("the block is not linear in the states")
        return super().per_slot(table, values, absent)


def _moving_rows(
    block: syntax.Ambiguity, history: Table, of: Distribution, dependent: DependentBlock, count: int
) -> MovingRows | None:
    """The block with its `count` states as variables. None unless that gives linear rows and nothing else."""
    size = len(of.nominal)
    ev = dependent.with_columns(size)
    sheet = _LinearSheet(1, ev.limits)
    ev = ev.nested(sheet=sheet, memory={}, distribution=of)
    walker = _BlockWalker(ev, of, True)
    try:
        sheet.add_columns(Block("P", size + count), -np.inf, np.inf)
        with np.errstate(all="ignore"):
            walker.run(ev, block.body, history)
    except ModelError:  # a state stands where only data may
        return None
    system = sheet.builder.build()
    if walker.balls or system.width > size + count or not 0 < len(system.rows) * system.width <= _MOST_DENSE:
        return None
    rows = system.rows.at(0)
    matrix, sides = rows.dense(system.width), np.concatenate([rows.upper, -rows.lower])
    matrix, sides = np.vstack([matrix, -matrix])[sides < np.inf], sides[sides < np.inf]
    scale = np.abs(matrix[:, :size]).max(1, keepdims=True)
    if not len(sides) or not scale.all() or not np.isfinite(sides).all():
        return None
    return MovingRows(matrix[:, :size] / scale, sides / scale[:, 0], -matrix[:, size:] / scale)


def ground_set(
    ev: Evaluator, block: syntax.Ambiguity, history: Table, of: Distribution
) -> tuple[tuple[Piece, ...], DependentSet | None]:
    """The block's pieces; or if it reads states, the whole simplex and a set that depends on the values that it
    reads."""
    if versions := versions_read(ev, block):
        dependent_block = DependentBlock(ev, block, versions, partial(describe_set, block, history, of, True))
        count, size = sum(version.variable.members.size for version in versions), len(of.nominal)
        if count:
            dependent = DependentSet(
                dependent_block,
                pieces_of,
                np.zeros(count),
                np.eye(count),
                np.full(count, -np.inf),
                np.full(count, np.inf),
                partial(_moving_rows, block, history, of, dependent_block, count),
            )
            return (Piece.between(np.zeros(size), np.ones(size)),), dependent
    if not (pieces := pieces_of(describe_set(block, history, of, False, ev))):
        raise history.error("no distribution meets this ambiguity block", block.span, 0, "loosen its constraints")
    return pieces, None
