"""The names of the rows and columns of a program."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...dsl.errors import Span
from ...dsl.members import Column, Floats, Ints, plain, subscripted
from ...solvers.program import Program


class Block(NamedTuple):
    """The names of consecutive rows or columns: `name[key]`, with the keys held as columns.

    A block of several entries with no keys is numbered. A name with one `{}` for each key column is a template, as
    in `mode[{}].on`. Names need not be unique.

    Names travel with their rows through every pass. If a pass has divided the rows by some sizes, `scale` has them.
    The rows of a labelled constraint have a `role`: they hold its "right" side, or the "left" end of a chain, or both
    ends of a chain that is "rising" (`<=`) or "falling" (`>=`).
    """

    name: str
    size: int
    keys: tuple[Column, ...] = ()
    span: Span | None = None
    scale: Floats | None = None
    role: str = ""

    def take(self, positions: Ints) -> Block:
        keys, scale = tuple(key[positions] for key in self.keys), None if self.scale is None else self.scale[positions]
        return self._replace(size=len(positions), keys=keys, scale=scale)

    def label(self, position: int) -> str:
        if self.size > 1 and not self.keys:
            return subscripted(self.name, [position + 1])
        key = [plain(column[position]) for column in self.keys]
        return self.name.format(*key) if "{}" in self.name else subscripted(self.name, key)


def take_blocks(blocks: Sequence[Block], positions: Ints) -> tuple[Block, ...]:
    """The names of the rows or columns at the ascending `positions`."""
    starts = np.cumsum([0, *(block.size for block in blocks)])
    cuts = np.searchsorted(positions, starts)
    return tuple(
        block.take(positions[begin:end] - start)
        for block, start, begin, end in zip(blocks, starts, cuts, cuts[1:])
        if end > begin
    )


def locate(blocks: Sequence[Block], position: int) -> tuple[Block, int]:
    """The block that holds a row or column, and the position within it."""
    for block in blocks:
        if position < block.size:
            return block, position
        position -= block.size
    raise IndexError(position)


def label(blocks: Sequence[Block], position: int) -> str:
    block, offset = locate(blocks, position)
    return block.label(offset)


class Section(NamedTuple):
    """`blocks`, all repeated `copies` times: once for each node of the scenario tree in `stage`."""

    blocks: tuple[Block, ...]
    stage: int = 1
    copies: int = 1


class NamedProgram(NamedTuple):
    """A program for people and other tools. If `maximize`, the model's objective is the negative of the program's."""

    program: Program
    columns: tuple[Section, ...]
    rows: tuple[Section, ...]
    maximize: bool = False
    notes: tuple[str, ...] = ()
