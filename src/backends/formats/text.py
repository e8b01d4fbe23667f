"""Text built by array operations.

Many strings are held as `Cells`: a matrix of bytes with one string in each row. Zero bytes are padding, may stand
anywhere, and are dropped only when the text is written. Joining strings is then joining matrices side by side.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ...dsl.members import Bools, Floats, Ints

Cells = NDArray[np.uint8]

CHUNK = 1 << 15

_POWERS = 10 ** np.arange(19)
_EXACT_POWERS = np.array([float(10**exponent) for exponent in range(23)])
_FOUR_DIGITS = (np.arange(10_000)[:, None] // _POWERS[3::-1] % 10 + ord("0")).astype(np.uint8).view(np.uint32)[:, 0]


def cells_of(strings: Sequence[str]) -> Cells:
    array = np.array(strings, "S")
    return array.view(np.uint8).reshape(len(strings), array.itemsize)


def _as_items(cells: Cells) -> NDArray[np.void]:
    """A view with one item for each string, since NumPy copies items much faster than short rows."""
    return cells.view(f"V{cells.shape[1]}")[:, 0]


def take(cells: Cells, positions: Ints) -> Cells:
    return cells.take(positions, axis=0)


def choose(strings: Sequence[str], choices: Ints | Bools) -> Cells:
    return take(cells_of(strings), choices.astype(np.intp))


def only(cells: Cells, where: Bools) -> Cells:
    """Empty strings, except `where`."""
    return cells * where[:, None] if where.any() else cells[:, :0]


def join(*parts: Cells | str) -> Cells:
    """Join string by string. A `str` stands for itself in every row."""
    blocks = [cells_of([part])[:, : len(part)] if isinstance(part, str) else part for part in parts]
    count = next((len(part) for part in parts if not isinstance(part, str)), 1)
    joined = np.empty((count, sum(block.shape[1] for block in blocks)), np.uint8)
    start = 0
    for block in blocks:
        put(joined[:, start:], slice(None), block)
        start += block.shape[1]
    return joined


def put(target: Cells, rows: Ints | slice, cells: Cells) -> None:
    """Write `cells` at the left end of some rows."""
    if cells.size:
        _as_items(target[:, : cells.shape[1]])[rows] = _as_items(cells)


def to_bytes(cells: Cells) -> bytes:
    return cells.tobytes().translate(None, b"\0")


def lines(positions: Ints, line: Callable[[Ints], Cells]) -> Iterator[bytes]:
    """The text of `line` for all the positions, a chunk at a time."""
    for start in range(0, len(positions), CHUNK):
        yield to_bytes(line(positions[start : start + CHUNK]))


def groups(
    sizes: Ints, head: Callable[[Ints], Cells], item: Callable[[Ints, Ints], Cells], tail: Callable[[Ints], Cells]
) -> Iterator[bytes]:
    """For each group `g` the text `head(g)`, `item(g, 0)`, ..., `item(g, sizes[g] - 1)`, `tail(g)`, in chunks."""
    ends = np.cumsum(sizes + 2)
    for start in range(0, int(ends[-1]) if len(ends) else 0, CHUNK):
        stop = min(start + CHUNK, int(ends[-1]))
        first, last = np.searchsorted(ends, (start, stop - 1), side="right")
        present = np.arange(first, last + 1)
        tails = ends[present] - 1 - start
        heads = tails - sizes[present] - 1
        counts = np.minimum(tails, stop - start) - np.maximum(heads + 1, 0)
        slots = np.arange(counts.sum()) + (np.maximum(heads + 1, 0) - counts.cumsum() + counts).repeat(counts)
        has_head, has_tail = heads >= 0, tails < stop - start
        pieces = (
            (heads[has_head], head(present[has_head])),
            (slots, item(present.repeat(counts), slots - (heads + 1).repeat(counts))),
            (tails[has_tail], tail(present[has_tail])),
        )
        text = np.zeros((stop - start, max(cells.shape[1] for _, cells in pieces)), np.uint8)
        for rows, cells in pieces:
            put(text, rows, cells)
        yield to_bytes(text)


def wholes(values: Ints) -> Cells:
    """Non-negative integers."""
    return _digits(values, np.searchsorted(_POWERS[1:], values, side="right") + 1)


def _digits(values: Ints, counts: Ints) -> Cells:
    """The last `counts` digits of each value."""
    width = int(counts.max(initial=0))
    quads = np.empty((len(values), width // 4 + 1), np.uint32)
    for place in reversed(range(quads.shape[1])):
        rest = values // 10_000
        quads[:, place], values = _FOUR_DIGITS.take(values - rest * 10_000), rest
    digits = quads.view(np.uint8)
    masks = (np.arange(digits.shape[1])[::-1] < np.arange(width + 1)[:, None]).astype(np.uint8)
    return (digits * take(masks, counts))[:, digits.shape[1] - width :]


def each_distinct(values: Floats, spell: Callable[[Floats], Cells]) -> Cells:
    """`spell(values)`, working out each distinct value once where that saves time."""
    ordered = np.sort(values)
    distinct = np.append(ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]])
    if 4 * len(distinct) > len(values):
        return spell(values)
    return take(np.ascontiguousarray(spell(distinct)), np.searchsorted(distinct, values))


def numbers(values: Floats) -> Cells:
    """Decimals that read back as exactly the same numbers."""
    return each_distinct(values, decimals)


def decimals(values: Floats) -> Cells:
    """As `numbers`, without looking for repeats. Sizes from 1e-5 to 1e15 are spelled by array arithmetic."""
    sizes = np.abs(values)
    usual = (sizes == 0) | ((sizes >= 1e-5) & (sizes < 1e15))
    plain = _fixed_point(np.where(usual, sizes, 0))
    if not usual.all():
        distinct, codes = np.unique(sizes[~usual], return_inverse=True)
        rare = choose([repr(size) for size in distinct.tolist()], codes)
        plain = np.pad(only(plain, usual), ((0, 0), (0, rare.shape[1])))
        put(plain, np.flatnonzero(~usual), rare)
    return join(_mark("-", values < 0), plain)


def _mark(character: str, where: Bools) -> Cells:
    return only(np.full((len(where), 1), ord(character), np.uint8), where)


def _fixed_point(sizes: Floats) -> Cells:
    whole = sizes.astype(np.intp)
    if (whole == sizes).all():
        return wholes(whole)
    scaled, places = _scaled_to_integers(sizes)
    fraction = scaled - whole * _POWERS.take(np.minimum(places, 18))
    return join(wholes(whole), _mark(".", places > 0), _digits(fraction, places))


def _scaled_to_integers(sizes: Floats) -> tuple[Ints, Ints]:
    """Integers `n` and `k` such that `n / 10**k` rounds to each size: of at most 15 digits if possible, else 17."""
    exponents = np.searchsorted(10.0 ** np.arange(-4, 16), sizes, side="right") - 5
    places = 14 - exponents
    short = np.rint(sizes * _EXACT_POWERS.take(places))
    is_short = short / _EXACT_POWERS.take(places) == sizes
    scaled = short.astype(np.intp)
    for step in (16, 8, 4, 2, 1):
        rest = scaled // 10**step
        ends_in_zeros = (rest * 10**step == scaled) & (places >= step)
        scaled, places = np.where(ends_in_zeros, rest, scaled), places - step * ends_in_zeros
    if is_short.all():
        return scaled, places
    long = _rounded_product(sizes, _EXACT_POWERS.take(16 - exponents))
    return np.where(is_short, scaled, long), np.where(is_short, places, 16 - exponents)


def _rounded_product(a: Floats, b: Floats) -> Ints:
    """The integer nearest to `a * b`, for products above 2**53, by Dekker's exact multiplication."""

    def halves(x: Floats) -> tuple[Floats, Floats]:
        spread = x * (2**27 + 1)
        high = spread - (spread - x)
        return high, x - high

    (a_high, a_low), (b_high, b_low), product = halves(a), halves(b), a * b
    error = a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low
    nearest: Ints = product.astype(np.intp) + np.rint(error).astype(np.intp)
    return nearest
