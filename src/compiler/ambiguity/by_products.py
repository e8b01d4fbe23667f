"""A decision-dependent set as one dual, with products of multipliers and the state's bits (Yu and Shen, 2020).

Any function of bits is a polynomial in them, whose coefficients follow from its values at all settings. So the dual's
numbers become polynomials, and each product of a multiplier and a monomial is made exact by the multiplier's declared
bound. With bounded multipliers an empty set would look attractive, so rows cut off the settings that give one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...dsl.members import Floats, Ints, distinct
from ..ir.arrays import joined
from ..ir.duality import Dual, dual_of
from ..ir.names import Block
from ..ir.system import Builder, Constraints, Entries, System
from ..ir.varied import Varied
from ..lowering.products import mccormick


def _stacked(systems: Sequence[System]) -> Constraints | None:
    """The rows of systems with the same sparsity, as those of one system with an outcome for each."""
    first, count = systems[0], len(systems)
    if any((system.width, len(system.rows)) != (first.width, len(first.rows)) for system in systems):
        return None
    if any((s.lower.base != first.lower.base).any() or (s.upper.base != first.upper.base).any() for s in systems):
        return None
    row, column = joined([s.rows.row for s in systems]), joined([s.rows.column for s in systems])
    leader, entry = distinct([row, column], len(row))
    values = np.zeros((count, len(leader)))
    owner = np.repeat(np.arange(count), [len(system.rows.row) for system in systems])
    np.add.at(values, (owner, entry), np.concatenate([system.rows.value.base for system in systems]))
    lower, upper = np.array([s.rows.lower.base for s in systems]), np.array([s.rows.upper.base for s in systems])
    if (np.isinf(lower) != np.isinf(lower[0])).any() or (np.isinf(upper) != np.isinf(upper[0])).any():
        return None
    return Constraints.of(first.rows.blocks, [(row[leader], column[leader], values)], lower, upper)


def _monomials(values: Varied) -> tuple[Ints, Ints, Floats]:
    """The terms beyond the constant: each one's bits as a mask, its position in the vector, and its coefficient."""
    table, step = values.table.copy(), 1
    while step < len(table):
        halves = table.reshape(-1, 2, step, table.shape[1])
        halves[:, 1] -= halves[:, 0]
        step *= 2
    table[0] = 0.0
    mask, slot = np.nonzero(np.abs(table) > 1e-14 * len(table) * np.abs(values.table).max(0))
    return mask, values.where[slot], table[mask, slot]


@dataclass(frozen=True)
class Products:
    """`dual` has an outcome for each setting of the bits `entries`, counted with the first bit lowest."""

    entries: Ints
    dual: Dual
    limits: Floats
    empty: Floats
    gives_value = True

    @staticmethod
    def of(entries: Ints, envelopes: Sequence[System], promises: Floats, empty: Floats) -> Products | None:
        """None unless the envelopes have the same sparsity, and each row that varies has a bound on its multiplier."""
        if (rows := _stacked(envelopes)) is None:
            return None
        limits = np.append(promises, np.full(len(rows) + 1 - len(promises), np.inf))
        if np.isinf(limits[:-1][rows.varying()]).any():
            return None
        dual = dual_of(rows, envelopes[0].lower, envelopes[0].upper)
        return Products(entries, dual, limits[dual.origin], empty)

    def add_value(self, builder: Builder, costs: Ints, state: Ints) -> tuple[Ints, Floats]:
        dual, bits = self.dual, state[self.entries]
        lower, upper = np.maximum(dual.lower.base, -self.limits), np.minimum(dual.upper.base, self.limits)
        multipliers = builder.add_columns(Block("nature", len(dual)), lower, upper)
        known: dict[int, int] = {}

        def times(masks: Ints, which: Ints) -> Ints:
            first, slot = distinct([masks, which], len(masks))
            factors = np.array([_monomial(builder, bits, mask, known) for mask in masks[first].tolist()], np.intp)
            products, which = builder.add_columns(Block("product", len(first))), which[first]
            builder.add_rows(mccormick(products, factors, multipliers[which], lower[which], upper[which]))
            return products[slot]

        mask, entry, value = _monomials(dual.rows.value)
        entries: list[Entries] = [
            (dual.rows.row, multipliers[dual.rows.column], dual.rows.value.base),
            (dual.rows.row[entry], times(mask, dual.rows.column[entry]), value),
            (np.arange(len(costs)), costs, 1.0),
        ]
        builder.add_rows(Constraints.of(dual.rows.blocks, entries, dual.rows.lower, dual.rows.upper).tidy())
        setting, bit = np.indices(self.empty.shape).reshape(2, -1)
        differs = [(setting, bits[bit], 1 - 2 * self.empty.ravel())]
        builder.add_rows(Constraints.of(Block("not_empty", len(self.empty)), [*differs], 1 - self.empty.sum(1)))
        mask, which, value = _monomials(dual.gain)
        return joined([multipliers, times(mask, which)]), -np.concatenate([dual.gain.base, value])

    def add_distribution(self, builder: Builder, size: int, scale: int, state: Ints) -> Ints:
        raise AssertionError("a dual gives a value, not a distribution")


def _monomial(builder: Builder, bits: Ints, mask: int, known: dict[int, int]) -> int:
    """The column of the product of the bits in a mask."""
    top = mask.bit_length() - 1
    if mask == 1 << top:
        return int(bits[top])
    if mask not in known:
        rest = np.array([_monomial(builder, bits, mask ^ 1 << top, known)])
        column = builder.add_columns(Block("monomial", 1), 0.0, 1.0)
        builder.add_rows(mccormick(column, bits[top : top + 1], rest, np.zeros(1), np.ones(1)))
        known[mask] = int(column[0])
    return known[mask]
