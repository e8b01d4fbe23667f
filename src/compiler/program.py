"""One LP or MIP as arrays: what solvers and file writers receive."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..dsl.errors import Span
from ..dsl.members import Bools, Column, Floats, Ints, plain, subscripted


@dataclass(frozen=True)
class Rows:
    """`lower <= A x <= upper`, with `A` in compressed sparse rows. No row holds a column twice."""

    starts: Ints
    columns: Ints
    values: Floats
    lower: Floats
    upper: Floats

    @staticmethod
    def from_entries(rows: Ints, columns: Ints, values: Floats, lower: Floats, upper: Floats) -> Rows:
        """Build from entries in any order; repeated ones are added up and zeros are dropped."""
        width = int(columns.max(initial=0)) + 1
        keys = rows * width + columns
        if (keys[1:] <= keys[:-1]).any():
            order = np.argsort(keys, kind="stable")
            keys, values = keys[order], values[order]
            if (repeated := keys[1:] == keys[:-1]).any():
                first = np.flatnonzero(np.append(True, ~repeated))
                order, values = order[first], np.add.reduceat(values, first)
            rows, columns = rows[order], columns[order]
        if not (kept := values != 0).all():
            rows, columns, values = rows[kept], columns[kept], values[kept]
        starts = np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=len(lower)))])
        return Rows(starts, columns, values, lower, upper)

    @staticmethod
    def from_dense(matrix: Floats, columns: Ints, lower: Floats, upper: Floats) -> Rows:
        """Build from a dense matrix over the distinct `columns`."""
        rows, positions = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
        return Rows(starts, columns[positions], matrix[rows, positions], lower, upper)

    def __len__(self) -> int:
        return len(self.lower)

    @cached_property
    def row_of_entry(self) -> Ints:
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def dense(self, width: int) -> Floats:
        matrix = np.zeros((len(self), width))
        matrix[self.row_of_entry, self.columns] = self.values
        return matrix

    def activity(self, x: Floats) -> Floats:
        return np.bincount(self.row_of_entry, self.values * x[self.columns], len(self)).astype(float)


@dataclass(frozen=True)
class Program:
    """Minimise `cost @ x + constant` over the rows and `lower <= x <= upper`. Any bound may be infinite."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    rows: Rows
    constant: float = 0.0


class Block(NamedTuple):
    """The names of consecutive rows or columns: `name[key]`, with the keys held as columns.

    A block of several entries with no keys is numbered. A name with one `{}` for each key column is a template, as
    in `mode[{}].on`. Names need not be unique.
    """

    name: str
    size: int
    keys: tuple[Column, ...] = ()
    span: Span | None = None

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
        block._replace(size=int(end - begin), keys=tuple(key[positions[begin:end] - start] for key in block.keys))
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
