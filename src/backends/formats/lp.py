"""The CPLEX LP format."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf

import numpy as np

from ...dsl.members import Bools, Floats, Ints
from .listing import Listing
from .names import OBJECTIVE
from .quadratic import lp_rows
from .text import Cells, choose, decimals, each_distinct, groups, join, lines, numbers, only, take

_TERMS_ON_A_LINE = 4


def lp_text(listing: Listing) -> Iterator[bytes]:
    """The file, in pieces. A free row is left out, and the upper side of a ranged row comes last, as `name#upper`."""
    program, rows = listing.program, listing.program.rows
    yield "".join(f"\\ {comment}\n" for comment in listing.comments).encode()
    yield f"{'Maximize' if listing.maximize else 'Minimize'}\n {OBJECTIVE}:".encode()
    has_lower, has_upper = rows.lower > -inf, rows.upper < inf
    yield from _objective(listing, has_lower | has_upper)
    yield b"\nSubject To\n"
    senses = np.where(rows.lower == rows.upper, 2, has_lower)
    yield from _rows(listing, has_lower | has_upper, "", senses, np.where(has_lower, rows.lower, rows.upper))
    yield from _rows(listing, has_upper & (senses == 1), "#upper", np.zeros_like(senses), rows.upper)
    yield from lp_rows(listing)
    yield b"Bounds\n"
    yield from _bounds(listing)
    if program.integer.any():
        yield b"Generals\n"
        yield from lines(np.flatnonzero(program.integer), lambda j: join(" ", take(listing.column_names, j), "\n"))
    yield b"End\n"


def _factors(values: Floats) -> Cells:
    sizes = np.abs(values)
    return join(choose([" + ", " - "], values < 0), only(join(decimals(sizes), " "), sizes != 1))


def _terms(listing: Listing, columns: Ints, values: Floats, places: Ints) -> Cells:
    """The terms that stand at `places` in their sums."""
    breaks = (places % _TERMS_ON_A_LINE == 0) & (places > 0)
    start = choose(["", "\n  "], breaks) if breaks.any() else ""
    return join(start, each_distinct(values, _factors), take(listing.column_names, columns))


def _objective(listing: Listing, is_written: Bools) -> Iterator[bytes]:
    """Columns in no row are listed even at no cost, since readers want to meet a column before its bounds."""
    cost, rows = listing.program.cost, listing.program.rows
    is_listed = np.ones(len(cost), bool)
    is_listed[rows.columns if is_written.all() else rows.columns[is_written.repeat(np.diff(rows.starts))]] = False
    is_listed |= cost != 0
    listed = np.flatnonzero(is_listed) if is_listed.any() else np.zeros(1, np.intp)
    return lines(np.arange(len(listed)), lambda k: _terms(listing, listed[k], cost[listed[k]], k))


def _rows(listing: Listing, chosen: Bools, suffix: str, senses: Ints, sides: Floats) -> Iterator[bytes]:
    rows = listing.program.rows
    sizes = np.diff(rows.starts)
    filled = np.flatnonzero(chosen & (sizes > 0))
    starts = rows.starts[filled]

    def head(i: Ints) -> Cells:
        return join(" ", take(listing.row_names, i), f"{suffix}:")

    def term(k: Ints, places: Ints) -> Cells:
        entries = starts[k] + places
        return _terms(listing, rows.columns[entries], rows.values[entries], places)

    def tail(i: Ints) -> Cells:
        return join(choose([" <= ", " >= ", " = "], senses[i]), numbers(sides[i]), "\n")

    yield from groups(sizes[filled], lambda k: head(filled[k]), term, lambda k: tail(filled[k]))
    empty = np.flatnonzero(chosen & (sizes == 0))
    yield from lines(empty, lambda i: join(head(i), " 0 ", take(listing.column_names, 0 * i), tail(i)))


def _bounds(listing: Listing) -> Iterator[bytes]:
    lower, upper = listing.program.lower, listing.program.upper

    def name(j: Ints) -> Cells:
        return take(listing.column_names, j)

    is_open = upper == inf
    is_free, is_fixed = is_open & (lower == -inf), lower == upper
    yield from lines(np.flatnonzero(is_free), lambda j: join(" ", name(j), " free\n"))
    yield from lines(np.flatnonzero(is_fixed), lambda j: join(" ", name(j), " = ", numbers(lower[j]), "\n"))
    floored = np.flatnonzero(is_open & ~is_free & (lower != 0))
    yield from lines(floored, lambda j: join(" ", name(j), " >= ", numbers(lower[j]), "\n"))
    capped = np.flatnonzero(~is_open & ~is_fixed)
    yield from lines(capped, lambda j: join(" ", numbers(lower[j]), " <= ", name(j), " <= ", numbers(upper[j]), "\n"))
