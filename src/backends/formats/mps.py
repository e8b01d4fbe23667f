"""The free MPS format."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf

import numpy as np

from ...dsl.members import Bools, Floats, Ints
from ...solvers.squares import ONE
from .listing import Listing
from .names import OBJECTIVE
from .quadratic import mps_sections, quadratic_rows
from .text import Cells, choose, groups, join, lines, numbers, only, take


def mps_text(listing: Listing) -> Iterator[bytes]:
    """The file, in pieces. Free rows are left out. A ranged row is measured from its side that is nearer to zero."""
    rows, names = listing.program.rows, listing.row_names
    yield "".join(f"* {comment}\n" for comment in listing.comments).encode()
    yield b"NAME drolang FREE\n" + b"OBJSENSE\n    MAX\n" * listing.maximize + f"ROWS\n N {OBJECTIVE}\n".encode()
    has_lower, has_upper = rows.lower > -inf, rows.upper < inf
    is_written = has_lower | has_upper
    from_lower = np.abs(rows.lower) <= np.abs(rows.upper)
    senses = np.where(rows.lower == rows.upper, 2, from_lower)
    yield from lines(
        np.flatnonzero(is_written), lambda i: join(choose([" L ", " G ", " E "], senses[i]), take(names, i), "\n")
    )
    yield from (f" L {row.name}\n".encode() for row in quadratic_rows(listing))
    yield b"COLUMNS\n"
    yield from _columns(listing, is_written)
    yield b"RHS\n"
    sides = np.where(from_lower, rows.lower, rows.upper)
    yield from _pairs(" RHS ", names, is_written & (sides != 0), sides)
    if (is_ranged := has_lower & has_upper & (senses != 2)).any():
        yield b"RANGES\n"
        yield from _pairs(" RANGE ", names, is_ranged, rows.upper - rows.lower)
    yield b"BOUNDS\n"
    yield from _bounds(listing)
    yield from mps_sections(listing)
    yield b"ENDATA\n"


def _pairs(start: str, names: Cells, chosen: Bools, values: Floats) -> Iterator[bytes]:
    return lines(np.flatnonzero(chosen), lambda k: join(start, take(names, k), " ", numbers(values[k]), "\n"))


def _entries_by_column(listing: Listing, is_written: Bools) -> tuple[Ints, Ints, Ints]:
    """The row of each entry, the written entries in order of their columns, and how many each column has."""
    rows = listing.program.rows
    row_of_entry = np.arange(len(rows)).repeat(np.diff(rows.starts))
    order = np.flatnonzero(is_written[row_of_entry])
    keys = rows.columns[order].astype(np.int64, copy=False)
    sizes = np.bincount(keys, minlength=len(listing.program.cost))
    bits = len(row_of_entry).bit_length()
    keys <<= bits
    keys |= order
    keys.sort()  # several times faster than a stable argsort
    keys &= (1 << bits) - 1
    return row_of_entry, keys, sizes


def _columns(listing: Listing, is_written: Bools) -> Iterator[bytes]:
    program, names = listing.program, listing.column_names
    row_of_entry, order, sizes = _entries_by_column(listing, is_written)
    starts = sizes.cumsum() - sizes
    steps = np.diff(program.integer.astype(np.int8), prepend=np.int8(0), append=np.int8(0))

    cone, plain = np.zeros(len(sizes)), np.flatnonzero(program.squares.scale == ONE)
    cone[program.squares.square[plain]] = plain + 1

    def marker(kind: str, where: Bools) -> Cells:
        return only(choose(["", f" MARKER 'MARKER' '{kind}'\n"], where), where)

    def head(j: Ints) -> Cells:
        cost = join(" ", take(names, j), f" {OBJECTIVE} ", numbers(program.cost[j]), "\n")
        start = join(marker("INTORG", steps[j] > 0), only(cost, (program.cost[j] != 0) | (sizes[j] == 0)))
        if not program.squares:
            return start
        return join(start, only(join(" ", take(names, j), " cone#", numbers(cone[j]), " -1\n"), cone[j] > 0))

    def entry(j: Ints, places: Ints) -> Cells:
        entries = order[starts[j] + places]
        row = take(listing.row_names, row_of_entry[entries])
        return join(" ", take(names, j), " ", row, " ", numbers(program.rows.values[entries]), "\n")

    return groups(sizes, head, entry, lambda j: marker("INTEND", steps[j + 1] < 0))


def _bounds(listing: Listing) -> Iterator[bytes]:
    """An integer column always gets an upper bound, if only `PL`, since readers otherwise take it as binary."""
    program, names = listing.program, listing.column_names
    lower, upper = program.lower, program.upper

    def flags(start: str, chosen: Bools) -> Iterator[bytes]:
        return lines(np.flatnonzero(chosen), lambda j: join(start, take(names, j), "\n"))

    has_lower, has_upper, is_fixed = lower > -inf, upper < inf, lower == upper
    yield from flags(" FR BND ", ~has_lower & ~has_upper)
    yield from flags(" MI BND ", ~has_lower & has_upper)
    yield from flags(" PL BND ", has_lower & ~has_upper & program.integer)
    yield from _pairs(" FX BND ", names, is_fixed, lower)
    yield from _pairs(" LO BND ", names, has_lower & ~is_fixed & (lower != 0), lower)
    yield from _pairs(" UP BND ", names, has_upper & ~is_fixed, upper)
