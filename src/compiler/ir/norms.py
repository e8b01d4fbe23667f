"""Adds convex squares and Euclidean norms to a stage's system. Their numbers may differ between outcomes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...dsl.members import Ints
from ...solvers.squares import ONE, Squares
from .names import Block
from .system import Builder, Constraints, Entries
from .varied import Numbers, Varied


def add_squares(builder: Builder, name: Block, entries: Sequence[Entries], offset: Numbers = 0.0) -> Ints:
    """New columns, each at least the square of one of the `name.size` entries of `A x + offset`."""
    roots, squares = _add_roots(builder, name, entries, offset), builder.add_columns(name, 0.0)
    builder.squares.append(Squares(roots, squares, np.full(name.size, ONE), np.ones(name.size)))
    return squares


def add_norms(builder: Builder, name: Block, owner: Ints, entries: Sequence[Entries], offset: Numbers = 0.0) -> Ints:
    """`name.size` new columns `t`, with `norm(A x + offset) <= t[k]` over the rows of `A` whose `owner` is k.

    Each norm is split into `y[i]^2 <= s[i] t` and `sum(s) <= t`, which needs far fewer tangents (Vielma, Dunning,
    Huchette and Lubin 2017).
    """
    parts = Block(f"{name.name}.part", len(owner), (), name.span)
    roots = _add_roots(builder, parts, entries, offset)
    shares, norms = builder.add_columns(parts, 0.0), builder.add_columns(name, 0.0)
    builder.add_rows(Constraints.of(name, [(np.arange(name.size), norms, 1.0), (owner, shares, -1.0)], 0.0))
    for side, sign in (("above", -1.0), ("below", 1.0)):  # implied, but they let the linear passes find bounds
        block = parts._replace(name=f"{name.name}.{side}")
        builder.add_rows(Constraints.alike(block, [(norms[owner], 1.0), (roots, sign)], 0.0))
    builder.squares.append(Squares(roots, shares, norms[owner], np.ones(len(owner))))
    return norms


def _add_roots(builder: Builder, name: Block, entries: Sequence[Entries], offset: Numbers) -> Ints:
    """Columns that equal `A x + offset`."""
    block, side = name._replace(name=f"{name.name}.root"), -Varied.of(offset, name.size)
    roots = builder.add_columns(block)
    builder.add_rows(Constraints.of(block, [*entries, (np.arange(name.size), roots, -1.0)], side, side).tidy())
    return roots
