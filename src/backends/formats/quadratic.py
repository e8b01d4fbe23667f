"""A program's squares, as quadratic rows of LP and MPS files: `w^2 y^2 - s t <= 0`, or `w^2 y^2 - s <= 0`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...solvers.squares import ONE
from .listing import Listing
from .text import take, to_bytes


class QuadraticRow(NamedTuple):
    """The names of the row and of its columns. A plain square has no `scale`."""

    name: str
    factor: float
    root: str
    square: str
    scale: str | None


def quadratic_rows(listing: Listing) -> Iterator[QuadraticRow]:
    squares = listing.program.squares
    if not squares:
        return
    roots, results, scales = (
        [to_bytes(name).decode() for name in take(listing.column_names, columns)]
        for columns in (squares.root, squares.square, squares.scale.clip(0))
    )
    for k, weight in enumerate(squares.weight.tolist()):
        yield QuadraticRow(
            f"cone#{k + 1}", weight**2, roots[k], results[k], None if squares.scale[k] == ONE else scales[k]
        )


def lp_rows(listing: Listing) -> Iterator[bytes]:
    for name, factor, root, square, scale in quadratic_rows(listing):
        linear, crossed = ("", f" - {square} * {scale}") if scale else (f" - {square} +", "")
        yield f" {name}:{linear} [ {factor!r} {root} * {root}{crossed} ] <= 0\n".encode()


def mps_sections(listing: Listing) -> Iterator[bytes]:
    """Each row's symmetric matrix. The linear parts are in the `COLUMNS` section."""
    for name, factor, root, square, scale in quadratic_rows(listing):
        crossed = f" {square} {scale} -0.5\n {scale} {square} -0.5\n" if scale else ""
        yield f"QCMATRIX {name}\n {root} {root} {factor!r}\n{crossed}".encode()
