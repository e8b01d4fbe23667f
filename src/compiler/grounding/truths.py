"""The values that logic is made of: binaries, whole differences, and `all` and `any` of data."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...dsl import syntax
from ...dsl.members import Bools, Floats, Ints
from ..ir.arrays import joined, sum_by
from ..ir.rounding import made_whole
from ..ir.varied import Varied
from . import generators
from .symbols import Excess, Truth
from .table import Table
from .terms import Terms

if TYPE_CHECKING:
    from .expressions import Evaluator


def quantified(ev: Evaluator, node: syntax.Call, table: Table) -> Floats:
    """`all` or `any`, of data."""
    is_any = node.function == "any"
    inner, owner = generators.expand(ev, node.generator, table, node.args[0])
    decisive = np.zeros(table.size, bool)
    for item in node.args if inner.size else ():
        decisive[owner[ev.truth(item, inner) == is_any]] = True
    return np.asarray(decisive == is_any, float)


def binary(ev: Evaluator, node: Truth, table: Table) -> Terms:
    """The value, which must be sure to be 0 or 1. A number counts as 1 unless it is 0."""
    terms = Terms.of(ev.linear(node.value, table)).merged()
    terms = replace(terms, constant=np.where(terms.counts() > 0, terms.constant, terms.constant != 0))
    least, most = (
        terms.constant + sum_by(terms.row, side(terms.coefficient, 0.0), table.size)
        for side in (np.minimum, np.maximum)
    )
    wrong = _may_be_fractional(ev, terms) | (least < 0) | (most > 1) | (least != np.round(least))
    wrong[terms.row[~np.isin(terms.column, _binary_columns(ev))]] = True
    hint = "logic takes binaries, cases of disjunctions, and comparisons such as `x >= 1`"
    table.refuse(wrong, f"`{node.span.text}` is not a binary, so it is neither true nor false", node.span, hint)
    return terms


def excess(ev: Evaluator, node: Excess, table: Table) -> Terms:
    """The value rounded up, so that it is at least 1 just where it was positive."""
    terms = Terms.of(ev.linear(node.value, table)).merged()
    message = f"`{node.span.text}` would be a strict inequality here, which needs whole numbers"
    hint = "`not`, `if`, `<`, `>` and `!=` compare only integers with whole coefficients; write `x <= a or x >= b`"
    table.refuse(_may_be_fractional(ev, terms), message, node.span, hint)
    return replace(terms, constant=np.ceil(made_whole(terms.constant)))


def _may_be_fractional(ev: Evaluator, terms: Terms) -> Bools:
    """Which expressions have a term that need not be a whole number."""
    whole = made_whole(terms.coefficient)
    is_whole = np.isin(terms.column, joined([own for own, _, _ in ev.sheet.integers])) & (whole == np.round(whole))
    return np.bincount(terms.row[~is_whole], minlength=len(terms.constant)) > 0


def _binary_columns(ev: Evaluator) -> Ints:
    """An incoming state has no bounds in this stage, so its declaration tells."""
    found = [
        columns[(Varied.of(lower, len(columns)).lowest() >= 0) & (Varied.of(upper, len(columns)).highest() <= 1)]
        for columns, lower, upper in ev.sheet.integers
    ]
    return joined(found + (ev.states.incoming_binaries() if ev.states else []))
